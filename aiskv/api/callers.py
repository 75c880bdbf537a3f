"""Identifies a request's caller, by a token or by a session's cookie."""

from fastapi import Request, Response

from aiskv.accounts.authentication import Caller
from aiskv.accounts.models import digest
from aiskv.accounts.sessions import STAY_MS
from aiskv.api.backend import Backend


def cookie_name(backend: Backend) -> str:
    """Names this site's cookie. A browser sends a cookie to every port of a host, where two sites may run."""
    return f"aiskv_{digest(str(backend.authenticator.path))[:8]}"


def session_secret(request: Request, backend: Backend) -> str:
    return request.cookies.get(cookie_name(backend), "")


def identify(request: Request, backend: Backend) -> Caller | None:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return backend.authenticator.by_token(token.strip())
    secret = session_secret(request, backend)
    return backend.authenticator.by_session(secret) if secret else None


def set_cookie(response: Response, request: Request, backend: Backend, secret: str | None, *, stays: bool) -> None:
    """Sets the session's cookie, or with no secret removes it. Unless it `stays`, it goes when the browser closes."""
    response.set_cookie(
        cookie_name(backend),
        secret or "",
        max_age=0 if secret is None else STAY_MS // 1000 if stays else None,
        secure=request.scope["scheme"] == "https",
        httponly=True,
        samesite="strict",
    )
