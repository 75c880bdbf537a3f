"""Rows that have been read, each with its number in the file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.logger_files.table import RowNumbers
from aiskv.calc.frames import Frames, Mask, Times, Values


@dataclass(frozen=True, eq=False)
class Batch:
    """`values` and `quality` have a line for each channel and a column for each row."""

    time_ms: Times
    rows: RowNumbers
    values: Values
    quality: NDArray[np.uint8]

    @classmethod
    def join(cls, parts: Sequence["Batch"]) -> "Batch":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.time_ms for part in parts]),
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.values for part in parts], axis=1),
            np.concatenate([part.quality for part in parts], axis=1),
        )

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, which: slice | Mask | NDArray[np.intp]) -> "Batch":
        return Batch(self.time_ms[which], self.rows[which], self.values[:, which], self.quality[:, which])

    def at(self, time_ms: Times) -> "Batch":
        return Batch(time_ms, self.rows, self.values, self.quality)

    def in_order(self) -> "Batch":
        """By time, and rows of one time as they are written in the file."""
        if np.all(self.time_ms[1:] > self.time_ms[:-1]):
            return self
        return self[np.lexsort((self.rows, self.time_ms))]

    def changes(self) -> Mask:
        """For each channel and each row after the first, whether the sample differs from the one before."""
        before, after = self.values[:, :-1], self.values[:, 1:]
        same = (before == after) | (np.isnan(before) & np.isnan(after))
        return np.asarray(~same | (self.quality[:, :-1] != self.quality[:, 1:]))

    def frames(self, channels: Sequence[str], step_ms: int | Times) -> Frames:
        return Frames(
            self.time_ms,
            np.full(len(self), step_ms, np.int64),
            dict(zip(channels, self.values, strict=True)),
            dict(zip(channels, self.quality, strict=True)),
        )
