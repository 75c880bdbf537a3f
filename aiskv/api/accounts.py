"""The routes that manage accounts and tokens. None of them touches the archive.

They need a login, so that a token which leaks cannot make itself a successor. A change that gives access also needs
the engineer's own password, so that neither can a screen that was left logged in.
"""

from collections.abc import Callable
from datetime import UTC, tzinfo
from typing import Annotated, TypeVar

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from aiskv.accounts import passwords
from aiskv.accounts.models import Role, folded
from aiskv.accounts.store import AccountRow, AccountStore, TokenRow
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf
from aiskv.api.login import GUESSES, Password, address_of, with_password
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.record.rows import Row

T = TypeVar("T")

router = APIRouter(tags=["accounts"])
engineer = access(Role.ENGINEER, login=True)


class Confirmed(BaseModel):
    model_config = ConfigDict(extra="forbid")

    own_password: Password


class RoleChange(Confirmed):
    role: Role


class NewAccount(RoleChange):
    name: Annotated[str, Field(max_length=100)]
    has_password: bool = True


class NewToken(Confirmed):
    label: Annotated[str, Field(max_length=100)] = ""
    role: Role | None = None
    days: Annotated[int | None, Field(ge=1, le=36500)] = None


class NewPassword(Row):
    password: str | None


class MadeToken(Row):
    id: str
    token: str


@router.get("/accounts")
@engineer
async def accounts(backend: BackendOf, author: Author) -> list[AccountRow]:
    """The accounts, without their secrets."""
    return await run_in_threadpool(_store(backend, author).accounts, _zone(backend))


@router.post("/accounts", responses=GUESSES)
@engineer
async def add_account(backend: BackendOf, request: Request, author: Author, given: NewAccount) -> NewPassword:
    """Add an account. Its password is made at random, and is given only in this answer."""
    password = passwords.invent() if given.has_password else None
    await _confirmed(backend, request, author, given, lambda store: store.add(given.name, given.role, password))
    return NewPassword(password=password)


@router.post("/accounts/{name}/role", status_code=204, responses=GUESSES)
@engineer
async def set_role(backend: BackendOf, request: Request, author: Author, name: str, given: RoleChange) -> None:
    """Give an account another role, which ends its sessions."""

    def change(store: AccountStore) -> None:
        if store.set_role(name, given.role):
            backend.authenticator.sessions.end_all(name)

    await _confirmed(backend, request, author, given, change)


@router.post("/accounts/{name}/password", responses=GUESSES)
@engineer
async def reset_password(
    backend: BackendOf, request: Request, author: Author, name: str, given: Confirmed
) -> NewPassword:
    """Give another account a random password, which ends its sessions. It is given only in this answer."""
    if folded(name) == folded(author):
        raise InputError(message("account_admin.own_password"))
    password = passwords.invent()
    await _confirmed(backend, request, author, given, lambda store: store.set_password(name, password))
    return NewPassword(password=password)


@router.post("/accounts/{name}/remove", status_code=204)
@engineer
async def remove_account(backend: BackendOf, author: Author, name: str) -> None:
    """Remove an account, with its sessions and tokens."""
    await run_in_threadpool(_store(backend, author).remove, name)


@router.get("/tokens")
@engineer
async def tokens(backend: BackendOf, author: Author) -> list[TokenRow]:
    """The tokens, without their secrets."""
    return await run_in_threadpool(_store(backend, author).tokens, _zone(backend))


@router.post("/accounts/{name}/tokens", responses=GUESSES)
@engineer
async def add_token(backend: BackendOf, request: Request, author: Author, name: str, given: NewToken) -> MadeToken:
    """Make a token, by default with its account's role and no end. It is given only in this answer."""
    token_id, secret = await _confirmed(
        backend, request, author, given, lambda store: store.add_token(name, given.label, given.role, given.days)
    )
    return MadeToken(id=token_id, token=secret)


@router.post("/tokens/{token_id}/revoke", status_code=204)
@engineer
async def revoke_token(backend: BackendOf, author: Author, token_id: str) -> None:
    """End a token."""
    await run_in_threadpool(_store(backend, author).revoke, token_id)


async def _confirmed(
    backend: Backend, request: Request, author: str, given: Confirmed, change: Callable[[AccountStore], T]
) -> T:
    def work() -> T:
        backend.authenticator.confirm(author, given.own_password, address_of(request))
        return change(_store(backend, author))

    return await with_password(backend, work, 403)


def _store(backend: Backend, author: str) -> AccountStore:
    return AccountStore(backend.authenticator.path, backend.clock, author, keep_engineer=True)


def _zone(backend: Backend) -> tzinfo:
    return backend.plant_file.plant.zone if backend.plant_file else UTC
