"""Finds the parts of a table in which the logger kept to a longer step than its usual one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from aiskv.acquisition.logger_files.series import Series
from aiskv.calc.frames import Times
from aiskv.calc.timeline import HOUR_MS

_LONGEST_STEP_MS = 1.05 * HOUR_MS


@dataclass
class SlowPart:
    """Rows that are evenly spaced. `gaps` is one fewer than the rows."""

    first_ms: int
    last_ms: int
    gaps: int

    @property
    def step_ms(self) -> int:
        return (self.last_ms - self.first_ms) // self.gaps


def slow_parts(series: Series, usual_ms: int) -> list[SlowPart]:
    if not series.steps.uncovered_ms(usual_ms):
        return []
    # Lost rows also leave gaps of two or three steps, but not many in a row.
    return [part for part in _even_parts(series, usual_ms) if part.gaps >= (3 if part.step_ms > 4.5 * usual_ms else 10)]


def steps_of(stamps_ms: Times, parts: Sequence[SlowPart], usual_ms: int, ends_after_ms: int | None) -> Times:
    """How long each row holds. If stamps mark ends, `ends_after_ms` is where the row before these ended."""
    steps_ms = np.full(len(stamps_ms), usual_ms, np.int64)
    for part in parts:
        first, end = np.searchsorted(stamps_ms, [part.first_ms, part.last_ms + 1])
        steps_ms[first:end] = part.step_ms
    if ends_after_ms is None or not parts:
        return steps_ms
    return np.minimum(steps_ms, np.maximum(np.diff(stamps_ms, prepend=ends_after_ms), usual_ms))


def _even_parts(series: Series, usual_ms: int) -> Iterator[SlowPart]:
    part, time_ms = None, np.zeros(0, np.int64)
    for window in series.spill.windows():
        time_ms = np.concatenate([time_ms[-1:], series.spill.times(*window)])
        gaps_ms = np.diff(time_ms)
        slow = np.flatnonzero((gaps_ms > 1.5 * usual_ms) & (gaps_ms <= _LONGEST_STEP_MS))
        for start_ms, gap_ms in zip(time_ms[slow].tolist(), gaps_ms[slow].tolist(), strict=True):
            if part and part.last_ms == start_ms and abs(gap_ms - part.step_ms) <= gap_ms / 10:
                part.last_ms, part.gaps = start_ms + gap_ms, part.gaps + 1
                continue
            if part:
                yield part
            part = SlowPart(start_ms, start_ms + gap_ms, 1)
    if part:
        yield part
