"""The routes for trends: one pen's points, several pens as a file, and the saved sets of pens."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from aiskv.accounts.models import Role
from aiskv.api.access import Author, access
from aiskv.api.backend import Backend, BackendOf, QueriesOf
from aiskv.api.downloads import FILE, attachment
from aiskv.api.records import From, To
from aiskv.queries.queries import Queries
from aiskv.queries.trend import FEWEST_POINTS, MOST_POINTS, Trend, TrendChoices, trend, trend_choices
from aiskv.queries.trend_frames import Quantity, Recent, Subject
from aiskv.queries.trend_sets import MOST_PENS, Pen, TrendSet, remove_set, save_set, saved_sets
from aiskv.reports import trend_export
from aiskv.text import Language

PENS = "Each is `source/quantity` or `source/quantity/name`, such as `boiler/rate_g_s/SO2`."

Points = Annotated[int, Query(ge=FEWEST_POINTS, le=MOST_POINTS, description="The most points in a list.")]

router = APIRouter(tags=["views"])


class SetName(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str


class NewSet(SetName):
    pens: list[str] = Field(min_length=1, max_length=MOST_PENS, description=PENS)
    span_s: int = Field(86_400, ge=1, le=10**9)
    replace: bool = False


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
    points: Points = 1000,
) -> Trend:
    """A quantity by interval, and over a few hours by frame too; the last day by default. Thinning keeps the peaks."""
    return _trend(backend, queries, Pen(source, Subject(quantity, name)), (start, end), points)


@router.get(
    "/trend-export",
    response_class=Response,
    responses={200: {"description": "The points.", "content": {"text/csv": FILE}}},
)
def export(
    backend: BackendOf,
    queries: QueriesOf,
    pen: Annotated[list[str], Query(min_length=1, max_length=MOST_PENS, description=PENS)],
    start: From = None,
    end: To = None,
    points: Points = 1000,
    lang: Language = "ru",
) -> Response:
    """Several trends side by side, as CSV for the Excel of its language. Thinned points say that they are."""
    found, times = dict[Pen, Trend](), (start, end)
    for one in dict.fromkeys(map(Pen.parse, pen)):
        found[one] = last = _trend(backend, queries, one, times, points)
        times = last.start.isoformat(), last.end.isoformat()
    name = f"{queries.site}-trend-{last.start:%Y-%m-%d-%H%M}-{lang}.csv"
    content = trend_export.write(queries.plant_file, found, lang)
    return Response(content, media_type="text/csv; charset=utf-8", headers=attachment(name))


@router.get("/trend-sets")
def sets(queries: QueriesOf) -> list[TrendSet]:
    """The sets of pens that the site's users have saved."""
    return saved_sets(queries)


@router.post("/trend-sets")
@access(Role.OPERATOR)
def save(queries: QueriesOf, author: Author, body: NewSet) -> list[TrendSet]:
    """Save a set of pens for all of the site's users. A name that is taken needs `replace`."""
    save_set(queries, body.name, body.pens, body.span_s, author, replace=body.replace)
    return saved_sets(queries)


@router.post("/trend-sets/remove")
@access(Role.OPERATOR)
def remove(queries: QueriesOf, body: SetName) -> list[TrendSet]:
    """Remove a saved set of pens."""
    remove_set(queries, body.name)
    return saved_sets(queries)


def _trend(backend: Backend, queries: Queries, pen: Pen, times: tuple[str | None, str | None], points: int) -> Trend:
    recent, polled = None, backend.plant_file
    if backend.daemon and polled and backend.is_own(queries.site) and pen.source in polled.plant.sources:
        recent = Recent(polled.spec(pen.source), backend.daemon.recent(pen.source))
    return trend(queries, pen.source, pen.subject, times, points, recent)
