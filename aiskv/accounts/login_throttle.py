"""The limits on guessing passwords."""

import threading
from collections import deque
from typing import NamedTuple

from aiskv.calc.timeline import MINUTE_MS
from aiskv.clock import Clock
from aiskv.errors import AiskvError
from aiskv.i18n import message

WINDOW_MS = 5 * MINUTE_MS
FOR_NAME_FROM_ADDRESS, FROM_ADDRESS, FOR_NAME = 5, 20, 20


class TooManyAttemptsError(AiskvError):
    """Logins are refused for `wait_s` seconds."""

    def __init__(self, wait_s: int) -> None:
        super().__init__(message("accounts.too_many_attempts", wait_s=wait_s))
        self.wait_s = wait_s


class _Failure(NamedTuple):
    at_ms: int
    name: str
    address: str


class LoginThrottle:
    """Limits wrong passwords. Guesses from elsewhere do not shut a person out of a computer that they have used.

    Each failure costs a hash, and one is made at a time, so a window holds a few thousand at most.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._failures: deque[_Failure] = deque()
        self._familiar: deque[tuple[str, str]] = deque(maxlen=1000)

    def begin(self, name: str, address: str) -> None:
        """Count an attempt as failed until `succeed` is called, or refuse it."""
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
