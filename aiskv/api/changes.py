"""The routes that correct the record and import files. The work is done in a child process."""

import shutil
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi import Path as PathPart
from fastapi.concurrency import run_in_threadpool

from aiskv.accounts.models import Role
from aiskv.api import change_requests
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf, SiteQuery
from aiskv.api.change_requests import Changed, ImportRow, NewMark, Reasoned, StretchOfSources
from aiskv.errors import AiskvError
from aiskv.hooks import for_worker
from aiskv.i18n import message
from aiskv.record.record import LONGEST_REASON, Cause, ConflictError, Record

SPARE_DISK_BYTES = 256 * 2**20
"""An upload leaves this much to the journal."""
_LEFT_OVER_S = 86_400

T = TypeVar("T")
MarkId = Annotated[int, PathPart(ge=1)]
DryRun = Annotated[bool, Query(description="Say what would change, and change nothing.")]

router = APIRouter(tags=["changes"])


@router.post("/marks")
@access(Role.OPERATOR)
async def add_mark(
    backend: BackendOf, author: Author, body: NewMark, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Mark a stretch of time as stopped, in maintenance or invalid."""
    return await _in_worker(backend, site, partial(change_requests.mark, body, author, dry_run or body.dry_run))


@router.post("/marks/{mark_id}/withdraw")
@access(Role.ENGINEER)
async def withdraw(
    backend: BackendOf, author: Author, mark_id: MarkId, body: Reasoned, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Take back a mark, or lift a lock."""
    work = partial(change_requests.withdraw, mark_id, Cause("withdrawal", author, body.reason), dry_run or body.dry_run)
    return await _in_worker(backend, site, work)


@router.post("/locks")
@access(Role.ENGINEER)
async def add_lock(
    backend: BackendOf, author: Author, body: StretchOfSources, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Keep the results of a reported period as they are, whatever arrives later."""
    return await _in_worker(backend, site, partial(change_requests.lock, body, author, dry_run or body.dry_run))


@router.post("/recalc")
@access(Role.ENGINEER)
async def recalculate(
    backend: BackendOf, author: Author, body: StretchOfSources, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Calculate a stretch of time again from its frames, under the plant file as it is on disk now."""
    return await _in_worker(backend, site, partial(change_requests.recalculate, body, author, dry_run or body.dry_run))


@router.post(
    "/sources/{source}/import",
    responses={409: {"description": "The file contradicts stored data."}, 415: {"description": "The body is a form."}},
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
        }
    },
)
@access(Role.ENGINEER, upload=True)
async def import_file(
    backend: BackendOf,
    author: Author,
    request: Request,
    source: str,
    name: Annotated[str, Query(min_length=1, max_length=200, description="The file's name, for messages.")] = "upload",
    replace: Annotated[
        str | None, Query(max_length=LONGEST_REASON, description="A reason to put the file before stored data.")
    ] = None,
    fill_gaps: Annotated[bool, Query(description="Keep what is stored, and take only what is new.")] = False,
    start: Annotated[
        str | None,
        Query(max_length=64, description="The time of the first row, or the day, for a file that does not state it."),
    ] = None,
    dry_run: DryRun = False,
    site: SiteQuery = None,
) -> ImportRow:
    """Load the logger file that is the request's body. A dry run shows how it is understood."""
    plant_file = (await run_in_threadpool(backend.record, site)).plant_file
    plant_file.source(source)
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, message("api.body_is_form"))
    async with backend.limits.uploads.slot(), _received(request, plant_file.data_dir / "uploads") as path:
        name = "".join(character if character.isprintable() else "?" for character in name)
        cause = Cause("import", author, replace)
        work = partial(change_requests.import_file, source, path, name, cause, fill_gaps, dry_run, start)
        return await _in_worker(backend, site, work)


async def _in_worker(backend: Backend, site: str | None, work: Callable[[Record], T]) -> T:
    try:
        async with backend.limits.changes.slot():
            record = await run_in_threadpool(backend.record, site)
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
                        raise AiskvError(message("api.disk_full"))
                    await run_in_threadpool(file.write, chunk)
            yield path
    except OSError as error:
        raise AiskvError(message("api.upload_not_kept", folder=folder, cause=error)) from None


def _room_in(folder: Path) -> "TemporaryDirectory[str]":
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("upload-*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _LEFT_OVER_S:
                shutil.rmtree(old)
    return TemporaryDirectory(prefix="upload-", dir=folder, ignore_cleanup_errors=True)
