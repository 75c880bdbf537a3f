"""What a reply of the registry means."""

import json
import re
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Literal

from aiskv.calc.timeline import HOUR_MS, to_ms
from aiskv.i18n import message
from aiskv.registry.outbox import Upload
from aiskv.text import Text

LONGEST_RETRY_AFTER_MS = 24 * HOUR_MS
_ALREADY_RECORDED = "уже зафиксировано"
_OF_THE_LINK = (401, 403, 404, 405, 407, 408, 425, 429)
"""These say nothing of one message: the next would get them too."""
_SERVER_AWAY = (502, 503, 504)


@dataclass(frozen=True)
class Reply:
    """The outcome of one message."""

    verdict: Literal["recorded", "already_recorded", "refused", "failed"]
    """`refused` is a word on the message. After `failed` the same message is to be tried again."""
    problem: Text | None = None
    status: int | None = None
    body: bytes | None = None
    may_be_recorded: bool = False
    """The registry may hold the message's values, though it did not say so."""
    may_be_the_message: bool = False
    """The failure may come from what this message holds."""
    retry_after_ms: int | None = None


def parse_reply(status: int, body: bytes, retry_after: str | None, now_ms: int) -> Reply:
    """Tell from an HTTP reply whether the registry has recorded the message, and whether to try again."""
    try:
        fields = json.loads(body)
    except (ValueError, RecursionError):
        fields = None
    # A proxy's or a gateway's own page is no word of the registry.
    own = isinstance(fields, dict) and ("code" in fields or "errors" in fields)
    said_code, errors = (str(fields.get("code")), _texts(fields.get("errors"))) if own else ("", [])
    code = int(said_code) if status // 100 == 2 and re.fullmatch(r"[0-9]{1,9}", said_code) else status
    if status // 100 == 2 and said_code == "200" and not errors:
        return Reply("recorded", None, status, body)

    said = "; ".join(errors) or body[:1000].decode(errors="replace")
    said = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", said[:300]).split())
    reason = said.rstrip(".") if said else message("registry.no_reason")
    problem = message("registry.answered", code=code, reason=reason)
    if errors and all(_ALREADY_RECORDED in error.lower() for error in errors):
        return Reply("already_recorded", problem, status, body)
    if code == 413 or (own and code // 100 == 4 and code not in _OF_THE_LINK):
        return Reply("refused", problem, status, body)
    if errors and code // 100 not in (3, 4, 5):
        return Reply("refused", problem, status, body, may_be_recorded=code // 100 == 2)
    if code // 100 == 3:
        problem = message("registry.redirected", problem=problem)
    elif code in (401, 403, 404, 405):
        problem = message("registry.not_admitted", problem=problem)
    return Reply(
        "failed",
        problem,
        status,
        body,
        may_be_recorded=code // 100 not in (3, 4),
        may_be_the_message=code // 100 in (4, 5) and code not in (*_OF_THE_LINK, *_SERVER_AWAY),
        retry_after_ms=_wait_ms(retry_after.strip(), now_ms) if retry_after else None,
    )


def problem_ru(upload: Upload | None) -> str | None:
    """The Russian of a stored problem. Only its English is stored, so this is read anew from the reply."""
    if upload is None or upload.problem is None:
        return None
    if upload.status is None:
        return message("registry.not_signed" if upload.signature is None else "registry.no_reply").ru
    again = parse_reply(upload.status, upload.reply or b"", None, 0).problem
    return again.ru if again and again == upload.problem else message("registry.bad_reply", code=upload.status).ru


def _texts(errors: object) -> list[str]:
    """The form of `errors` is not known, so each item counts as one error, whatever it is."""
    items = list(errors.values()) if isinstance(errors, dict) else errors if isinstance(errors, list) else [errors]
    try:
        return [item if isinstance(item, str) else json.dumps(item, ensure_ascii=False) for item in items if item]
    except RecursionError:
        return ["errors that are nested too deeply to show"]


def _wait_ms(retry_after: str, now_ms: int) -> int | None:
    """Seconds, or a date. RFC 9110, 10.2.3."""
    try:
        if retry_after.isdecimal():
            wait_ms = int(retry_after) * 1000
        else:
            moment = parsedate_to_datetime(retry_after)
            wait_ms = to_ms(moment.replace(tzinfo=moment.tzinfo or UTC)) - now_ms
    except (ValueError, OverflowError):
        return None
    return min(max(wait_ms, 0), LONGEST_RETRY_AFTER_MS)
