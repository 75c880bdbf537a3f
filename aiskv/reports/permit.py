"""The tables that set a period against the permit: limits, exceedances and downtime."""

from collections.abc import Iterator
from datetime import timedelta

from aiskv.calc.timeline import to_ms
from aiskv.i18n import formatted, join, message, term
from aiskv.i18n.numbers import amount, precise
from aiskv.permit.compliance import LimitRow
from aiskv.permit.verdicts import Verdict
from aiskv.reports.emissions import remarks_column, source_column, substance_columns
from aiskv.reports.figures import Report
from aiskv.reports.names import source_name, substance_name
from aiskv.reports.table import Cell, Column, Table, Toned
from aiskv.text import Text


def source_names(report: Report) -> dict[str | None, str]:
    """The name of each source, and that of the site for None."""
    return {None: message("reports.whole_site")} | {source.id: source_name(source) for source in report.sources}


def interval_limits(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for row in (row for row in report.compliance.limits if row.quantity != "t_year"):
            unjudged = amount(row.unjudged_h or 0.0)
            figures = row.value, row.share_percent, row.exceedances, row.exceeded_h, row.excess_t
            remarks = [
                *_terms(row, report.period.span),
                *[message("reports.no_verdict_for_h", unjudged=unjudged)] * bool(row.unjudged_h),
            ]
            if row.exceedances and row.unjudged_h and row.judged_percent is not None:
                remarks.append(message("verdicts.share_judged", share=row.judged_percent))
            subject = _subject(report, row, names)
            yield [
                *subject,
                term("unit", row.quantity),
                row.limit,
                *figures,
                _verdict(report, row),
                join("; ", remarks),
            ]

    names = source_names(report)
    columns = [
        source_column(),
        *substance_columns(),
        Column(message("reports.unit"), 7, "text"),
        Column(message("reports.limit"), 10),
        Column(message("reports.highest"), 10),
        Column(message("reports.percent_of_limit"), 10),
        Column(message("reports.times_above"), 11),
        Column(message("reports.time_above_h"), 11),
        Column(message("reports.excess_t"), 10),
        Column(message("reports.verdict"), 27, "text"),
        remarks_column(30),
    ]
    return Table(
        message("reports.limits"),
        message("reports.interval_limits"),
        columns,
        rows,
        message("reports.note.interval_limits"),
        message("reports.empty.interval_limits"),
    )


def year_limits(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for row in (row for row in report.compliance.limits if row.quantity == "t_year"):
            first = row.start.replace(month=1, day=1)
            remarks = [
                *[message("reports.incomplete")] * (not row.complete),
                *[message("reports.year_not_over")] * (to_ms(row.end) > report.made_ms),
                *_terms(row, (to_ms(first), to_ms(first.replace(year=first.year + 1)))),
            ]
            figures = row.limit, row.value, row.share_percent, row.excess_t, row.projected_t, row.runs_out
            yield [*_subject(report, row, names), *figures, _verdict(report, row), join("; ", remarks)]

    names, year = source_names(report), report.period.first_day.year
    columns = [
        source_column(),
        *substance_columns(),
        Column(message("reports.limit_t"), 11),
        Column(message("reports.emitted_t"), 11),
        Column(message("reports.percent_of_limit"), 10),
        Column(message("reports.excess_t"), 10),
        Column(message("reports.projected_t"), 11),
        Column(message("reports.runs_out_on"), 11),
        Column(message("reports.verdict"), 19, "text"),
        remarks_column(32),
    ]
    return Table(
        message("reports.yearly_limits"),
        message("reports.limits_in_t_year", year=year),
        columns,
        rows,
        message("reports.note.year_limits"),
        message("reports.empty.year_limits"),
    )


def exceedances(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        order = {source: at for at, source in enumerate([*(source.id for source in report.sources), None])}
        for row in sorted(report.compliance.exceedances, key=lambda row: order[row.source]):
            yield [
                names[row.source],
                row.code,
                substance_name(report.plant_file, row.substance),
                *(row.start, row.end, row.duration_s / 3600),
                *(term("unit", row.quantity), row.limit, row.peak, row.excess_g / 1e6),
            ]

    names = source_names(report)
    columns = [
        source_column(),
        *substance_columns(),
        Column(message("reports.from"), 18, "text"),
        Column(message("reports.to"), 18, "text"),
        Column(message("reports.duration_h"), 14),
        Column(message("reports.unit"), 7, "text"),
        Column(message("reports.limit")),
        Column(message("reports.peak")),
        Column(message("reports.excess_t"), 16),
    ]
    note = message("reports.note.exceedances")
    if any(row.quantity != "t_year" for row in report.compliance.limits):
        if_empty = message("reports.empty.exceedances")
    else:
        if_empty = message("reports.empty.exceedances_not_judged")
    title = message("reports.exceedances")
    return Table(title, title, columns, rows, note, if_empty)


def downtime(report: Report) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            row = source.downtime
            over = Toned(message("reports.over_budget"), "bad") if row.over_budget else None
            figures = row.operating_h, row.stopped_h, row.downtime_h, row.availability_percent
            yield [source_name(source), *figures, *([row.budget_h, over] if budgeted else [])]

    budgeted = any(source.downtime.budget_h is not None for source in report.sources)
    columns = [
        source_column()._replace(kind="text"),
        Column(message("reports.source_operating_h")),
        Column(message("reports.stopped_h")),
        Column(message("reports.downtime_h")),
        Column(message("reports.availability_percent")),
        *[Column(message("reports.budget_h")), remarks_column(22)] * budgeted,
    ]
    return Table(
        message("reports.downtime"),
        message("reports.downtime_title"),
        columns,
        rows,
        message("reports.note.downtime"),
    )


def _subject(report: Report, row: LimitRow, names: dict[str | None, str]) -> list[Cell]:
    return [names[row.source], row.code, substance_name(report.plant_file, row.substance)]


def _verdict(report: Report, row: LimitRow) -> Toned:
    if row.verdict is Verdict.EXCEEDED:
        return Toned(message("reports.exceeded"), "bad")
    if share := row.share_without_exceedance:
        return Toned(message("verdicts.none_in_share", share=share), "caution" if row.judged_low else "plain")
    if row.verdict is Verdict.NOT_ENOUGH_DATA:
        return Toned(message("reports.not_enough_data"), "caution")
    if to_ms(row.end) > report.made_ms:
        return Toned(message("reports.within_so_far"), "good")
    return Toned(message("reports.within"), "good")


def _terms(row: LimitRow, span: tuple[int, int]) -> Iterator[Text]:
    if (to_ms(row.start), to_ms(row.end)) != span:
        first, last = formatted((row.start).date()), formatted((row.end - timedelta(seconds=1)).date())
        yield message("reports.limit_dates", first=first, last=last)
    if row.temporary:
        yield message("reports.temporary_limit")
    if row.temporary and row.permitted:
        permitted = amount(row.permitted)
        if row.above_permitted:
            yield message("reports.above_permitted", permitted=permitted)
        else:
            yield message("reports.permitted", permitted=permitted)
    if row.calculated:
        added = precise(row.calculated, trimmed=True)
        if row.quantity == "t_year":
            yield message("reports.includes_calculated_t", added=added)
        else:
            yield message("reports.plus_calculated_g_s", added=added)
