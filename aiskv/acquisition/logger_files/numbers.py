"""Cells as numbers. A point or a comma is a decimal or a thousands mark by what the file itself proves."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from aiskv.acquisition.logger_files.cell_text import fold, folded, quoted, tidy
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import Tally
from aiskv.acquisition.logger_files.table import RowNumbers, Texts, distinct, matching, without
from aiskv.calc.frames import Mask, Values
from aiskv.i18n import message

_Role: TypeAlias = Literal["decimal", "thousands"]

_MOST_NO_NUMBERS = 50
_OTHER = {".": ",", ",": "."}
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_EITHER = r"[1-9][0-9]{0,2}[.,][0-9]{3}"
_SPACED = r"[0-9]{1,3}(?:[ '’\xa0" + "\u202f" + r"][0-9]{3})+"
_MORE_THAN = r"\s*(?:>=?|≥)[\s\xa0]*"
_ON, _OFF = folded("true", "on", "yes", "истина", "вкл", "да"), folded("false", "off", "ложь", "выкл")


def _decimal(mark: str) -> str:
    return rf"(?:[0-9]+[{mark}][0-9]*|[{mark}][0-9]+){_EXPONENT}"


def _grouped(mark: str) -> str:
    return rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+(?:[{_OTHER[mark]}][0-9]*)?"


class NumberReader:
    """Reads the value columns of one file. `every_text` gives those columns anew, to look ahead."""

    def __init__(self, decimal: str | None, every_text: Callable[[], Iterator[Texts]], *, presume_point: bool) -> None:
        self._given, self._every_text = decimal, every_text
        self._no_numbers: set[str] = set()
        self._roles: dict[str, _Role] = {".": "decimal"} if presume_point else {}
        if decimal:
            self._roles = {decimal: "decimal", _OTHER[decimal]: "thousands"}

    @property
    def decimal_marks(self) -> tuple[str, ...]:
        return tuple(mark for mark, role in self._roles.items() if role == "decimal")

    def read(self, texts: Texts, typed: Mask | None, rows: RowNumbers, unit: str | None, unreadable: Tally) -> Values:
        """NaN where a cell is blank or unreadable. A channel without a unit is a share, as `running` is."""
        left = np.asarray(texts.is_valid()) if texts.null_count else np.ones(len(texts), bool)
        if typed is not None or (values := self._whole_column(texts)) is None:
            values = np.full(len(texts), np.nan)
            if typed is not None:
                values[typed] = _floats(texts.filter(typed))
            self._plain_cells(texts, left if typed is None else left & ~typed, values)
        # Arrow reads "nan" and "inf" too, which are to be counted as unreadable.
        if (left := left & ~np.isfinite(values)).any():
            values = values.copy()
            words, which = distinct(texts.filter(left))
            _, first, counts = np.unique(which, return_index=True, return_counts=True)
            numbers = []
            for word, row, count in zip(words, rows[left][first].tolist(), counts.tolist(), strict=True):
                text = tidy(word)
                numbers.append(self._odd_cell(text, row, unit))
                if text and math.isnan(numbers[-1]):
                    unreadable.add(row, word, count)
                if math.isnan(numbers[-1]) and len(self._no_numbers) < _MOST_NO_NUMBERS:
                    self._no_numbers.add(word.strip(" "))
            values[left] = np.array(numbers)[which]
        return values

    def _whole_column(self, texts: Texts) -> Values | None:
        """The quick way, for a column of plain numbers and of the words for none that have been met before."""
        raw = _bytes(texts)
        if any(mark.encode() in raw and self._roles.get(mark) != "decimal" for mark in _OTHER):
            return None
        if b" " in raw:
            texts = pc.ascii_trim(texts, " ")
        if self._no_numbers:
            texts = without(texts, pc.is_in(texts, pa.array(self._no_numbers, pa.string())))
        if b"," in raw:
            swapped = pa.py_buffer(_bytes(texts).replace(b",", b"."))
            texts = pa.Array.from_buffers(texts.type, len(texts), [*texts.buffers()[:2], swapped], -1, texts.offset)
        try:
            return _floats(texts)
        except pa.ArrowInvalid:
            return None

    def _plain_cells(self, texts: Texts, among: Mask, values: Values) -> None:
        """Fill in the cells that are numbers by what is known of the marks so far."""
        marks = "".join(self.decimal_marks)
        fraction = f"(?:[{marks}][0-9]*)?" if marks else ""
        texts = pc.utf8_trim_whitespace(texts)
        for digits, noise in ((f"[0-9]+{fraction}{_EXPONENT}", None), (_SPACED + fraction, r"[^0-9.,+-]")):
            if among.any() and (plain := among & matching(texts, f"[+-]?{digits}")).any():
                part = texts.filter(plain)
                part = pc.replace_substring_regex(part, noise, "") if noise else part
                values[plain] = _floats(pc.replace_substring(part, ",", ".") if "," in marks else part)
                among = among & ~plain

    def _odd_cell(self, cell: str, row: int, unit: str | None) -> float:
        if unit is None and fold(cell) in _ON | _OFF:
            return float(fold(cell) in _ON)
        text, divisor = re.sub("[−–]", "-", cell), 1
        if text.endswith("%") and unit in ("%", None):
            text, divisor = text[:-1].rstrip(), 1 if unit else 100
        sign, text = (text[0], text[1:].lstrip()) if text.startswith(("+", "-")) else ("", text)
        if spaced := re.match(_SPACED + "(?![0-9])", text):
            text = re.sub(r"\D", "", spaced[0]) + text[spaced.end() :]
        digits = self._with_point(text, cell, row)
        number = float(sign + digits) / divisor if digits else math.nan
        return number if math.isfinite(number) else math.nan

    def _with_point(self, text: str, cell: str, row: int) -> str | None:
        """An unsigned number as Python writes it, or None if it is no number."""
        if re.fullmatch(f"[0-9]+{_EXPONENT}", text):
            return text
        if re.fullmatch(_EITHER, text):
            mark = text[-4]
            return text.replace(mark, "." if self._role_of(mark, cell, row) == "decimal" else "")
        for mark, other in _OTHER.items():
            if re.fullmatch(_decimal(mark), text):
                # An exponent leaves no doubt, whatever the setting.
                certain = "e" in text.lower()
                return text.replace(mark, ".") if certain or self._learn(mark, "decimal", cell, row) else None
            if re.fullmatch(_grouped(mark), text):
                fits = self._learn(mark, "thousands", cell, row) and self._learn(other, "decimal", cell, row)
                return text.replace(mark, "").replace(other, ".") if fits else None
        return None

    def _learn(self, mark: str, role: _Role, cell: str, row: int) -> bool:
        if self._roles.setdefault(mark, role) == role:
            return True
        if self._given:
            return False
        text = message("logger.mixed_marks", cell=quoted(cell), mark=mark, role=message(f"logger.role.{role}"))
        raise Refusal(text, row, "file")

    def _role_of(self, mark: str, cell: str, row: int) -> _Role:
        """What the mark is in 1,234. That other cells have a decimal point is no proof: this may be a slip."""
        if mark in self._roles:
            return self._roles[mark]
        proofs: dict[_Role, str] = {
            "decimal": f"{_decimal(mark)}|{_SPACED}[{mark}][0-9]*|{_grouped(_OTHER[mark])}",
            "thousands": _grouped(mark),
        }
        for texts in self._every_text():
            unsigned = pc.utf8_trim(texts, " \t+-−%")
            telling = unsigned.filter(~matching(unsigned, _EITHER))
            for role, proof in proofs.items():
                if matching(telling, proof).any():
                    return self._roles.setdefault(mark, role)
        cell, fraction, whole, other = quoted(cell), cell.replace(mark, "."), cell.replace(mark, ""), _OTHER[mark]
        text = message("logger.ambiguous_number", cell=cell, fraction=fraction, whole=whole, mark=mark, other=other)
        raise Refusal(text, row, "file")


def lower_bounds(texts: Texts) -> tuple[Texts, Mask | None]:
    """The cells with ">1000" as "1000", and which were written so, if any."""
    raw = _bytes(texts)
    if b">" not in raw and (raw.isascii() or "≥".encode() not in raw):
        return texts, None
    bounds = matching(texts, f"{_MORE_THAN}[0-9].*")
    return pc.if_else(bounds, pc.replace_substring_regex(texts, f"^{_MORE_THAN}", ""), texts), bounds


def _bytes(texts: Texts) -> bytes:
    return bytes(texts.buffers()[2] or b"")


def _floats(texts: Texts) -> Values:
    return np.asarray(pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False))
