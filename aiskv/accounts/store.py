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
from aiskv.i18n import message, term
from aiskv.plant.suggestions import choices
from aiskv.record.record import Cause, checked
from aiskv.record.rows import Row, Time
from aiskv.storage.archive import Archive
from aiskv.storage.stored import Event
from aiskv.text import Text

MOST_ACCOUNTS, MOST_TOKENS = 500, 50
MOST_UNLOGGED = 5000
TOKEN_PREFIX = "aiskv_"


class AccountRow(Row):
    """An account, without its secrets."""

    name: str
    role: Role
    has_password: bool
    tokens: int
    made: Time


class TokenRow(Row):
    """A token, without its secret."""

    id: str
    account: str
    label: str
    role: Role
    made: Time
    expires: Time | None


class AccountStore:
    """Lists and changes accounts and tokens, in the name of `author` or else of the user who runs this process.

    With `keep_engineer` it refuses a change after which no engineer could log in.
    """

    def __init__(self, path: Path, clock: Clock, author: str | None = None, *, keep_engineer: bool = False) -> None:
        self._file, self._clock, self._keep_engineer = PrivateFile(path, Accounts), clock, keep_engineer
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
        """Add an account. One with no password serves a program, which uses tokens."""
        password_hash = None if password is None else _hashed(password, name)
        with self._change() as stored:
            name, now_ms = _free_name(stored, name), self._clock.now_ms()
            stored.accounts.append(
                Account(name=name, role=role, password_hash=password_hash, made_ms=now_ms, tokens=[])
            )
            text = message("accounts.added", name=name, role=term("role", role))
            self._log(stored, "account_added", text, account=name, role=role)

    def set_password(self, name: str, password: str) -> None:
        password_hash = _hashed(password, name)
        with self._change() as stored:
            account = _account(stored, name)
            account.password_hash, name = password_hash, account.name
            self._log(stored, "password_changed", message("accounts.password_changed", name=name), account=name)

    def set_role(self, name: str, role: Role) -> bool:
        """Returns whether that is another role than it had."""
        with self._change() as stored:
            account = _account(stored, name)
            before, account.role, name = account.role, role, account.name
            text = message("accounts.role_changed", name=name, before=term("role", before), role=term("role", role))
            if before is not role:
                self._log(stored, "role_changed", text, account=name, role=role)
        return before is not role

    def remove(self, name: str) -> None:
        with self._change() as stored:
            stored.accounts.remove(account := _account(stored, name))
            self._log(stored, "account_removed", message("accounts.removed", name=account.name), account=account.name)

    def add_token(self, name: str, label: str, role: Role | None = None, days: int | None = None) -> tuple[str, str]:
        """Make a token. Returns its id, and its secret, which is not kept."""
        if len(label) > 100 or not label.isprintable():
            raise InputError(message("accounts.bad_label"))
        secret, token_id, now_ms = TOKEN_PREFIX + secrets.token_urlsafe(32), secrets.token_hex(4), self._clock.now_ms()
        with self._change() as stored:
            account = _account(stored, name)
            role, name = role or account.role, account.name
            if role.rank > account.role.rank:
                raise InputError(message("accounts.token_role_too_high", name=name, role=term("role", account.role)))
            if len(account.tokens) >= MOST_TOKENS:
                raise InputError(message("accounts.too_many_tokens", name=name, most=MOST_TOKENS))
            expires_ms = None if days is None else now_ms + days * DAY_MS
            account.tokens.append(
                Token(id=token_id, label=label, role=role, digest=digest(secret), made_ms=now_ms, expires_ms=expires_ms)
            )
            text = message("accounts.token_added", token_id=token_id, name=name, role=term("role", role))
            self._log(stored, "token_added", text, account=name, role=role, token=token_id)
        return token_id, secret

    def revoke(self, token_id: str) -> None:
        with self._change() as stored:
            owner = next((a for a in stored.accounts if any(token.id == token_id for token in a.tokens)), None)
            if owner is None:
                # The id is not repeated: it may be the token itself.
                raise NotFoundError(message("accounts.token_not_found"))
            owner.tokens = [token for token in owner.tokens if token.id != token_id]
            text = message("accounts.token_revoked", token_id=token_id, name=owner.name)
            self._log(stored, "token_revoked", text, account=owner.name, token=token_id)

    def log_in_archive(self, archive: Archive, site: str | None) -> None:
        """Move the waiting events into a site's log, or with no site into that of each site in the archive."""
        waiting = self._read().unlogged
        if not waiting or not (sites := [site] if site else archive.sites()):
            return
        for name in sites:
            with archive.write(name) as writer:
                for entry in waiting:
                    text = Text(entry.message, entry.message_ru)
                    writer.add_event(Event(entry.time_ms, entry.kind, text, details=entry.details, key=entry.key))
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
            if self._keep_engineer and not any(a.role is Role.ENGINEER and a.password_hash for a in stored.accounts):
                raise InputError(message("account_admin.last_engineer"))
            self._file.write(stored)

    def _log(self, stored: Accounts, kind: str, text: Text, **details: str) -> None:
        # Taking access away must always be possible.
        if len(stored.unlogged) >= MOST_UNLOGGED and kind not in ("account_removed", "token_revoked"):
            raise InputError(message("accounts.too_many_unlogged", most=MOST_UNLOGGED))
        key, now_ms, details = f"account-{uuid.uuid4().hex}", self._clock.now_ms(), {"author": self._author, **details}
        entry = Unlogged(key=key, time_ms=now_ms, kind=kind, message=text.en, message_ru=text.ru, details=details)
        stored.unlogged.append(entry)


def _hashed(password: str, name: str) -> str:
    passwords.check(password, name)
    return passwords.hashed(password)


def _account(stored: Accounts, name: str) -> Account:
    if account := stored.find(name):
        return account
    names = [account.name for account in stored.accounts]
    advice = choices(name, names) if names else message("accounts.none_yet")
    raise NotFoundError(message("accounts.not_found", name=name[:64], advice=advice))


def _free_name(stored: Accounts, name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    if not re.fullmatch(r"\w[\w.@-]{0,63}", name):
        raise InputError(message("accounts.bad_name"))
    if taken := stored.find(name):
        raise InputError(message("accounts.name_taken", name=taken.name))
    if len(stored.accounts) >= MOST_ACCOUNTS:
        raise InputError(message("accounts.too_many", most=MOST_ACCOUNTS))
    return name
