"""The whole site's routes. The methods are imported at the first call, so that the daemon stays small until then."""

from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from aiskv.accounts.models import Role
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf, QueriesOf, SiteQuery
from aiskv.api.change_requests import Reasoned
from aiskv.api.changes import DryRun, in_worker
from aiskv.api.downloads import WORKBOOK_RESPONSES, report_response
from aiskv.api.uploads import FILE_BODY
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.inventory.form.rows import LARGEST_MB, EditedMeanwhileError, Imported, VersionRow, YearLocked
from aiskv.inventory.history import relock, version_rows
from aiskv.inventory.rows import Calculation, Inventory, InventoryRow, MethodRow
from aiskv.plant import PlantFile
from aiskv.queries.queries import Queries
from aiskv.record.record import LONGEST_REASON, Cause, Record
from aiskv.reports.workbook_files import form_file, inventory_file
from aiskv.text import Language

if TYPE_CHECKING:
    from aiskv.inventory.site_year import SiteYear

router = APIRouter(prefix="/inventory", tags=["inventory"])

Year = Annotated[int | None, Query(description="The present year by default.")]
Version = Annotated[
    int | None,
    Query(
        ge=0,
        description="A stored version of the inventory, or 0 for the present files. A locked year has its own.",
    ),
]


class YearLock(Reasoned):
    year: int
    version: Annotated[int, Field(ge=1)] | None = None
    """A stored version. By default, the files as they are."""


def _read(queries: Queries, year: int | None, version: int | None) -> "SiteYear":
    from aiskv.inventory.site_year import SiteYear

    return SiteYear.read(queries, year, version)


@router.get("")
def inventory_rows(queries: QueriesOf, year: Year = None, version: Version = None) -> list[InventoryRow]:
    """A row for each source and substance, measured or calculated. A mistake in the inventory's tables gives 422."""
    return _read(queries, year, version).sources()


@router.get("/summary")
def inventory_summary(queries: QueriesOf, year: Year = None, version: Version = None) -> Inventory:
    """Those rows, the site's totals against the permit, the groups of the return, and the assessments."""
    return _read(queries, year, version).inventory()


@router.get("/sources/{source}/explain")
def explain_calculated(
    queries: QueriesOf, source: str, year: Year = None, version: Version = None, substance: str | None = None
) -> Calculation:
    """Each formula of a calculated source, with its numbers."""
    return _read(queries, year, version).calculation(source, substance)


@router.get("/methods")
def inventory_methods(method: str | None = None) -> list[MethodRow]:
    """Each method with its inputs and a commented example."""
    from aiskv.inventory.reference import methods

    return methods(method)


@router.get("/workbook", response_class=Response, responses=WORKBOOK_RESPONSES)
def inventory_workbook(
    backend: BackendOf, queries: QueriesOf, year: Year = None, version: Version = None, lang: Language = "ru"
) -> Response:
    """The year's workbook."""
    response = report_response(backend, queries, partial(inventory_file, year, version, lang))
    # The header as it was released: the name needs no second, encoded form.
    response.headers["Content-Disposition"] = response.headers["Content-Disposition"].partition("; filename*")[0]
    return response


@router.get("/form", response_class=Response, responses=WORKBOOK_RESPONSES)
def inventory_form(
    backend: BackendOf,
    queries: QueriesOf,
    version: Annotated[
        int | None, Query(ge=0, description="A stored version. By default, the files as they are.")
    ] = None,
    lang: Language = "ru",
) -> Response:
    """The inventory's inputs as a workbook to fill in."""
    return report_response(backend, queries, partial(form_file, version, lang))


@router.post(
    "/import",
    responses={409: {"description": "The inventory was edited after the dry run."}},
    openapi_extra=FILE_BODY,
)
@access(Role.ENGINEER, upload=True)
async def import_inventory(
    backend: BackendOf,
    author: Author,
    request: Request,
    reason: Annotated[str, Query(max_length=LONGEST_REASON, description="Why. It is kept in the record.")] = "",
    seen: Annotated[
        str | None,
        Query(max_length=64, description="From a dry run's answer. It allows undoing the edits shown there."),
    ] = None,
    dry_run: DryRun = False,
    site: SiteQuery = None,
) -> Imported:
    """Take in the filled workbook that is the request's body. `saved` says whether it was, and `mistakes` why not."""
    async with backend.limits.uploads.slot():
        content = bytearray()
        async for chunk in request.stream():
            content += chunk
            if len(content) > LARGEST_MB * 2**20:
                raise HTTPException(413, message("inventory_form.too_large", megabytes=LARGEST_MB))
        work = partial(_import, bytes(content), Cause("inventory", author, reason), dry_run, seen)
        before = (await run_in_threadpool(backend.record, site)).plant_file
        try:
            found = await in_worker(backend, site, work)
        except EditedMeanwhileError as error:
            raise HTTPException(409, str(error)) from None
    return await run_in_threadpool(_reloaded, backend, before, found, Cause("reload", author, reason))


def _reloaded(backend: Backend, before: PlantFile, found: Imported, cause: Cause) -> Imported:
    """Has the daemon take up a plant file that the workbook has edited, unless another's edit of it is waiting too."""
    others = [one for one in found.warnings if one.message != message("inventory_form.plant_file_edited")]
    if backend.daemon and others != found.warnings and backend.daemon.plant_file.text == before.text:
        with suppress(AiskvError):
            backend.daemon.reload(cause)
            return found.model_copy(update={"warnings": others})
    return found


@router.get("/versions")
def inventory_versions(queries: QueriesOf) -> list[VersionRow]:
    """The versions of the inventory that the archive keeps, and the years that are locked at each."""
    return version_rows(queries)


@router.post("/locks")
@access(Role.ENGINEER)
async def lock_inventory(
    backend: BackendOf, author: Author, body: YearLock, dry_run: DryRun = False, site: SiteQuery = None
) -> YearLocked:
    """Lock a year's inventory, or move its lock to another version."""
    cause = Cause("inventory", author, body.reason)
    return await in_worker(backend, site, partial(relock, body.year, body.version, cause, dry_run or body.dry_run))


def _import(content: bytes, cause: Cause, dry_run: bool, seen: str | None, record: Record) -> Imported:
    from aiskv.inventory.form.workbook_import import import_workbook

    return import_workbook(content, cause, record, dry_run=dry_run, seen=seen)
