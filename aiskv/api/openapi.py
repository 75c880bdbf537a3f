"""Adds each route's role and refusals to the OpenAPI document, and the Russian of each description."""

from collections.abc import Iterable, Iterator
from typing import Any

from aiskv.api.access import READING, Rule
from aiskv.i18n import translated


def completed(document: dict[str, Any], rules: Iterable[Rule], cookie: str) -> dict[str, Any]:
    document["components"]["securitySchemes"] = {
        "token": {"type": "http", "scheme": "bearer", "description": "From `aiskv user token`."},
        "session": {"type": "apiKey", "in": "cookie", "name": cookie, "description": "From the login."},
    }
    for rule in rules:
        if operation := document["paths"].get(rule.path, {}).get(rule.method.lower()):
            _add_access(operation, rule)
    for part in described(document):
        part["x-description-ru"] = translated("openapi", part["description"]).ru
    return document


def described(part: Any) -> Iterator[dict[str, Any]]:
    """Finds every object of the document that has a description."""
    for inner in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from described(inner)
    if isinstance(part, dict) and isinstance(part.get("description"), str):
        yield part


def _add_access(operation: dict[str, Any], rule: Rule) -> None:
    refusals = {"400": "The Host header is foreign, or the body cannot be read.", "403": "This is not allowed."}
    if rule.method not in READING:
        refusals |= {"413": "The body is too large."}
    if not rule.public:
        ways = ["session"] if rule.login else ["token", "session"]
        operation |= {"security": [{way: []} for way in ways], "x-role": str(rule.role or "viewer")}
        refusals |= {"401": "An account is needed.", "503": "It cannot be done now."}
    for status, text in refusals.items():
        content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
        operation["responses"].setdefault(status, {"description": text, "content": content})
