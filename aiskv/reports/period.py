"""The calendar period that a report is for, as people name it."""

import re
from datetime import date, tzinfo
from typing import NamedTuple

from aiskv.calc.timeline import Period, midnight_ms, period_of, to_datetime
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import FIRST_YEAR, LAST_YEAR

_WRITTEN: tuple[tuple[Period, str], ...] = (
    ("day", r"(?P<year>\d{4})-(?P<month>\d\d)-(?P<day>\d\d)"),
    ("day", r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>\d{4})"),
    ("month", r"(?P<year>\d{4})-(?P<month>\d\d)"),
    ("month", r"(?P<month>\d\d)\.(?P<year>\d{4})"),
    ("quarter", r"(?P<year>\d{4})-?q(?P<quarter>[1-4])"),
    ("year", r"(?P<year>\d{4})"),
)
_LONGER: tuple[Period, ...] = ("month", "quarter", "year")
_RELATIVE: dict[str, tuple[Period, bool]] = {
    "today": ("day", False),
    "yesterday": ("day", True),
    **{f"{word}-{kind}": (kind, word == "last") for word in ("this", "last") for kind in _LONGER},
}


class ReportPeriod(NamedTuple):
    kind: Period
    first_day: date
    span: tuple[int, int]

    @property
    def quarter(self) -> int:
        return (self.first_day.month + 2) // 3

    def __str__(self) -> str:
        forms = {"day": "%Y-%m-%d", "month": "%Y-%m", "quarter": f"%Y-Q{self.quarter}", "year": "%Y"}
        return self.first_day.strftime(forms[self.kind])


def parse_period(text: str, zone: tzinfo, now_ms: int) -> ReportPeriod:
    word = text.strip().lower()
    if word in _RELATIVE:
        kind, before = _RELATIVE[word]
        within_ms = period_of(now_ms, kind, zone)[0] - before
    else:
        kind, day = _written(word)
        within_ms = midnight_ms(day, zone)
    span = period_of(within_ms, kind, zone)
    period = ReportPeriod(kind, to_datetime(span[0], zone).date(), span)
    if span[0] > now_ms:
        today = to_datetime(now_ms, zone).date()
        raise InputError(message("reports.period_not_begun", period=str(period), today=today))
    return period


def _written(word: str) -> tuple[Period, date]:
    for kind, pattern in _WRITTEN:
        if match := re.fullmatch(pattern, word, re.ASCII):
            parts = {name: int(digits) for name, digits in match.groupdict().items()}
            if not FIRST_YEAR <= parts["year"] <= LAST_YEAR:
                raise InputError(
                    message("reports.year_out_of_range", year=parts["year"], first=FIRST_YEAR, last=LAST_YEAR)
                )
            try:
                return kind, date(parts["year"], parts.get("month", 3 * parts.get("quarter", 1)), parts.get("day", 1))
            except ValueError:
                raise InputError(message("reports.no_such_date", text=word)) from None
    raise InputError(message("reports.bad_period", text=word[:40], words=list(_RELATIVE)))
