"""The route that gives a period's evidence package."""

import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import StreamingResponse

from aiskv.api.backend import BackendOf, SiteQuery
from aiskv.api.downloads import FILE, attachment
from aiskv.api.reports import PERIOD
from aiskv.hooks import for_worker
from aiskv.i18n import message
from aiskv.proof.evidence.build import build_package, file_name

_MEDIA_TYPE = "application/zip"
_place = threading.Lock()

router = APIRouter(tags=["reports"])


@router.get(
    "/evidence",
    response_class=StreamingResponse,
    responses={
        200: {"description": "The package.", "content": {_MEDIA_TYPE: FILE}},
        429: {"description": "Another package is being made."},
    },
)
def evidence(
    backend: BackendOf,
    period: Annotated[str, Query(description=PERIOD, examples=["2026-03", "2026-Q1"])],
    source: str | None = None,
    site: SiteQuery = None,
) -> StreamingResponse:
    """A period's signed evidence package. Aiskv-Findings counts what `aiskv verify` finds; Aiskv-Key names its key."""
    record = backend.record(site)
    name = file_name(record, period, source)
    if not _place.acquire(blocking=False):
        raise HTTPException(429, message("evidence.busy"), {"Retry-After": "30"})
    # It also goes when it is dropped, as it is if the client leaves before the first byte.
    room = TemporaryDirectory(prefix="aiskv-evidence-", ignore_cleanup_errors=True)
    path = Path(room.name, "package.zip")
    try:
        checked = backend.reporter.run(for_worker(record, partial(build_package, period, source, path)))
    except BaseException:
        room.cleanup()
        raise
    finally:
        _place.release()

    def chunks() -> Iterator[bytes]:
        with room, path.open("rb") as file:
            yield from iter(lambda: file.read(2**20), b"")

    about = {"Content-Length": str(path.stat().st_size), "Aiskv-Findings": str(len(checked.verdict.findings))}
    about["Aiskv-Key"] = checked.key or ""
    return StreamingResponse(chunks(), media_type=_MEDIA_TYPE, headers=attachment(name) | about)
