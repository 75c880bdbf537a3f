"""Builds the application from its routes."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

import aiskv
from aiskv.api import (
    accounts,
    adverse_weather,
    alarms,
    changes,
    commissioning,
    dashboard,
    evidence,
    fee,
    inventory,
    login,
    metrics,
    permit,
    qa,
    records,
    registry,
    reports,
    settings,
    state,
    trends,
    views,
)
from aiskv.api.access import rules_of
from aiskv.api.backend import Backend
from aiskv.api.callers import cookie_name
from aiskv.api.errors import Error, refusal
from aiskv.api.guard import Guard
from aiskv.api.openapi import completed
from aiskv.errors import AiskvError

PREFIX = "/api/v1"
_ERRORS = {404: "No such thing.", 422: "A parameter is wrong.", 503: "The archive does not answer."}


def make_app(backend: Backend) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="aiskv", version=aiskv.__version__, docs_url=None, redoc_url=None)
    app.state.backend = backend
    parts = (
        login,
        accounts,
        changes,
        commissioning,
        alarms,
        records,
        permit,
        adverse_weather,
        inventory,
        fee,
        qa,
        registry,
        reports,
        evidence,
        state,
        views,
        trends,
        settings,
    )
    routers = [(part.router, PREFIX) for part in parts]
    routers += [(state.health_router, ""), (metrics.router, ""), (dashboard.router, "")]
    errors: dict[int | str, Any] = {status: {"model": Error, "description": text} for status, text in _ERRORS.items()}
    rules, plain = list(rules_of(app.router)), app.openapi
    for router, prefix in routers:
        app.include_router(router, prefix=prefix, responses=errors if prefix else None)
        rules += rules_of(router, prefix)
    app.add_middleware(Guard, rules=rules, backend=backend)
    app.openapi = cache(lambda: completed(plain(), rules, cookie_name(backend)))  # type: ignore[method-assign]
    for kind in (AiskvError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, refusal)
    return app
