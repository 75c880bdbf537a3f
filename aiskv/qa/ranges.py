"""A calibration function's valid range against the stored means, week by week."""

from typing import NamedTuple

from sqlalchemy import case, func, select

from aiskv.calc.results import Status
from aiskv.calc.timeline import midnight_ms
from aiskv.plant import PlantFile
from aiskv.plant.periods import Period
from aiskv.plant.qal2 import Qal2
from aiskv.qa import range_watch
from aiskv.qa.range_watch import Breach, Week
from aiskv.storage.reader import Reader
from aiskv.storage.schema import intervals
from aiskv.storage.stored import Detail, Event

BREACH = "qal2_range_breached"


class RangeState(NamedTuple):
    """A range's judged weeks, for which the source has rows up to their end, and the `open` one after them."""

    weeks: list[Week]
    open: Week | None
    weeks_over: int
    breach: Breach | None


def range_state(reader: Reader, plant_file: PlantFile, source: str, channel: str, function: Qal2) -> RangeState:
    """Count the stored means outside a function's valid range."""
    zone, stored = plant_file.plant.zone, reader.sources().get(source)
    if function.highest_mg_m3 is None or not (rows := reader.span(stored) if stored else None):
        return RangeState([], None, 0, None)
    c, (first_ms, last_ms) = intervals.c, function.span_ms(zone)
    # Before a change at the plant that brought this function, the means were another instrument's.
    *earlier, _ = plant_file.periods(source)
    first_ms = max([first_ms, *(period.end_ms for period in earlier if _line(function) not in _lines(period, channel))])
    at_reference = plant_file.source(source).o2_reference_percent is not None
    mean = c.concentration_o2_mg_m3 if at_reference else c.concentration_mg_m3
    counts = select(func.count(mean), func.count(case((mean > range_watch.range_end(function.highest_mg_m3), 1))))
    counts = counts.where(c.substance == channel, c.status == Status.VALID.value)
    weeks = []
    for monday_ms, next_ms in range_watch.weeks_of(max(first_ms, rows[0]), min(last_ms, rows[1]), zone):
        span = max(monday_ms, first_ms), min(next_ms, last_ms)
        weeks.append(
            Week(*span, *reader.connection.execute(counts.where(reader.within(intervals, source, *span))).one())
        )
    unfinished = weeks.pop() if weeks and weeks[-1].end_ms > rows[1] else None
    restarts = [midnight_ms(day, zone) for day in function.surveillance]
    count, breach = range_watch.watch(weeks, restarts)
    if unfinished and any(unfinished.start_ms <= restart < rows[1] for restart in restarts):
        count = 0
    return RangeState(weeks, unfinished, count, breach)


def identity(function: Qal2) -> dict[str, Detail]:
    """The details by which a logged breach is known to be this function's."""
    return {
        "function_from": function.first_day.isoformat() if function.first_day else None,
        "highest_mg_m3": function.highest_mg_m3,
    }


def is_of_former(plant_file: PlantFile, source: str, channel: str, breach: Event) -> bool:
    """Whether a logged breach is of a function that only an `earlier` entry still has."""
    present = _lines(plant_file.periods(source)[-1], channel)
    then = plant_file.period(source, breach.time_ms - 1).source.channels.get(channel)
    former = (function for function in (then.qal2 if then else ()) if _line(function) not in present)
    return any(identity(function).items() <= breach.details.items() for function in former)


def _line(function: Qal2) -> tuple[object, ...]:
    return function.first_day, function.a, function.b


def _lines(period: Period, channel: str) -> list[tuple[object, ...]]:
    found = period.source.channels.get(channel)
    return [_line(function) for function in found.qal2] if found else []
