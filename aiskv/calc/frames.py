"""Frames, a source's readings step by step, and blocks, the frames of one interval."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aiskv.calc.timeline import Grid

Times: TypeAlias = NDArray[np.int64]
Values: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


class Quality(IntEnum):
    """What the instrument, or the link to it, said of a sample. Blocks store these numbers."""

    GOOD = 0
    STALE = 1
    INVALID = 2
    FAULT = 3
    MAINTENANCE = 4
    CALIBRATION = 5
    OVER_RANGE = 6
    """The truth lies above this number. It counts, flagged: leaving it out would drop the highest readings."""
    STOPPED = 7
    """A logger's status word said that the source itself was stopped."""


@dataclass(frozen=True, eq=False)
class Frames:
    """Readings by column, in the channels' own units.

    A frame holds from its time for its step, or until the next frame if that comes sooner.
    A sample without a number is NaN.
    """

    time_ms: Times
    step_ms: Times
    values: Mapping[str, Values]
    quality: Mapping[str, NDArray[np.uint8]]

    @classmethod
    def of(
        cls,
        time_ms: ArrayLike,
        step_ms: ArrayLike,
        values: Mapping[str, ArrayLike],
        quality: Mapping[str, ArrayLike] | None = None,
    ) -> "Frames":
        """Frames from lists or arrays. One number stands for all frames; the default quality is good."""
        times = np.atleast_1d(np.asarray(time_ms, np.int64))
        return cls(
            times,
            np.full(times.shape, step_ms, np.int64),
            {name: np.full(times.shape, column, np.float64) for name, column in values.items()},
            {name: np.full(times.shape, (quality or {}).get(name, 0), np.uint8) for name in values},
        )

    @classmethod
    def empty(cls) -> "Frames":
        return cls.of([], 0, {})

    @classmethod
    def join(cls, parts: Sequence["Frames"]) -> "Frames":
        """The parts end to end. A channel that a part lacks is stale there."""
        if len(parts) <= 1:
            return parts[0] if parts else cls.empty()
        names = dict.fromkeys(name for part in parts for name in part.values)
        columns = {name: [part.column(name) for part in parts] for name in names}
        return cls(
            np.concatenate([part.time_ms for part in parts]),
            np.concatenate([part.step_ms for part in parts]),
            {name: np.concatenate([values for values, _ in column]) for name, column in columns.items()},
            {name: np.concatenate([quality for _, quality in column]) for name, column in columns.items()},
        )

    def __len__(self) -> int:
        return len(self.time_ms)

    def __getitem__(self, rows: slice | Mask | NDArray[np.intp]) -> "Frames":
        return Frames(
            self.time_ms[rows],
            self.step_ms[rows],
            {name: column[rows] for name, column in self.values.items()},
            {name: column[rows] for name, column in self.quality.items()},
        )

    def column(self, name: str) -> tuple[Values, NDArray[np.uint8]]:
        """A channel's values and qualities; stale throughout if it was not recorded."""
        if name in self.values:
            return self.values[name], self.quality[name]
        return np.full(len(self), np.nan), np.full(len(self), Quality.STALE, np.uint8)

    def held_until_ms(self) -> Times:
        """When each frame ends. The frames must be in order of time."""
        ends = self.time_ms + self.step_ms
        np.minimum(ends[:-1], self.time_ms[1:], out=ends[:-1])
        return ends


@dataclass(frozen=True, eq=False)
class Block:
    """The frames that overlap one interval, in order. An hourly frame stands whole in three blocks."""

    start_ms: int
    end_ms: int
    frames: Frames


def split(frames: Frames, grid: Grid) -> Iterator[Block]:
    """A block for each interval that has frames. The frames must be in order, each time once."""
    if not len(frames):
        return
    ends = frames.held_until_ms()
    start = grid.floor(int(frames.time_ms[0]))
    while (first := int(np.searchsorted(ends, start, "right"))) < len(frames):
        start = max(start, grid.floor(int(frames.time_ms[first])))
        end = start + grid.interval_ms
        yield Block(start, end, frames[first : int(np.searchsorted(frames.time_ms, end))])
        start = end
