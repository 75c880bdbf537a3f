"""One analyser for several stacks: which frames are this stack's, and how its reading holds. The rule is ours."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from aiskv.calc.frames import Mask, Quality, Values
from aiskv.calc.pieces import Pieces, Spans
from aiskv.calc.results import FLAGS, Flag, Flags
from aiskv.calc.spec import SourceSpec, TimeSharing

SELECTOR = "selector"

_UPSET = FLAGS(Flag.FAULT | Flag.MAINTENANCE | Flag.CALIBRATION | Flag.SETTLING | Flag.MARKED)
_SILENT = FLAGS(Flag.STALE | Flag.GAP)
_OF_THE_READING = FLAGS(Flag.OVER_RANGE | Flag.UNCALIBRATED)


def sampled(spec: SourceSpec, sharing: TimeSharing, pieces: Pieces) -> Mask:
    """The frames that show this stack's gas: those of its turns that begin when the flush is over."""
    frames = pieces.frames
    position, quality = frames.column(SELECTOR)
    own = (position == sharing.position) & (quality == Quality.GOOD)
    turns = pieces.runs(own, sharing.flush_ms // 10)
    clear: Mask = own & turns.after(sharing.flush_ms).cover(frames.time_ms)
    # A frame of the flush that lies across an interval's boundary comes as two pieces.
    rest = own[:-1] & ~clear[:-1] & ((frames.time_ms[1:] - spec.grid.offset_ms) % spec.grid.interval_ms == 0)
    for name in sharing.channels:
        values = frames.column(name)[0]
        rest &= ~(np.abs(np.diff(values)) > 0)
    clear[1:] &= ~rest
    return clear


def hold_ends(sharing: TimeSharing, pieces: Pieces) -> Spans:
    """Every time at which a hold may run out, for the pieces to be cut there."""
    frames = pieces.frames
    own = frames.column(SELECTOR)[0] == sharing.position
    ends = frames.time_ms[own] + frames.step_ms[own] + sharing.hold_ms
    return Spans(ends, ends)


def hold(
    spec: SourceSpec,
    name: str,
    pieces: Pieces,
    values: Values,
    flags: Flags,
    marked: Sequence[Spans],
    stopped: Mask | None,
) -> tuple[NDArray[np.intp], Flags]:
    """For each piece, the piece whose reading stands for it, and its flags.

    Between its turns a stack keeps its last reading, for `hold_ms` at most. Trouble with the analyser, or a reading of
    this stack that does not count, ends the hold. While the analyser is silent nothing counts, and the hold goes on.
    Nothing is held from or across `stopped` time into operating time: a stopped stack has air in it.
    """
    assert spec.time_sharing
    time_ms, index = pieces.frames.time_ms, np.arange(len(values))
    away, counts = flags & Flag.NOT_SAMPLED != 0, ~np.isnan(values)
    ends_hold = (flags & _UPSET != 0) | (~away & ~counts & (flags & _SILENT == 0))
    for spans in marked:
        ends_hold |= spans.cover(time_ms)
    for end_ms, then in spec.earlier:
        if (then.channels.get(name), then.time_sharing) != (spec.channels[name], spec.time_sharing):
            ends_hold |= index == np.searchsorted(time_ms, end_ms)
    last = np.maximum.accumulate(np.where(counts, index, -1))
    unbroken = last >= np.maximum.accumulate(np.where(ends_hold, index, 0))
    if stopped is not None:
        unbroken &= stopped | (last > np.maximum.accumulate(np.where(stopped, index, -1)))
    in_time = time_ms < (time_ms + pieces.frames.step_ms)[last] + spec.time_sharing.hold_ms
    held = away & unbroken & in_time & (flags & _SILENT == 0)
    # What is wrong with another stack's number, such as its range, says nothing of this stack.
    flags = np.where(away, flags & (_UPSET | _SILENT | FLAGS(Flag.NOT_SAMPLED)), flags)
    return np.where(held, last, index), np.where(held, flags[last] & _OF_THE_READING | FLAGS(Flag.HELD), flags)
