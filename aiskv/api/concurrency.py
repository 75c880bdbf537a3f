"""Limits how many requests of one kind are under way, so that no kind can crowd out the others."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import HTTPException

from aiskv.i18n import message


class RequestLimit:
    """Lets `running` requests go on at once and `waiting` more wait up to `wait_s`, and refuses the rest."""

    def __init__(self, kind: str, running: int, waiting: int, wait_s: float = 10, status: int = 503) -> None:
        self.refused = 0
        self._running, self._waiting, self._wait_s = running, waiting, wait_s
        self._kind, self._status = kind, status
        self._slots, self._inside = asyncio.Semaphore(running), 0
        self._moved_s = time.monotonic()

    @asynccontextmanager
    async def slot(self) -> AsyncIterator[None]:
        # Where nothing has moved for a whole wait, another would be in vain.
        stuck = self._inside >= self._running and time.monotonic() - self._moved_s >= self._wait_s
        if stuck or self._inside >= self._running + self._waiting:
            raise self._refuse()
        self._inside += 1
        try:
            try:
                async with asyncio.timeout(self._wait_s):
                    await self._slots.acquire()
            except TimeoutError:
                raise self._refuse() from None
            self._moved_s = time.monotonic()
            try:
                yield
            finally:
                self._moved_s = time.monotonic()
                self._slots.release()
        finally:
            self._inside -= 1

    def _refuse(self) -> HTTPException:
        self.refused += 1
        return HTTPException(self._status, message(f"api.busy.{self._kind}"), {"Retry-After": "5"})


class RequestLimits:
    """The limit of each kind. Together they take fewer than the routes' 40 threads, so one is always free."""

    def __init__(self) -> None:
        self.queries = RequestLimit("queries", 4, 32)
        self.changes = RequestLimit("changes", 1, 4)
        self.uploads = RequestLimit("uploads", 1, 2)
        self.trials = RequestLimit("trials", 1, 4, wait_s=25)
        self.passwords = RequestLimit("passwords", 1, 16, status=429)
        self.metrics = RequestLimit("metrics", 1, 4)
