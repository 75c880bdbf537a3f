"""Hands the daemon's figures to the servers.

Each server has a process of its own, so no client can take the daemon's processor time, memory or connections.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from aiskv.alarms.alarm import AlarmRow
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.live.view import LiveView
from aiskv.outputs import figures, server_process
from aiskv.outputs.figures import Figure
from aiskv.outputs.signals import Key, Quality, Value, signals
from aiskv.queries.queries import Queries
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.text import Text
from aiskv.worker_process import WorkerProcess

STORED_GOOD_MS = 120_000
"""Figures from the archive go stale if it has not been read for this long."""
_READ_AGAIN_MS = 30_000
_RETRY_MS = 10_000
_TURN_S = 0.1
"""The processor time of one turn. The sources that it does not reach come first in the next."""


class Publisher:
    """`jobs` are to be called every second, each in a thread of its own."""

    def __init__(
        self,
        queries: Queries,
        view: LiveView,
        alarms: Callable[[], list[AlarmRow]],
        report: Callable[[str, Text], None],
    ) -> None:
        self._queries, self._view, self._alarms, self._clock = queries, view, alarms, queries.clock
        self._settings, served = queries.plant_file.plant.outputs, signals(queries.plant_file)
        sources = dict.fromkeys(signal.key.source for signal in served if signal.key.source)
        self._turns = {"present": deque(sources), "stored": deque(sources)}
        self._read: dict[str, tuple[object, int]] = {}
        self._servers = [
            _Server(server_process.Setup(name, queries.site, settings, served), self._clock.monotonic_ms, report)
            for name, settings in (("modbus", self._settings.modbus), ("opcua", self._settings.opcua))
            if settings
        ]
        self.jobs: dict[str, Callable[[], None]] = {}
        if self._servers:
            self.jobs = {"present outputs": self._present, "stored outputs": self._stored}
            self.jobs |= {f"{one.name} output": partial(self._send, at) for at, one in enumerate(self._servers)}

    def inherit(self, before: "Publisher") -> None:
        """A server with the same settings and signals goes on, with its clients. The others are closed."""
        running = {server.name: server for server in before._servers}
        for at, server in enumerate(self._servers):
            if server.name in running and running[server.name].setup == server.setup:
                self._servers[at] = running.pop(server.name)
        for server in running.values():
            server.close()

    def close(self) -> None:
        for server in self._servers:
            server.close()

    def _send(self, at: int) -> None:
        self._servers[at].send()

    def _present(self) -> None:
        now_ms, alarms, file = self._clock.now_ms(), self._alarms(), self._queries.plant_file
        # The heartbeat counts frames' seconds, so it stops when polling does.
        beat = (self._view.newest_ms or 0) // 1000 % 2**16 if self._view.is_fresh(now_ms) else None
        site = {"heartbeat": beat, "alarms": figures.alarm_bits(alarms)}
        good_ms = self._settings.stale_after
        self._publish([(Key("", "", name), value, Quality.GOOD, math.inf) for name, value in site.items()], good_ms)
        for source in self._turn("present"):
            row = self._view.row(source, self._clock.now_ms())
            self._publish(figures.present(row, file.spec(source), alarms), good_ms)

    def _stored(self) -> None:
        queries = self._queries
        try:
            with queries.archive.read(queries.site) as reader:
                head = reader.head()
            for source in self._turn("stored"):
                seen, read_ms = self._read.get(source, (None, 0))
                if seen != head or self._clock.monotonic_ms() - read_ms >= _READ_AGAIN_MS:
                    self._publish(figures.stored(queries, source), STORED_GOOD_MS)
                    self._read[source] = head, self._clock.monotonic_ms()
        except ArchiveUnavailableError:
            # The daemon has an alarm for that, and the figures go stale by themselves.
            return

    def _turn(self, name: str) -> Iterable[str]:
        sources, began_s = self._turns[name], time.thread_time()
        for _ in range(len(sources)):
            sources.rotate(-1)
            yield sources[-1]
            if time.thread_time() - began_s > _TURN_S:
                return

    def _publish(self, found: Iterable[Figure], good_ms: int) -> None:
        # The time is taken first, so that an answer which hung on its way is stale when it comes.
        now_ms, now_s = self._clock.now_ms(), time.monotonic()
        values = {
            key: Value() if number is None else Value(number, quality, now_s + min(good_ms, until_ms - now_ms) / 1000)
            for key, number, quality, until_ms in found
        }
        for server in self._servers:
            server.add(values)


class _Server:
    """One server's process. It is started again if it ends, and its failure is logged once."""

    def __init__(
        self, setup: server_process.Setup, monotonic_ms: Callable[[], int], report: Callable[[str, Text], None]
    ) -> None:
        self.name, self.setup, self._monotonic_ms, self._report = setup.protocol, setup, monotonic_ms, report
        self._worker, self._lock = WorkerProcess(), threading.Lock()
        self._all, self._unsent = dict[Key, Value](), dict[Key, Value]()
        self._serving = self._closed = False
        self._failed_ms: int | None = None

    def add(self, values: Mapping[Key, Value]) -> None:
        with self._lock:
            self._all |= values
            self._unsent |= values

    def send(self) -> None:
        if self._closed or (self._failed_ms is not None and self._monotonic_ms() - self._failed_ms < _RETRY_MS):
            return
        with self._lock:
            values, self._unsent = self._unsent if self._serving else dict(self._all), {}
        setup, listen = None if self._serving else self.setup, self.setup.settings.listen
        try:
            self._serving = self._worker.run(partial(server_process.serve, setup, values))
        except AiskvError as error:
            if self._failed_ms is None and not self._closed:
                self._report("output_failed", message("outputs.failed", name=self.name, listen=listen, cause=error))
            self._serving, self._failed_ms = False, self._monotonic_ms()
            return
        if self._failed_ms is not None:
            self._failed_ms = None
            self._report("output_recovered", message("outputs.recovered", name=self.name, listen=listen))

    def close(self) -> None:
        self._closed = True
        self._worker.close()
