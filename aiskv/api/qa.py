"""The routes for instrument quality assurance."""

from typing import Annotated

from fastapi import APIRouter, Depends
from pydantic import BaseModel, ConfigDict

from aiskv.accounts.models import Role
from aiskv.api.access import Author, access
from aiskv.api.backend import BackendOf, QueriesOf
from aiskv.api.records import PAGED, From, PageOf, To
from aiskv.hooks import record_of
from aiskv.plant.features.qal3 import Point
from aiskv.qa import entries
from aiskv.qa.queries import charts_of, check_rows, states
from aiskv.qa.rows import Charts, CheckRow, StateRow
from aiskv.record.record import Record

router = APIRouter(tags=["quality assurance"])


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)


class NewCheck(_Body):
    """Readings as the instrument showed them, in the channel's unit. A reference is the plant file's unless given."""

    zero: float | None = None
    span: float | None = None
    zero_reference: float | None = None
    span_reference: float | None = None
    time: str | None = None
    """Now, unless given."""
    comment: str | None = None


class NewAdjustment(_Body):
    reason: str
    point: Point | None = None
    """Both, unless given."""
    time: str | None = None


class CheckWithdrawal(_Body):
    reason: str


def _record(backend: BackendOf, queries: QueriesOf) -> Record:
    if backend.is_own(queries.site):
        return backend.record(queries.site)
    return record_of(queries.archive, queries.plant_file, queries.clock)


_RecordOf = Annotated[Record, Depends(_record)]


@router.get("/qa")
def quality_states(queries: QueriesOf, source: str | None = None) -> list[StateRow]:
    """Each channel that has calibration functions or checks."""
    return states(queries, source)


@router.get("/qa/checks", responses=PAGED)
def quality_checks(
    queries: QueriesOf,
    page: PageOf,
    source: str | None = None,
    channel: str | None = None,
    start: From = None,
    end: To = None,
) -> list[CheckRow]:
    """Checks and adjustments, withdrawn ones too, oldest first."""
    return page(check_rows(queries, source, channel, start, end))


@router.get("/sources/{source}/qa/{channel}")
def quality_charts(queries: QueriesOf, source: str, channel: str, start: From = None, end: To = None) -> Charts:
    """A channel's control charts with their limits, and its calibration functions with their weeks."""
    return charts_of(queries, source, channel, start, end)


@router.post("/sources/{source}/qa/{channel}/checks", status_code=201)
@access(Role.OPERATOR)
def enter_check(author: Author, record: _RecordOf, source: str, channel: str, body: NewCheck) -> CheckRow:
    """Enter a zero and span check that was made by hand."""
    readings: dict[Point, float | None] = {"zero": body.zero, "span": body.span}
    references: dict[Point, float | None] = {"zero": body.zero_reference, "span": body.span_reference}
    return entries.enter(record, source, channel, readings, references, body.time, author, body.comment)


@router.post("/sources/{source}/qa/{channel}/adjustments", status_code=201)
@access(Role.ENGINEER)
def record_adjustment(author: Author, record: _RecordOf, source: str, channel: str, body: NewAdjustment) -> CheckRow:
    """Say that the instrument was adjusted or repaired, which restarts the sums."""
    return entries.adjust(record, source, channel, body.point, body.time, author, body.reason)


@router.post("/qa/checks/{check}/withdraw")
@access(Role.ENGINEER)
def withdraw_check(author: Author, record: _RecordOf, check: int, body: CheckWithdrawal) -> CheckRow:
    """Take a wrong check or adjustment off the charts. It stays in the record."""
    return entries.withdraw(record, check, author, body.reason)
