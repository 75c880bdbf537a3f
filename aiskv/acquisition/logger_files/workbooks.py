"""Excel workbooks, each sheet as a table of text. Dates come as ISO text, whatever their format shows."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import shown
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.table import MAC_ZERO_DAY, WINDOWS_ZERO_DAY, Chunk, Row, by_column
from aiskv.i18n import message
from aiskv.plant.logger_file import MOST_COLUMNS
from aiskv.text import Text

CHUNK_ROWS = 5000

_Rows: TypeAlias = Callable[[Sequence[int] | None], Iterator[list[object]]]
"""Gives every row from the first. Only the columns named need their values."""


class Sheet:
    def __init__(self, file: str, kind: str, title: str, rows: _Rows, height: int, *, hidden: bool, mac: bool) -> None:
        self.title, self.hidden = title, hidden
        self.name: str = message("logger.sheet_of_file", file=file, title=shown(title)) if title else file
        self.form: Mapping[str, str] = {"kind": kind}
        self.warnings: Sequence[Text] = ()
        self.serial_zero_day = MAC_ZERO_DAY if mac else WINDOWS_ZERO_DAY
        self._rows, self._height = rows, height
        with _unless_damaged():
            first = list(islice(rows(None), 2 * limits.HEADER_ROWS))
        self.head: Sequence[Row] = [_row(number, cells) for number, cells in enumerate(first, 1)]

    def chunks(self, header: Row, columns: Sequence[int], numeric: Sequence[int] = ()) -> Iterator[Chunk]:
        rows = islice(enumerate(self._rows(columns), 1), header.number, None)
        while True:
            with _unless_damaged():
                part = list(islice(rows, CHUNK_ROWS))
            if not part:
                return
            last = part[-1][0]
            if last > limits.SHEET_ROWS:
                raise Refusal(message("logger.too_many_rows", limit=limits.SHEET_ROWS))
            if part := [(number, cells) for number, cells in part if cells.count(None) < len(cells)]:
                yield Chunk(
                    np.array([number for number, _ in part], np.int64),
                    by_column([_row(number, cells) for number, cells in part], columns),
                    last / max(last, self._height),
                    {at: np.array([_is_number(cells, at) for _, cells in part]) for at in columns},
                )


@contextmanager
def xlsx_sheets(path: Path, name: str) -> Iterator[list[Sheet]]:
    import openpyxl

    _check_unpacked(path)
    # An open file is passed because openpyxl judges a path by its extension.
    with path.open("rb") as file:
        with _unless_damaged():
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = []
        for sheet in book.worksheets:
            height = sheet.max_row or 0
            # Exporters misstate a sheet's size, and openpyxl would drop the rows beyond it.
            sheet.reset_dimensions()
            hidden, mac = sheet.sheet_state != "visible", book.epoch.year == 1904
            rows = partial(_xlsx_rows, sheet)
            sheets.append(Sheet(name, "xlsx", sheet.title, rows, height, hidden=hidden, mac=mac))
        yield sheets


def xls_sheets(path: Path, name: str) -> list[Sheet]:
    import xlrd

    with _unless_damaged():
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(), logfile=io.StringIO(), formatting_info=True, ragged_rows=True
        )
    sheets, mac = [], bool(book.datemode)
    for sheet in book.sheets():
        rows = partial(_xls_rows, book, sheet)
        sheets.append(Sheet(name, "xls", sheet.name, rows, sheet.nrows, hidden=bool(sheet.visibility), mac=mac))
    return sheets


def _check_unpacked(path: Path) -> None:
    # zipfile unpacks no more than an entry declares, so the declared sizes can be trusted.
    with _unless_damaged(), zipfile.ZipFile(path) as archive:
        sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
    if "[Content_Types].xml" not in sizes or "xl/workbook.bin" in sizes:
        raise Refusal(message("logger.not_a_workbook"))
    beside = sum(size for name, size in sizes.items() if not name.startswith("xl/worksheets/sheet"))
    for what, size, limit in (
        (message("logger.whole_workbook"), sum(sizes.values()), limits.UNPACKED_BYTES),
        (message("logger.beside_sheets"), beside, limits.UNPACKED_BESIDE_SHEETS_BYTES),
    ):
        if size > limit:
            text = message("logger.unpacks_too_large", what=what, size=size // limits.MB, limit=limit // limits.MB)
            raise Refusal(text)


@contextmanager
def _unless_damaged() -> Iterator[None]:
    """Both libraries fail in a great many ways on a damaged file, and warn of styles that we do not use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise Refusal(message("logger.damaged", error=shown(str(error), 80))) from None


def _xlsx_rows(sheet: Any, columns: Sequence[int] | None) -> Iterator[list[object]]:
    for cells in sheet.iter_rows(max_col=max(columns) + 1 if columns else MOST_COLUMNS + 1):
        values: list[object] = [None] * len(cells)
        for at in columns or range(len(cells)):
            value = values[at] = cells[at].value
            if type(value) in (int, float) and shows_per_cent(cells[at].number_format):
                values[at] = per_cent(value)
        while values and values[-1] is None:
            values.pop()
        yield values


def _xls_rows(book: Any, sheet: Any, columns: Sequence[int] | None) -> Iterator[list[object]]:
    import xlrd

    def value_of(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 200_000:
            if cell.value <= 1:
                return timedelta(days=cell.value)
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return per_cent(cell.value) if style and shows_per_cent(style.format_str) else cell.value
        # xlrd gives an error's code, and a truth value, as a plain number.
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return str(cell.value) or None

    wanted = set(columns or range(sheet.ncols))
    for index in range(sheet.nrows):
        yield [value_of(cell) if at in wanted else None for at, cell in enumerate(sheet.row(index))]


@lru_cache(maxsize=256)
def shows_per_cent(number_format: str | None) -> bool:
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format or "")


def per_cent(share: float) -> str:
    """A cell that shows 11 % holds 0.11. The exponent keeps the point from being taken for a thousands mark."""
    return f"{share * 100:.13e}%"


def _is_number(cells: Sequence[object], column: int) -> bool:
    return column < len(cells) and type(cells[column]) in (int, float)


def _row(number: int, cells: Sequence[object]) -> Row:
    return Row(number, [_text(cell) for cell in cells])


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime) and value.year <= 1904:
        # A time of day. As 1.0 it is 24:00, which the libraries give as the first day of the calendar.
        first_day = value.date() in (date(1900, 1, 1), date(1904, 1, 2))
        value = timedelta(days=first_day) + (value - datetime.combine(value, time()))
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.combine(date.min, time())
    if isinstance(value, timedelta):
        minutes, rest_ms = divmod(_steadied(round(value.total_seconds() * 1000)), 60_000)
        return f"{minutes // 60:02}:{minutes % 60:02}:{rest_ms / 1000:06.3f}".removesuffix(".000")
    if isinstance(value, datetime) and value.year < 9999:
        steady = timedelta(milliseconds=_steadied(value.microsecond // 1000))
        text = (value.replace(microsecond=0) + steady).isoformat(" ", "milliseconds")
        return text.removesuffix(".000").removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _steadied(time_ms: int) -> int:
    """A column filled by adding 1/24 drifts, so that 13:00 is held as 12:59:59.995."""
    whole = round(time_ms, -3)
    return whole if abs(whole - time_ms) < 50 else time_ms
