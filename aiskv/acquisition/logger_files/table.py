"""What a text file and a sheet have in common: rows of text, read in chunks and by column."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from aiskv.calc.frames import Mask, Values
from aiskv.text import Text

RowNumbers: TypeAlias = NDArray[np.int64]
Texts: TypeAlias = pa.Array
"""Strings, null where a cell is empty."""


TIME = -1
"""The key of the column that holds each row's time as one text, however the file spreads it."""


class Row(NamedTuple):
    """`number` is the one that an editor or a spreadsheet shows. A quoted cell can span `lines`."""

    number: int
    cells: Sequence[str]
    lines: int = 1

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True, eq=False)
class Chunk:
    """Some rows of the columns that were asked for.

    `typed` marks the cells that a workbook holds as numbers: their text has a decimal point in any locale.
    In a `misaligned` row any cell may be under the wrong header. A `short` one only lacks its last blanks.
    `numbers` are the columns that hold only finite numbers and blanks if `mark` is the decimal mark.
    """

    rows: RowNumbers
    texts: Mapping[int, Texts]
    share_read: float
    typed: Mapping[int, Mask] = field(default_factory=dict)
    misaligned: Sequence[Row] = ()
    short: Sequence[Row] = ()
    numbers: Mapping[int, Values] = field(default_factory=dict)
    mark: str = "."

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, keep: Mask) -> "Chunk":
        texts = {column: texts.filter(keep) for column, texts in self.texts.items()}
        typed = {column: typed[keep] for column, typed in self.typed.items()}
        return replace(self, rows=self.rows[keep], texts=texts, typed=typed, numbers={})


class LazyTexts(Mapping[int, Texts]):
    """These `columns` in their order, and any others that are `ready`. One that is not is made when asked for."""

    def __init__(self, columns: Iterable[int], ready: Mapping[int, Texts], make: Callable[[int], Texts]) -> None:
        self._ready, self._columns, self._make = ready, dict.fromkeys([*columns, *ready]), make

    def __getitem__(self, column: int) -> Texts:
        return self._ready[column] if column in self._ready else self._make(column)

    def __iter__(self) -> Iterator[int]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


class Table(Protocol):
    name: str
    title: str
    """A sheet's name."""
    form: Mapping[str, str]
    head: Sequence[Row]
    warnings: Sequence[Text]
    serial_zero_day: int
    """The day from which its serial dates count, in days since 1970."""

    def chunks(self, header: Row, columns: Sequence[int], numeric: Sequence[int] = ()) -> Iterator[Chunk]:
        """The rows under the header. Each call starts anew, so that a reader can look ahead.

        The `numeric` columns may come as numbers too, and then their texts are made only if asked for.
        """


WINDOWS_ZERO_DAY = -25_569
MAC_ZERO_DAY = -24_107


def by_column(rows: Sequence[Row], columns: Sequence[int]) -> dict[int, Texts]:
    return {column: pa.array([row.cell(column) or None for row in rows], pa.string()) for column in columns}


def distinct(texts: Texts) -> tuple[list[str], NDArray[np.int32]]:
    """The different texts in order of appearance, and which of them each cell holds."""
    encoded = pc.dictionary_encode(texts.fill_null(""))
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def respelt(texts: Texts, spell: Callable[[str], str | None]) -> Texts:
    """The cells, each different one rewritten once."""
    words, which = distinct(texts)
    return pa.array([spell(word) or None for word in words], pa.string()).take(which)


def matching(texts: Texts, pattern: str) -> Mask:
    found = pc.match_substring_regex(texts, f"^(?:{pattern})$").fill_null(False)
    return np.asarray(found.to_numpy(zero_copy_only=False))


def without(texts: Texts, void: Mask) -> Texts:
    return pc.if_else(void, None, texts)
