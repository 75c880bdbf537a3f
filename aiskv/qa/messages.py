"""What operators are told of their instruments' quality. Events and findings say the same."""

from datetime import tzinfo

from aiskv.calc.qal2 import Function
from aiskv.calc.timeline import to_datetime
from aiskv.i18n.phrases import amount, local_day, of_whom
from aiskv.plant.features.qal3 import Point
from aiskv.qa.qal3 import Verdict
from aiskv.qa.range_watch import WEEKS_ALLOWED, Breach
from aiskv.text import Text

POINT_RU = {"zero": "нуль", "span": "диапазон"}


def day_of(time_ms: int, zone: tzinfo) -> Text:
    return local_day(to_datetime(time_ms, zone).date())


def about(source: str, channel: str, en: str, ru: str) -> Text:
    who = of_whom(source, channel)
    return Text(f"{who.en}: {en}", f"{who.ru}: {ru}")


def undated(source: str, channel: str, ended: Function | None, zone: tzinfo) -> Text:
    why = Text("does not hold yet", "ещё не действует")
    if ended:
        day = day_of(ended.end_ms - 1, zone)
        why = Text(f"ended with {day.en}", f"действовала по {day.ru}")
    then = Text("Readings count as they are read", "Показания учитываются без неё")
    if ended and ended.kept:
        then = Text("It is still applied", "Она по-прежнему применяется")
    return about(
        source,
        channel,
        f"the calibration function {why.en}. {then.en}, and results are flagged uncalibrated.",
        f"градуировочная функция {why.ru}. {then.ru}, результаты получают отметку uncalibrated.",
    )


def breached(source: str, channel: str, breach: Breach, end_mg_m3: float, zone: tzinfo) -> Text:
    week, end, day = breach.week, amount(end_mg_m3), day_of(breach.week.end_ms - 1, zone)
    why = Text("which is over 40 %", "это больше 40 %")
    if breach.rule == "many_weeks":
        weeks = WEEKS_ALLOWED + 1
        why = Text(f"which makes {weeks} weeks with over 5 %", f"это {weeks}-я неделя с долей больше 5 %")
    return about(
        source,
        channel,
        f"the valid calibration range is breached. In the week to {day.en}, {week.outside} of {week.means} means "
        f"lay above {end.en} mg/m3, {why.en}. A new calibration is due.",
        f"нарушен диапазон градуировки. За неделю по {day.ru} выше {end.ru} мг/м³ было средних: "
        f"{week.outside} из {week.means}, {why.ru}. Нужна новая градуировка.",
    )


def out_of_control(source: str, channel: str, point: Point, verdict: Verdict, change: float | None, unit: str) -> Text:
    what = Text("has lost precision. Find the cause: adjusting will not mend it", "возрос разброс. Найдите причину")
    if verdict != "imprecise":
        up = verdict == "drift_up"
        what = Text(f"has drifted {'up' if up else 'down'}", f"дрейф {'вверх' if up else 'вниз'}")
    if change is not None:
        size, verb = amount(abs(change)), Text("Raise", "Увеличьте") if change > 0 else Text("Lower", "Уменьшите")
        what = Text(
            f"{what.en}. {verb.en} the reading by {size.en} {unit}, and record the adjustment",
            f"{what.ru}. {verb.ru} показание на {size.ru} {unit} и запишите корректировку",
        )
    return about(source, channel, f"the {point} {what.en}.", f"контрольная карта «{POINT_RU[point]}» — {what.ru}.")
