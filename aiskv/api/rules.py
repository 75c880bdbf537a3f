"""What each route asks of a request, read from the routes themselves, and its description in OpenAPI."""

import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from fastapi import FastAPI
from fastapi.dependencies.models import Dependant
from fastapi.routing import iter_route_contexts

from aiskv.accounts.models import Role
from aiskv.api import access

READING = frozenset({"GET", "HEAD"})
LOGIN = "/api/v1/login"
STATIC = "/static/"


@dataclass(frozen=True)
class Rule:
    """`role` is the one that the route names. A route that `blocks` needs a thread, and so a place among queries."""

    path: str
    pattern: re.Pattern[str]
    methods: frozenset[str]
    role: Role | None
    blocks: bool
    is_upload: bool

    def is_public(self, method: str) -> bool:
        if self.role is None and method in READING:
            return self.path in ("/", "/healthz", LOGIN) or self.path.startswith(STATIC)
        return self.role is None and (method, self.path) == ("POST", LOGIN)


def rules_of(app: FastAPI) -> list[Rule]:
    """In the router's order. A mounted application gets none, so it can only be read."""
    rules = []
    for route in iter_route_contexts(app.routes):
        if route.methods and route.path is not None:
            dependant = getattr(route, "dependant", None)
            calls = list(_calls(dependant)) if dependant else [route.endpoint]
            roles = [role for call, role in access.ROLES.items() if call in calls]
            rules.append(
                Rule(
                    path=route.path_format or route.path,
                    pattern=route.path_regex,
                    methods=frozenset(route.methods),
                    role=max(roles, key=lambda role: role.rank, default=None),
                    blocks=not all(inspect.iscoroutinefunction(call) for call in calls),
                    is_upload=access.upload in calls,
                )
            )
    return rules


def describe_access(app: FastAPI, cookie: str) -> None:
    """Have the OpenAPI document give each operation's least role, as `x-role`, and the refusals that go with it."""
    plain = app.openapi

    def openapi() -> dict[str, Any]:
        document = plain()
        schemes = document.setdefault("components", {}).setdefault("securitySchemes", {})
        if "token" not in schemes:
            schemes["token"] = {"type": "http", "scheme": "bearer", "description": "From `aiskv user token`."}
            schemes["session"] = {"type": "apiKey", "in": "cookie", "name": cookie, "description": "From the login."}
            for rule in rules_of(app):
                for method in rule.methods:
                    if operation := document["paths"].get(rule.path, {}).get(method.lower()):
                        _describe(operation, rule, method)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _describe(operation: dict[str, Any], rule: Rule, method: str) -> None:
    refusals = {"400": "The Host header is foreign, or the body cannot be read.", "403": "This is not allowed."}
    if method not in READING:
        refusals |= {"413": "The body is too large."}
    if not rule.is_public(method):
        operation |= {"security": [{"token": []}, {"session": []}], "x-role": (rule.role or Role.VIEWER).value}
        refusals |= {"401": "An account is needed.", "503": "It cannot be done now."}
    for status, text in refusals.items():
        content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
        operation["responses"].setdefault(status, {"description": text, "content": content})


def _calls(dependant: Dependant) -> Iterator[Callable[..., Any] | None]:
    yield dependant.call
    for inner in dependant.dependencies:
        yield from _calls(inner)
