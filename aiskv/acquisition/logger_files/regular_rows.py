"""Has Arrow split lines that are each one row of the usual width."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.csv

from aiskv.acquisition.logger_files.table import Chunk, LazyTexts, RowNumbers, Texts


@dataclass
class RegularRows:
    """`usual` is the count of a row's cells, and `width` that of the header's.

    The `numeric` columns are read straight as numbers with this decimal `mark`, until a cell proves to be none.
    Threads share this object. Which of them drops the mark, and when, changes the speed alone.
    """

    separator: str
    usual: int
    width: int
    columns: Sequence[int]
    numeric: Sequence[int]
    mark: str | None

    def chunk(self, data: bytes, rows: RowNumbers, share: float) -> Chunk | None:
        """None unless every line is one row, with nothing beyond the header's width."""
        if self.usual <= max(self.columns):
            return None
        if (mark := self.mark) and (chunk := self._with_numbers(data, rows, share, mark)):
            return chunk
        if not (cells := self._read(data, len(rows))):
            return None
        self.mark = None
        return Chunk(rows, cells, share)

    def _with_numbers(self, data: bytes, rows: RowNumbers, share: float, mark: str) -> Chunk | None:
        if not (cells := self._read(data, len(rows), self.numeric, mark)):
            return None
        numbers = {}
        for column in self.numeric:
            found = cells.pop(column)
            numbers[column] = found.to_numpy(zero_copy_only=False)
            # Arrow reads "nan" and "inf" too, which are to be counted as unreadable.
            if np.count_nonzero(~np.isfinite(numbers[column])) != found.null_count:
                return None
        as_texts = cache(lambda: self._read(data, len(rows)))
        texts = LazyTexts(self.columns, cells, lambda column: as_texts()[column])
        return Chunk(rows, texts, share, numbers=numbers, mark=mark)

    def _read(self, data: bytes, lines: int, numeric: Sequence[int] = (), mark: str = ".") -> dict[int, Texts]:
        spare = range(self.width, self.usual)
        types = {str(at): pa.float64() if at in numeric else pa.string() for at in (*self.columns, *spare)}
        names = list(map(str, range(self.usual)))
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(data),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(types),
                    column_types=types,
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                    decimal_point=mark,
                ),
            )
        except pa.ArrowInvalid:
            return {}
        if len(table) != lines or any(table[str(at)].null_count < lines for at in spare):
            return {}
        parts = {column: table[str(column)] for column in self.columns}
        return {at: part.chunk(0) if part.num_chunks == 1 else part.combine_chunks() for at, part in parts.items()}
