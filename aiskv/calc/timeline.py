"""Intervals and calendar periods. Times are whole milliseconds since 1970, in UTC."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache
from typing import Literal, TypeAlias

MINUTE_MS = 60_000
HOUR_MS = 3_600_000
DAY_MS = 86_400_000
ALWAYS = (-(2**62), 2**62)

Period: TypeAlias = Literal["day", "month", "quarter", "year"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MS = timedelta(milliseconds=1)


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // _MS


def to_datetime(time_ms: int, zone: tzinfo) -> datetime:
    return (_EPOCH + time_ms * _MS).astimezone(zone)


def midnight_ms(day: date, zone: tzinfo) -> int:
    return to_ms(datetime.combine(day, time(), zone))


@dataclass(frozen=True)
class Grid:
    """Intervals of one length, counted from the site's midnight."""

    interval_ms: int = 20 * MINUTE_MS
    offset_ms: int = 0

    @classmethod
    @cache
    def for_zone(cls, zone: tzinfo, interval_ms: int = 20 * MINUTE_MS) -> "Grid":
        """An interval divides an hour, so a change of clocks by whole hours leaves the grid in place."""
        winter, summer = (midnight_ms(date(2025, month, 1), zone) % interval_ms for month in (1, 7))
        if winter != summer:
            raise ValueError(f"the clocks of {zone} change by a time that the interval does not divide")
        return cls(interval_ms, winter)

    def floor(self, time_ms: int) -> int:
        """The start of the interval that holds this time."""
        return time_ms - (time_ms - self.offset_ms) % self.interval_ms

    def ceil(self, time_ms: int) -> int:
        return self.floor(time_ms + self.interval_ms - 1)

    def starts(self, start_ms: int, end_ms: int) -> range:
        """The starts of the intervals that overlap this stretch of time."""
        return range(self.floor(start_ms), end_ms, self.interval_ms)


def period_of(time_ms: int, period: Period, zone: tzinfo) -> tuple[int, int]:
    """The start and the end of the local day, month, quarter or year that holds this time."""
    day = to_datetime(time_ms, zone).date()
    if period == "day":
        first, following = day, day + timedelta(days=1)
    else:
        months = {"month": 1, "quarter": 3, "year": 12}[period]
        index = (day.month - 1) // months * months
        first = date(day.year, index + 1, 1)
        following = date(day.year + (index + months) // 12, (index + months) % 12 + 1, 1)
    return midnight_ms(first, zone), midnight_ms(following, zone)


def periods(start_ms: int, end_ms: int, period: Period, zone: tzinfo) -> Iterator[tuple[int, int]]:
    """A stretch of time, cut at the borders of local days, months, quarters or years."""
    while start_ms < end_ms:
        border = min(period_of(start_ms, period, zone)[1], end_ms)
        yield start_ms, border
        start_ms = border
