"""The routes for warnings of adverse weather."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from aiskv.accounts.models import Role
from aiskv.api.access import Author, access
from aiskv.api.backend import BackendOf, QueriesOf
from aiskv.api.downloads import REPORT_RESPONSES, report_response
from aiskv.plant.features.adverse_weather import AnyDegree
from aiskv.reports.adverse_weather import build_report
from aiskv.reports.report_file import ReportFormat
from aiskv.text import Language
from aiskv.weather import entries, log
from aiskv.weather.episodes import Notes
from aiskv.weather.log import EpisodeRow

router = APIRouter(tags=["adverse_weather"])


class _Notes(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, use_attribute_docstrings=True)

    received: str | None = None
    """When the warning came. By default, when it is entered."""
    text: str | None = None
    passed_to: str | None = None
    measures: str | None = None
    note: str | None = None

    def notes(self) -> Notes:
        return Notes(self.text, self.passed_to, self.measures, self.note)


class NewWarning(_Notes):
    degree: AnyDegree
    start: str = Field(alias="from")
    end: str = Field(alias="to")


class WarningChange(_Notes):
    """What is not given stays as it is. Anything but the log's notes needs a reason."""

    degree: AnyDegree | None = None
    start: str | None = Field(None, alias="from")
    end: str | None = Field(None, alias="to")
    present_plan: bool = False
    """Judge it by the plan that the plant file has now."""
    reason: str | None = None


class WarningWithdrawal(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    reason: str


@router.get("/adverse-weather")
def adverse_weather_log(queries: QueriesOf, year: int | None = None) -> list[EpisodeRow]:
    """A year's warnings of adverse weather, with the measured g/s beside the planned ones."""
    return log.log(queries, queries.period(year))


@router.get("/adverse-weather/report", response_class=Response, responses=REPORT_RESPONSES)
def adverse_weather_report(
    backend: BackendOf,
    queries: QueriesOf,
    number: int | None = None,
    year: int | None = None,
    form: Annotated[ReportFormat, Query(alias="format")] = "pdf",
    lang: Language = "ru",
) -> Response:
    """The report of the warning with this number, or else a year's log."""
    return report_response(backend, queries, partial(build_report, number, year, form, lang))


@router.post("/adverse-weather", status_code=201)
@access(Role.OPERATOR)
def enter_warning(author: Author, backend: BackendOf, queries: QueriesOf, body: NewWarning) -> EpisodeRow:
    """Enter a warning of adverse weather."""
    entry = entries.Entry(body.degree, body.start, body.end, body.received, body.notes())
    return log.numbered(queries, entries.enter(backend.record(queries.site), entry, author))


@router.post("/adverse-weather/{number}")
@access(Role.OPERATOR)
def change_warning(
    author: Author, backend: BackendOf, queries: QueriesOf, number: int, body: WarningChange
) -> EpisodeRow:
    """Change a warning: prolong it, end it early, or fill in the log."""
    entry = entries.Entry(body.degree, body.start, body.end, body.received, body.notes())
    entries.change(backend.record(queries.site), number, entry, author, body.reason, present_plan=body.present_plan)
    return log.numbered(queries, number)


@router.post("/adverse-weather/{number}/withdraw")
@access(Role.ENGINEER)
def withdraw_warning(
    author: Author, backend: BackendOf, queries: QueriesOf, number: int, body: WarningWithdrawal
) -> EpisodeRow:
    """Withdraw a warning that was entered by mistake. It stays in the log."""
    entries.withdraw(backend.record(queries.site), number, author, body.reason)
    return log.numbered(queries, number)
