"""Checks every request before it reaches a route, so that no route can be open by being forgotten."""

import asyncio
from contextlib import nullcontext

from fastapi import HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from aiskv.accounts.authentication import AccountsUnusableError
from aiskv.api import callers, origins
from aiskv.api.access import READING, Rule
from aiskv.api.backend import Backend
from aiskv.api.errors import refusal
from aiskv.i18n import message

BODY_BYTES = 256 * 1024
LONGEST_ADDRESS = 8192
SILENCE_S = 30
"""A client that sends or takes nothing for this long, in the middle of a request, loses its place."""

_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class _Answer:
    """Sends the answer to one client, with the headers that every answer has."""

    def __init__(self, send: Send) -> None:
        self.started = False
        self.headers = {**origins.HEADERS, "Cache-Control": "no-store"}
        self._send = send

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.started, headers = True, MutableHeaders(raw=list(message.get("headers", [])))
            for name, value in self.headers.items():
                headers.setdefault(name, value)
            message = {**message, "headers": headers.raw}
        try:
            async with asyncio.timeout(SILENCE_S):
                await self._send(message)
        except TimeoutError:
            raise ClientDisconnect from None

    async def refuse(self, request: Request, error: Exception) -> None:
        if not self.started:
            await (await refusal(request, error))(request.scope, request.receive, self.send)


class Guard:
    """Enforces the routes' rules. A path that has none can only be read, and only with an account."""

    def __init__(self, app: ASGIApp, rules: list[Rule], backend: Backend) -> None:
        self._app, self._backend, self._rules = app, backend, rules

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close", "code": 1008})
        request, answer = Request(scope), _Answer(send)
        try:
            await self._check_and_serve(request, receive, answer)
        except ClientDisconnect:
            await answer.refuse(request, HTTPException(400))
        except asyncio.CancelledError:
            # Only a server that is stopping cancels a request, and it would log that with a traceback.
            await answer.refuse(request, HTTPException(503, message("api.stopping")))
        except (HTTPException, AccountsUnusableError) as error:
            await answer.refuse(request, error)
        except Exception:
            await answer.refuse(request, HTTPException(500, message("api.failed")))
            raise
        return None

    async def _check_and_serve(self, request: Request, receive: Receive, answer: _Answer) -> None:
        backend, method, path = self._backend, request.method, request.scope["path"]
        origins.check_host(request, backend.api)
        origins.check_origin(request)
        if len(path) + len(request.scope["query_string"]) > LONGEST_ADDRESS:
            raise HTTPException(414, message("api.address_too_long", count=LONGEST_ADDRESS))
        for_path = [rule for rule in self._rules if rule.pattern.match(path)]
        rule = next((rule for rule in for_path if rule.method == method), None)
        if not (rule and rule.public):
            await self._admit(request, rule, for_path, answer)
        receive = _limited(request, receive, backend.api.largest_upload_mb if rule and rule.upload else None)
        async with backend.limits.queries.slot() if rule and rule.blocks else nullcontext():
            await self._app(request.scope, receive, answer.send)

    async def _admit(self, request: Request, rule: Rule | None, for_path: list[Rule], answer: _Answer) -> None:
        backend, reads, role = self._backend, request.method in READING, rule.role if rule else None
        if not backend.authenticator.has_accounts():
            if reads and role is None and not backend.api.is_exposed:
                return
            raise HTTPException(401, message("api.no_accounts", role=role or "engineer"), _CHALLENGE)
        if (caller := callers.identify(request, backend)) is None:
            raise HTTPException(401, message("api.login_needed"), _CHALLENGE)
        if not reads and rule is None:
            methods = ", ".join(sorted({other.method for other in for_path}))
            raise HTTPException(405, headers={"Allow": methods}) if methods else HTTPException(404)
        if not reads and role is None:
            raise HTTPException(403, message("api.no_role_declared"))
        if role and caller.role.rank < role.rank:
            raise HTTPException(403, message("api.role_too_low", needed=role, role=caller.role))
        if rule and rule.login and not caller.login:
            raise HTTPException(403, message("account_admin.login_needed"))
        request.state.caller = caller
        if caller.login and backend.authenticator.sessions.is_due(caller.login):
            secret, carrier = callers.session_secret(request, backend), Response()
            await run_in_threadpool(backend.authenticator.sessions.renew, secret)
            callers.set_cookie(carrier, request, backend, secret, stays=True)
            answer.headers["Set-Cookie"] = carrier.headers["Set-Cookie"]


def _limited(request: Request, receive: Receive, upload_mb: int | None) -> Receive:
    """Refuses a body that is too large or too slow. A body need not state its length, so it is counted as well."""
    most = BODY_BYTES if upload_mb is None else upload_mb * 2**20

    def too_large() -> HTTPException:
        code = "api.body_too_large" if upload_mb is None else "api.upload_too_large"
        return HTTPException(413, message(code, kb=most // 1024, mb=upload_mb))

    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and (len(stated) > 20 or int(stated) > most):
        raise too_large()
    count, expected = 0, request.method not in READING

    async def limited() -> Message:
        nonlocal count, expected
        try:
            # After the body, a route listens here only to learn that its client has gone.
            async with asyncio.timeout(SILENCE_S if expected else None):
                part = await receive()
        except TimeoutError:
            raise HTTPException(
                408, message("api.body_timed_out", seconds=SILENCE_S), {"Connection": "close"}
            ) from None
        count, expected = count + len(part.get("body", b"")), part.get("more_body", False)
        if count > most:
            raise too_large()
        return part

    return limited
