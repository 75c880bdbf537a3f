"""The routes that set the record against the permit."""

from fastapi import APIRouter

from aiskv.api.backend import BackendOf, QueriesOf
from aiskv.api.records import PAGED, From, PageOf, To
from aiskv.calc.limits import Quantity
from aiskv.live.outlook import LiveLimit
from aiskv.permit.compliance import ExceedanceRow, LimitRow, check_compliance
from aiskv.permit.downtime import DowntimeRow, downtime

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
    return check_compliance(queries, queries.period(year, start, end), source, quantity).limits


@router.get("/limits/live")
async def site_outlook(backend: BackendOf) -> list[LiveLimit]:
    """The open interval against the site's limits in g/s. A source's own are in its live view."""
    return backend.daemon.site_outlook() if backend.daemon else []


@router.get("/exceedances", responses=PAGED)
def exceedances(
    queries: QueriesOf,
    page: PageOf,
    year: int | None = None,
    start: From = None,
    end: To = None,
    source: str | None = None,
) -> list[ExceedanceRow]:
    """The exceedances of limits in g/s and mg/m³, by the plant file as it is now, oldest first."""
    rows = check_compliance(queries, queries.period(year, start, end), source).exceedances
    return page(rows)


@router.get("/downtime")
def monitoring_downtime(
    queries: QueriesOf, year: int | None = None, start: From = None, end: To = None, source: str | None = None
) -> list[DowntimeRow]:
    """The monitoring system's downtime, apart from plant stops; for the present year by default."""
    return downtime(queries, queries.period(year, start, end), source)
