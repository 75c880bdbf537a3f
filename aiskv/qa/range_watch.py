"""QAL2 of EN 14181: the weekly watch on a calibration function's valid range."""

from collections.abc import Iterator, Sequence
from datetime import timedelta, tzinfo
from typing import Literal, NamedTuple

from aiskv.calc.timeline import midnight_ms, to_datetime

WEEKS_ALLOWED = 5


def range_end(highest: float) -> float:
    """The valid range ends 10 % above the highest calibrated value.

    >>> range_end(450.0)
    495.0
    """
    return highest * 11 / 10


class Week(NamedTuple):
    """A week's valid means, and those of them above the valid range."""

    start_ms: int
    end_ms: int
    means: int
    outside: int

    def is_over(self, percent: int) -> bool:
        return 100 * self.outside > percent * self.means

    @property
    def verdict(self) -> Literal["within", "over_5", "over_40"]:
        return "over_40" if self.is_over(40) else "over_5" if self.is_over(5) else "within"


class Breach(NamedTuple):
    """The week in which the valid range was breached, and by which rule."""

    week: Week
    rule: Literal["one_week", "many_weeks"]


def weeks_of(start_ms: int, end_ms: int, zone: tzinfo) -> Iterator[tuple[int, int]]:
    """The local weeks, Monday to Sunday, that overlap a stretch of time."""
    day = to_datetime(start_ms, zone).date()
    monday = day - timedelta(days=day.weekday())
    while start_ms < end_ms and (begin_ms := midnight_ms(monday, zone)) < end_ms:
        monday += timedelta(days=7)
        yield begin_ms, midnight_ms(monday, zone)


def watch(weeks: Sequence[Week], restarts_ms: Sequence[int] = ()) -> tuple[int, Breach | None]:
    """The count of weeks with over 5 % outside, and the first breach. A surveillance test restarts the count."""
    count, breach = 0, None
    for week in weeks:
        if any(week.start_ms <= restart < week.end_ms for restart in restarts_ms):
            count = 0
        count += week.is_over(5)
        if breach is None and (week.is_over(40) or count > WEEKS_ALLOWED):
            breach = Breach(week, "one_week" if week.is_over(40) else "many_weeks")
    return count, breach
