"""The routes that correct the record and import files. The work is done in a child process."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi import Path as PathPart
from fastapi.concurrency import run_in_threadpool

from aiskv.accounts.models import Role
from aiskv.api import change_requests
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf, SiteQuery
from aiskv.api.change_requests import Changed, ImportRow, NewMark, Reasoned, StretchOfSources
from aiskv.api.uploads import FILE_BODY, FileName, FileStart, printable_name, received
from aiskv.hooks import for_worker
from aiskv.i18n import message
from aiskv.record.record import LONGEST_REASON, Cause, ConflictError, Record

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
    return await in_worker(backend, site, partial(change_requests.mark, body, author, dry_run or body.dry_run))


@router.post("/marks/{mark_id}/withdraw")
@access(Role.ENGINEER)
async def withdraw(
    backend: BackendOf, author: Author, mark_id: MarkId, body: Reasoned, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Take back a mark, or lift a lock."""
    work = partial(change_requests.withdraw, mark_id, Cause("withdrawal", author, body.reason), dry_run or body.dry_run)
    return await in_worker(backend, site, work)


@router.post("/locks")
@access(Role.ENGINEER)
async def add_lock(
    backend: BackendOf, author: Author, body: StretchOfSources, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Keep the results of a reported period as they are, whatever arrives later."""
    return await in_worker(backend, site, partial(change_requests.lock, body, author, dry_run or body.dry_run))


@router.post("/recalc")
@access(Role.ENGINEER)
async def recalculate(
    backend: BackendOf, author: Author, body: StretchOfSources, dry_run: DryRun = False, site: SiteQuery = None
) -> Changed:
    """Calculate a stretch of time again from its frames, under the plant file as it is on disk now."""
    return await in_worker(backend, site, partial(change_requests.recalculate, body, author, dry_run or body.dry_run))


@router.post(
    "/sources/{source}/import",
    responses={409: {"description": "The file contradicts stored data."}, 415: {"description": "The body is a form."}},
    openapi_extra=FILE_BODY,
)
@access(Role.ENGINEER, upload=True)
async def import_file(
    backend: BackendOf,
    author: Author,
    request: Request,
    source: str,
    name: FileName = "upload",
    replace: Annotated[
        str | None, Query(max_length=LONGEST_REASON, description="A reason to put the file before stored data.")
    ] = None,
    fill_gaps: Annotated[bool, Query(description="Keep what is stored, and take only what is new.")] = False,
    start: FileStart = None,
    dry_run: DryRun = False,
    site: SiteQuery = None,
) -> ImportRow:
    """Load the logger file that is the request's body. A dry run shows how it is understood."""
    plant_file = (await run_in_threadpool(backend.record, site)).plant_file
    plant_file.source(source)
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, message("api.body_is_form"))
    async with backend.limits.uploads.slot(), received(request.stream(), plant_file.data_dir / "uploads") as path:
        name = printable_name(name)
        cause = Cause("import", author, replace)
        work = partial(change_requests.import_file, source, path, name, cause, fill_gaps, dry_run, start)
        return await in_worker(backend, site, work)


async def in_worker(backend: Backend, site: str | None, work: Callable[[Record], T]) -> T:
    try:
        async with backend.limits.changes.slot():
            record = await run_in_threadpool(backend.record, site)
            return await run_in_threadpool(backend.apart.run, for_worker(record, work))
    except ConflictError as error:
        raise HTTPException(409, str(error)) from None
