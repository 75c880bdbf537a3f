"""Finds the nodes that hold a server's replies up, and keeps them out of the polls until they are quick again.

A gateway may wait for each tag of a dead controller, and answers a request only when it has all of them. Nothing
says which controller a node belongs to, so nodes are timed one by one, beside the polls.
"""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress

from aiskv.acquisition.opcua.connection import Connection
from aiskv.acquisition.opcua.reader import Reader
from aiskv.plant.opcua import NodeName

LONGEST_TRIAL_S = 20.0
REST_PER_TRIAL = 4
"""Slow nodes are tried for a fifth of the time at most, as some servers answer nobody else meanwhile."""


class SlowNodes:
    """`connect` makes the trials a connection of their own: many servers answer a session's requests in turn."""

    def __init__(self, reader: Reader, timeout_ms: int, connect: Callable[[], Connection]) -> None:
        self.in_trial = False
        self._reader, self._timeout_s, self._connect = reader, timeout_ms / 1000, connect
        self._untried: list[NodeName] = []
        self._slow: dict[NodeName, float] = {}
        """The seconds that each took, the least recently tried first."""
        self._allowed_s = self._timeout_s
        self._rank = {name: rank for rank, name in enumerate(sorted(reader.names, key=str))}
        self._task: asyncio.Task[None] | None = None
        self._sorted = asyncio.Event()
        self._own: Connection | None = None
        self._refused = False
        self._round_trip_s: float | None = None

    def suspect_all(self) -> None:
        """Take every node out of the polls. Each time it is needed again, a node is allowed less time."""
        self._allowed_s = max(self._allowed_s / 3, self._timeout_s / 100)
        self._untried = [name for name in self._reader.resolved if name not in self._slow]
        self._publish()

    def acquit_untried(self) -> None:
        """The link itself is down, which explains the time-outs."""
        if self._untried:
            self._untried = []
            self._allowed_s = min(self._allowed_s * 3, self._timeout_s)
            self._publish()

    async def start(self, polled: Connection, patience_s: float) -> None:
        """Begin the trials if any are due, and wait this long for the untried nodes."""
        if not (self._untried or self._slow) or (self._task and not self._task.done()):
            return
        self._sorted.clear()
        self._refused, self._round_trip_s = False, None
        self._task = asyncio.create_task(self._run(polled))
        if self._untried:
            with suppress(TimeoutError):
                async with asyncio.timeout(patience_s):
                    await self._sorted.wait()

    def note_good_poll(self, count: int) -> None:
        """`count` polls in a row have been answered in time."""
        if count >= 10 and not (self._untried or self._slow):
            self._allowed_s = self._timeout_s

    async def stop(self) -> None:
        task, self._task = self._task, None
        if task:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
        await self._close_own()

    async def _run(self, polled: Connection) -> None:
        try:
            # Whatever fails here fails a poll too, which reports it. The next poll starts the trials again.
            with suppress(Exception):
                while self._untried or self._slow:
                    if self._untried:
                        await self._try(self._untried[0], polled)
                    else:
                        self._sorted.set()
                        await self._try_again(polled)
            await self._close_own()
        finally:
            self._sorted.set()

    async def _try_again(self, polled: Connection) -> None:
        await asyncio.sleep(min(REST_PER_TRIAL * next(reversed(self._slow.values())), LONGEST_TRIAL_S))
        while self._slow and await self._try(next(iter(self._slow)), polled):
            pass
        # Nodes that are slow one by one may be quick enough together, as a controller is asked once for all.
        if self._slow and max(self._slow.values()) < self._timeout_s:
            together_s = await self._time(self._slow, await self._connection(polled))
            if together_s < self._timeout_s / 2:
                self._slow.clear()
                self._publish()

    async def _try(self, name: NodeName, polled: Connection) -> bool:
        """Time one node. Returns whether it is back in the polls."""
        connection = await self._connection(polled)
        if self._round_trip_s is None:
            self._round_trip_s = await self._time((), connection)
        # It is slow until it has answered, also if the trial is cut short.
        self._untried = [other for other in self._untried if other != name]
        self._slow.pop(name, None)
        self._slow[name] = self._timeout_s
        self._slow[name] = took_s = await self._time([name], connection)
        if quick := took_s - self._round_trip_s < self._allowed_s and took_s < self._timeout_s:
            del self._slow[name]
            self._publish()
        else:
            # A controller's nodes have like names, so the healthy ones are likeliest far from the slow ones.
            ranks = [self._rank[slow] for slow in self._slow]
            self._untried.sort(key=lambda other: -min(abs(self._rank[other] - rank) for rank in ranks))
        return quick

    async def _time(self, names: Iterable[NodeName], connection: Connection) -> float:
        now = asyncio.get_running_loop().time
        began_s, self.in_trial = now(), True
        try:
            await connection.try_reading(self._reader.trial(names), LONGEST_TRIAL_S)
        finally:
            self.in_trial = False
        return now() - began_s

    async def _connection(self, polled: Connection) -> Connection:
        """The trials' own connection; or the polls', on a server that has no room for another."""
        if self._refused:
            return polled
        if not (self._own and self._own.usable):
            await self._close_own()
            own = self._own = self._connect()
            try:
                await own.open()
            except Exception:
                self._refused = True
                await self._close_own()
                return polled
        return self._own

    async def _close_own(self) -> None:
        if self._own:
            await self._own.close()
            self._own = None

    def _publish(self) -> None:
        self._reader.leave_out({*self._untried, *self._slow})
