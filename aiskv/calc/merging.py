"""Putting frames together, so that the order and the pieces in which they came do not matter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aiskv.calc.frames import Block, Frames, Mask, Quality, Times, Values


@dataclass(frozen=True)
class Conflict:
    """Two different samples of one channel for one time."""

    time_ms: int
    channel: str
    first: tuple[float, Quality]
    second: tuple[float, Quality]


@dataclass(frozen=True)
class Merged:
    block: Block
    changed: bool
    conflict: Conflict | None


def in_order(frames: Frames) -> tuple[Frames, Conflict | None]:
    """The frames sorted, with the first of each time kept; and the first repeat that differs, if any."""
    if np.all(frames.time_ms[1:] > frames.time_ms[:-1]):
        return frames, None
    frames = frames[np.argsort(frames.time_ms, kind="stable")]
    repeat = np.concatenate([[False], frames.time_ms[1:] == frames.time_ms[:-1]])
    rows = np.flatnonzero(repeat)
    conflicts = []
    for name in frames.values:
        values, quality = frames.column(name)
        first, second = (values[rows - 1], quality[rows - 1]), (values[rows], quality[rows])
        conflicts += _first_conflict(frames.time_ms[rows], name, first, second, _differ(first, second))
    return frames[~repeat], min(conflicts, key=lambda c: c.time_ms, default=None)


def merge(stored: Block, new: Frames, *, replace: bool = False) -> Merged:
    """Fill what a block lacks from new frames, channel by channel and moment by moment.

    Where both have a reading and they differ, the stored one stays unless `replace` is set.
    """
    old = stored.frames
    if not len(old) or not len(new):
        return Merged(Block(stored.start_ms, stored.end_ms, new if len(new) else old), bool(len(new)), None)
    old_ends, new_ends = _ends_beside(old, new), _ends_beside(new, old)
    edges = np.unique(np.concatenate([old.time_ms, old_ends, new.time_ms, new_ends]))
    times = edges[:-1][(edges[1:] > stored.start_ms) & (edges[:-1] < stored.end_ms)]
    (old_row, in_old), (new_row, in_new) = _rows_at(times, old, old_ends), _rows_at(times, new, new_ends)

    changed = bool(np.any(in_new & ~in_old))
    values, quality, conflicts = {}, {}, []
    for name in {**old.values, **new.values}:
        was, now = _samples(old, name, old_row, in_old), _samples(new, name, new_row, in_new)
        differ = _differ(was, now)
        had, has = _says_something(was), _says_something(now)
        conflicts += _first_conflict(times, name, was, now, differ & had & has)
        take = differ & np.where(has, ~had | replace, ~had & (now[1] > was[1]))
        values[name], quality[name] = np.where(take, now[0], was[0]), np.where(take, now[1], was[1])
        changed |= bool(take.any())

    never = np.iinfo(np.int64).max
    ends = np.minimum(
        np.where(in_old, (old.time_ms + old.step_ms)[old_row], never),
        np.where(in_new, (new.time_ms + new.step_ms)[new_row], never),
    )
    frames = Frames(times, ends - times, values, quality)[in_old | in_new] if changed else old
    conflict = min(conflicts, key=lambda c: c.time_ms, default=None)
    return Merged(Block(stored.start_ms, stored.end_ms, frames), changed, conflict)


_Samples = tuple[Values, NDArray[np.uint8]]


def _ends_beside(frames: Frames, other: Frames) -> Times:
    """When each frame ends, given that the other frames may carry on its series.

    A logger's rows jitter, so the first row of one file can come before the last row of the one before
    has run out. A frame of the same step that starts in a frame's second half follows it: it is no rival.
    """
    ends = frames.held_until_ms()
    following = np.minimum(np.searchsorted(other.time_ms, frames.time_ms, "right"), len(other) - 1)
    start = other.time_ms[following]
    follows = (other.step_ms[following] == frames.step_ms) & (2 * (start - frames.time_ms) > frames.step_ms)
    return np.where(follows, np.minimum(ends, start), ends)


def _rows_at(times: Times, frames: Frames, ends: Times) -> tuple[NDArray[np.intp], Mask]:
    rows = np.searchsorted(frames.time_ms, times, "right") - 1
    return rows, (rows >= 0) & (times < ends[rows])


def _samples(frames: Frames, name: str, rows: NDArray[np.intp], held: Mask) -> _Samples:
    values, quality = frames.column(name)
    return np.where(held, values[rows], np.nan), np.where(held, quality[rows], np.uint8(Quality.STALE))


def _says_something(samples: _Samples) -> Mask:
    values, quality = samples
    return ~np.isnan(values) | (quality >= Quality.MAINTENANCE)


def _differ(first: _Samples, second: _Samples) -> Mask:
    same = (first[0] == second[0]) | (np.isnan(first[0]) & np.isnan(second[0]))
    return np.asarray(~same | (first[1] != second[1]))


def _first_conflict(times: Times, name: str, first: _Samples, second: _Samples, clash: Mask) -> list[Conflict]:
    return [
        Conflict(
            int(times[row]),
            name,
            (float(first[0][row]), Quality(first[1][row])),
            (float(second[0][row]), Quality(second[1][row])),
        )
        for row in np.flatnonzero(clash)[:1]
    ]
