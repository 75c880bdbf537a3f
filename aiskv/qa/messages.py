"""The messages that the events and the findings of quality assurance share."""

from datetime import date, tzinfo

from aiskv.calc.qal2 import Function
from aiskv.calc.timeline import to_datetime
from aiskv.i18n import message
from aiskv.i18n.numbers import amount
from aiskv.plant.features.qal3 import Point
from aiskv.qa.qal3 import Verdict
from aiskv.text import Text


def day_of(time_ms: int, zone: tzinfo) -> date:
    """The site's date at a moment."""
    return to_datetime(time_ms, zone).date()


def undated(who: Text, ended: Function | None, zone: tzinfo) -> Text:
    """No calibration function is in force: one has `ended`, or none has begun."""
    if ended is None:
        return message("qa.function_not_yet", who=who)
    day = day_of(ended.end_ms - 1, zone)
    return message("qa.function_ended_kept" if ended.kept else "qa.function_ended", who=who, day=day)


def out_of_control(who: Text, point: Point, verdict: Verdict, change: float | None, unit: str) -> Text:
    """A chart is out of control, and `change` would correct the reading."""
    text = message(f"qa.chart.{verdict}", who=who, point=message(f"qa.point.{point}"))
    if change is None:
        return text
    return message("qa.raise" if change > 0 else "qa.lower", problem=text, size=amount(abs(change)), unit=unit)
