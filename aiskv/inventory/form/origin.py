"""What a workbook was made from. It is kept on a hidden sheet, so that later edits of the inventory can be told."""

import base64
import json
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import tomli_w

from aiskv.calculated.files import InventoryFiles
from aiskv.calculated.register import parsed_files
from aiskv.errors import InputError
from aiskv.plant.periods import Table
from aiskv.plant.plant_file import LARGEST_FILE_BYTES
from aiskv.plant.syntax import read_toml

SHEET = "aiskv"
SECTIONS = ("calculated", "inventory")

_CELL_LENGTH = 30_000


class Origin(NamedTuple):
    """The inventory that a workbook was made from.

    `text` is the inventory's own file, with its comments. `tables` are those of both files.
    """

    text: str
    tables: Table


def tables_of(files: InventoryFiles) -> Table:
    """The inventory's tables in both files, unchecked. Raises InputError if they cannot be put together."""
    found: Table = {section: {} for section in SECTIONS}
    for tables in parsed_files(files).values():
        for section in SECTIONS:
            found[section] |= tables.get(section, {})
    found["inventory"].pop("file", None)
    return found


def packed(origin: Origin) -> list[str]:
    """As texts that a spreadsheet leaves as they are."""
    content = json.dumps([origin.text, tomli_w.dumps(origin.tables)], ensure_ascii=False).encode()
    text = base64.b64encode(zlib.compress(content)).decode()
    return [f"x{text[start : start + _CELL_LENGTH]}" for start in range(0, len(text), _CELL_LENGTH)]


def unpacked(cells: Iterable[str]) -> Origin | None:
    """The origin that `packed` wrote, or None if the sheet is damaged."""
    try:
        content = base64.b64decode("".join(cell[1:] for cell in cells))
        text, tables = json.loads(zlib.decompressobj().decompress(content, 3 * LARGEST_FILE_BYTES))
        read_toml(text.encode().decode(), SHEET)
        return Origin(text, read_toml(tables, SHEET))
    except (ValueError, TypeError, AttributeError, RecursionError, zlib.error, InputError):
        return None
