"""The route that gives reports as files."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, HTTPException, Query, Response

from aiskv.api.backend import Backend, BackendOf, QueriesOf
from aiskv.hooks import for_worker, record_of
from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.reports.report_file import MEDIA_TYPES, ReportFile, ReportFormat, build_report
from aiskv.text import Language

MOST_AT_ONCE = 2
"""One is made and one waits: the other queries need their places."""

_places = threading.BoundedSemaphore(MOST_AT_ONCE)
PERIOD = "A day, month, quarter or year; or today, yesterday, this-month, last-month, and so on to last-year."
FILE = {"schema": {"type": "string", "format": "binary"}}
REPORT_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"description": "The report.", "content": dict.fromkeys(MEDIA_TYPES.values(), FILE)},
    429: {"description": "Too many reports are being made."},
}

router = APIRouter(tags=["reports"])


@router.get("/report", response_class=Response, responses=REPORT_RESPONSES)
def report(
    backend: BackendOf,
    queries: QueriesOf,
    period: Annotated[str, Query(description=PERIOD, examples=["2026-03-02", "2026-03", "2026-Q1", "2026"])],
    form: Annotated[ReportFormat, Query(alias="format")] = "pdf",
    lang: Language = "ru",
    source: str | None = None,
) -> Response:
    """A report to sign, for every source and the site, or for one source."""
    return report_response(backend, queries, partial(build_report, period, source, form, lang))


def report_response(backend: Backend, queries: Queries, build: Callable[[Record], ReportFile]) -> Response:
    """Builds a file in the process for reports, and gives it as a download."""
    if not _places.acquire(blocking=False):
        raise HTTPException(429, message("api.busy.reports", count=MOST_AT_ONCE), {"Retry-After": "10"})
    try:
        file = backend.reporter.run(for_worker(record_of(queries.archive, queries.plant_file, queries.clock), build))
    finally:
        _places.release()
    return Response(file.content, media_type=file.media_type, headers=attachment(file.name))


def attachment(name: str) -> dict[str, str]:
    """The header that has a browser save a file under this name."""
    plain = name.encode("ascii", "replace").decode().replace("?", "_")
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"}
