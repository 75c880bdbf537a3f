"""Authentication. The accounts file is read for each request, so a change is in force at once."""

import hmac
import logging
from dataclasses import dataclass
from pathlib import Path

from aiskv.accounts import passwords
from aiskv.accounts.login_throttle import LoginThrottle
from aiskv.accounts.models import Account, Accounts, Role, digest, folded
from aiskv.accounts.private_file import PrivateFile, UnusableFileError
from aiskv.accounts.sessions import Login, Sessions
from aiskv.accounts.store import AccountStore
from aiskv.clock import Clock
from aiskv.errors import AiskvError
from aiskv.i18n import message

log = logging.getLogger("aiskv")


class AccountsUnusableError(AiskvError):
    """Who may come in is not known, so nobody may."""


class WrongPasswordError(AiskvError):
    """The name or the password is wrong."""


@dataclass(frozen=True)
class Caller:
    """Who a request is from. `login` is None for a token."""

    name: str
    role: Role
    login: Login | None = None


class Authenticator:
    """Tells who a token, a session or a password belongs to. Each method may raise AccountsUnusableError."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.path, self.failed_logins = path, 0
        self.sessions = Sessions(path.with_name(f"{path.stem}-sessions.json"), clock)
        self._file, self._clock, self._throttle = PrivateFile(path, Accounts), clock, LoginThrottle(clock)
        self._was_there = False
        self._problem: str | None = None

    def has_accounts(self) -> bool:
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

    def confirm(self, name: str, password: str, address: str) -> None:
        """Check the password of one who is logged in. A wrong one counts as a failed login."""
        try:
            self._prove(name, password, address)
        except WrongPasswordError:
            raise WrongPasswordError(message("account_admin.wrong_own_password")) from None

    def _prove(self, name: str, password: str, address: str) -> Account:
        account = self._read().find(name)
        # Counted by the stamp, so that a new password lifts the block.
        counted = account.stamp if account else folded(name)
        self._throttle.begin(counted, address)
        if not passwords.matches(account.password_hash if account else None, password) or account is None:
            self.failed_logins += 1
            # What is no account's name may be a password typed into the wrong field.
            log.warning("A login as %s from %a failed.", account.name if account else "an unknown name", address)
            raise WrongPasswordError(message("accounts.wrong_password"))
        self._throttle.succeed(counted, address)
        return account

    def _read(self) -> Accounts:
        try:
            if (stored := self._file.read()) is None and self._was_there:
                raise UnusableFileError(message("accounts.file_gone", path=self.path))
        except UnusableFileError as error:
            if str(error) != self._problem:
                log.error("%s Until then the API refuses everyone. Polling does not depend on it.", error)
            self._was_there, self._problem = True, str(error)
            raise AccountsUnusableError(message("accounts.nobody_let_in")) from None
        self._was_there, self._problem = stored is not None, None
        return stored or Accounts(format=1, accounts=[], unlogged=[])
