"""What the reader of a report must know before any figure."""

from collections.abc import Iterator

from aiskv.calc.limits import Verdict
from aiskv.reports.figures import Report
from aiskv.reports.speech import Speech, Toned

_MOST_NAMED = 5


def notices(report: Report, say: Speech) -> Iterator[Toned]:
    if report.ongoing:
        now = say.minute(say.local(report.made_ms))
        text = say(f"The period is not over: the figures are as of {now}.", f"Период не окончен: данные на {now}.")
        yield Toned(text, "caution")
    if short := [say.source(s) for s in report.sources if not all(line.total.complete for line in s.lines)]:
        names = (
            "; ".join(short)
            if len(short) <= _MOST_NAMED
            else say(f"{len(short)} sources", f"источников — {len(short)}")
        )
        text = say(
            f"The totals are incomplete ({names}): there are hours whose mass is neither measured nor substituted, "
            "so the true emissions may be higher.",
            f"Данные неполные ({names}): есть часы, за которые масса не измерена и не замещена, поэтому фактические "
            "выбросы могут быть больше.",
        )
        yield Toned(text, "caution")
    if held := "; ".join(say.source(source) for source in report.sources if source.id in report.held):
        text = say(
            f"Changes made after the lock are not in these figures ({held}). The event log gives their tonnes.",
            f"Изменения, внесённые после блокировки, в отчёте не учтены ({held}). Их масса указана в журнале событий.",
        )
        yield Toned(text, "caution")
    yield from _doubtful_readings(report, say)
    yield from _service_dates(report, say)
    yield from _verdicts(report, say)
    yield from _calculated(report, say)
    if over := "; ".join(say.source(source) for source in report.sources if source.downtime.over_budget):
        yield Toned(say(f"Downtime is over its budget: {over}.", f"Превышен лимит простоя: {over}."), "bad")
    if report.standing.differs_from_log:
        text = say(
            "Limits are those of the plant file as it is now. The event log has other exceedances for this period, "
            "as it was judged by other limits.",
            "Нормативы взяты из действующих настроек. В журнале событий за этот период записаны другие превышения: "
            "они определялись по другим нормативам.",
        )
        yield Toned(text, "caution")
    if other := "; ".join(say.source(s) for s in report.sources if s.id in report.standing.other_basis):
        text = say(
            f"Some concentrations ({other}) were worked out at another reference O₂ or normal temperature than the "
            "plant file has now, and are set against their limits as they are.",
            f"Часть концентраций ({other}) приведена к другому содержанию O₂ или другой температуре нормальных "
            "условий, чем в действующих настройках, и сопоставлена с нормативами без пересчёта.",
        )
        yield Toned(text, "caution")
    if len(report.normal_temperatures_c) > 1 or any(len(source.o2_references) > 1 for source in report.sources):
        text = say(
            "The normal temperature or a reference O₂ was changed within the period, so mean concentrations and "
            "flows mix two bases. Masses are not affected.",
            "В течение периода менялась температура нормальных условий или содержание O₂ для приведения, поэтому "
            "средние концентрации и расходы объединяют разные условия. На массу это не влияет.",
        )
        yield Toned(text, "caution")


def _doubtful_readings(report: Report, say: Speech) -> Iterator[Toned]:
    """They counted as measured, so no table tells them from the rest."""
    texts = {
        "over_range": say(
            "Readings above the measuring range were counted, so the true emissions may be higher.",
            "Учтены показания выше диапазона измерений, поэтому фактические выбросы могут быть больше.",
        ),
        "fallback": say(
            "Fallback values stood in for failed sensors.",
            "Вместо показаний отказавших датчиков использованы резервные значения.",
        ),
        "uncalibrated": say(
            "Readings outside the dates of their calibration function were counted.",
            "Учтены показания вне срока действия градуировочной характеристики.",
        ),
    }
    for flag, text in texts.items():
        if found := [source for source in report.sources if source.flagged[flag]]:
            counts = "; ".join(f"{say.source(source)} — {source.flagged[flag]}" for source in found)
            if len(found) > _MOST_NAMED:
                total = sum(source.flagged[flag] for source in found)
                counts = say(f"{total}, of {len(found)} sources", f"{total}, источников — {len(found)}")
            yield Toned(f"{text} {say('Intervals', 'Интервалов')}: {counts}.", "caution")


def _service_dates(report: Report, say: Speech) -> Iterator[Toned]:
    """Time outside them is not missing, so nothing else would tell three months from a year."""
    start_ms, end_ms = report.period.span
    for source in report.sources:
        first_ms, last_ms = source.plant_file.service_span(source.id)
        dates = []
        if first_ms > start_ms:
            dates.append(f"{say('from', 'с')} {say.day(say.local(first_ms))}")
        if last_ms < end_ms:
            dates.append(f"{say('until', 'по')} {say.day(say.local(last_ms - 1))}")
        if dates:
            name, when = say.source(source), " ".join(dates)
            text = say(
                f"{name} is in service only {when}: other time does not count as missing.",
                f"{name} — в эксплуатации только {when}: остальное время не считается временем без данных.",
            )
            yield Toned(text, "plain")


def _verdicts(report: Report, say: Speech) -> Iterator[Toned]:
    year = report.period.first_day.year
    if not report.standing.limits:
        yield Toned(say("No limits are set for this period.", "Нормативы на этот период не заданы."), "plain")
    for yearly, what in (
        (False, say("Limits in g/s and mg/m³", "Нормативы в г/с и мг/м³")),
        (True, say(f"Limits in t/year, for {year} as a whole", f"Нормативы в т/год, за {year} год в целом")),
    ):
        verdicts = [row.verdict for row in report.standing.limits if (row.quantity == "t_year") == yearly]
        if verdicts:
            within, unknown, above = (verdicts.count(verdict) for verdict in Verdict)
            counts = say(
                f"exceeded {above}, not enough data {unknown}, not exceeded {within}",
                f"превышено — {above}, недостаточно данных — {unknown}, не превышено — {within}",
            )
            yield Toned(f"{what}: {counts}.", "bad" if above else "caution" if unknown else "good")


def _calculated(report: Report, say: Speech) -> Iterator[Toned]:
    if report.calculated.problem:
        text = say(
            "The inventory has a mistake, so the site's limits are judged without its calculated sources.",
            "В данных инвентаризации есть ошибка, поэтому нормативы объекта оценены без расчётных источников.",
        )
        yield Toned(text, "caution")
    if report.calculated.have_limits:
        text = say(
            "The calculated sources' own limits are not judged here: see the inventory.",
            "Собственные нормативы расчётных источников здесь не оценены: см. инвентаризацию.",
        )
        yield Toned(text, "plain")
