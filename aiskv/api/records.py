"""The routes that read the record."""

from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from typing import Annotated, Any, TypeVar
from urllib.parse import quote

from fastapi import APIRouter, Depends, Query, Request, Response

from aiskv.api.backend import BackendOf, QueriesOf
from aiskv.calc.timeline import Period
from aiskv.errors import NotFoundError
from aiskv.queries.explain import explain as explain_result
from aiskv.queries.explanation import Explanation
from aiskv.queries.queries import PAGE_ROWS, Page
from aiskv.queries.rows import EventRow, IntervalRow, MarkRow, SiteRow, SourceRow
from aiskv.record.rows import TotalRow

T = TypeVar("T")
Pager = Callable[[Iterable[T]], list[T]]

_TIME = "ISO 8601. Without an offset it is the site's time."
From = Annotated[str | None, Query(alias="from", description=_TIME, examples=["2026-03-01"])]
To = Annotated[str | None, Query(alias="to", description=f"The first moment left out. {_TIME}")]
Limit = Annotated[int, Query(ge=1, le=PAGE_ROWS, description="The most rows in a page.")]
Cursor = Annotated[str | None, Query(description="From the `Link` header of the page before.")]
Offset = Annotated[int, Query(ge=0, le=10**7, description="From the `Link` header of the page before.")]

PAGED: dict[int | str, dict[str, Any]] = {
    200: {
        "headers": {
            "Link": {
                "description": 'Present if more rows follow: <address of the next page>; rel="next"',
                "schema": {"type": "string"},
            }
        }
    }
}

router = APIRouter(tags=["record"])


def paged(page: Page[T], request: Request, response: Response) -> list[T]:
    if page.cursor is not None:
        query = request.url.include_query_params(cursor=page.cursor).query
        response.headers["Link"] = f'<{quote(request.url.path)}?{query}>; rel="next"'
    return page.rows


async def _pager(request: Request, response: Response, limit: Limit = PAGE_ROWS, cursor: Offset = 0) -> Pager[Any]:
    return lambda rows: paged(Page.of(rows, cursor, limit), request, response)


PageOf = Annotated[Pager[Any], Depends(_pager)]
"""Takes the page of a list that the parameters `limit` and `cursor` ask for."""


@router.get("/sites")
def sites(backend: BackendOf) -> list[SiteRow]:
    """The sites that this process serves."""
    rows = []
    for site in backend.sites():
        # A site whose daemon has only just connected has stored no plant file yet.
        with suppress(NotFoundError):
            rows.append(backend.queries(site).site_row())
    return rows


@router.get("/sources")
def sources(queries: QueriesOf) -> list[SourceRow]:
    """The site's sources."""
    return queries.sources()


@router.get("/sources/{source}/intervals", responses=PAGED)
def intervals(
    queries: QueriesOf,
    request: Request,
    response: Response,
    source: str,
    start: From = None,
    end: To = None,
    substance: str | None = None,
    all_revisions: bool = False,
    limit: Limit = PAGE_ROWS,
    cursor: Cursor = None,
) -> list[IntervalRow]:
    """A row for each substance and each interval that starts in the stretch of time, oldest first."""
    page = queries.intervals(source, start, end, substance, all_revisions=all_revisions, cursor=cursor, limit=limit)
    return paged(page, request, response)


@router.get("/sources/{source}/explain")
def explain(
    queries: QueriesOf,
    source: str,
    substance: str,
    time: Annotated[str, Query(description=f"Any time in the interval. {_TIME}")],
    revision: Annotated[int | None, Query(ge=1)] = None,
    frames: Annotated[bool, Query(description="Include every raw frame.")] = False,
) -> Explanation:
    """Every step from the raw readings to one interval's result."""
    return explain_result(queries, source, substance, time, revision, frames=frames)


@router.get("/totals", responses=PAGED)
def totals(
    queries: QueriesOf,
    page: PageOf,
    year: int | None = None,
    start: From = None,
    end: To = None,
    by: Period | None = None,
    source: str | None = None,
    substance: str | None = None,
) -> list[TotalRow]:
    """Tonnes for a year, for a stretch of time, or for everything stored."""
    with closing(queries.totals(year, start, end, by, source, substance)) as found:
        return page(found)


@router.get("/events", responses=PAGED)
def events(
    queries: QueriesOf,
    request: Request,
    response: Response,
    start: From = None,
    end: To = None,
    source: str | None = None,
    kind: Annotated[list[str] | None, Query()] = None,
    all_revisions: bool = False,
    limit: Limit = PAGE_ROWS,
    cursor: Cursor = None,
    newest_first: bool = False,
) -> list[EventRow]:
    """The event log, oldest first unless asked otherwise."""
    options = {"all_revisions": all_revisions, "newest_first": newest_first}
    page = queries.events(start, end, source, kind or (), cursor=cursor, limit=limit, **options)
    return paged(page, request, response)


@router.get("/marks")
def marks(queries: QueriesOf, source: str | None = None) -> list[MarkRow]:
    """Marks and locks, withdrawn ones too."""
    return queries.marks(source)
