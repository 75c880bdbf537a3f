"""The limits on guessing passwords."""

import threading
from collections import deque
from typing import NamedTuple

from aiskv.calc.timeline import MINUTE_MS
from aiskv.clock import Clock
from aiskv.errors import AiskvError

WINDOW_MS = 5 * MINUTE_MS
FOR_NAME_FROM_ADDRESS, FROM_ADDRESS, FOR_NAME = 5, 20, 20


class TooManyAttemptsError(AiskvError):
    def __init__(self, wait_s: int) -> None:
        super().__init__(f"Too many wrong passwords. Try again in {wait_s} s.")
        self.wait_s = wait_s


class _Failure(NamedTuple):
    at_ms: int
    name: str
    address: str


class Attempts:
    """Guesses from elsewhere do not shut a person out of a computer from which they have logged in.

    Each failure costs a hash, and one is made at a time, so a window holds a few thousand at most.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._failures: deque[_Failure] = deque()
        self._familiar: deque[tuple[str, str]] = deque(maxlen=1000)

    def begin(self, name: str, address: str) -> None:
        """The attempt counts as failed until `succeed` is called."""
        with self._lock:
            now_ms = self._clock.monotonic_ms()
            while self._failures and self._failures[0].at_ms <= now_ms - WINDOW_MS:
                self._failures.popleft()
            for_name = [failure for failure in self._failures if failure.name == name]
            counts = [([failure for failure in for_name if failure.address == address], FOR_NAME_FROM_ADDRESS)]
            if (name, address) not in self._familiar:
                from_address = [failure for failure in self._failures if failure.address == address]
                counts += [(for_name, FOR_NAME), (from_address, FROM_ADDRESS)]
            if since := [failures[-most].at_ms for failures, most in counts if len(failures) >= most]:
                raise TooManyAttemptsError(-((now_ms - max(since) - WINDOW_MS) // 1000))
            self._failures.append(_Failure(now_ms, name, address))

    def succeed(self, name: str, address: str) -> None:
        with self._lock:
            self._failures = deque(failure for failure in self._failures if failure[1:] != (name, address))
            if (name, address) not in self._familiar:
                self._familiar.append((name, address))
