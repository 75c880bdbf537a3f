"""Blocks laid end to end as pieces of time, in each of which nothing changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aiskv.calc.frames import Block, Frames, Mask, Times

_NEVER_MS = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Spans:
    """Stretches of time, sorted by their starts and by their ends alike."""

    start_ms: Times
    end_ms: Times

    def cover(self, time_ms: Times) -> Mask:
        begun = np.searchsorted(self.start_ms, time_ms, "right")
        return np.asarray(begun > np.searchsorted(self.end_ms, time_ms, "right"))

    def after(self, wait_ms: int) -> "Spans":
        """What is left of each stretch once it has lasted this long."""
        long = self.end_ms - self.start_ms > wait_ms
        return Spans(self.start_ms[long] + wait_ms, self.end_ms[long])


@dataclass(frozen=True, eq=False)
class Pieces:
    """Frames that never overlap and that fill their intervals. `present` is false in a gap's filler."""

    frames: Frames
    present: Mask

    @cached_property
    def has_gaps(self) -> bool:
        return not self.present.all()

    @classmethod
    def of(cls, blocks: Sequence[Block], joined: Frames | None = None) -> "Pieces":
        joined = joined or Frames.join([block.frames for block in blocks])
        if _fill_exactly(blocks, joined):
            return cls(joined, np.ones(len(joined), bool))
        counts = np.array([len(block.frames) for block in blocks])
        borders = np.array([(block.start_ms, block.end_ms) for block in blocks], np.int64)
        starts, until = np.maximum(joined.time_ms, borders[:, 0].repeat(counts)), np.empty(len(joined), np.int64)
        # A long frame stands in several blocks, so only the next frame of its own block cuts it short.
        until[:-1] = joined.time_ms[1:]
        until[counts.cumsum()[counts > 0] - 1] = _NEVER_MS
        ends = np.minimum(joined.time_ms + joined.step_ms, np.minimum(until, borders[:, 1].repeat(counts), out=until))
        held = Frames(starts, ends - starts, joined.values, joined.quality)
        if np.count_nonzero(inside := held.step_ms > 0) < len(held):
            held = held[inside]
        if held.step_ms.sum() == sum(block.end_ms - block.start_ms for block in blocks):
            return cls(held, np.ones(len(held), bool))

        start = np.sort(np.concatenate([borders[:, 0], held.time_ms + held.step_ms]), kind="stable")
        end = np.sort(np.concatenate([held.time_ms, borders[:, 1]]), kind="stable")
        gap = end > start
        filled = Frames.join([held, Frames(start[gap], (end - start)[gap], {}, {})])
        order = np.argsort(filled.time_ms, kind="stable")
        return cls(filled[order], order < len(held))

    def cut(self, spans: Sequence[Spans]) -> "Pieces":
        """The same readings, with a new piece beginning at each edge of these stretches."""
        if not spans:
            return self
        starts, ends = self.frames.time_ms, self.frames.time_ms + self.frames.step_ms
        edges = np.concatenate([edge for span in spans for edge in (span.start_ms, span.end_ms)])
        rows = np.searchsorted(starts, edges, "right") - 1
        edges = edges[(rows >= 0) & (edges > starts[rows]) & (edges < ends[rows])]
        if not len(edges):
            return self
        times = np.union1d(starts, edges)
        rows = np.searchsorted(starts, times, "right") - 1
        taken = self.frames[rows]
        lengths = Frames(times, ends[rows] - times, {}, {}).held_until_ms() - times
        return Pieces(Frames(times, lengths, taken.values, taken.quality), self.present[rows])

    def runs(self, holds: Mask, bridge_ms: int = 0, same: np.ndarray | None = None) -> Spans:
        """The stretches in which something holds without a break, and `same` keeps one value.

        A gap no longer than `bridge_ms` is no break: a logger's rows jitter.
        """
        starts, holds = self.frames.time_ms[self.present], holds[self.present]
        ends = starts + self.frames.step_ms[self.present]
        joined = holds[1:] & holds[:-1] & (starts[1:] - ends[:-1] <= bridge_ms)
        if same is not None:
            same = same[self.present]
            joined &= same[1:] == same[:-1]
        first, last = holds.copy(), holds.copy()
        first[1:] &= ~joined
        last[:-1] &= ~joined
        return Spans(starts[first], ends[last])


def _fill_exactly(blocks: Sequence[Block], joined: Frames) -> bool:
    """Whether the frames are pieces already: each lasts until the next, from its block's start to its end."""
    for block in blocks:
        time_ms, step_ms = block.frames.time_ms, block.frames.step_ms
        if not len(time_ms) or time_ms[0] != block.start_ms or time_ms[-1] + step_ms[-1] != block.end_ms:
            return False
    time_ms, step_ms = joined.time_ms, joined.step_ms
    return not np.count_nonzero(time_ms[1:] - time_ms[:-1] != step_ms[:-1]) and bool(step_ms.min() > 0)
