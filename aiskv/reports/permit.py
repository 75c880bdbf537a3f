"""The tables that set a period against the permit: limits, exceedances and downtime."""

from collections.abc import Iterator
from datetime import timedelta

from aiskv.calc.limits import Verdict
from aiskv.calc.timeline import to_ms
from aiskv.permit.compliance import LimitRow
from aiskv.reports.emissions import remarks_column, source_column, substance_columns
from aiskv.reports.figures import Report
from aiskv.reports.speech import Speech, Toned
from aiskv.reports.table import Cell, Column, Table


def owners(report: Report, say: Speech) -> dict[str | None, str]:
    """The name of each source, and that of the site for None."""
    return {None: say("Whole site", "Объект в целом")} | {source.id: say.source(source) for source in report.sources}


def interval_limits(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for row in (row for row in report.standing.limits if row.quantity != "t_year"):
            unjudged = say.amount(row.unjudged_h or 0.0)
            figures = row.value, row.share_percent, row.exceedances, row.exceeded_h, row.excess_t
            remarks = [
                *_terms(say, row, report.period.span),
                say(f"no verdict for {unjudged} h", f"без оценки {unjudged} ч") * bool(row.unjudged_h),
            ]
            subject = _subject(report, say, row, names)
            yield [*subject, say.unit(row.quantity), row.limit, *figures, _verdict(report, say, row), _joined(remarks)]

    names = owners(report, say)
    columns = [
        source_column(say),
        *substance_columns(say),
        Column(say("Unit", "Ед."), 7, "text"),
        Column(say("Limit", "Норматив"), 10),
        Column(say("Highest", "Максимум"), 10),
        Column(say("% of the limit", "% от норматива"), 10),
        Column(say("Times above", "Число превышений"), 11),
        Column(say("Time above, h", "Время превышений, ч"), 11),
        Column(say("Excess, t", "Сверх норматива, т"), 10),
        Column(say("Verdict", "Оценка"), 19, "text"),
        remarks_column(say, 38),
    ]
    return Table(
        say("Limits", "Нормативы"),
        say("Limits in g/s and mg/m³", "Нормативы в г/с и мг/м³"),
        columns,
        rows,
        say(
            "Each interval is judged by what was measured in it: a substitute proves nothing, so one interval without "
            "a verdict leaves the period with not enough data, unless a limit was exceeded. Limits in mg/m³ are at "
            "the source's reference O₂, where it has one.",
            "Каждый интервал оценивается по измеренному в нём: замещённое значение ничего не доказывает, поэтому при "
            "хотя бы одном интервале без оценки и без превышений данных недостаточно. Нормативы в мг/м³ относятся "
            "к концентрации, приведённой к содержанию O₂, если оно задано для источника.",
        ),
        say("The plant file sets none for this period.", "На этот период в настройках не заданы."),
    )


def year_limits(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for row in (row for row in report.standing.limits if row.quantity == "t_year"):
            first = row.start.replace(month=1, day=1)
            remarks = [
                say("incomplete", "неполные данные") * (not row.complete),
                say("not over", "год не окончен") * (to_ms(row.end) > report.made_ms),
                *_terms(say, row, (to_ms(first), to_ms(first.replace(year=first.year + 1)))),
            ]
            figures = row.limit, row.value, row.share_percent, row.excess_t, row.projected_t, row.runs_out
            yield [*_subject(report, say, row, names), *figures, _verdict(report, say, row), _joined(remarks)]

    names, year = owners(report, say), report.period.first_day.year
    columns = [
        source_column(say),
        *substance_columns(say),
        Column(say("Limit, t", "Норматив, т"), 11),
        Column(say("Emitted, t", "Выброшено, т"), 11),
        Column(say("% of the limit", "% от норматива"), 10),
        Column(say("Excess, t", "Сверх норматива, т"), 10),
        Column(say("Projected, t", "Прогноз на год, т"), 11),
        Column(say("Runs out on", "Дата исчерпания"), 11),
        Column(say("Verdict", "Оценка"), 19, "text"),
        remarks_column(say, 32),
    ]
    return Table(
        say("Yearly limits", "Годовые нормативы"),
        say(f"Limits in t/year, {year}", f"Нормативы в т/год, {year} год"),
        columns,
        rows,
        say(
            "The tonnes are those of the whole calendar year up to the making of this report, whatever its period. "
            "The site's include its calculated sources, if any. "
            "A limit that holds for a part of the year allows that part of its tonnes. "
            "The projection keeps the mean rate of the last 30 days.",
            "Масса взята за весь календарный год до момента формирования отчёта, независимо от его периода. "
            "По объекту в целом учтены и расчётные источники, если они есть. "
            "Норматив, действующий часть года, взят пропорционально этой части. "
            "Прогноз рассчитан по среднему выбросу за последние 30 суток.",
        ),
        say("The plant file sets none for this year.", "На этот год в настройках не заданы."),
    )


def exceedances(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        order = {source: at for at, source in enumerate([*(source.id for source in report.sources), None])}
        for row in sorted(report.standing.exceedances, key=lambda row: order[row.source]):
            yield [
                names[row.source],
                report.plant_file.plant.substance(row.substance).code,
                say.substance(report.plant_file, row.substance),
                *(row.start, row.end, row.duration_s / 3600),
                *(say.unit(row.quantity), row.limit, row.peak, row.excess_g / 1e6),
            ]

    names = owners(report, say)
    columns = [
        source_column(say),
        *substance_columns(say),
        Column(say("From", "Начало"), 18, "text"),
        Column(say("To", "Окончание"), 18, "text"),
        Column(say("Duration, h", "Длительность, ч"), 14),
        Column(say("Unit", "Ед."), 7, "text"),
        Column(say("Limit", "Норматив")),
        Column(say("Peak", "Максимум")),
        Column(say("Excess, t", "Сверх норматива, т"), 16),
    ]
    note = say(
        "Consecutive intervals above a limit are one exceedance, cut at the period's ends. The same mass can be in "
        "excess of several limits: do not add the excesses up.",
        "Идущие подряд интервалы выше норматива — одно превышение; оно показано в границах периода. Одна и та же "
        "масса может превышать несколько нормативов: складывать её по разным нормативам нельзя.",
    )
    if any(row.quantity != "t_year" for row in report.standing.limits):
        if_empty = say("None was found in what was measured.", "По измеренным данным не выявлены.")
    else:
        if_empty = say(
            "Not judged: there are no limits in g/s or mg/m³.", "Не оценивались: нет нормативов в г/с и мг/м³."
        )
    title = say("Exceedances", "Превышения")
    return Table(title, title, columns, rows, note, if_empty)


def downtime(report: Report, say: Speech) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for source in report.sources:
            row = source.downtime
            over = Toned(say("over the budget", "лимит простоя превышен"), "bad") if row.over_budget else None
            figures = row.operating_h, row.stopped_h, row.downtime_h, row.availability_percent
            yield [say.source(source), *figures, *([row.budget_h, over] if budgeted else [])]

    budgeted = any(source.downtime.budget_h is not None for source in report.sources)
    columns = [
        source_column(say)._replace(kind="text"),
        Column(say("Operating, h", "Работа источника, ч")),
        Column(say("Stopped, h", "Останов источника, ч")),
        Column(say("Downtime, h", "Простой системы, ч")),
        Column(say("Availability, %", "Готовность, %")),
        *[Column(say("Budget, h", "Лимит простоя, ч")), remarks_column(say, 22)] * budgeted,
    ]
    return Table(
        say("Downtime", "Простой"),
        say("Downtime of the monitoring system", "Простой системы контроля"),
        columns,
        rows,
        say(
            "Downtime is operating time in which some substance had no valid mass, or nothing was recorded. It counts "
            "from the source's date of service, or else from its first record. Plant stops are not downtime. "
            "Time with no record at all counts as operating here, and only as missing in the totals.",
            "Простой — время работы источника, когда хотя бы по одному веществу не было достоверной массы или запись "
            "не велась. Он считается с даты ввода источника, а без неё — с первой записи. Остановы источника в "
            "простой не входят. Время без записей здесь считается работой, а в выбросах — только временем без данных.",
        ),
    )


def _subject(report: Report, say: Speech, row: LimitRow, names: dict[str | None, str]) -> list[Cell]:
    return [names[row.source], row.code, say.substance(report.plant_file, row.substance)]


def _verdict(report: Report, say: Speech, row: LimitRow) -> Toned:
    if row.verdict is Verdict.EXCEEDED:
        return Toned(say("exceeded", "превышен"), "bad")
    if row.verdict is Verdict.NOT_ENOUGH_DATA:
        return Toned(say("not enough data", "недостаточно данных"), "caution")
    if to_ms(row.end) > report.made_ms:
        return Toned(say("within so far", "пока не превышен"), "good")
    return Toned(say("within", "не превышен"), "good")


def _terms(say: Speech, row: LimitRow, whole: tuple[int, int]) -> Iterator[str]:
    if (to_ms(row.start), to_ms(row.end)) != whole:
        first, last = say.day(row.start), say.day(row.end - timedelta(seconds=1))
        yield say(f"from {first} to {last}", f"с {first} по {last}")
    if row.temporary:
        yield say("temporary limit", "ВСВ")
    if row.temporary and row.permitted:
        permitted = say.amount(row.permitted)
        if row.above_permitted:
            yield say(f"above the permitted {permitted}", f"выше НДВ {permitted}")
        else:
            yield say(f"permitted {permitted}", f"НДВ {permitted}")
    if row.calculated:
        added = say.amount(row.calculated)
        if row.quantity == "t_year":
            yield say(f"includes {added} t from calculated sources", f"в т. ч. {added} т от расчётных источников")
        else:
            yield say(f"plus up to {added} g/s from calculated sources", f"и до {added} г/с от расчётных источников")


def _joined(remarks: list[str]) -> str:
    return "; ".join(filter(None, remarks))
