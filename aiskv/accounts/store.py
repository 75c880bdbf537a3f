"""Changes to accounts and tokens. Each is written together with its event, which then waits for the archive."""

import re
import secrets
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, tzinfo
from pathlib import Path

from aiskv.accounts import passwords
from aiskv.accounts.models import Account, Accounts, Role, Token, Unlogged, digest
from aiskv.accounts.private_file import PrivateFile
from aiskv.calc.timeline import DAY_MS, to_datetime
from aiskv.clock import Clock
from aiskv.errors import InputError, NotFoundError
from aiskv.plant.suggestions import choices
from aiskv.record.record import Cause, checked
from aiskv.record.rows import Row, Time
from aiskv.storage.archive import Archive
from aiskv.storage.stored import Event
from aiskv.text import Text

MOST_ACCOUNTS, MOST_TOKENS = 500, 50
MOST_UNLOGGED = 5000
TOKEN_PREFIX = "aiskv_"
_ROLES_RU = {Role.VIEWER: "наблюдатель", Role.OPERATOR: "оператор", Role.ENGINEER: "инженер"}


class AccountRow(Row):
    name: str
    role: Role
    has_password: bool
    tokens: int
    made: Time


class TokenRow(Row):
    id: str
    account: str
    label: str
    role: Role
    made: Time
    expires: Time | None


