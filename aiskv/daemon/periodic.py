"""Work that the daemon repeats beside polling. Each has a thread, so one that hangs holds up no other."""

import logging
import threading
from collections.abc import Callable, Iterable

log = logging.getLogger("aiskv")


class PeriodicJob:
    """Calls a function every few seconds, and logs the first of a run of failures."""

    def __init__(self, name: str, work: Callable[[], None], every_s: float) -> None:
        self.name, self.work, self._every_s = name, work, every_s
        self.dropped = False
        self._lock, self._failing = threading.Lock(), False

    def start(self, stopping: threading.Event) -> None:
        threading.Thread(target=self._repeat, args=[stopping], name=self.name, daemon=True).start()

    def run_once(self) -> None:
        with self._lock:
            self.work()

    def _repeat(self, stopping: threading.Event) -> None:
        while not stopping.wait(self._every_s) and not self.dropped:
            try:
                self.run_once()
                self._failing = False
            except Exception:
                if not self._failing:
                    log.exception("The work on %s failed, and is tried again", self.name)
                self._failing = True


class JobRunner:
    """Runs a changing set of jobs. One that keeps its name keeps its thread, so its old and new work never overlap."""

    def __init__(self) -> None:
        self._jobs: dict[str, PeriodicJob] = {}
        self._stopping: threading.Event | None = None

    def replace(self, jobs: Iterable[PeriodicJob]) -> None:
        before, present = dict(self._jobs), {}
        for job in jobs:
            present[job.name] = kept = before.pop(job.name, job)
            kept.work = job.work
            if kept is job and self._stopping:
                job.start(self._stopping)
        self._jobs = present
        for job in before.values():
            job.dropped = True

    def start(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        for job in self._jobs.values():
            job.start(stopping)

    def run_once(self) -> None:
        for job in self._jobs.values():
            job.run_once()
