"""The routes that log in and out. None of them touches the archive."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from aiskv.accounts import passwords
from aiskv.accounts.authentication import Caller, WrongPasswordError
from aiskv.accounts.login_throttle import TooManyAttemptsError
from aiskv.accounts.models import Role
from aiskv.api import callers
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf
from aiskv.record.rows import Row

T = TypeVar("T")
Password = Annotated[str, Field(max_length=passwords.LONGEST, json_schema_extra={"format": "password"})]

GUESSES: dict[int | str, dict[str, Any]] = {429: {"description": "Too many attempts. See `Retry-After`."}}

router = APIRouter(tags=["accounts"])


class Credentials(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: Annotated[str, Field(max_length=100)]
    password: Password
    stay: Annotated[bool, Field(description="Stay logged in for as long as the login is used.")] = False


class PasswordChange(BaseModel):
    model_config = ConfigDict(extra="forbid")

    old: Password
    new: Password


class Identity(Row):
    accounts: bool
    """False while there are none: reading then needs no login, and nothing can be changed."""
    name: str | None
    """Null if the caller is not logged in."""
    role: Role | None
    stays: bool

    @classmethod
    def of(cls, caller: Caller | None, *, accounts: bool = True) -> "Identity":
        if caller is None:
            return cls(accounts=accounts, name=None, role=None, stays=False)
        return cls(accounts=True, name=caller.name, role=caller.role, stays=bool(caller.login and caller.login.stays))


@router.get("/login")
@access(public=True)
async def who_am_i(backend: BackendOf, request: Request) -> Identity:
    """Who the caller is. It answers without a login too."""
    accounts = backend.authenticator.has_accounts() or backend.api.is_exposed
    return Identity.of(callers.identify(request, backend), accounts=accounts)


@router.post("/login", responses={401: {"description": "The name or the password is wrong."}, **GUESSES})
@access(public=True)
async def log_in(backend: BackendOf, request: Request, response: Response, given: Credentials) -> Identity:
    """Begin a session, which a cookie carries."""
    work = partial(backend.authenticator.log_in, given.name, given.password, address_of(request), stay=given.stay)
    secret, caller = await with_password(backend, work, 401)
    if callers.session_secret(request, backend):
        await run_in_threadpool(backend.authenticator.sessions.end, callers.session_secret(request, backend))
    callers.set_cookie(response, request, backend, secret, stays=given.stay)
    return Identity.of(caller)


@router.post("/logout")
@access(Role.VIEWER)
async def log_out(backend: BackendOf, request: Request, response: Response) -> Identity:
    """End the cookie's session."""
    if secret := callers.session_secret(request, backend):
        await run_in_threadpool(backend.authenticator.sessions.end, secret)
    callers.set_cookie(response, request, backend, None, stays=False)
    return Identity.of(None)


@router.post("/password", responses=GUESSES)
@access(Role.VIEWER)
async def change_password(backend: BackendOf, request: Request, name: Author, given: PasswordChange) -> Identity:
    """Change one's own password. All of the account's sessions end, this one too."""
    work = partial(backend.authenticator.change_password, name, given.old, given.new, address_of(request))
    await with_password(backend, work, 403)
    return Identity.of(None)


async def with_password(backend: Backend, work: Callable[[], T], if_wrong: int) -> T:
    try:
        async with backend.limits.passwords.slot():
            return await run_in_threadpool(work)
    except WrongPasswordError as error:
        raise HTTPException(if_wrong, str(error)) from None
    except TooManyAttemptsError as error:
        raise HTTPException(429, str(error), {"Retry-After": str(error.wait_s)}) from None


def address_of(request: Request) -> str:
    return request.client.host[:64] if request.client else ""
