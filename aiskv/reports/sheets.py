"""Worksheets in which numbers are numbers, codes keep their zeros, and text never becomes a formula."""

import io
import re
import textwrap
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from aiskv.i18n.numbers import precise, rounded

UNKNOWN = "—"


class Figure(NamedTuple):
    """A number in its own format, or a dash. With a `formula`, which must hold no user's text, it is the result."""

    value: Decimal | float | str | None
    number_format: str
    formula: str = ""


Value: TypeAlias = str | int | float | date | Figure | None

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_RESULT = "␟"
"""The library writes no formula's result, so it rides behind the formula, after this sign, until `to_bytes`."""
_LONGEST_TEXT = 32767
_LINE_POINTS, _HIGHEST_ROW_POINTS = 14.5, 409
_THIN = Side(style="thin", color="BBBBBB")
_BORDER = Border(_THIN, _THIN, _THIN, _THIN)
_WRAPPED, _NUMBER = Alignment(wrap_text=True, vertical="top"), Alignment("right", "top", indent=1)
_CENTRED = Alignment("center", "top")
_BOLD, _HEAD_FILL = Font(name="Calibri", size=11, bold=True), PatternFill("solid", fgColor="E8ECF0")


class Calculated(float):
    """A figure that is not a measured stack's, and so is shown with at least three significant digits."""


def put(cell: Any, value: Value) -> None:
    """A float keeps all of its digits, and is shown as the standard rounds it. A time is shown as its clock reads."""
    if isinstance(value, Figure):
        result = UNKNOWN if value.value is None else value.value
        cell.value = f"={value.formula}{_RESULT}{result}" if value.formula else result
        cell.number_format = value.number_format
    elif isinstance(value, str):
        cell.value = _NOT_IN_XML.sub(" ", value)[:_LONGEST_TEXT]
        # The library takes "=…" for a formula and "#N/A" for an error, and so would Excel once the cell is edited.
        cell.data_type, cell.number_format = "s", "@"
        cell.quotePrefix = value.lstrip().startswith(("=", "+", "-", "@"))
    elif isinstance(value, datetime):
        cell.value, cell.number_format = value.replace(tzinfo=None), "dd.mm.yyyy hh:mm"
    elif isinstance(value, date):
        cell.value, cell.number_format = value, "dd.mm.yyyy"
    elif isinstance(value, float):
        decimals = len((precise if isinstance(value, Calculated) else rounded)(value).partition(".")[2])
        cell.value, cell.number_format = value, "0." + "0" * decimals if decimals <= 9 and value < 1e9 else "0.00E+00"
    else:
        cell.value = value


class Sheet:
    """Written from the top down, and printed one page wide. The columns' widths are in characters."""

    def __init__(self, book: Any, name: str, widths: Sequence[int]) -> None:
        self._sheet, self._widths, self._row = book.create_sheet(name), widths, 0
        for column, width in enumerate(widths, 1):
            self._sheet.column_dimensions[get_column_letter(column)].width = width * 1.1 + 2
        self._sheet.page_setup.orientation, self._sheet.page_setup.paperSize = "landscape", 9
        self._sheet.page_setup.fitToHeight = 0
        self._sheet.sheet_properties.pageSetUpPr.fitToPage = True

    @property
    def next_row(self) -> int:
        return self._row + 1

    def line(self, text: str = "", *, bold: bool = False) -> None:
        """Text across all of the columns."""
        self._row += 1
        if not text:
            return
        cell = self._sheet.cell(self._row, 1)
        put(cell, text)
        cell.alignment = _WRAPPED
        if bold:
            cell.font = _BOLD
        self._sheet.merge_cells(start_row=self._row, end_row=self._row, start_column=1, end_column=len(self._widths))
        self._fit([text], [sum(self._widths)])

    def table(self, titles: Sequence[str], rows: Iterable[Sequence[Value]], *, freeze: bool = False) -> None:
        """`freeze` keeps the titles in view, and prints them on each page."""
        self.row(titles, bold=True)
        for column in range(1, len(titles) + 1):
            self._sheet.cell(self._row, column).fill = _HEAD_FILL
        if freeze:
            self._sheet.freeze_panes = f"A{self._row + 1}"
            self._sheet.print_title_rows = f"{self._row}:{self._row}"
        for values in rows:
            self.row(values)

    def row(self, values: Sequence[Value], *, bold: bool = False) -> None:
        self._row += 1
        for column, value in enumerate(values, 1):
            cell = self._sheet.cell(self._row, column)
            put(cell, value)
            cell.border = _BORDER
            cell.alignment = _WRAPPED if isinstance(value, str) else _CENTRED if isinstance(value, int) else _NUMBER
            if bold:
                cell.font = _BOLD
        self._fit(values, self._widths)

    def _fit(self, values: Sequence[Value], widths: Sequence[int]) -> None:
        """Not every spreadsheet makes a row as high as its text, and none does for merged cells."""
        texts = ((value, width) for value, width in zip(values, widths, strict=False) if isinstance(value, str))
        lines = max((len(textwrap.wrap(text[:2000], width)) for text, width in texts if len(text) > width), default=1)
        if lines > 1:
            self._sheet.row_dimensions[self._row].height = min(_HIGHEST_ROW_POINTS, _LINE_POINTS * lines + 2)


def new_book() -> Any:
    """A workbook with no sheet in it."""
    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "aiskv"
    return book


def to_bytes(book: Any, *, formulas: bool = False) -> bytes:
    """`formulas` stores their results too: a preview, or Excel's protected view, calculates nothing."""
    buffer, filled = io.BytesIO(), io.BytesIO()
    book.save(buffer)
    if not formulas:
        return buffer.getvalue()
    cell = re.compile(rf"(<c [^>]*)><f>([^<]*)(?:{_RESULT}|&#{ord(_RESULT)};)([^<]*)</f><v ?(?:/>|></v>)")
    with zipfile.ZipFile(buffer) as written, zipfile.ZipFile(filled, "w", zipfile.ZIP_DEFLATED) as package:
        for name in written.namelist():
            package.writestr(name, cell.sub(_with_result, written.read(name).decode()))
    return filled.getvalue()


def _with_result(found: re.Match[str]) -> str:
    kind = "" if re.fullmatch(r"[-+.0-9E]+", found[3]) else ' t="str"'
    return f"{found[1]}{kind}><f>{found[2]}</f><v>{found[3]}</v>"
