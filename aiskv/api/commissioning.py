"""The routes that try a draft of the plant file on an instrument or on a logger file. They save nothing."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import Field, ValidationError

from aiskv.accounts.models import Role
from aiskv.acquisition.driver import LinkError
from aiskv.api import change_requests
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf, SiteQuery
from aiskv.api.change_requests import ImportRow, Name
from aiskv.api.guard import BODY_BYTES
from aiskv.api.settings import DraftRequest
from aiskv.api.uploads import FILE_BODY, FileName, FileStart, printable_name, received
from aiskv.clock import FixedClock
from aiskv.commissioning import file_preview
from aiskv.commissioning.choices import ChannelKind, ProfileRow, channel_kinds, profiles
from aiskv.commissioning.file_preview import FilePreview
from aiskv.commissioning.rates import lacking, rates
from aiskv.commissioning.rows import Browsed, Lack, TrialRates
from aiskv.commissioning.trials import TooManyTrialsError, Trial
from aiskv.editing.draft import MistakesError
from aiskv.errors import AiskvError, InputError
from aiskv.hooks import record_of
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.logger_file import MOST_COLUMNS, FileLayout
from aiskv.plant.modbus import LAST_ADDRESS, ModbusLink, Table
from aiskv.probe.readings import device_of
from aiskv.record.record import Cause
from aiskv.record.rows import Row
from aiskv.storage.archive import Archive

MOST_REGISTERS = 64

T = TypeVar("T")

_TOO_MANY: dict[int | str, dict[str, Any]] = {429: {"description": "Too many trial reads."}}

router = APIRouter(prefix="/commissioning", tags=["commissioning"])


class Choices(Row):
    profiles: list[ProfileRow]
    channels: list[ChannelKind]


class BrowseRequest(DraftRequest):
    device: Name
    table: Table = "input"
    address: Annotated[int, Field(ge=0, le=LAST_ADDRESS)] = 0
    count: Annotated[int, Field(ge=1, le=MOST_REGISTERS)] = 20
    node: Annotated[str, Field(max_length=500)] | None = None
    """For OPC UA, in place of the table and addresses. By default the folder Objects."""


class RatesRequest(DraftRequest):
    source: Name
    read: bool = True
    """If false, no device is read, and the answer has only what the draft lacks."""


@router.get("/choices")
@access(Role.ENGINEER)
def choices(backend: BackendOf, site: SiteQuery = None) -> Choices:
    """The profiles of instruments, and the channels that a source can have."""
    return Choices(profiles=list(profiles()), channels=list(channel_kinds(backend.record(site).plant_file.plant)))


@router.post("/browse", responses=_TOO_MANY)
@access(Role.ENGINEER)
async def browse(backend: BackendOf, author: Author, body: BrowseRequest, site: SiteQuery = None) -> Browsed:
    """Read some registers of a draft's device, or list the nodes under one of its own."""

    def work() -> Browsed:
        trial = _trial(backend, author, body, site)
        addresses = f"{body.table}:{body.address}-{min(body.address + body.count - 1, LAST_ADDRESS)}"
        is_modbus = isinstance(device_of(trial.draft, body.device), ModbusLink)
        try:
            return Browsed.from_listing(trial.browse(body.device, addresses if is_modbus else body.node))
        except LinkError as error:
            return Browsed.from_failure(error)

    return await _in_turn(backend, work)


@router.post("/rates", responses=_TOO_MANY)
@access(Role.ENGINEER)
async def trial_rates(backend: BackendOf, author: Author, body: RatesRequest, site: SiteQuery = None) -> TrialRates:
    """Read the channels of a draft's source once, and calculate its g/s."""

    def work() -> TrialRates:
        try:
            trial = _trial(backend, author, body, site)
            spec = trial.draft.spec(body.source)
            reports = trial.read(body.source) if body.read else []
        except MistakesError as error:
            return TrialRates(
                lacks=[Lack.of(str(one), needs=need) for need, one in lacking(body.source, error.problems)]
            )
        except LinkError as error:
            raise AiskvError(error.args[0]) from None
        rows = [row for report in reports for row in report.rows]
        return TrialRates.of(reports, rates(spec, rows, backend.clock.now_ms()) if body.read else [])

    return await _in_turn(backend, work)


