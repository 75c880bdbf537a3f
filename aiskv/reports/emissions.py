"""The tables of what was emitted: totals, means, and the period part by part."""

from collections.abc import Iterator
from datetime import timedelta

from aiskv.calc.results import IntervalResult, Status
from aiskv.reports.aggregates import Gas
from aiskv.reports.figures import Line, Report, SourceFigures
from aiskv.reports.speech import Speech, Toned, utc_offset
from aiskv.reports.table import Cell, Column, Table


def source_column(say: Speech) -> Column:
    return Column(say("Source", "Источник"), 24, "source")


def substance_columns(say: Speech) -> list[Column]:
    return [Column(say("Code", "Код"), 6, "code"), Column(say("Substance", "Вещество"), 42, "text")]


def remarks_column(say: Speech, width: int = 32) -> Column:
    return Column(say("Remarks", "Примечание"), width, "text")


def completeness(say: Speech, *, complete: bool, ongoing: bool) -> Toned | None:
    words = [say("incomplete", "неполные данные")] * (not complete) + [say("not over", "период не окончен")] * ongoing
    return Toned("; ".join(words), "plain" if complete else "caution") if words else None


def status(say: Speech, result: IntervalResult | None) -> Toned:
    if result is None:
        return Toned(say("no record", "нет записи"), "caution")
    return {
        Status.VALID: Toned(say("valid", "достоверно"), "plain"),
        Status.STOPPED: Toned(say("stopped", "останов"), "plain"),
        Status.SUBSTITUTED: Toned(say("substituted", "замещено"), "caution"),
        Status.MISSING: Toned(say("missing", "нет данных"), "caution"),
    }[result.status]


