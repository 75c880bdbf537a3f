"""The routes of the dashboard's overview."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query

from aiskv.api.backend import BackendOf, QueriesOf, SiteQuery
from aiskv.api.overview import MOST_SOURCES, Overview, YearOverview
from aiskv.api.records import Offset
from aiskv.queries.queries import Queries

router = APIRouter(tags=["views"])


@router.get("/overview")
async def overview(
    backend: BackendOf,
    search: Annotated[str, Query(max_length=100, description="A part of a source's id or name.")] = "",
    offset: Offset = 0,
    limit: Annotated[int, Query(ge=0, le=MOST_SOURCES, description="The most sources.")] = MOST_SOURCES,
    site: SiteQuery = None,
) -> Overview:
    """The present state of the site and of a page of its sources. A daemon answers it while its database hangs."""
    own, page = backend.is_own(site), slice(offset, offset + limit)
    daemon = backend.daemon if own else None
    work = partial(backend.overviews.now, daemon=daemon, search=search, page=page, can_change=own)
    if daemon and backend.plant_file:
        return await asyncio.to_thread(work, Queries(backend.archive, backend.plant_file, backend.clock))
    return await backend.query(site, work)


@router.get("/overview/year")
def year_overview(
    backend: BackendOf, queries: QueriesOf, source: Annotated[list[str] | None, Query(max_length=MOST_SOURCES)] = None
) -> YearOverview:
    """The present year and the last day of some sources. On a large site the answer can be minutes old."""
    if not (backend.plant_file and backend.is_own(queries.site)):
        return backend.overviews.year(queries, source or [])
    # A daemon goes on showing a source that has been taken out of the file.
    gone = backend.plant_file.plant.sources.keys() - queries.plant_file.plant.sources.keys()
    return backend.overviews.year(queries, [name for name in source or [] if name not in gone], backend.present)
