"""Guesses a logger file's header, its time columns and its channels. It takes only what the file shows."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import as_toml, fold, folded, tidy
from aiskv.acquisition.logger_files.columns import STATUS_NAMES, TAG_STATUS_NAMES, column_key, unit_columns_of
from aiskv.acquisition.logger_files.file_types import files_in, open_tables
from aiskv.acquisition.logger_files.header import (
    STACK_NAMES,
    TAG_NAMES,
    UNIT_NAMES,
    VALUE_NAMES,
    Header,
    find_header,
)
from aiskv.acquisition.logger_files.refusal import Refusal, in_file
from aiskv.acquisition.logger_files.statuses import StatusReader
from aiskv.acquisition.logger_files.table import Row, Table, distinct
from aiskv.acquisition.logger_files.time_columns import TimeColumns
from aiskv.acquisition.logger_files.unit_labels import unit_of
from aiskv.calc import units
from aiskv.commissioning.known_headers import recognised
from aiskv.i18n import message
from aiskv.plant.logger_file import FileLayout, StatusWords
from aiskv.plant.source import Source

MOST_TAGS, MOST_STACKS = 2000, 50
# These name stacks only if each value under them has a number, as "Котёл 1" has and "manual" has not.
_LOOSE_STACK_NAMES = folded("source", "unit", "источник", "объект", "блок", "агрегат")
_FIGURES = re.compile(r"-?[0-9][0-9 .,:/T+Z-]*")


@dataclass(frozen=True)
class Candidate:
    """A column or a tag that may be a channel. `key` is how the plant file would name it, and `label` its unit."""

    key: str
    label: str


@contextmanager
def guessed(path: Path, name: str, given: FileLayout | None = None, header_row: int | None = None) -> Iterator["Guess"]:
    """Reads a file's first table, and guesses at its columns.

    An archive is judged by its first file. `given` may settle the encoding, the separator and the sheet.
    """
    given = given or FileLayout()
    with in_file(name, "ID"), closing(files_in(path, name, None)) as files:
        file, name, _ = next(files)
        with open_tables(file, name, _source().model_copy(update={"file": given}), every_sheet=True) as tables:
            named = [table for table in tables if fold(table.title) in map(fold, given.sheet)] or tables
            merits = [_best_row(table)[0] for table in named]
            best = [table for table, merit in zip(named, merits, strict=True) if merit == max(merits)]
            if not best:
                raise Refusal(message("logger.no_rows"))
            yield Guess(best[0], [table.title for table in best], [table.title for table in tables], header_row)


def _source(*headers: str) -> Source:
    return Source.model_validate({"channels": {f"c{at}": {"column": name} for at, name in enumerate(headers[:100])}})


def _best_row(table: Table) -> tuple[int, list[str]]:
    """How many headers are known in the row that has the most, and those headers."""

    def known(row: Row) -> list[str]:
        # A row of data can name a channel too, as its tag.
        if sum(bool(_FIGURES.fullmatch(cell.strip())) for cell in row.cells) > 1:
            return []
        header = Header(row, 0)
        tags, values = header.among(TAG_NAMES), header.among(VALUE_NAMES)
        pair = [row.cells[tags[0]], row.cells[values[0]]] if tags and values else []
        return [tidy(cell)[:500] for cell in (*pair, *filter(recognised, row.cells))]

    found = max((known(row) for row in table.head[: limits.HEADER_ROWS]), key=len, default=[])
    return len(found), found


class Guess:
    """What one table seems to hold. Columns count from 0. `likely_sheets` are as good as the one that was taken."""

    def __init__(
        self, table: Table, likely_sheets: Sequence[str], sheets: Sequence[str], header_row: int | None
    ) -> None:
        self.table, self.likely_sheets, self.sheets = table, likely_sheets, sheets
        pointed_at = (Header(row, 1) for row in table.head if row.number == header_row)
        self.header = header = next(pointed_at, None) or find_header(table.head, _source(*_best_row(table)[1]))
        self.below = [row for row in table.head if row.number > header.row.number]
        self.times = self._times()
        self._used = set(self.times.columns if self.times else ())
        tags, values = header.among(TAG_NAMES), header.among(VALUE_NAMES)
        self.tag_and_value = (max(tags, key=self._known_in), values[0]) if tags and values else None
        self.stack, self.stacks = self._stacks()
        self.statuses = header.among(TAG_STATUS_NAMES if self.tag_and_value else STATUS_NAMES)
        self._used |= {*self.statuses, *header.among(UNIT_NAMES), *([] if self.stack is None else [self.stack])}
        self._found: dict[str, list[Candidate]] = defaultdict(list)
        self.unknown: list[str] = []
        if self.tag_and_value:
            self._find_tags(self.tag_and_value[0])
        else:
            self._find_columns()

    def key(self, column: int) -> str:
        return column_key(self.header.row, column)

    def time_columns(self) -> dict[str, Sequence[int]]:
        """The columns for the keys `date_column` and `time_column`."""
        if (times := self.times) is None:
            return {}
        parts = {"date_column": times.date, "time_column": times.clock} if times.clock else {"time_column": times.date}
        return {key: columns for key, columns in parts.items() if columns}

    def channels(self) -> dict[str, list[Candidate]]:
        """Those that a source can have together. A flow is nearer to the mass than a velocity."""
        found = {name: own for name, own in self._found.items() if name != "velocity" or "flow" not in self._found}
        has_flow = "flow" in found or "velocity" in found
        for name, candidates in found.items():
            # A mass that is calculated here can be explained and checked, so a concentration comes first.
            fitting = [one for one in candidates if (unit_of(one.label) in units.RATE_G_S) != has_flow]
            found[name] = fitting or candidates
        return found

    def unknown_statuses(self, columns: Sequence[int]) -> list[str]:
        """The words of these columns that have no built-in meaning."""
        reader = StatusReader(StatusWords())
        yes_or_no = set(self.header.among(TAG_STATUS_NAMES - STATUS_NAMES))
        words = (
            word for at in columns for word in self.values(at, 30) if reader.meaning(word, at in yes_or_no) is None
        )
        return list(dict.fromkeys(words))

    def values(self, column: int, most: int) -> list[str]:
        """A column's different words. It stops reading a little beyond `most` of them."""
        found: dict[str, None] = {}
        for chunk in self.table.chunks(self.header.row, [column]):
            found |= dict.fromkeys(map(tidy, distinct(chunk.texts[column])[0][: most + 2]))
            if len(found) > most + 2:
                break
        return [word for word in found if word not in ("", tidy(self.header.row.cell(column)))]

    def _known_in(self, column: int) -> int:
        return sum(bool(recognised(row.cell(column))) for row in self.below)

    def _times(self) -> TimeColumns | None:
        # Only the columns are sought here, so any start, step and stamp will do.
        loose = FileLayout.model_validate({"step": "1min", "stamp": "start"})
        for layout, start_ms in ((FileLayout(), None), (loose, None), (loose, 10**12)):
            try:
                return TimeColumns(self.table, self.header, layout, start_ms, UTC)
            except Refusal:
                continue
        return None

    def _stacks(self) -> tuple[int | None, list[str]]:
        sure = self.header.among(STACK_NAMES)
        for column in (*sure, *self.header.among(_LOOSE_STACK_NAMES)):
            # Rows without a figure in their time are totals.
            timed = {
                tidy(row.cell(column)) for row in self.below if not any(row.cell(at)[:1].isdigit() for at in self._used)
            }
            values = [value for value in self.values(column, MOST_STACKS) if not (self._used and value in timed)]
            if column not in sure and not all(re.search("[0-9]", value) and not unit_of(value) for value in values):
                continue
            if 1 < len(values) <= MOST_STACKS and not any(re.fullmatch(r"-?\d+[.,]\d+|0", value) for value in values):
                return column, values
        return None, []

    def _find_columns(self) -> None:
        for at, cell in enumerate(self.header.row.cells):
            if at in self._used or not cell.strip():
                continue
            if not (known := recognised(cell)):
                self.unknown.append(cell)
                continue
            under = [below.cell(at) for below in self.below[:2]]
            unit_columns = unit_columns_of(self.header, self.below, {"": at}).values()
            beside = [below.cell(column) for column in unit_columns for below in self.below]
            label = known[1] or next(filter(unit_of, [*under, *beside]), "")
            self._found[known[0]].append(Candidate(self.key(at), label))

    def _find_tags(self, tag: int) -> None:
        labels: dict[str, str] = {}
        for unit in self.header.among(UNIT_NAMES)[:1]:
            for chunk in self.table.chunks(self.header.row, sorted({tag, unit})):
                labels |= zip(*(chunk.texts[at].fill_null("").to_pylist() for at in (tag, unit)), strict=True)
                if len(labels) > MOST_TAGS:
                    break
        labels = {tidy(name): label for name, label in labels.items()}
        for name in self.values(tag, MOST_TAGS):
            if known := recognised(name):
                self._found[known[0]].append(Candidate(as_toml(name), known[1] or labels.get(name, "")))
            elif not name.startswith("$RT_"):
                self.unknown.append(name)
