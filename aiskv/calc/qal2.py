"""QAL2 of EN 14181: a channel's calibration functions, which are applied to its readings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aiskv.calc.frames import Mask, Times, Values


@dataclass(frozen=True)
class Function:
    """y = a + b·x, in the channel's unit. A `kept` one goes on after its end, until the next begins."""

    start_ms: int
    end_ms: int
    a: float
    b: float
    kept: bool = False


def applied_at(functions: Sequence[Function], time_ms: int) -> Function | None:
    """The functions are in order of time, here and below."""
    last = next((function for function in reversed(functions) if function.start_ms <= time_ms), None)
    return last if last and (time_ms < last.end_ms or last.kept) else None


def valid_until(functions: Sequence[Function], time_ms: int) -> int | None:
    """When the dates run out, with functions that follow without a break. None outside all dates."""
    until_ms = time_ms
    for function in functions:
        if function.start_ms <= until_ms < function.end_ms:
            until_ms = function.end_ms
    return None if until_ms == time_ms else until_ms


def ended_by(functions: Sequence[Function], time_ms: int) -> Function | None:
    return next((function for function in reversed(functions) if function.end_ms <= time_ms), None)


def calibrate(functions: Sequence[Function], time_ms: Times, raw: Values) -> tuple[Values, Mask]:
    """The calibrated values, and which lie outside all dates. The times must be in order."""
    values, undated = raw.copy(), np.ones(len(raw), bool)
    for function in functions:
        first, end = np.searchsorted(time_ms, (function.start_ms, function.end_ms))
        values[first:] = raw[first:]
        applied = slice(first, None if function.kept else end)
        values[applied] = function.a + function.b * raw[applied]
        undated[first:end] = False
    return values, undated
