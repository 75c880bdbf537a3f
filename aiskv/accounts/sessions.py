"""Who is logged in. A file carries the sessions over a restart; where it cannot be written, memory serves."""

import logging
import secrets
import threading
from contextlib import suppress
from pathlib import Path

from aiskv.accounts.models import Account, Stored, digest, folded
from aiskv.accounts.private_file import PrivateFile, UnusableFileError
from aiskv.calc.timeline import DAY_MS, HOUR_MS
from aiskv.clock import Clock

SHIFT_MS = 13 * HOUR_MS
"""A twelve-hour shift and its handover."""
STAY_MS = 90 * DAY_MS
MOST_OF_ONE_ACCOUNT = 50

log = logging.getLogger("aiskv")


class Login(Stored):
    """One session of an account."""

    name: str
    stamp: str
    stays: bool
    expires_ms: int


class _Logins(Stored):
    by_digest: dict[str, Login]


class Sessions:
    """Begins, finds, renews and ends sessions."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self._file, self._clock, self._lock = PrivateFile(path, _Logins), clock, threading.Lock()
        self._unsaved: dict[str, Login | None] = {}

    def begin(self, account: Account, *, stay: bool) -> tuple[str, Login]:
        secret, expires_ms = secrets.token_urlsafe(32), self._clock.now_ms() + (STAY_MS if stay else SHIFT_MS)
        login = Login(name=account.name, stamp=account.stamp, stays=stay, expires_ms=expires_ms)
        # A program that logs in for each request must not push out the control room's screen.
        alike = sorted(
            (other.expires_ms, key)
            for key, other in self._all().items()
            if (other.name, other.stays) == (account.name, stay)
        )
        self._save({**{key: None for _, key in alike[: 1 - MOST_OF_ONE_ACCOUNT]}, digest(secret): login})
        return secret, login

    def find(self, secret: str) -> Login | None:
        login = self._all().get(digest(secret))
        return login if login and self._clock.now_ms() < login.expires_ms else None

    def is_due(self, login: Login) -> bool:
        """Whether to renew a session: one that stays is renewed once a day, for as long as it is used."""
        return login.stays and login.expires_ms - self._clock.now_ms() < STAY_MS - DAY_MS

    def renew(self, secret: str) -> None:
        with self._lock:
            if login := self.find(secret):
                renewed = login.model_copy(update={"expires_ms": self._clock.now_ms() + STAY_MS})
                self._unsaved = self._unsaved | {digest(secret): renewed}
        self._save({})

    def end(self, secret: str) -> None:
        self._save({digest(secret): None})

    def end_all(self, name: str) -> None:
        self._save({key: None for key, login in self._all().items() if folded(login.name) == folded(name)})

    def _all(self) -> dict[str, Login]:
        unsaved, saved = self._unsaved, None
        # All that a damaged file costs is that people log in again.
        with suppress(UnusableFileError):
            saved = self._file.read()
        return {key: login for key, login in {**(saved.by_digest if saved else {}), **unsaved}.items() if login}

    def _save(self, changes: dict[str, Login | None]) -> None:
        with self._lock:
            self._unsaved = self._unsaved | changes
            try:
                with self._file.locked():
                    now_ms = self._clock.now_ms()
                    self._file.write(_Logins(by_digest={k: v for k, v in self._all().items() if now_ms < v.expires_ms}))
                self._unsaved = {}
            except UnusableFileError as error:
                log.warning("%s Logins and logouts will not outlast a restart.", error)
