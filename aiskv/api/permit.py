"""The routes that set the record against the permit."""

from fastapi import APIRouter, Request, Response

from aiskv.api.backend import BackendOf, QueriesOf
from aiskv.api.records import PAGED, From, Limit, Offset, To, paged
from aiskv.calc.limits import Quantity
from aiskv.live.outlook import LiveLimit
from aiskv.permit.compliance import ExceedanceRow, LimitRow, standing
from aiskv.permit.downtime import DowntimeRow, downtime
from aiskv.queries.queries import PAGE_ROWS, Page

router = APIRouter(tags=["permit"])


@router.get("/limits")
def limits(
    queries: QueriesOf,
    year: int | None = None,
    start: From = None,
    end: To = None,
    source: str | None = None,
    quantity: Quantity | None = None,
) -> list[LimitRow]:
    """Each limit with its verdict, by the plant file as it is now; for the present year by default."""
    return standing(queries, queries.period(year, start, end), source, quantity).limits


@router.get("/limits/live")
async def site_outlook(backend: BackendOf) -> list[LiveLimit]:
    """The open interval against the site's limits in g/s. A source's own are in its live view."""
    return backend.daemon.site_outlook() if backend.daemon else []


@router.get("/exceedances", responses=PAGED)
def exceedances(
    queries: QueriesOf,
    request: Request,
    response: Response,
    year: int | None = None,
    start: From = None,
    end: To = None,
    source: str | None = None,
    limit: Limit = PAGE_ROWS,
    cursor: Offset = 0,
) -> list[ExceedanceRow]:
    """The exceedances of limits in g/s and mg/m³, by the plant file as it is now, oldest first."""
    rows = standing(queries, queries.period(year, start, end), source).exceedances
    return paged(Page.of(rows, cursor, limit), request, response)


@router.get("/downtime")
def monitoring_downtime(
    queries: QueriesOf, year: int | None = None, start: From = None, end: To = None, source: str | None = None
) -> list[DowntimeRow]:
    """The monitoring system's downtime, apart from plant stops; for the present year by default."""
    return downtime(queries, queries.period(year, start, end), source)
