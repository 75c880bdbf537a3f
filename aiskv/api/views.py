"""The routes that are shaped for the dashboard: the overview and the trends."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query

from aiskv.api.backend import BackendOf, QueriesOf, SiteQuery
from aiskv.api.overview import MOST_SOURCES, Overview, YearOverview
from aiskv.api.records import From, Offset, To
from aiskv.queries.queries import Queries
from aiskv.queries.trend import FEWEST_POINTS, MOST_POINTS, Trend, TrendChoices, trend, trend_choices
from aiskv.queries.trend_frames import Quantity, Recent, Subject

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


@router.get("/sources/{source}/trends")
def trends(queries: QueriesOf, source: str) -> TrendChoices:
    """The quantities of a source that have a trend, and for how long a time."""
    return trend_choices(queries, source)


@router.get("/sources/{source}/trend")
def one_trend(
    backend: BackendOf,
    queries: QueriesOf,
    source: str,
    quantity: Quantity = "rate_g_s",
    name: Annotated[str | None, Query(description="The substance, or for a reading the channel.")] = None,
    start: From = None,
    end: To = None,
    points: Annotated[int, Query(ge=FEWEST_POINTS, le=MOST_POINTS, description="The most points in a list.")] = 1000,
) -> Trend:
    """A quantity by interval, and over a few hours by frame too; the last day by default. Thinning keeps the peaks."""
    recent, polled = None, backend.plant_file
    if backend.daemon and polled and backend.is_own(queries.site) and source in polled.plant.sources:
        recent = Recent(polled.spec(source), backend.daemon.recent(source))
    return trend(queries, source, Subject(quantity, name), (start, end), points, recent)
