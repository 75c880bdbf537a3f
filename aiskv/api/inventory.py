"""The whole site's routes. The methods are imported at the first call, so that the daemon stays small until then."""

from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, Query, Response

from aiskv.api.backend import QueriesOf
from aiskv.inventory.rows import Calculation, Inventory, InventoryRow, MethodRow
from aiskv.queries.queries import Queries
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

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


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


@router.get(
    "/workbook",
    response_class=Response,
    responses={200: {"content": {_WORKBOOK: {"schema": {"type": "string", "format": "binary"}}}}},
)
def inventory_workbook(
    queries: QueriesOf, year: Year = None, version: Version = None, lang: Language = "ru"
) -> Response:
    """The year's workbook."""
    from aiskv.reports.inventory import workbook

    site_year = _read(queries, year, version)
    disposition = f'attachment; filename="inventory-{site_year.year}-{lang}.xlsx"'
    return Response(workbook(site_year, lang), media_type=_WORKBOOK, headers={"Content-Disposition": disposition})