@router.get("/client-certificate", response_class=Response, responses={200: {"content": {"application/pkix-cert": {}}}})
@access(Role.ENGINEER)
def client_certificate(backend: BackendOf, site: SiteQuery = None) -> Response:
    """The site's own OPC UA certificate, for a server's list of trusted clients. It is made at first use."""
    from aiskv.acquisition.opcua.identity import own_identity

    content = own_identity(backend.record(site).plant_file).path.read_bytes()
    headers = {"Content-Disposition": 'attachment; filename="aiskv-client.der"'}
    return Response(content, media_type="application/pkix-cert", headers=headers)


@router.post("/file-preview", openapi_extra=FILE_BODY)
@access(Role.ENGINEER, upload=True)
async def preview_file(
    backend: BackendOf,
    request: Request,
    name: FileName = "upload",
    encoding: Literal["utf-8", "utf-16", "cp1251", "cp866", "koi8-r", "cp1252"] | None = None,
    separator: Literal[",", ";", "\t", "|", " "] | None = None,
    sheet: Annotated[str | None, Query(max_length=500)] = None,
    header_row: Annotated[int | None, Query(ge=1)] = None,
    words: Annotated[
        list[Annotated[int, Field(ge=1, le=MOST_COLUMNS)]] | None,
        Query(max_length=10, description="Columns, counted from 1, whose different words are wanted."),
    ] = None,
    site: SiteQuery = None,
) -> FilePreview:
    """Show the first rows of the logger file that is the request's body, whether or not it is understood."""
    given = FileLayout.model_construct(encoding=encoding, separator=separator, sheet=(sheet,) if sheet else ())
    async with _upload(backend, site, request.stream()) as path:
        work = partial(file_preview.preview, path, printable_name(name), given, header_row, words or ())
        return await run_in_threadpool(backend.apart.run, work)


@router.post("/file-trial", openapi_extra=FILE_BODY)
@access(Role.ENGINEER, upload=True)
async def try_file(
    backend: BackendOf,
    request: Request,
    source: Name,
    name: FileName = "upload",
    start: FileStart = None,
    site: SiteQuery = None,
) -> ImportRow:
    """Show how a draft reads a logger file. The body is the draft, as one line of JSON, and then the file."""
    line, rest = await _first_line(request.stream())
    try:
        body = DraftRequest.model_validate_json(line)
    except ValidationError as error:
        raise RequestValidationError([{**one, "loc": ("body", *one["loc"])} for one in error.errors()]) from None
    draft = replace((await run_in_threadpool(body.draft, backend, site, undated=True)).plant_file)
    draft.source(source)
    async with _upload(backend, site, rest) as path:
        work = partial(_import_alone, draft, source, path, printable_name(name), start, backend.clock.now_ms())
        return await run_in_threadpool(backend.apart.run, work)


def _trial(backend: Backend, author: str, body: DraftRequest, site: str | None) -> Trial:
    draft, drivers = body.draft(backend, site, undated=True), backend.daemon.drivers() if backend.daemon else None
    return Trial(draft.plant_file, draft.before.plant_file, drivers, backend.trial_log, author)


async def _in_turn(backend: Backend, work: Callable[[], T]) -> T:
    try:
        async with backend.limits.trials.slot():
            return await run_in_threadpool(work)
    except TooManyTrialsError as error:
        raise HTTPException(429, str(error), {"Retry-After": "60"}) from None


@asynccontextmanager
async def _upload(backend: Backend, site: str | None, chunks: AsyncIterator[bytes]) -> AsyncIterator[Path]:
    folder = (await run_in_threadpool(backend.record, site)).plant_file.data_dir / "uploads"
    async with backend.limits.uploads.slot(), received(chunks, folder) as path, backend.limits.changes.slot():
        yield path


async def _first_line(chunks: AsyncIterator[bytes]) -> tuple[bytes, AsyncIterator[bytes]]:
    start = b""
    async for chunk in chunks:
        start += chunk
        if b"\n" in chunk or len(start) > BODY_BYTES:
            break
    line, found, following = start.partition(b"\n")
    if not found or len(line) > BODY_BYTES:
        raise InputError(message("trial.no_draft", kb=BODY_BYTES // 1024))

    async def rest() -> AsyncIterator[bytes]:
        yield following
        async for chunk in chunks:
            yield chunk

    return line, rest()


def _import_alone(draft: PlantFile, source: str, path: Path, name: str, start: str | None, now_ms: int) -> ImportRow:
    """A dry run into an empty archive, so that the tonnes are the file's own."""
    record = record_of(Archive.empty(), draft, FixedClock(now_ms))
    return change_requests.import_file(source, path, name, Cause("import", "trial"), False, True, start, record)
