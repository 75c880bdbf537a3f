"""Opens a file as the tables that hold a source's columns. The content decides, not the extension."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import fold, listed, quoted
from aiskv.acquisition.logger_files.delimited import SEPARATORS, DelimitedTable
from aiskv.acquisition.logger_files.encoding import likely_encodings
from aiskv.acquisition.logger_files.header import find_header, wanted_names
from aiskv.acquisition.logger_files.markup import is_markup, markup_sheets
from aiskv.acquisition.logger_files.packed import GZIP, ZIP, is_packed, unpacked
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.spaced import SPACINGS, RecordTable, SpacedTable
from aiskv.acquisition.logger_files.table import Table
from aiskv.acquisition.logger_files.workbooks import Sheet, xls_sheets, xlsx_sheets
from aiskv.i18n import message
from aiskv.plant.source import Source
from aiskv.text import Text

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0"
# Old loggers write a bare Excel 2 to 5 stream, with no container around it.
_BARE_XLS = tuple(b"\x09" + bytes([version]) for version in (0, 2, 4, 8))


def files_in(path: Path, name: str, folder: Path | None) -> Generator[tuple[Path, str, int], None, None]:
    """The file itself, or each file of an archive, which is unpacked in `folder`: its path, name, and their count."""
    if is_packed(path, start := _start_of(path)):
        _check_size(path, limits.UNPACKED_BYTES, message("logger.unpack_it"))
        yield from unpacked(path, name, start, folder)
    else:
        yield path, name, 1


@contextmanager
def open_tables(path: Path, name: str, source: Source, *, every_sheet: bool = False) -> Iterator[Sequence[Table]]:
    def chosen(sheets: Sequence[Sheet]) -> Sequence[Table]:
        return [sheet for sheet in sheets if not sheet.hidden] if every_sheet else _chosen(sheets, source)

    start = _start_of(path)
    bare = start.startswith(_BARE_XLS) and start[2:4] in (b"\x04\0", b"\x06\0", b"\x08\0", b"\x10\0")
    if bare or start.startswith((ZIP, _COMPOUND_FILE)):
        _check_size(path, limits.WORKBOOK_BYTES, message("logger.export_as_csv"))
    if start.startswith(GZIP) or start[257:262] == b"ustar":
        raise Refusal(message("logger.not_a_workbook"))
    if start.startswith(ZIP):
        with xlsx_sheets(path, name) as sheets:
            yield chosen(sheets)
    elif bare or start.startswith(_COMPOUND_FILE):
        yield chosen(xls_sheets(path, name))
    elif is_markup(start):
        _check_size(path, limits.MARKUP_BYTES, message("logger.export_as_csv"))
        sheets = markup_sheets(path, name, source.file.encoding)
        yield sheets if sheets and not sheets[0].title else chosen(sheets)
    else:
        _check_size(path, limits.TEXT_BYTES, message("logger.split_it"))
        yield [_text_table(path, name, source)]


def _check_size(path: Path, limit: int, advice: Text) -> None:
    if (size := path.stat().st_size) > limit:
        raise Refusal(message("logger.too_large", size=size // limits.MB, limit=limit // limits.MB, advice=advice))


def _start_of(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise Refusal(message("logger.not_a_file"))
        with path.open("rb") as file:
            start = file.read(512)
    except OSError as error:
        raise Refusal(message("logger.unreadable", error=error)) from None
    if not start:
        raise Refusal(message("logger.empty"))
    return start


def _text_table(path: Path, name: str, source: Source) -> Table:
    """The encoding and the separator with which the header comes out best."""
    given, encodings = source.file.separator, likely_encodings(path, source.file.encoding)

    def merit(table: Table) -> tuple[int, int, int]:
        header = find_header(table.head, source)
        # Splitting "SO2, ppm;flow, m3/h" at its commas finds a name too, but leaves rows of other widths.
        width = len(header.row.cells)
        return header.found, sum(len(row.cells) == width > 1 for row in table.head), width

    best = None
    if given != " ":
        tables = (DelimitedTable(path, name, each, mark) for each in encodings for mark in (given or SEPARATORS))
        best = max(tables, key=merit)
        found, rows, _ = merit(best)
        if given or (found == len(wanted_names(source)) and rows > 1):
            return best
    others: list[Table] = [RecordTable(path, name, each) for each in encodings]
    others += [SpacedTable(path, name, each, spacing) for each in encodings for spacing in SPACINGS]
    # A file with a real separator keeps it, though a name be missing: every date and time has a space too.
    other = max(others, key=lambda table: (min(2, merit(table)[1]), *merit(table)[:2]))
    return other if best is None or (merit(other)[1] > 1 and merit(other)[:2] > merit(best)[:2]) else best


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
    return listed((sheet.title for sheet in sheets), 12)
