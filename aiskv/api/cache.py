"""Caches the answers that dashboards share, so that showing a large site takes a bounded share of the processor."""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

from aiskv.clock import Clock

T = TypeVar("T")

REST = 10
"""Work is followed by this many times its length of rest, in which older answers serve."""
_BURST_MS = 1000


class _Entry(NamedTuple):
    value: Any
    stamp: Hashable
    made_ms: int
    cost_ms: float


class Cache:
    """Keeps an answer for `fresh_ms`; when work is costly, up to `oldest_ms` or as its own cost demands."""

    def __init__(
        self, clock: Clock, fresh_ms: int, oldest_ms: int, worked_s: Callable[[], float] = time.thread_time
    ) -> None:
        self._clock, self._fresh_ms, self._oldest_ms, self._worked_s = clock, fresh_ms, oldest_ms, worked_s
        self._kept: dict[Hashable, _Entry] = {}
        self._lock, self._rested_ms = threading.Lock(), float("-inf")

    def get(self, key: Hashable, make: Callable[[], T], stamp: Hashable = None) -> T:
        """Returns the kept answer, or makes a new one. One made under another `stamp` is no longer fresh."""
        with self._lock:
            now_ms, kept = self._clock.monotonic_ms(), self._kept.get(key)
            if kept is None or self._is_due(kept, stamp, now_ms):
                began_s, value = self._worked_s(), make()
                cost_ms = (self._worked_s() - began_s) * 1000
                self._kept[key] = kept = _Entry(value, stamp, now_ms, cost_ms)
                self._rested_ms = max(self._rested_ms, now_ms) + REST * cost_ms
            return cast(T, kept.value)

    def _is_due(self, kept: _Entry, stamp: Hashable, now_ms: int) -> bool:
        age_ms = now_ms - kept.made_ms
        if age_ms >= max(self._oldest_ms, REST * kept.cost_ms):
            return True
        return (age_ms >= self._fresh_ms or stamp != kept.stamp) and self._rested_ms - now_ms < _BURST_MS
