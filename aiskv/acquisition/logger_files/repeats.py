"""Finds a column that tells rows apart as different tags or stacks, which must never be read as one series."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from aiskv.acquisition.logger_files.cell_text import as_toml, code_key, fold, folded, listed, quoted, tidy
from aiskv.acquisition.logger_files.columns import Columns
from aiskv.acquisition.logger_files.header import STACK_NAMES, TAG_NAMES, VALUE_NAMES, Header, file_channels
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.statuses import STOP_WORDS
from aiskv.acquisition.logger_files.table import TIME, Chunk, distinct
from aiskv.acquisition.logger_files.time_columns import TimeColumns
from aiskv.i18n import message
from aiskv.plant.source import Source
from aiskv.text import Text

_CELLS_AROUND = 200_000
_MOST_VALUES = 30
_STATE_NAMES = folded("flags", "ok", "valid", "validity", "state", "mode", "состояние", "режим", "достоверность")


@dataclass(frozen=True)
class TellingColumn:
    """A column in which two rows of one time differ, with the first values that it has."""

    number: int
    values: list[str]


def telling_column(times: TimeColumns, columns: Columns, rows: tuple[int, int]) -> TellingColumn | None:
    """The column that puts these two rows into different series, judged by the rows around them."""
    # Under "Unit" there may be the plant's units, and not those of the values.
    in_use = columns.in_use - {*columns.where, *columns.unit_columns.values()}
    others = [at for at in range(len(columns.header.cells)) if at not in in_use]
    reach = _CELLS_AROUND // (4 * len(others) + 4)
    numbers: list[int] = []
    cells: dict[int, list[str]] = defaultdict(list)
    for chunk in times.chunks(others) if others else ():
        near = chunk.only(np.minimum(abs(chunk.rows - rows[0]), abs(chunk.rows - rows[1])) <= reach)
        numbers += near.rows.tolist()
        for at in (TIME, *others):
            cells[at] += near.texts[at].fill_null("").to_pylist()
        if len(chunk) and chunk.rows[-1] > max(rows) + reach:
            break
    found = []
    for at in others:
        pair = [code_key(cells[at][numbers.index(row)]) for row in rows]
        if pair[0] == pair[1]:
            continue
        keys = {word: code_key(word) for word in dict.fromkeys(cells[at])}
        first, second = (
            [t for t, word in zip(cells[TIME], cells[at], strict=True) if keys[word] == one] for one in pair
        )
        named = fold(columns.header.cell(at)) in TAG_NAMES | STACK_NAMES
        words = all(re.search(r"[^\W\d]", key) and not re.search(r"\d[:.-]\d\d[:.-]\d", key) for key in pair)
        fewer = min(len(set(first)), len(set(second)))
        # A measurement that happens to take two values does not take both at most times.
        in_step = 2 * len(set(first) & set(second)) > fewer > 1
        alone_in_time = len(set(cells[TIME])) == 1 and len(keys) > 2
        if named or (words and fewer > 1) or (in_step and all(pair)) or (alone_in_time and words):
            values = [tidy(word) for word in keys if tidy(word)]
            found.append((not named, not words, len(keys), at, values[:_MOST_VALUES]))
    return TellingColumn(*min(found)[3:]) if found else None


class UnusedColumns:
    """Watches the columns that no setting names, but whose headers speak of tags, stacks or states.

    Rows of several tags or stacks need not share a time, and then no clash betrays them.
    """

    def __init__(self, header: Header, columns: Columns, source: Source) -> None:
        self._columns, self._source = columns, source
        of_values = columns.tag is None and set(header.among(VALUE_NAMES)) & set(columns.values.values())
        states = _STATE_NAMES if source.file.status_column is None else frozenset()
        named = header.among(STACK_NAMES | states | (TAG_NAMES if of_values else frozenset()))
        self._found: dict[int, dict[str, str]] = {at: {} for at in named if at not in columns.in_use}
        self.columns = list(self._found)

    def look_at(self, chunk: Chunk) -> None:
        for at, found in self._found.items():
            if len(found) <= _MOST_VALUES:
                words = distinct(chunk.texts[at])[0][: 2 * _MOST_VALUES]
                found.update({code_key(word): tidy(word) for word in words if word.strip()})

    def check(self) -> None:
        for at, found in self._found.items():
            name = fold(self._columns.header.cell(at))
            # Under "stack" or "boiler" there may also be a temperature, or whether it runs.
            labels = all(
                re.fullmatch(r".*[^\W\d].*|[1-9][0-9]?|0[0-9]*[1-9][0-9]*|6[0-9]{3}", one) for one in found.values()
            )
            states = not STOP_WORDS.isdisjoint(found) or fold("true") in found or len(found) > _MOST_VALUES
            if len(found) > 1 and (name in TAG_NAMES or (name in STACK_NAMES and labels and not states)):
                fix = advice(TellingColumn(at, list(found.values())), self._columns, self._source)
                raise Refusal(message("logger.several_series", fix=fix), under="file")

    def warnings(self) -> Iterator[Text]:
        for at, found in self._found.items():
            if len(found) > 1 and fold(self._columns.header.cell(at)) in _STATE_NAMES:
                title, key = quoted(self._columns.title(at)), self._columns.key(at)
                yield message("logger.unheeded_status", column=title, values=listed(found.values(), 5), key=key)


def advice(telling: TellingColumn, columns: Columns, source: Source) -> Text:
    """What to set, so that the rows are read as the tags or the stacks that they are."""
    header, at = columns.header, telling.number
    title, key = columns.title(at), columns.key(at)
    names = {fold(name) for name in source.channels} | {fold(str(tag)) for tag in file_channels(source).values()}
    value = next(iter(columns.values.values()))
    of_tags = fold(header.cell(at)) in TAG_NAMES or not names.isdisjoint(map(fold, telling.values))
    of_tags |= fold(header.cell(value)) in VALUE_NAMES and fold(header.cell(at)) not in STACK_NAMES
    found = {"column": quoted(title), "values": listed(telling.values)}
    if of_tags and columns.tag is None and len(set(columns.values.values())) == 1:
        return message("logger.rows_are_tags", key=key, value_key=columns.key(value), **found)
    return message("logger.rows_are_stacks", key=as_toml(tidy(header.cell(at)) or str(at + 1)), **found)
