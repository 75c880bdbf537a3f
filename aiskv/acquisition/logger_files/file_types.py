"""Opens a file as the tables that hold a source's columns. The content decides, not the extension."""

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
from aiskv.i18n import message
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
        advice = message("logger.export_as_csv") if workbook else message("logger.split_it")
        raise Refusal(message("logger.too_large", size=size // limits.MB, limit=limit // limits.MB, advice=advice))
    if start.startswith(_ZIP):
        with xlsx_sheets(path, name) as sheets:
            yield _chosen(sheets, source)
    elif workbook:
        yield _chosen(xls_sheets(path, name), source)
    elif start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<?xml", b"<html", b"<!doctype", b"<table")):
        raise Refusal(message("logger.markup"))
    else:
        yield [_delimited(path, name, source)]


def _start_of(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise Refusal(message("logger.not_a_file"))
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        raise Refusal(message("logger.unreadable", error=error)) from None
    if not start:
        raise Refusal(message("logger.empty"))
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
            raise Refusal(message("logger.no_sheet", name=quoted(names[0]), sheets=_titles(sheets)), under="file")
        titles = {fold(sheet.title) for sheet in named}
        named[0].warnings = [
            message("logger.sheet_absent", name=quoted(name), sheets=_titles(sheets))
            for name in names
            if fold(name) not in titles
        ]
        return named
    visible = [sheet for sheet in sheets if not sheet.hidden]
    if not visible:
        raise Refusal(message("logger.no_visible_sheet"), under="file")
    found = [find_header(sheet.head, source).found for sheet in visible]
    best = [sheet for sheet, count in zip(visible, found, strict=True) if count == max(found)]
    if len(best) > 1 and max(found) >= max(1, len(wanted_names(source)) - 1):
        text = message("logger.ambiguous_sheet", sheets=_titles(best), example=_titles(best[:2]))
        raise Refusal(text, under="file")
    return best[:1]


def _titles(sheets: Sequence[Sheet]) -> str:
    return ", ".join(quoted(sheet.title) for sheet in sheets[:12]) + (", …" if len(sheets) > 12 else "")
