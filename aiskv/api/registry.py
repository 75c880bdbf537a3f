"""The routes for the state registry's payload, and for systems that follow the record."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from aiskv.api.backend import BackendOf, QueriesOf, SiteQuery
from aiskv.api.records import PAGED, Cursor, From, Limit, To, paged
from aiskv.queries.queries import PAGE_ROWS, Page
from aiskv.registry import export
from aiskv.registry.feed import FeedPage, feed
from aiskv.registry.payload import Payload, encode
from aiskv.registry.status import RegistryStatus, status

router = APIRouter(prefix="/registry", tags=["registry"])


@router.get("/export", response_model=Payload, responses=PAGED)
def registry_export(
    queries: QueriesOf,
    request: Request,
    start: From = None,
    end: To = None,
    source: str | None = None,
    limit: Annotated[
        int, Query(ge=1, le=export.PAGE_INTERVALS, description="The most intervals in a page.")
    ] = export.PAGE_INTERVALS,
    cursor: Cursor = None,
) -> Response:
    """The registry's payload for the intervals that start in the stretch of time, in the bytes that are signed."""
    payload, following = export.export_page(queries, start, end, source, cursor, limit)
    response = Response(encode(payload), media_type="application/json")
    paged(Page([], following), request, response)
    return response


@router.get("/feed")
def registry_feed(
    queries: QueriesOf,
    cursor: Annotated[str | None, Query(description="From the page before. Without it the feed begins.")] = None,
    limit: Limit = PAGE_ROWS,
) -> FeedPage:
    """Every new or revised interval, exactly once. A page goes past its limit to finish its last interval."""
    return feed(queries, cursor, limit)


@router.get("/status")
async def registry_status(backend: BackendOf, site: SiteQuery = None) -> RegistryStatus:
    """The backlog, what is set aside, the last success and the last error. A daemon answers without its archive."""
    known = backend.daemon.registry_status() if backend.daemon and backend.is_own(site) else None
    return known if known and known.as_of else await backend.query(site, status)
