"""Judges heartbeats: counters that must keep changing, as the proof that a controller is running."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from aiskv.acquisition.driver import Point, Readout, Trouble, message
from aiskv.calc.frames import Quality
from aiskv.plant.section import format_duration

_BEATS_TO_LEARN, _BEATS_KEPT = 10, 60
_OVERDUE_TIMES = 2.5


class Heartbeat:
    """It counts only once it has been seen to change: a controller may have stopped before the first poll.

    Nor does it count while a change is overdue by its own usual pace, long before `within_ms` makes that a fault.
    """

    def __init__(self, within_ms: int) -> None:
        self._within_ms = within_ms
        self._count = math.nan
        self._read_ms = self._steady_since_ms = 0
        self._has_changed = False
        self._gaps_ms: deque[int] = deque(maxlen=_BEATS_KEPT)

    def judge(self, count: float, now_ms: int) -> float | Trouble:
        """0 while it beats, and NaN while that is in doubt."""
        if math.isnan(self._count) or (count != self._count and now_ms - self._read_ms > self._within_ms):
            # A change across an outage says nothing of the present.
            self._steady_since_ms, self._has_changed = now_ms, False
        elif count != self._count:
            if self._has_changed and now_ms - self._steady_since_ms <= self._within_ms:
                self._gaps_ms.append(now_ms - self._steady_since_ms)
            self._steady_since_ms, self._has_changed = now_ms, True
        self._count, self._read_ms = count, now_ms
        if (steady_ms := now_ms - self._steady_since_ms) > self._within_ms:
            return Trouble(Quality.FAULT, message("acquisition.no_heartbeat", within=format_duration(self._within_ms)))
        if steady_ms and len(self._gaps_ms) >= _BEATS_TO_LEARN and steady_ms > _OVERDUE_TIMES * max(self._gaps_ms):
            return math.nan
        return 0.0 if self._has_changed else math.nan


def heartbeats_of(points: Sequence[Point[Any]]) -> dict[int, Heartbeat]:
    return {index: Heartbeat(point.heartbeat_ms) for index, point in enumerate(points) if point.heartbeat_ms}


def with_heartbeats(readout: Readout, heartbeats: dict[int, Heartbeat], now_ms: int) -> Readout:
    """The readout with each counter replaced by its verdict, which then acts as any status does."""
    values, troubles = list(readout.values), dict(readout.troubles)
    for index, heartbeat in heartbeats.items():
        if math.isfinite(values[index]) and index not in troubles:
            verdict = heartbeat.judge(values[index], now_ms)
            if isinstance(verdict, Trouble):
                troubles[index], verdict = verdict, math.nan
            values[index] = verdict
    return Readout(values, troubles)
