"""Gives a file as a download. Reports and workbooks are built in a worker process, one at a time."""

import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from fastapi import HTTPException, Response
from fastapi.responses import StreamingResponse

from aiskv.api.backend import Backend
from aiskv.hooks import for_worker, record_of
from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.reports.report_file import MEDIA_TYPES, ReportFile

MOST_AT_ONCE = 2
"""One is made and one waits: the other queries need their places."""

_BYTES_AT_ONCE = 2**18

_places = threading.BoundedSemaphore(MOST_AT_ONCE)
FILE = {"schema": {"type": "string", "format": "binary"}}
REPORT_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"description": "The report.", "content": dict.fromkeys(MEDIA_TYPES.values(), FILE)},
    429: {"description": "Too many reports are being made."},
}
WORKBOOK_RESPONSES = REPORT_RESPONSES | {200: {"content": {MEDIA_TYPES["xlsx"]: FILE}}}


def report_response(backend: Backend, queries: Queries, build: Callable[[Record], ReportFile]) -> Response:
    """Builds a file in the process for reports, and gives it as a download."""
    if not _places.acquire(blocking=False):
        raise HTTPException(429, message("api.busy.reports", count=MOST_AT_ONCE), {"Retry-After": "10"})
    try:
        file = backend.reporter.run(for_worker(record_of(queries.archive, queries.plant_file, queries.clock), build))
    finally:
        _places.release()
    # The server copies what it is given, and more than once.
    parts = (file.content[at : at + _BYTES_AT_ONCE] for at in range(0, len(file.content), _BYTES_AT_ONCE))
    headers = attachment(file.name) | {"Content-Length": str(len(file.content))}
    return StreamingResponse(parts, media_type=file.media_type, headers=headers)


def attachment(name: str) -> dict[str, str]:
    """The header that has a browser save a file under this name."""
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"}
