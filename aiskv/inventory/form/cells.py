"""Reads one cell as its column's kind of value. What could mean two things is refused, and never guessed."""

import math
import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from aiskv.i18n import join, message
from aiskv.inventory.form.headings import answer, folded
from aiskv.inventory.form.layout import Column
from aiskv.text import Language, Text

_NUMBER = re.compile(
    r"[+-]?(?:(?:[0-9]{1,3}(?: [0-9]{3})+|[0-9]+)(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eе][+-]?[0-9]{1,3})?", re.IGNORECASE
)
_ANSWERS = {True: ("да", "yes", "true", "истина", "1"), False: ("нет", "no", "false", "ложь", "0")}
_DASHES = ("-", "–", "—")


class Cell(NamedTuple):
    """A cell that is not blank. `form` is its number format, and `fault` says why it has no value."""

    value: Any
    form: str = "General"
    fault: Text | None = None


def is_blank(column: Column, cell: Cell) -> bool:
    """A dash is how people write that there is no figure."""
    return column.holds != "text" and isinstance(cell.value, str) and cell.value.strip() in _DASHES


def value_of(column: Column, cell: Cell, language: Language) -> Any:
    """A cell's value, of its column's kind.

    Raises ValueError with a message. A substance is returned as it was typed.
    """
    if cell.fault:
        raise ValueError(cell.fault)
    if column.holds == "date":
        return _date(cell.value)
    if isinstance(cell.value, date | time | timedelta):
        is_number = column.holds in ("number", "integer")
        raise ValueError(message("inventory_form.date_for_number" if is_number else "inventory_form.date_for_text"))
    if column.holds in ("number", "integer"):
        if column.several and isinstance(cell.value, str):
            parts = filter(str.strip, re.split(r"[;\n]", cell.value))
            return [_number(column, Cell(part), language) for part in parts]
        return [_number(column, cell, language)] if column.several else _number(column, cell, language)
    text = _text(column, cell)
    if column.holds == "boolean":
        for meaning, words in _ANSWERS.items():
            if folded(text) in words:
                return meaning
        raise ValueError(message("inventory_form.not_a_choice", value=text[:60], choices=[answer(True), answer(False)]))
    for word, name in column.choices.items():
        if folded(text) in map(folded, (word, name.en, name.ru)):
            return word
    if column.holds == "choice":
        raise ValueError(
            message("inventory_form.not_a_choice", value=text[:60], choices=join("; ", column.choices.values()))
        )
    return text


def _text(column: Column, cell: Cell) -> str:
    if isinstance(value := cell.value, str):
        return value.strip() if column.holds == "text" else " ".join(value.split())
    if isinstance(value, bool) or not math.isfinite(value) or value != int(value):
        return str(value)
    # A format of zeros shows 1 as 0001.
    return str(int(value)).zfill(max(column.digits, len(cell.form) if set(cell.form) == {"0"} else 0))


def _number(column: Column, cell: Cell, language: Language) -> int | float:
    value, hundredths = cell.value, 100.0
    is_percentage = "%" in re.sub(r'"[^"]*"|[\\_*].', "", cell.form)
    if isinstance(value, str):
        text = " ".join(value.replace("−", "-").split())
        is_percentage, hundredths, digits = text.endswith("%"), 1.0, text.removesuffix("%").strip()
        if not _NUMBER.fullmatch(digits):
            raise ValueError(message("inventory_form.not_a_number", value=text[:60]))
        if language == "en" and re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", digits):
            raise ValueError(message("inventory_form.comma_either_way", value=digits))
        value = float(digits.lower().translate(str.maketrans(",е", ".e", " ")))
    if isinstance(value, bool) or not abs(value) < 1e300:
        raise ValueError(message("inventory_form.not_a_number", value=str(cell.value)[:60]))
    if is_percentage:
        if column.per_cent is None:
            raise ValueError(message("inventory_form.percentage", value=value * hundredths + 0.0))
        value *= hundredths * column.per_cent
    # A spreadsheet keeps fifteen digits, and beyond them a formula leaves only noise.
    number = float(f"{value:.15g}")
    if column.holds == "integer" and not number.is_integer():
        raise ValueError(message("inventory_form.not_whole", value=number))
    if column.bounds and not column.bounds[0] <= number <= column.bounds[1]:
        low, high = map(float, column.bounds)
        raise ValueError(message("inventory_form.out_of_range", value=number, low=low, high=high))
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _date(value: Any) -> date:
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    text = str(value).strip()
    if found := re.fullmatch(r"(?P<d>\d\d?)\.(?P<m>\d\d?)\.(?P<y>\d{4})", text) or re.fullmatch(
        r"(?P<y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)", text
    ):
        with suppress(ValueError):
            return date(int(found["y"]), int(found["m"]), int(found["d"]))
    raise ValueError(message("inventory_form.not_a_date", value=str(value)[:60]))
