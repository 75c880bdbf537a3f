"""From a path to the tables in it that hold a source's columns. The content decides, not the extension."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import fold, quoted
from aiskv.acquisition.logger_files.delimited import SEPARATORS, DelimitedTable
from aiskv.acquisition.logger_files.encoding import likely_encodings
from aiskv.acquisition.logger_files.header import find_header, wanted_names
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.table import Table
from aiskv.acquisition.logger_files.workbooks import Sheet, xls_sheets, xlsx_sheets
from aiskv.plant.source import Source

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Old loggers write a bare Excel 2 to 5 stream, with no container around it.
_BARE_XLS = tuple(b"\x09" + bytes([version]) for version in (0, 2, 4, 8))


@contextmanager
def open_tables(path: Path, name: str, source: Source) -> Iterator[Sequence[Table]]:
    start = _start_of(path)
    bare = start.startswith(_BARE_XLS) and start[2:4] in (b"\x04\0", b"\x06\0", b"\x08\0", b"\x10\0")
    workbook = bare or start.startswith((_ZIP, _COMPOUND_FILE))
    size, limit = path.stat().st_size, limits.WORKBOOK_BYTES if workbook else limits.TEXT_BYTES
    if size > limit:
        advice = "Export it as CSV." if workbook else "Split it."
        raise Refusal(f"it has {size // limits.MB} MB, and the limit is {limit // limits.MB} MB. {advice}")
    if start.startswith(_ZIP):
        with xlsx_sheets(path, name) as sheets:
            yield _chosen(sheets, source)
    elif workbook:
        yield _chosen(xls_sheets(path, name), source)
    elif start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<?xml", b"<html", b"<!doctype", b"<table")):
        raise Refusal("this is HTML or XML. Open it in a spreadsheet and save it as xlsx or CSV.")
    else:
        yield [_delimited(path, name, source)]


def _start_of(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise Refusal("this is a folder or a stream. Name the files themselves.")
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise Refusal(f"it cannot be read: {error.strerror}. Check its name and permissions.") from None
    if not start:
        raise Refusal("the file is empty. Export it again.")
    return start


def _delimited(path: Path, name: str, source: Source) -> Table:
    """The encoding and the separator with which the header comes out best."""
    layout = source.file
    tables = [
        DelimitedTable(path, name, encoding, separator)
        for encoding in likely_encodings(path, layout.encoding)
        for separator in (layout.separator or SEPARATORS)
    ]

    def merit(table: Table) -> tuple[int, int, int]:
        header = find_header(table.head, source)
        # Splitting "SO2, ppm;flow, m3/h" at its commas finds a name too, but leaves rows of other widths.
        width = len(header.row.cells)
        return header.found, sum(len(row.cells) == width > 1 for row in table.head), width

    return max(tables, key=merit)


def _chosen(sheets: Sequence[Sheet], source: Source) -> Sequence[Table]:
    if names := source.file.sheet:
        named = [sheet for sheet in sheets if fold(sheet.title) in map(fold, names)]
        if not named:
            raise Refusal(
                f"there is no sheet {quoted(names[0])}, only {_titles(sheets)}. Correct `sheet`", under="file"
            )
        titles = {fold(sheet.title) for sheet in named}
        named[0].warnings = [
            f"The workbook has no sheet {quoted(name)}, only {_titles(sheets)}."
            for name in names
            if fold(name) not in titles
        ]
        return named
    visible = [sheet for sheet in sheets if not sheet.hidden]
    if not visible:
        raise Refusal("the workbook has no visible sheet. Name the one to read as `sheet`", under="file")
    found = [find_header(sheet.head, source).found for sheet in visible]
    best = [sheet for sheet, count in zip(visible, found, strict=True) if count == max(found)]
    if len(best) > 1 and max(found) >= max(1, len(wanted_names(source)) - 1):
        raise Refusal(
            f"the sheets {_titles(best)} all have the columns, and may be of different sources. "
            f"Name one, or list several, as in sheet = [{_titles(best[:2])}]",
            under="file",
        )
    return best[:1]


def _titles(sheets: Sequence[Sheet]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets[:12]) + (", …" if len(sheets) > 12 else "")
