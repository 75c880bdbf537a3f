"""Work that the daemon repeats beside polling. Each has a thread, so one that hangs holds up no other."""

import logging
import threading
from collections.abc import Callable

log = logging.getLogger("aiskv")


class PeriodicJob:
    """Calls a function every few seconds, and logs the first of a run of failures."""

    def __init__(self, name: str, work: Callable[[], None], every_s: float) -> None:
        self._name, self._work, self._every_s = name, work, every_s
        self._lock, self._failing = threading.Lock(), False

    def start(self, stopping: threading.Event) -> None:
        threading.Thread(target=self._repeat, args=[stopping], name=self._name, daemon=True).start()

    def run_once(self) -> None:
        with self._lock:
            self._work()

    def _repeat(self, stopping: threading.Event) -> None:
        while not stopping.wait(self._every_s):
            try:
                self.run_once()
                self._failing = False
            except Exception:
                if not self._failing:
                    log.exception("The work on %s failed, and is tried again", self._name)
                self._failing = True
