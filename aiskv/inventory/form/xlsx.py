"""Gets the cells out of an uploaded workbook, within limits of size."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.inventory.form.cells import Cell
from aiskv.inventory.form.rows import LARGEST_MB

LARGEST_UNPACKED_MB = 32
MOST_PARTS = 1000
MOST_CELLS = 2_000_000
"""Blank cells and rows count, up to the last that the file mentions."""

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})""")


@dataclass(frozen=True)
class Grid:
    """A sheet's cells that are not blank, by row and column from 1. `merged` are (left, top, right, bottom)."""

    name: str
    rows: dict[int, dict[int, Cell]]
    merged: list[tuple[int, int, int, int]]


def read_grids(content: bytes) -> list[Grid]:
    if len(content) > LARGEST_MB * 2**20:
        raise InputError(message("inventory_form.too_large", megabytes=LARGEST_MB))
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as packed, warnings.catch_warnings(action="ignore"):
            # A part is never unpacked beyond the size that it states.
            parts = packed.infolist()
            if len(parts) > MOST_PARTS or sum(part.file_size for part in parts) > LARGEST_UNPACKED_MB * 2**20:
                raise _too_much()
            if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
                raise zipfile.BadZipFile
            # Programs that cannot calculate ask for this, and may leave 0 as each formula's value.
            uncalculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', packed.read("xl/workbook.xml")))
            return list(_grids(content, uncalculated))
    except InputError:
        raise
    except Exception:  # A damaged file fails anywhere in the library, with any kind of error.
        raise InputError(message("inventory_form.not_a_workbook")) from None


def _too_much() -> InputError:
    return InputError(
        message("inventory_form.too_much", megabytes=LARGEST_UNPACKED_MB, cells=MOST_CELLS, parts=MOST_PARTS)
    )


def _grids(content: bytes, uncalculated: bool) -> Iterator[Grid]:
    def opened(*, values: bool) -> Any:
        return load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)

    left, unpacked = MOST_CELLS, 0
    with closing(opened(values=True)) as values, closing(opened(values=False)) as formulas:
        for sheet, twin in zip(values.worksheets, formulas.worksheets, strict=True):
            with sheet._get_source() as source:
                text = source.read()
            # Many sheets can name one part.
            if (unpacked := unpacked + len(text)) > LARGEST_UNPACKED_MB * 2**20:
                raise _too_much()
            # The size that a sheet states may be wrong, and would cut its rows off.
            sheet.reset_dimensions()
            twin.reset_dimensions()
            rows, written = {}, twin.iter_rows() if re.search(rb"<(?:\w+:)?f[\s>/]", text) else None
            for number, row in enumerate(sheet.iter_rows(), 1):
                if (left := left - len(row) - 1) < 0:
                    raise _too_much()
                pairs = enumerate(zip(row, next(written) if written else row, strict=True), 1)
                if cells := {place: cell for place, pair in pairs if (cell := _cell(*pair, uncalculated))}:
                    rows[number] = cells
            yield Grid(sheet.title, rows, [range_boundaries(found.decode()) for found in _MERGED.findall(text)])


def _cell(cell: Any, written: Any, uncalculated: bool) -> Cell | None:
    value = cell.value
    if written.data_type == "f" and ((value is None and cell.data_type != "str") or (uncalculated and not value)):
        return Cell("=", fault=message("inventory_form.formula_without_value"))
    if value is None or (isinstance(value, str) and not value.strip()):
        return None
    if cell.data_type == "e":
        return Cell("=", fault=message("inventory_form.formula_error", error=str(value)[:20]))
    return Cell(value, cell.number_format or "General")
