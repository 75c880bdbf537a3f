"""Declares who may call each route. `guard.Guard` enforces it, before a request's body is read.

A route that declares nothing can be read by any account, and written to by nobody.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, TypeVar

from fastapi import APIRouter, Depends, Request
from starlette.routing import Route, compile_path

from aiskv.accounts.models import Role

READING = frozenset({"GET", "HEAD"})

F = TypeVar("F", bound=Callable[..., Any])


class Rule(NamedTuple):
    """What one method of one route asks of a request. A route that `blocks` takes a thread, and counts as a query."""

    method: str
    path: str
    pattern: re.Pattern[str]
    blocks: bool
    role: Role | None = None
    public: bool = False
    upload: bool = False
    login: bool = False


def access(
    role: Role | None = None, *, public: bool = False, upload: bool = False, login: bool = False
) -> Callable[[F], F]:
    """Declares a route's least role, or that it needs no account.

    An `upload` may be of [api] largest_upload_mb. A route that needs a `login` refuses tokens.
    """

    def declare(endpoint: F) -> F:
        vars(endpoint)["access"] = role, public and role is None, upload, login
        return endpoint

    return declare


def rules_of(router: APIRouter, prefix: str = "") -> Iterator[Rule]:
    """Lists the rules of a router's own routes. What is mounted or nested in it gets none."""
    for route in router.routes:
        if isinstance(route, Route):
            pattern, path, _ = compile_path(prefix + route.path)
            blocks, declared = not inspect.iscoroutinefunction(route.endpoint), getattr(route.endpoint, "access", ())
            yield from (Rule(method, path, pattern, blocks, *declared) for method in route.methods or ())


async def _author(request: Request) -> str:
    return str(request.state.caller.name)


Author = Annotated[str, Depends(_author)]
"""The name of the caller, in a route that declares a role."""