def site_totals(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for total in report.site_totals:
            name = "; ".join(say.substance(report.plant_file, substance) for substance in total.substances)
            tonnes = total.total_t, total.measured_t, total.substituted_t
            remark = completeness(say, complete=total.complete, ongoing=report.ongoing)
            yield [total.code, name, *tonnes, total.missing_h, remark]

    missing = Column(say("Missing, source-hours", "Без данных, ч (сумма по источникам)"), 16)
    return Table(
        say("Site", "Объект"),
        say("Site totals by code", "Выбросы объекта по кодам веществ"),
        [*substance_columns(say), *_tonne_columns(say), missing, remarks_column(say)],
        rows,
        say(
            "Measured sources only: calculated sources are not included. Nitrogen oxides are counted once, "
            "as the transformed NO₂ and NO.",
            "Только источники с автоматическим контролем: расчётные источники не включены. Оксиды азота учтены "
            "один раз, как NO₂ и NO с учётом трансформации.",
        ),
        say("The site has no measured sources.", "На объекте нет источников с автоматическим контролем."),
    )


def totals(report: Report, say: Speech) -> Table:
    return Table(
        say("Totals", "Выбросы"),
        say("Totals by source", "Выбросы по источникам"),
        [source_column(say), *substance_columns(say), *_tonne_columns(say), *_hour_columns(say), remarks_column(say)],
        lambda: (
            [say.source(source), *_substance(say, source, line), *_sums(line), _remark(say, line)]
            for source in report.sources
            for line in source.lines
        ),
        say(
            "NO and NO₂ in the stack, NOx and the transformed oxides are the same nitrogen stated in three ways: "
            "do not add them up.",
            "NO и NO₂ в газоходе, NOx и оксиды с учётом трансформации — один и тот же азот в трёх представлениях: "
            "складывать их нельзя.",
        )
        * any("NOx" in source.substances for source in report.sources),
    )


def means(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            reference = " / ".join(map(say.amount, source.o2_references))
            for line in source.lines:
                at = f"{reference} % O₂" if line.mean_o2_mg_m3 is not None else None
                yield [say.source(source), *_substance(say, source, line), *_means(line), at]

    reference = Column(say("Reference O₂", "Приведено к"), 12, "text")
    return Table(
        say("Means", "Средние"),
        say("Means and maxima", "Средние и максимальные значения"),
        [source_column(say), *substance_columns(say), *_mean_columns(say), reference],
        rows,
        say(
            "Mean g/s is weighted by time over the valid intervals: stops, substituted and missing intervals are left "
            "out. Mean mg/m³ is weighted by operating time over the intervals that have a valid concentration. "
            "A maximum is the highest of those interval means.",
            "Среднее в г/с взвешено по времени достоверных интервалов: остановы, замещённые интервалы и интервалы без "
            "данных не учтены. Среднее в мг/м³ взвешено по времени работы в интервалах с достоверной концентрацией. "
            "Максимум — наибольшее из этих средних за интервал.",
        ),
    )


def gas(report: Report, say: Speech) -> Table:
    return Table(
        say("Flue gas", "Отходящие газы"),
        say("Flue gas", "Параметры отходящих газов"),
        [source_column(say)._replace(kind="text"), *_gas_columns(say)],
        lambda: ([say.source(source), *source.gas] for source in report.sources),
        say(
            "Means weighted by operating time, over the intervals that have the value.",
            "Средние, взвешенные по времени работы в интервалах, в которых значение известно.",
        ),
    )


def parts(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            for line in source.parts:
                days = line.total.start.date(), line.total.end.date() - timedelta(days=1)
                figures = *_sums(line), *_means(line), _remark(say, line)
                yield [say.source(source), *days[: len(when)], *_substance(say, source, line), *figures]

    if report.period.kind == "month":
        title, when = say("By day", "По суткам"), [say("Day", "Дата")]
    else:
        title, when = say("By month", "По месяцам"), [say("First day", "С"), say("Last day", "По")]
    columns = [source_column(say), *(Column(name, 11, "text") for name in when), *substance_columns(say)]
    columns += [*_tonne_columns(say), *_hour_columns(say), *_mean_columns(say), remarks_column(say)]
    return Table(title, title, columns, rows)


def intervals(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            names = [(line.total.substance, _substance(say, source, line)) for line in source.lines]
            for start_ms, results in source.intervals.items():
                start = say.local(start_ms)
                when: list[Cell] = [say.source(source), start, utc_offset(start)]
                for name, substance in names:
                    result = results.get(name)
                    yield [*when, *substance, status(say, result), *(getattr(result, f, None) for f in fields)]

    fields = (
        *("rate_g_s", "mass_g", "measured_g", "substituted_g", "concentration_mg_m3", "concentration_o2_mg_m3"),
        *("operating_s", "valid_s", *Gas._fields),
    )
    title = say("By interval", "По интервалам")
    columns = [
        source_column(say),
        Column(say("Start", "Начало"), 18, "text"),
        Column(say("Offset", "Пояс"), 11, "text"),
        *substance_columns(say),
        Column(say("Status", "Статус"), 12, "text"),
        Column(say("Rate, g/s", "Выброс, г/с")),
        Column(say("Mass, g", "Масса, г")),
        Column(say("Measured, g", "Измерено, г")),
        Column(say("Substituted, g", "Замещено, г")),
        Column(say("Concentration, mg/m³", "Концентрация, мг/м³"), 14),
        Column(say("At reference O₂, mg/m³", "Приведённая к O₂, мг/м³"), 14),
        Column(say("Operating, s", "Работа, с")),
        Column(say("Valid, s", "Достоверно, с")),
        *_gas_columns(say),
    ]
    return Table(title, title, columns, rows)


def _substance(say: Speech, source: SourceFigures, line: Line) -> list[Cell]:
    return [line.total.code, say.substance(source.plant_file, line.total.substance)]


def _remark(say: Speech, line: Line) -> Toned | None:
    return completeness(say, complete=line.total.complete, ongoing=line.total.ongoing)


def _sums(line: Line) -> list[Cell]:
    total = line.total
    return [total.total_t, total.measured_t, total.substituted_t, total.operating_h, total.valid_h, total.missing_h]


def _means(line: Line) -> list[Cell]:
    concentrations = line.mean_mg_m3, line.max_mg_m3, line.mean_o2_mg_m3, line.max_o2_mg_m3
    return [line.mean_g_s, line.total.max_g_s, line.valid_intervals_h, *concentrations]


def _tonne_columns(say: Speech) -> list[Column]:
    titles = say("Total, t", "Всего, т"), say("Measured, t", "Измерено, т"), say("Substituted, t", "Замещено, т")
    return [Column(title) for title in titles]


def _hour_columns(say: Speech) -> list[Column]:
    titles = say("Operating, h", "Работа, ч"), say("Valid, h", "Достоверно, ч"), say("Missing, h", "Без данных, ч")
    return [Column(title) for title in titles]


def _mean_columns(say: Speech) -> list[Column]:
    return [
        Column(say("Mean, g/s", "Среднее, г/с")),
        Column(say("Maximum, g/s", "Максимум, г/с")),
        Column(say("Valid intervals, h", "Достоверные интервалы, ч")),
        Column(say("Mean, mg/m³", "Среднее, мг/м³")),
        Column(say("Maximum, mg/m³", "Максимум, мг/м³")),
        Column(say("Mean at ref. O₂, mg/m³", "Среднее привед., мг/м³"), 14),
        Column(say("Maximum at ref. O₂, mg/m³", "Максимум привед., мг/м³"), 14),
    ]


def _gas_columns(say: Speech) -> list[Column]:
    return [
        Column(say("Flow, dry, normal, m³/h", "Расход сухого газа при н. у., м³/ч"), 16),
        Column(say("Temperature, °C", "Температура, °C"), 13),
        Column(say("Absolute pressure, kPa", "Абсолютное давление, кПа"), 14),
        Column(say("O₂ in dry gas, %", "O₂ в сухом газе, %")),
        Column(say("Moisture, %", "Влажность, %")),
    ]
