"""Gives every error of the API one form: a stable code, and a message in both languages."""

from collections.abc import Mapping
from typing import Any

from fastapi import Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import catalogue, join, message, term
from aiskv.text import Text, in_language

_LONGEST_MESSAGE = 8000


class Error(BaseModel):
    detail: str
    detail_ru: str
    code: str


async def refusal(_: Request, error: Exception) -> JSONResponse:
    """Answers with an HTTP error, an invalid request, or one of aiskv's own errors."""
    if isinstance(error, HTTPException):
        status, text, headers = error.status_code, error.detail, error.headers
        ru = text.ru if isinstance(text, Text) else term("refusal", str(status)).ru
    else:
        invalid = isinstance(error, RequestValidationError)
        text = join(" ", map(_problem, error.errors())) if isinstance(error, RequestValidationError) else str(error)
        status = 404 if isinstance(error, NotFoundError) else 422 if invalid or isinstance(error, InputError) else 503
        ru, headers = in_language(text, "ru"), None
    # A message can quote a request, and JSON can hold what UTF-8 cannot.
    en, ru = (one[:_LONGEST_MESSAGE].encode(errors="replace").decode() for one in (text, ru))
    code = getattr(text, "code", None) or f"http.{status}"
    return JSONResponse({"detail": en, "detail_ru": ru, "code": code}, status, headers)


def _problem(problem: Mapping[str, Any]) -> Text:
    code, values = f"api.invalid.{problem['type']}", dict(problem.get("ctx", {}))
    values["count"] = values.get("max_length", values.get("min_length"))
    values["expected"] = join(message("common.or"), values.get("expected", "").split(" or "))
    known = code in catalogue.entries("api")
    text = message(code, **values) if known else message("api.invalid_other", problem=problem["msg"])
    return message("api.invalid_request", field=problem["loc"][-1], problem=text)
