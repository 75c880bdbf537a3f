"""Finds the header among the first rows, under whatever title the file has."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import fold, folded
from aiskv.acquisition.logger_files.table import Row
from aiskv.acquisition.logger_files.unit_labels import split_unit
from aiskv.plant.logger_file import MOST_COLUMNS
from aiskv.plant.source import Source

DATE_NAMES = folded("date", "дата")
TIME_NAMES = folded(
    *("time", "timestamp", "datetime", "date/time", "date-time", "date and time", "date, time"),
    *("время", "дата и время", "дата/время", "дата-время", "дата время", "дата, время", "метка времени"),
)


@dataclass(frozen=True)
class Header:
    """A header row. `found` is how many of the source's names it has."""

    row: Row
    found: int

    def matches(self, name: str) -> list[int]:
        """The columns of this name, with or without a unit after it."""
        cells = self.row.cells
        return [at for at, cell in enumerate(cells) if fold(name) in _names(cell)]

    def among(self, names: frozenset[str]) -> list[int]:
        return [at for at, cell in enumerate(self.row.cells) if fold(cell) in names]


def file_channels(source: Source) -> dict[str, str | int]:
    """The header or the number of each channel that files hold."""
    return {
        name: channel.column or name
        for name, channel in source.channels.items()
        if channel.value is None and channel.column is not False
    }


def wanted_names(source: Source) -> list[frozenset[str]]:
    """For the time and for each channel that is sought by its header, the headers that would do."""
    names = [source.file.time_column, *file_channels(source).values()]
    return [TIME_NAMES | DATE_NAMES if name is None else folded(name) for name in names if not isinstance(name, int)]


def find_header(head: Sequence[Row], source: Source) -> Header:
    """The first row with the most of the wanted names.

    Where every column is given by its number, it is the row above the first that is mostly figures.
    """
    wanted = wanted_names(source)
    rows = [row for row in head if row.number <= limits.HEADER_ROWS]
    best, above = Header(Row(0, (), 1), 0), Row(0, ())
    for row in rows:
        if any(char.isalpha() for cell in row.cells[:MOST_COLUMNS] for char in cell):
            # A header of two rows has its single-storey names, merged downwards, in the upper one.
            cells = [cell if cell.strip() else above.cell(at) for at, cell in enumerate(row.cells)]
            for candidate in (row, row._replace(cells=[*cells, *above.cells[len(cells) :]])):
                present = {name for cell in candidate.cells[:MOST_COLUMNS] for name in _names(cell)}
                if (found := sum(not names.isdisjoint(present) for names in wanted)) > best.found:
                    best = Header(candidate, found)
        if best.found == len(wanted):
            break
        above = row
    return best if best.found else Header(_above_figures(rows), 0)


def _above_figures(rows: Sequence[Row]) -> Row:
    """The widest row of words above the data; for a file with none, a row 0 of empty names."""
    words = Row(0, ())
    for row in rows:
        filled = [cell.strip() for cell in row.cells if cell.strip()]
        if len(filled) > 1 and sum(cell.lstrip("+-")[:1].isdigit() for cell in filled) > 1:
            return words if len(words.cells) > 1 else Row(0, [""] * len(row.cells))
        if len(filled) > sum(bool(cell.strip()) for cell in words.cells):
            words = row
    return words


@lru_cache(maxsize=4096)
def _names(cell: str) -> tuple[str, str]:
    return fold(cell[:1000]), fold(split_unit(cell)[0])
