"""Every request passes here before it reaches a route, so no route can be open by being forgotten."""

import asyncio
from contextlib import nullcontext

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from aiskv.accounts.gate import ClosedError
from aiskv.api import callers, origins
from aiskv.api.backend import Backend
from aiskv.api.rules import LOGIN, READING, STATIC, Rule, rules_of

BODY_BYTES = 256 * 1024
LONGEST_ADDRESS = 8192
SILENCE_S = 30
"""A client that sends or takes nothing for this long, in the middle of a request, loses its place."""

_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class _Answer:
    """The way back to one client. It adds the headers that every answer has."""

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


class Guard:
    def __init__(self, app: ASGIApp, routes_of: FastAPI, backend: Backend) -> None:
        self._app, self._backend, self._rules = app, backend, rules_of(routes_of)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] != "http":
            return await send({"type": "websocket.close", "code": 1008})
        answer = _Answer(send)
        try:
            await self._pass(Request(scope), receive, answer)
        except ClientDisconnect:
            if not answer.started:
                await Response(status_code=400)(scope, receive, answer.send)
        except asyncio.CancelledError:
            # Only a server that is stopping cancels a request, and it would log that with a traceback.
            if not answer.started:
                await JSONResponse({"detail": "aiskv is stopping. Ask again later."}, 503)(scope, receive, answer.send)
        except Exception as error:
            if isinstance(error, ClosedError):
                error = HTTPException(503, str(error))
            known = error if isinstance(error, HTTPException) else HTTPException(500, "aiskv failed. See its log.")
            if not answer.started:
                response = JSONResponse({"detail": known.detail}, known.status_code, known.headers)
                await response(scope, receive, answer.send)
            if known is not error:
                raise
        return None

    async def _pass(self, request: Request, receive: Receive, answer: _Answer) -> None:
        backend, method, path = self._backend, request.method, request.scope["path"]
        origins.check_host(request, backend.api)
        origins.check_origin(request)
        if len(path) + len(request.scope["query_string"]) > LONGEST_ADDRESS:
            raise HTTPException(414, f"The address is longer than {LONGEST_ADDRESS} characters. Ask for less.")
        for_path = [rule for rule in self._rules if rule.pattern.match(path)]
        rule = next((rule for rule in for_path if method in rule.methods), None)

        if method in READING and path.startswith(STATIC) and not for_path:
            answer.headers["Cache-Control"] = "no-cache"
        elif not (rule and rule.is_public(method)):
            await self._admit(request, rule, for_path, answer)

        most = backend.api.largest_upload_mb * 2**20 if rule and rule.is_upload else BODY_BYTES
        is_query = rule and rule.blocks and not (method in READING and rule.is_public(method))
        receive = _limited(request, receive, most)
        async with backend.lanes.queries.place() if is_query else nullcontext():
            await self._app(request.scope, receive, answer.send)

    async def _admit(self, request: Request, rule: Rule | None, for_path: list[Rule], answer: _Answer) -> None:
        backend, reads, role = self._backend, request.method in READING, rule.role if rule else None
        if not backend.gate.has_accounts():
            if reads and role is None and not backend.api.is_exposed:
                return
            mend = f"Make one: aiskv user add NAME --role {role or 'engineer'}"
            raise HTTPException(401, f"This needs an account, and there is none yet. {mend}", _CHALLENGE)
        if (caller := callers.identify(request, backend)) is None:
            raise HTTPException(
                401,
                f"Log in at / or with POST {LOGIN}, or send the header `Authorization: Bearer TOKEN`. "
                "`aiskv user token NAME` makes a token.",
                _CHALLENGE,
            )
        if not reads and rule is None:
            if methods := sorted({method for other in for_path for method in other.methods}):
                raise HTTPException(405, "Method Not Allowed", {"Allow": ", ".join(methods)})
            raise HTTPException(404, "Not Found")
        if not reads and role is None:
            raise HTTPException(403, "This route names no role that may use it, so nobody may.")
        if role and caller.role.rank < role.rank:
            raise HTTPException(403, f"This needs the role {role}, and yours is {caller.role}.")
        request.state.caller = caller
        if caller.login and backend.gate.sessions.is_due(caller.login):
            secret, carrier = callers.session_secret(request, backend), Response()
            await run_in_threadpool(backend.gate.sessions.renew, secret)
            callers.set_cookie(carrier, request, backend, secret, stays=True)
            answer.headers["Set-Cookie"] = carrier.headers["Set-Cookie"]


def _limited(request: Request, receive: Receive, most: int) -> Receive:
    """A body need not state its length, so it is counted as well."""
    size = f"{most // 2**20} MB" if most >= 2**20 else f"{most // 1024} kB"
    mend = " Split the file, use `aiskv import`, or raise largest_upload_mb under [api]." * (most != BODY_BYTES)
    too_large = HTTPException(413, f"The body is larger than {size}.{mend}")
    stated = request.headers.get("content-length", "")
    if stated.isdecimal() and (len(stated) > 20 or int(stated) > most):
        raise too_large
    count, expected = 0, request.method not in READING

    async def limited() -> Message:
        nonlocal count, expected
        try:
            # After the body, a route listens here only to learn that its client has gone.
            async with asyncio.timeout(SILENCE_S if expected else None):
                message = await receive()
        except TimeoutError:
            raise HTTPException(408, f"Nothing came for {SILENCE_S} s.", {"Connection": "close"}) from None
        count, expected = count + len(message.get("body", b"")), message.get("more_body", False)
        if count > most:
            raise too_large
        return message

    return limited
