"""Dates as people and programs write them, and whether the day or the month comes first."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from typing import get_args

from aiskv.acquisition.logger_files.cell_text import quoted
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
_TRIMMINGS = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? | ?(?:г|года)?[.,]*$")


class DateReader:
    """Reads the dates of one file. `every_date` gives them all anew, to look ahead."""

    def __init__(self, order: DateOrder | None, serial_zero_day: int, every_date: Callable[[], Iterator[str]]) -> None:
        self.formats: dict[str, None] = {}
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
