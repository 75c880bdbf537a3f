"""The tables of what was emitted: totals, means, and the period part by part."""

from collections.abc import Iterator
from datetime import timedelta

from aiskv.calc.results import IntervalResult, Status
from aiskv.i18n import join, message
from aiskv.i18n.numbers import amount
from aiskv.reports.aggregates import Gas
from aiskv.reports.figures import Line, Report, SourceFigures
from aiskv.reports.names import source_name, substance_name, utc_offset
from aiskv.reports.table import Cell, Column, Table, Toned


def source_column() -> Column:
    return Column(message("reports.source"), 24, "source")


def substance_columns() -> list[Column]:
    return [Column(message("reports.code"), 6, "code"), Column(message("reports.substance"), 42, "text")]


def remarks_column(width: int = 32) -> Column:
    return Column(message("reports.remarks"), width, "text")


def completeness(*, complete: bool, ongoing: bool) -> Toned | None:
    words = [message("reports.incomplete")] * (not complete) + [message("reports.period_not_over")] * ongoing
    return Toned(join("; ", words), "plain" if complete else "caution") if words else None


def status(result: IntervalResult | None) -> Toned:
    if result is None:
        return Toned(message("reports.no_record"), "caution")
    in_doubt = result.status in (Status.SUBSTITUTED, Status.MISSING)
    return Toned(message(f"reports.status.{result.status}"), "caution" if in_doubt else "plain")


def site_totals(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for total in report.site_totals:
            name = join("; ", (substance_name(report.plant_file, substance) for substance in total.substances))
            tonnes = total.total_t, total.measured_t, total.substituted_t
            remark = completeness(complete=total.complete, ongoing=report.ongoing)
            yield [total.code, name, *tonnes, total.missing_h, remark]

    missing = Column(message("reports.missing_source_hours"), 16)
    return Table(
        message("reports.site"),
        message("reports.site_totals_by_code"),
        [*substance_columns(), *_tonne_columns(), missing, remarks_column()],
        rows,
        message("reports.note.site_totals"),
        message("reports.empty.site_totals"),
    )


def totals(report: Report) -> Table:
    return Table(
        message("reports.totals"),
        message("reports.totals_by_source"),
        [source_column(), *substance_columns(), *_tonne_columns(), *_hour_columns(), remarks_column()],
        lambda: (
            [source_name(source), *_substance(source, line), *_sums(line), _remark(line)]
            for source in report.sources
            for line in source.lines
        ),
        message("reports.note.nitrogen") if any("NOx" in source.substances for source in report.sources) else "",
    )


def means(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            reference = join(" / ", map(amount, source.o2_references))
            for line in source.lines:
                at = join(" ", [reference, "% O₂"]) if line.mean_o2_mg_m3 is not None else None
                yield [source_name(source), *_substance(source, line), *_means(line), at]

    reference = Column(message("reports.reference_o2"), 12, "text")
    return Table(
        message("reports.means"),
        message("reports.means_and_maxima"),
        [source_column(), *substance_columns(), *_mean_columns(), reference],
        rows,
        message("reports.note.means"),
    )


def gas(report: Report) -> Table:
    return Table(
        message("reports.tab.gas"),
        message("reports.flue_gas"),
        [source_column()._replace(kind="text"), *_gas_columns()],
        lambda: ([source_name(source), *source.gas] for source in report.sources),
        message("reports.note.gas"),
    )


def parts(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            for line in source.parts:
                days = line.total.start.date(), line.total.end.date() - timedelta(days=1)
                figures = *_sums(line), *_means(line), _remark(line)
                yield [source_name(source), *days[: len(when)], *_substance(source, line), *figures]

    if report.period.kind == "month":
        title, when = message("reports.by_day"), [message("reports.day")]
    else:
        title, when = message("reports.by_month"), [message("reports.first_day"), message("reports.last_day")]
    columns = [source_column(), *(Column(name, 11, "text") for name in when), *substance_columns()]
    columns += [*_tonne_columns(), *_hour_columns(), *_mean_columns(), remarks_column()]
    return Table(title, title, columns, rows)


def intervals(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            names = [(line.total.substance, _substance(source, line)) for line in source.lines]
            title = source_name(source)
            for start_ms, results in source.intervals.items():
                start = report.local(start_ms)
                when: list[Cell] = [title, start, utc_offset(start)]
                for name, substance in names:
                    result = results.get(name)
                    yield [*when, *substance, status(result), *(getattr(result, f, None) for f in fields)]

    fields = (
        *("rate_g_s", "mass_g", "measured_g", "substituted_g", "concentration_mg_m3", "concentration_o2_mg_m3"),
        *("operating_s", "valid_s", *Gas._fields),
    )
    title = message("reports.by_interval")
    columns = [
        source_column(),
        Column(message("reports.start"), 18, "text"),
        Column(message("reports.offset"), 11, "text"),
        *substance_columns(),
        Column(message("reports.status"), 12, "text"),
        Column(message("reports.rate_g_s")),
        Column(message("reports.mass_g")),
        Column(message("reports.measured_g")),
        Column(message("reports.substituted_g")),
        Column(message("reports.concentration_mg_m3"), 14),
        Column(message("reports.at_reference_o2_mg_m3"), 14),
        Column(message("reports.operating_s")),
        Column(message("reports.valid_s")),
        *_gas_columns(),
    ]
    return Table(title, title, columns, rows)


def _substance(source: SourceFigures, line: Line) -> list[Cell]:
    return [line.total.code, substance_name(source.plant_file, line.total.substance)]


def _remark(line: Line) -> Toned | None:
    return completeness(complete=line.total.complete, ongoing=line.total.ongoing)


def _sums(line: Line) -> list[Cell]:
    total = line.total
    return [total.total_t, total.measured_t, total.substituted_t, total.operating_h, total.valid_h, total.missing_h]


def _means(line: Line) -> list[Cell]:
    concentrations = line.mean_mg_m3, line.max_mg_m3, line.mean_o2_mg_m3, line.max_o2_mg_m3
    return [line.mean_g_s, line.total.max_g_s, line.valid_intervals_h, *concentrations]


def _tonne_columns() -> list[Column]:
    titles = message("reports.total_t"), message("reports.measured_t"), message("reports.substituted_t")
    return [Column(title) for title in titles]


def _hour_columns() -> list[Column]:
    titles = message("reports.operating_h"), message("reports.valid_h"), message("reports.missing_h")
    return [Column(title) for title in titles]


def _mean_columns() -> list[Column]:
    return [
        Column(message("reports.mean_g_s")),
        Column(message("reports.maximum_g_s")),
        Column(message("reports.valid_intervals_h")),
        Column(message("reports.mean_mg_m3")),
        Column(message("reports.maximum_mg_m3")),
        Column(message("reports.mean_at_ref_o2_mg_m3"), 14),
        Column(message("reports.maximum_at_ref_o2_mg_m3"), 14),
    ]


def _gas_columns() -> list[Column]:
    return [
        Column(message("reports.flow_dry_normal_m3_h"), 16),
        Column(message("reports.temperature_c"), 13),
        Column(message("reports.absolute_pressure_kpa"), 14),
        Column(message("reports.o2_in_dry_gas_percent")),
        Column(message("reports.moisture_percent")),
    ]
