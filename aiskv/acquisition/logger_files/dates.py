"""Dates as people and programs write them, and whether the day or the month comes first."""

import re
from collections.abc import Callable, Collection, Iterator
from datetime import date
from itertools import pairwise
from typing import get_args

from aiskv.acquisition.logger_files.cell_text import quoted, tidy
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.i18n import join, message
from aiskv.plant.logger_file import DateOrder
from aiskv.text import Text

SERIAL_DAYS = (20_000, 100_000)

_MONTH_NAMES = (
    "january января январь",
    "february февраля февраль",
    "march марта",
    "april апреля апрель",
    "may мая май",
    "june июня июнь",
    "july июля июль",
    "august августа",
    "september сентября сентябрь",
    "october октября октябрь",
    "november ноября ноябрь",
    "december декабря декабрь",
)
_FIGURES = re.compile(r"([0-9]{1,4}) ?([./-]) ?([0-9]{1,2}) ?\2 ?([0-9]{1,4})")
_IN_TITLE = re.compile(
    r"(?<![0-9.:])(?:[0-9]{1,4}([./-])[0-9]{1,2}\1[0-9]{1,4}|[0-9]{1,2}[ -][^\W\d]{3,9}\.?[ -][0-9]{4}"
    r"|[^\W\d]{3,9} [0-9]{1,2}, [0-9]{4}|20[0-9]{6})(?![0-9]|\.[0-9])"
)
_TRIMMINGS = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? | ?(?:г|года)?[.,]*$")


class DateReader:
    """Reads the dates of one file. `every_date` gives them all anew, to look ahead."""

    def __init__(self, order: DateOrder | None, serial_zero_day: int, every_date: Callable[[], Iterator[str]]) -> None:
        self.formats: dict[str, None] = {}
        self.seen: dict[str, date | None] = {}
        """The dates whose order is not plain from their form, and what each was read as."""
        self._given, self._serial_zero_day, self._every_date = order, serial_zero_day, every_date
        self._orders: set[DateOrder] = {order} if order else set(get_args(DateOrder))

    def day(self, text: str, row: int) -> int | None:
        """Days since 1970, or None if this is no date."""
        text = _trimmed(text)
        if re.fullmatch(r"[0-9]{5}", text) and int(text) >= SERIAL_DAYS[0]:
            self.formats["Excel serial date"] = None
            return int(text) + self._serial_zero_day
        found, form = self._figures(text, row) if _FIGURES.fullmatch(text) else _spelt(text)
        if found is None:
            return None
        self.formats[form] = None
        return (found - date(1970, 1, 1)).days

    def order_that_reads_all(self) -> DateOrder | None:
        """If some dates were unreadable, the order in which all would be readable, and closest together."""
        others = _other_orders(self.seen) if None in self.seen.values() else {}
        widest = max(20, _widest_gap([day for day in self.seen.values() if day]))
        gaps = {order: gap for order, days in others.items() if (gap := _widest_gap(days)) <= widest}
        return min(gaps, key=gaps.__getitem__, default=None)

    def other_reading(self) -> tuple[DateOrder, date, date] | None:
        """Day and month the other way round, if all dates can be read so: the order, and the first and last day."""
        others = _other_orders(self.seen).items()
        return next(((order, min(days), max(days)) for order, days in others if order != "year-first"), None)

    def _figures(self, text: str, row: int) -> tuple[date | None, str]:
        first, mark, month, last = _FIGURES.findall(text)[0]
        if len(first) == 4:
            return _date(first, month, last), mark.join(("YYYY", "MM", "DD"))
        readings = _readings(text)
        # Nobody puts the month first between points.
        orders: set[DateOrder] = {"day-first"} if mark == "." and not self._given else self._orders
        if len({readings[order] for order in orders & readings.keys()}) > 1:
            self._look_ahead()
        possible = sorted(orders & readings.keys())
        if readings:
            self.seen[text] = readings[possible[0]] if possible else None
        if not possible:
            return None, ""
        if len({readings[order] for order in possible}) > 1:
            days = join(message("common.or"), (_spelt_out(readings[order]) for order in possible))
            settings = join(message("common.or"), (f'"{order}"' for order in possible))
            raise Refusal(message("logger.ambiguous_date", cell=quoted(text), days=days, orders=settings), row, "file")
        orders.intersection_update(possible)
        year = "YYYY" if len(last) == 4 else "YY"
        parts = {"day-first": ("DD", "MM", year), "month-first": ("MM", "DD", year)}
        return readings[possible[0]], mark.join(parts.get(possible[0], ("YY", "MM", "DD")))

    def _look_ahead(self) -> None:
        for text in self._every_date():
            if possible := self._orders & _readings(_trimmed(text)).keys():
                self._orders.intersection_update(possible)
            if len(self._orders) == 1:
                return


def closing_order(seen: dict[str, date | None], today: date) -> tuple[DateOrder, date, date] | None:
    """The other order in which these dates would have no long gap, with the first and the last day in it."""
    gap = _widest_gap([day for day in seen.values() if day])
    others = {order: days for order, days in _other_orders(seen).items() if (max(days) - today).days <= 1}
    order = min(others, key=lambda order: _widest_gap(others[order]), default=None)
    if order and gap > 20 and 2 * _widest_gap(others[order]) < gap:
        return order, min(others[order]), max(others[order])
    return None


def dates_in(title: str) -> list[str]:
    """The dates in a line of a title, as they are written."""
    found = (match[0] for match in _IN_TITLE.finditer(re.sub('[«»"]', "", tidy(title[:500]))))
    return [text for text in found if _readings(text) or _spelt(_trimmed(text))[0] or re.match(r"[0-9]{4}[./-]", text)]


def _other_orders(seen: dict[str, date | None]) -> dict[DateOrder, list[date]]:
    readings = [_readings(text) for text in seen]
    whole = [order for order in get_args(DateOrder) if readings and all(order in found for found in readings)]
    days = {order: [found[order] for found in readings] for order in whole}
    return {order: found for order, found in days.items() if found != list(seen.values())}


def _widest_gap(days: Collection[date]) -> int:
    return max(((after - before).days for before, after in pairwise(sorted(days))), default=0)


def _spelt_out(day: date) -> Text:
    return message("logger.day", day=day.day, date=day)


def _trimmed(text: str) -> str:
    return _TRIMMINGS.sub("", text.lower())


def _readings(text: str) -> dict[DateOrder, date]:
    """What a date of three figures is in each order in which it exists."""
    if not (match := _FIGURES.fullmatch(text)) or len(match[1]) > 2:
        return {}
    first, _, second, third = match.groups()
    readings: dict[DateOrder, date | None] = {
        "day-first": _date(third, second, first),
        "month-first": _date(third, first, second),
        "year-first": _date(first, second, third),
    }
    return {order: found for order, found in readings.items() if found}


def _spelt(text: str) -> tuple[date | None, str]:
    if re.fullmatch(r"[0-9]{8}", text):
        return _date(text[:4], text[4:6], text[6:]), "YYYYMMDD"
    words, figures = re.findall(r"[^\W\d]{3,}", text), re.findall(r"[0-9]+", text)
    if len(words) != 1 or len(figures) != 2:
        return None, ""
    day, year = figures[::-1] if len(figures[0]) == 4 else figures
    for month, names in enumerate(_MONTH_NAMES, 1):
        if any(name.startswith(words[0]) for name in names.split()):
            return _date(year, str(month), day), "DD Month YYYY"
    return None, ""


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 80 else 2000
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None