class AccountStore:
    """With no `author`, the changes are those of the user who runs this process."""

    def __init__(self, path: Path, clock: Clock, author: str | None = None) -> None:
        self._file, self._clock = PrivateFile(path, Accounts), clock
        self._author = checked(Cause("account", author), needs_reason=False).author or ""

    def accounts(self, zone: tzinfo = UTC) -> list[AccountRow]:
        return [
            AccountRow(
                name=account.name,
                role=account.role,
                has_password=account.password_hash is not None,
                tokens=len(account.tokens),
                made=to_datetime(account.made_ms, zone),
            )
            for account in self._read().accounts
        ]

    def tokens(self, zone: tzinfo = UTC) -> list[TokenRow]:
        return [
            TokenRow(
                id=token.id,
                account=account.name,
                label=token.label,
                role=account.role_of(token),
                made=to_datetime(token.made_ms, zone),
                expires=None if token.expires_ms is None else to_datetime(token.expires_ms, zone),
            )
            for account in self._read().accounts
            for token in account.tokens
        ]

    def require(self, name: str) -> None:
        _account(self._read(), name)

    def require_free(self, name: str) -> None:
        _free_name(self._read(), name)

    def add(self, name: str, role: Role, password: str | None) -> None:
        """An account with no password serves a program, which uses tokens."""
        password_hash = None if password is None else _hashed(password, name)
        with self._change() as stored:
            name, now_ms = _free_name(stored, name), self._clock.now_ms()
            stored.accounts.append(
                Account(name=name, role=role, password_hash=password_hash, made_ms=now_ms, tokens=[])
            )
            said = Text(f"Account {name} was added as {role}.", f"Создана учётная запись {name}: {_ROLES_RU[role]}.")
            self._log(stored, "account_added", said, account=name, role=role)

    def set_password(self, name: str, password: str) -> None:
        password_hash = _hashed(password, name)
        with self._change() as stored:
            account = _account(stored, name)
            account.password_hash, name = password_hash, account.name
            said = Text(f"The password of {name} was changed.", f"Изменён пароль учётной записи {name}.")
            self._log(stored, "password_changed", said, account=name)

    def set_role(self, name: str, role: Role) -> None:
        with self._change() as stored:
            account = _account(stored, name)
            before, account.role, name = account.role, role, account.name
            said = Text(
                f"The role of {name} was changed from {before} to {role}.",
                f"Изменена роль учётной записи {name}: была «{_ROLES_RU[before]}», стала «{_ROLES_RU[role]}».",
            )
            if before is not role:
                self._log(stored, "role_changed", said, account=name, role=role)

    def remove(self, name: str) -> None:
        with self._change() as stored:
            stored.accounts.remove(account := _account(stored, name))
            said = Text(f"Account {account.name} was removed.", f"Удалена учётная запись {account.name}.")
            self._log(stored, "account_removed", said, account=account.name)

    def add_token(self, name: str, label: str, role: Role | None = None, days: int | None = None) -> tuple[str, str]:
        """The token's id, and the token, which is not kept."""
        if len(label) > 100 or not label.isprintable():
            raise InputError("A token's label must be one line of text, of up to 100 characters.")
        secret, token_id, now_ms = TOKEN_PREFIX + secrets.token_urlsafe(32), secrets.token_hex(4), self._clock.now_ms()
        with self._change() as stored:
            account = _account(stored, name)
            role, name = role or account.role, account.name
            if role.rank > account.role.rank:
                raise InputError(f"{name} has the role {account.role}, and a token can do no more than its account.")
            if len(account.tokens) >= MOST_TOKENS:
                raise InputError(f"{name} has {MOST_TOKENS} tokens, which is the most. Revoke one first.")
            expires_ms = None if days is None else now_ms + days * DAY_MS
            account.tokens.append(
                Token(id=token_id, label=label, role=role, digest=digest(secret), made_ms=now_ms, expires_ms=expires_ms)
            )
            said = Text(
                f"Token {token_id} was made for {name} as {role}.",
                f"Выдан токен {token_id} для {name}: {_ROLES_RU[role]}.",
            )
            self._log(stored, "token_added", said, account=name, role=role, token=token_id)
        return token_id, secret

    def revoke(self, token_id: str) -> None:
        with self._change() as stored:
            owner = next((a for a in stored.accounts if any(token.id == token_id for token in a.tokens)), None)
            if owner is None:
                # The id is not repeated: it may be the token itself.
                raise NotFoundError("No token has that id. `aiskv user tokens` lists them.")
            owner.tokens = [token for token in owner.tokens if token.id != token_id]
            said = Text(f"Token {token_id} of {owner.name} was revoked.", f"Отозван токен {token_id} ({owner.name}).")
            self._log(stored, "token_revoked", said, account=owner.name, token=token_id)

    def log_in_archive(self, archive: Archive, site: str | None) -> None:
        """Move the waiting events into a site's log, or with no site into that of each site in the archive."""
        waiting = self._read().unlogged
        if not waiting or not (sites := [site] if site else archive.sites()):
            return
        for name in sites:
            with archive.write(name) as writer:
                for entry in waiting:
                    message = Text(entry.message, entry.message_ru)
                    writer.add_event(Event(entry.time_ms, entry.kind, message, details=entry.details, key=entry.key))
        logged = {entry.key for entry in waiting}
        with self._file.locked():
            if stored := self._file.read():
                left = [entry for entry in stored.unlogged if entry.key not in logged]
                self._file.write(stored.model_copy(update={"unlogged": left}))

    def _read(self) -> Accounts:
        return self._file.read() or Accounts(format=1, accounts=[], unlogged=[])

    @contextmanager
    def _change(self) -> Iterator[Accounts]:
        with self._file.locked():
            stored = self._read().model_copy(deep=True)
            yield stored
            self._file.write(stored)

    def _log(self, stored: Accounts, kind: str, said: Text, **details: str) -> None:
        # Taking access away must always be possible.
        if len(stored.unlogged) >= MOST_UNLOGGED and kind not in ("account_removed", "token_revoked"):
            raise InputError(f"{MOST_UNLOGGED} changes wait to be logged, which is the most. Mend the archive first.")
        stored.unlogged.append(
            Unlogged(
                key=f"account-{uuid.uuid4().hex}",
                time_ms=self._clock.now_ms(),
                kind=kind,
                message=said.en,
                message_ru=said.ru,
                details={"author": self._author, **details},
            )
        )


def _hashed(password: str, name: str) -> str:
    passwords.check(password, name)
    return passwords.hashed(password)


def _account(stored: Accounts, name: str) -> Account:
    if account := stored.find(name):
        return account
    names = [account.name for account in stored.accounts]
    mend = choices(name, names) if names else "There are none yet: aiskv user add NAME --role ROLE"
    raise NotFoundError(f'There is no account "{name[:64]}". {mend}')


def _free_name(stored: Accounts, name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
        raise InputError("A name has up to 64 letters, digits, '_', '-', '.' and '@', with no spaces.")
    if taken := stored.find(name):
        raise InputError(f"Account {taken.name} exists. `aiskv user password` and `aiskv user role` change it.")
    if len(stored.accounts) >= MOST_ACCOUNTS:
        raise InputError(f"There are {MOST_ACCOUNTS} accounts, which is the most. Remove one first.")
    return name
