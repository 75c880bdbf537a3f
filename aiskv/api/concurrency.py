"""Bounds on how much work of one kind is under way, so that no kind can crowd out the others."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from fastapi import HTTPException


class Lane:
    """`running` requests go on at once, `waiting` more wait up to `wait_s`, and the rest are refused."""

    def __init__(self, running: int, waiting: int, wait_s: float, status: int, refusal: str) -> None:
        self.refused = 0
        self._running, self._waiting, self._wait_s = running, waiting, wait_s
        self._status, self._refusal = status, refusal
        self._places, self._inside = asyncio.Semaphore(running), 0
        self._moved_s = time.monotonic()

    @asynccontextmanager
    async def place(self) -> AsyncIterator[None]:
        # Where nothing has moved for a whole wait, another would be in vain.
        stuck = self._inside >= self._running and time.monotonic() - self._moved_s >= self._wait_s
        if stuck or self._inside >= self._running + self._waiting:
            raise self._refuse()
        self._inside += 1
        try:
            try:
                async with asyncio.timeout(self._wait_s):
                    await self._places.acquire()
            except TimeoutError:
                raise self._refuse() from None
            self._moved_s = time.monotonic()
            try:
                yield
            finally:
                self._moved_s = time.monotonic()
                self._places.release()
        finally:
            self._inside -= 1

    def _refuse(self) -> HTTPException:
        self.refused += 1
        return HTTPException(self._status, f"{self._refusal} Try again shortly.", {"Retry-After": "5"})


@dataclass(frozen=True)
class Lanes:
    """Together they take fewer than the 40 threads that the routes share, so there is always one for a static file."""

    queries: Lane = field(
        default_factory=lambda: Lane(4, 32, 10, 503, "Too many queries are under way, or the archive does not answer.")
    )
    changes: Lane = field(default_factory=lambda: Lane(1, 4, 10, 503, "Another change to the record is under way."))
    uploads: Lane = field(default_factory=lambda: Lane(1, 2, 10, 503, "Another file is being imported."))
    passwords: Lane = field(default_factory=lambda: Lane(1, 16, 10, 429, "Too many people are logging in."))
    metrics: Lane = field(default_factory=lambda: Lane(1, 4, 10, 503, "The metrics are being gathered."))
