"""Who a request is from. The accounts file is read for each, so a change holds at once."""

import hmac
import logging
from dataclasses import dataclass
from pathlib import Path

from aiskv.accounts import passwords
from aiskv.accounts.attempts import Attempts
from aiskv.accounts.models import Account, Accounts, Role, digest, folded
from aiskv.accounts.private_file import PrivateFile, UnusableFileError
from aiskv.accounts.sessions import Login, Sessions
from aiskv.accounts.store import AccountStore
from aiskv.clock import Clock
from aiskv.errors import AiskvError

log = logging.getLogger("aiskv")


class ClosedError(AiskvError):
    """Who may come in is not known, so nobody may."""


class WrongPasswordError(AiskvError):
    pass


@dataclass(frozen=True)
class Caller:
    """`login` is None for a token."""

    name: str
    role: Role
    login: Login | None = None


class Gate:
    def __init__(self, path: Path, clock: Clock) -> None:
        self.path, self.failed_logins = path, 0
        self.sessions = Sessions(path.with_name(f"{path.stem}-sessions.json"), clock)
        self._file, self._clock, self._attempts = PrivateFile(path, Accounts), clock, Attempts(clock)
        self._was_there = False
        self._problem: str | None = None

    def has_accounts(self) -> bool:
        """Raises ClosedError, as do the other methods."""
        return bool(self._read().accounts)

    def by_token(self, secret: str) -> Caller | None:
        wanted, now_ms = digest(secret).encode(), self._clock.now_ms()
        for account in self._read().accounts:
            for token in account.tokens:
                in_time = token.expires_ms is None or now_ms < token.expires_ms
                if hmac.compare_digest(token.digest.encode(), wanted) and in_time:
                    return Caller(account.name, account.role_of(token))
        return None

    def by_session(self, secret: str) -> Caller | None:
        login = self.sessions.find(secret)
        account = self._read().find(login.name) if login else None
        return Caller(account.name, account.role, login) if login and account and account.stamp == login.stamp else None

    def log_in(self, name: str, password: str, address: str, *, stay: bool = False) -> tuple[str, Caller]:
        """The session's secret, and who it is for. It blocks for a hash."""
        account = self._prove(name, password, address)
        secret, login = self.sessions.begin(account, stay=stay)
        log.info("%s has logged in from %a.", account.name, address)
        return secret, Caller(account.name, account.role, login)

    def change_password(self, name: str, old: str, new: str, address: str) -> None:
        passwords.check(new, name)
        self._prove(name, old, address)
        AccountStore(self.path, self._clock, name).set_password(name, new)

    def _prove(self, name: str, password: str, address: str) -> Account:
        account = self._read().find(name)
        # Counted by the stamp, so that a new password lifts the block.
        counted = account.stamp if account else folded(name)
        self._attempts.begin(counted, address)
        if not passwords.matches(account.password_hash if account else None, password) or account is None:
            self.failed_logins += 1
            # What is no account's name may be a password typed into the wrong field.
            log.warning("A login as %s from %a failed.", account.name if account else "an unknown name", address)
            raise WrongPasswordError("The name or the password is wrong.")
        self._attempts.succeed(counted, address)
        return account

    def _read(self) -> Accounts:
        try:
            if (stored := self._file.read()) is None and self._was_there:
                raise UnusableFileError(f"{self.path} has gone. Put it back, or add the accounts again.")
        except UnusableFileError as error:
            if str(error) != self._problem:
                log.error("%s Until then the API refuses everyone. Polling does not depend on it.", error)
            self._was_there, self._problem = True, str(error)
            raise ClosedError(
                "The accounts file cannot be used, so nobody is let in. `aiskv user list` says why."
            ) from None
        self._was_there, self._problem = stored is not None, None
        return stored or Accounts(format=1, accounts=[], unlogged=[])
