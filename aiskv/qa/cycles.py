"""Finding an analyser's zero and span readings among its frames. All of these rules are ours.

A gas is known by its place in the cycle, and never by its nearness to the reference, which would hide a gross drift.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aiskv.calc.frames import Frames, Mask, Quality, Times, Values
from aiskv.calc.timeline import HOUR_MS
from aiskv.plant.features.qal3 import Procedure

LONGEST_MS = 2 * HOUR_MS
GAP_MS = 30_000
"""A cycle survives a loss of readings no longer than this."""
PURGE_MS = 120_000
"""So long after a cycle, the analyser is taken to show stack gas again."""

_FEWEST_FRAMES = 3
_FRAMES_TO_KNOW_NOISE = 10
# Shares of the distance from the zero gas to the span gas.
_SAME_LEVEL, _NEAR_REFERENCE, _STACK_MAY_MOVE = 0.05, 0.1, 0.25

Miss: TypeAlias = Literal["unsteady", "unclear", "pending"]


@dataclass(frozen=True, eq=False)
class Cycle:
    """A stretch in calibration status whose start and end were both seen.

    `before` and `after` are the stack's readings beside it; the second is None until its frame has come.
    """

    start_ms: int
    end_ms: int
    time_ms: Times
    values: Values
    before: float
    after: float | None


def cycles(frames: Frames, channel: str, no_data: Sequence[float] = ()) -> Iterator[Cycle]:
    """Find a channel's calibration cycles. The frames must be in order, and must not overlap."""
    values, quality = frames.column(channel)
    known = (quality != Quality.STALE) & (quality != Quality.INVALID)
    starts, values, inside = frames.time_ms[known], values[known], quality[known] == Quality.CALIBRATION
    if not inside.any():
        return
    ends = starts + frames.step_ms[known]
    sentinels = [*no_data, *(float(np.float32(sentinel)) for sentinel in no_data)]
    values = np.where(np.isin(values, sentinels) | ~(np.abs(values) < 1e30), np.nan, values)
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).tolist()
    for first, after in zip(edges[::2], edges[1::2], strict=True):
        if first == 0 or after == len(inside) or ends[after - 1] - starts[first] > LONGEST_MS:
            continue
        if np.all(starts[first : after + 1] - ends[first - 1 : after] <= GAP_MS):
            rows, end_ms = slice(first, after), int(ends[after - 1])
            later = int(np.searchsorted(ends, end_ms + PURGE_MS, "right"))
            seen = later < len(starts) and starts[later] <= end_ms + PURGE_MS + GAP_MS
            stack = float(values[first - 1]), float(values[later]) if seen else None
            yield Cycle(int(starts[first]), end_ms, starts[rows], values[rows], *stack)


def read(cycle: Cycle, procedure: Procedure) -> tuple[float, float] | Miss:
    """The zero and the span reading, each the median of a steady window; or why the cycle gives neither."""
    if len(cycle.values) < 2 * _FEWEST_FRAMES:
        return "unsteady"
    step_ms = float(np.median(np.diff(cycle.time_ms)))
    length = max(_FEWEST_FRAMES, round(procedure.steady_ms / step_ms))
    if len(cycle.values) < 2 * length:
        return "unsteady"
    windows = sliding_window_view(cycle.values, length)
    if procedure.read_at_ms is None:
        return _pair(*_judge(windows[:: max(1, length // 20)], procedure), cycle, procedure)
    rows = np.searchsorted(cycle.time_ms, np.add(procedure.read_at_ms, cycle.start_ms)) - length
    if rows.min() < 0 or cycle.start_ms + max(procedure.read_at_ms) > cycle.end_ms + step_ms:
        return "unsteady"
    (zero, span), steady = _judge(windows[rows], procedure)
    return (float(zero), float(span)) if steady.all() else "unsteady"


def _judge(windows: Values, procedure: Procedure) -> tuple[Values, Mask]:
    """Each window's median, and whether it is steady: it may be noisy, but it must not be on its way."""
    length, medians = windows.shape[1], np.median(windows, axis=1)
    half = length // 2
    trend = np.abs(windows[:, -half:].mean(axis=1) - windows[:, :half].mean(axis=1))
    allowed = np.where(medians < sum(procedure.references) / 2, *procedure.s) / 2
    if length >= _FRAMES_TO_KNOW_NOISE:
        # Three standard errors of the trend. Differences leave a ramp out of the noise.
        allowed = np.maximum(allowed, 3 * np.diff(windows, axis=1).std(axis=1) / np.sqrt(half))
    return medians, (trend <= allowed) & (np.ptp(windows, axis=1) <= _SAME_LEVEL * procedure.distance)


def _rests(medians: Values, steady: Mask, procedure: Procedure) -> list[int]:
    """A window for each level at which the reading rested: the last, when it has settled best."""
    rests: list[int] = []
    for window in np.flatnonzero(steady).tolist():
        s = procedure.s[0 if medians[window] < sum(procedure.references) / 2 else 1]
        if rests and abs(medians[window] - medians[rests[-1]]) <= 2 * s:
            rests.pop()
        rests.append(window)
    return rests


def _pair(medians: Values, steady: Mask, cycle: Cycle, procedure: Procedure) -> tuple[float, float] | Miss:
    """The two gases follow each other. Stack gas may come before them, and after them."""
    if len(rests := _rests(medians, steady, procedure)) < 2:
        return "unsteady"
    levels: list[float] = medians[rests].tolist()

    def near(one: float, other: float, share: float) -> bool:
        return abs(one - other) <= share * procedure.distance

    found = []
    for first in range(min(2, len(levels) - 1)):
        zero, span = levels[first : first + 2][:: -1 if procedure.span_first else 1]
        before, after = levels[:first], levels[first + 2 :]
        # A cycle that is broken off returns to stack gas, which must not pass for the second gas.
        only_stack = any(
            near(level, cycle.before, _SAME_LEVEL) and not near(level, reference, _NEAR_REFERENCE)
            for level, reference in zip((zero, span), procedure.references, strict=True)
        )
        rest_is_stack = all(near(level, cycle.before, _STACK_MAY_MOVE) for level in (*before, *after))
        # A reading that went on past the first level had not reached the first gas there.
        way = medians[rests[first] : rests[first + 1]]
        passed = way > span + procedure.s[1] if procedure.span_first else way < zero - procedure.s[0]
        if span - zero > _SAME_LEVEL * procedure.distance and rest_is_stack and not only_stack and not passed.any():
            found.append((zero, span))
    if len(found) != 1:
        return "unclear"
    # The stack moves during a cycle. A level near it that outlasts the cycle was no gas from a bottle.
    point = 0 if procedure.span_first else 1
    second, as_expected = found[0][point], 3 * procedure.s[point]
    if near(second, cycle.before, _STACK_MAY_MOVE) and abs(second - procedure.references[point]) > as_expected:
        if cycle.after is None:
            return "pending"
        if near(second, cycle.after, _SAME_LEVEL):
            return "unclear"
    return found[0]
