"""Time, as something that is passed in. All times are whole milliseconds since 1970, in UTC."""

import asyncio
import time
from typing import Protocol


class Clock(Protocol):
    def now_ms(self) -> int:
        """The time of day. It can be stepped either way."""

    def monotonic_ms(self) -> int:
        """A count that is never stepped, for ages and back-off."""

    async def sleep(self, duration_ms: int) -> None:
        """Wait until the monotonic count has grown by this much."""


class SystemClock:
    def now_ms(self) -> int:
        return time.time_ns() // 1_000_000

    def monotonic_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000

    async def sleep(self, duration_ms: int) -> None:
        await asyncio.sleep(duration_ms / 1000)


class FixedClock(SystemClock):
    """Always one time of day: in a worker process, it replaces a clock that exists in the parent only."""

    def __init__(self, now_ms: int) -> None:
        self._now_ms = now_ms

    def now_ms(self) -> int:
        return self._now_ms
