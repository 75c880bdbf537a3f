"""The routes that correct the record and import files. The work is done in a child process."""

import shutil
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi import Path as PathPart
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from aiskv.api import change_requests
from aiskv.api.access import Engineer, Operator, upload
from aiskv.api.backend import Backend, BackendOf, SiteQuery
from aiskv.api.change_requests import Changed, ImportRow
from aiskv.calc.spec import MarkKind
from aiskv.errors import AiskvError
from aiskv.hooks import for_worker
from aiskv.record.record import LONGEST_REASON, Cause, ConflictError, Record

SPARE_DISK_BYTES = 256 * 2**20
"""An upload leaves this much to the journal."""
_LEFT_OVER_S = 86_400

T = TypeVar("T")
Name = Annotated[str, Field(max_length=64)]
DryRun = Annotated[bool, Query(description="Say what would change, and change nothing.")]

router = APIRouter(tags=["changes"])


class Reasoned(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    reason: Annotated[str, Field(max_length=LONGEST_REASON)]
    """Why. It is kept in the record."""
    dry_run: bool = False
    """The same as the parameter of this name. Either makes a dry run."""


class Stretch(Reasoned):
    start: str = Field(alias="from", max_length=64, examples=["2026-03-02T00:00"])
    """ISO 8601. Without an offset it is the site's time."""
    end: str = Field(alias="to", max_length=64, examples=["2026-03-02T01:00"])
    """The first moment left out."""


class StretchOfSources(Stretch):
    source: Name | None = None
    """All sources by default."""


class NewMark(Stretch):
    source: Name
    kind: MarkKind
    channels: list[Name] = Field(default_factory=list, max_length=200)
    """All channels by default."""


@router.post("/marks")
async def add_mark(
    backend: BackendOf, author: Operator, body: NewMark, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Mark a stretch of time as stopped, in maintenance or invalid."""
    work = partial(
        change_requests.mark,
        source=body.source,
        times=(body.start, body.end),
        kind=body.kind,
        channels=body.channels,
        cause=Cause("mark", author, body.reason),
        dry_run=dry_run or body.dry_run,
    )
    return await _apart(backend, site, work)


@router.post("/marks/{mark_id}/withdraw")
async def withdraw(
    backend: BackendOf,
    author: Engineer,
    mark_id: Annotated[int, PathPart(ge=1)],
    body: Reasoned,
    dry_run: DryRun = False,
    site: SiteQuery = None,
) -> Changed:
    """Take back a mark, or lift a lock."""
    cause = Cause("withdrawal", author, body.reason)
    work = partial(change_requests.withdraw, mark_id=mark_id, cause=cause, dry_run=dry_run or body.dry_run)
    return await _apart(backend, site, work)


@router.post("/locks")
async def add_lock(
    backend: BackendOf, author: Engineer, body: StretchOfSources, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Keep the results of a reported period as they are, whatever arrives later."""
    cause, times = Cause("lock", author, body.reason), (body.start, body.end)
    work = partial(change_requests.lock, source=body.source, times=times, cause=cause, dry_run=dry_run or body.dry_run)
    return await _apart(backend, site, work)


@router.post("/recalc")
async def recalculate(
    backend: BackendOf, author: Engineer, body: StretchOfSources, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Work out a stretch of time again from its frames, under the plant file that this process was started with."""
    cause, times = Cause("recalc", author, body.reason), (body.start, body.end)
    work = partial(
        change_requests.recalculate, source=body.source, times=times, cause=cause, dry_run=dry_run or body.dry_run
    )
    return await _apart(backend, site, work)


@router.post(
    "/sources/{source}/import",
    dependencies=[Depends(upload)],
    responses={409: {"description": "The file contradicts stored data."}, 415: {"description": "The body is a form."}},
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
        }
    },
)
async def import_file(
    backend: BackendOf,
    author: Engineer,
    request: Request,
    source: str,
    name: Annotated[str, Query(min_length=1, max_length=200, description="The file's name, for messages.")] = "upload",
    replace: Annotated[
        str | None, Query(max_length=LONGEST_REASON, description="A reason to put the file before stored data.")
    ] = None,
    fill_gaps: Annotated[bool, Query(description="Keep what is stored, and take only what is new.")] = False,
    dry_run: DryRun = False,
    site: SiteQuery = None,
) -> ImportRow:
    """Load the logger file that is the request's body. A dry run shows how it is understood."""
    plant_file = backend.record(site).plant_file
    plant_file.source(source)
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body, not a form: curl --data-binary @FILE")
    async with backend.lanes.uploads.place(), _received(request, plant_file.data_dir / "uploads") as path:
        work = partial(
            change_requests.import_file,
            source=source,
            path=path,
            name="".join(character if character.isprintable() else "?" for character in name),
            cause=Cause("import", author, replace),
            fill_gaps=fill_gaps,
            dry_run=dry_run,
        )
        return await _apart(backend, site, work)


async def _apart(backend: Backend, site: str | None, work: Callable[[Record], T]) -> T:
    record = backend.record(site)
    try:
        async with backend.lanes.changes.place():
            return await run_in_threadpool(backend.apart.run, for_worker(record, work))
    except ConflictError as error:
        raise HTTPException(409, str(error)) from None


@asynccontextmanager
async def _received(request: Request, folder: Path) -> AsyncIterator[Path]:
    try:
        with await run_in_threadpool(_room_in, folder) as room:
            path = Path(room) / "upload"
            with path.open("wb") as file:
                async for chunk in request.stream():
                    if shutil.disk_usage(room).free < SPARE_DISK_BYTES + len(chunk):
                        raise AiskvError("The disk is nearly full, so no file is taken. Free some space.")
                    await run_in_threadpool(file.write, chunk)
            yield path
    except OSError as error:
        raise AiskvError(f"The upload cannot be kept in {folder}: {error.strerror}. Check the folder.") from None


def _room_in(folder: Path) -> "TemporaryDirectory[str]":
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("upload-*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _LEFT_OVER_S:
                shutil.rmtree(old)
    return TemporaryDirectory(prefix="upload-", dir=folder, ignore_cleanup_errors=True)
