"""The Modbus load, with people looking on."""

import random
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import numpy as np

from benchmarks.measuring import judge, memory_mb, say
from benchmarks.polling import SOURCES, measure_daemon, modbus_plant, module, started

CLIENTS, REPORTS = 20, 5


class Crowd:
    """Each client asks what an open page asks: the overview every 2 s; the year and a trend every 30 s."""

    def __init__(self) -> None:
        self.seconds: dict[str, list[float]] = {"pages": [], "reports": []}
        self.statuses: Counter[int] = Counter()
        self.memory_mb: list[float] = []
        """The daemon's, after each report."""
        self._done = threading.Event()

    @contextmanager
    def looking_on(self, url: str, pid: int) -> Iterator[None]:
        """The crowd stays until the last report has come."""
        with ExitStack() as exits:
            threads = []
            for job, argument in [*((self._watch, random.Random(n)) for n in range(CLIENTS)), (self._report, pid)]:
                client = exits.enter_context(httpx.Client(base_url=f"{url}/api/v1/", trust_env=False, timeout=900))
                threads.append(threading.Thread(target=job, args=[client, argument]))
                threads[-1].start()
                exits.callback(threads[-1].join)
            exits.callback(self._done.set)
            yield
            threads[-1].join()

    def _get(self, client: httpx.Client, kind: str, path: str, **query: object) -> None:
        began = time.perf_counter()
        status = client.get(path, params=query).status_code
        self.seconds[kind].append(time.perf_counter() - began)
        self.statuses[status] += 1

    def _watch(self, client: httpx.Client, pick: random.Random) -> None:
        first, beat = 12 * pick.randrange(3), pick.randrange(15)
        while not self._done.wait(pick.uniform(1.8, 2.2)):
            self._get(client, "pages", "overview", offset=first)
            if (beat := beat + 1) % 15 == 0:
                self._get(client, "pages", "overview/year", source=[f"s{n}" for n in range(first, first + 12)])
            if beat % 15 == 7:
                self._get(client, "pages", f"sources/s{pick.randrange(SOURCES)}/trend", name="SO2")

    def _report(self, client: httpx.Client, pid: int) -> None:
        while len(self.memory_mb) < REPORTS and not self._done.wait(1):
            self._get(client, "reports", "report", period="2025-01")
            self.memory_mb.append(memory_mb(pid, "VmRSS"))


def dashboards(folder: Path, _: str | None) -> None:
    """20 dashboard clients, and five PDF reports of all 500 sources in a row, beside the Modbus load."""
    with started(*module("devices", "modbus", SOURCES)) as (_, ports):
        measure_daemon(folder / "plant.toml", modbus_plant(ports.split()), (crowd := Crowd()).looking_on)
    pages, reports = crowd.seconds.values()
    say(f"{len(pages)} requests: median {np.median(pages):.3f} s, p95 {np.percentile(pages, 95):.3f} s")
    say(f"{len(reports)} reports: {np.median(reports):.0f} s each. Statuses: {dict(crowd.statuses)}")
    say(f"memory after each report, MB: {', '.join(f'{size:.0f}' for size in crowd.memory_mb)}")
    # By the end of the second report the interval has closed, and every kind of request has been made.
    judge("growth from the second report to the last, MB", crowd.memory_mb[-1] - crowd.memory_mb[1], 5)
