"""The route that gives reports as files."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from aiskv.api.backend import BackendOf, QueriesOf
from aiskv.api.downloads import REPORT_RESPONSES, report_response
from aiskv.reports.report_file import ReportFormat, build_report
from aiskv.text import Language

PERIOD = "A day, month, quarter or year; or today, yesterday, this-month, last-month, and so on to last-year."

router = APIRouter(tags=["reports"])


@router.get("/report", response_class=Response, responses=REPORT_RESPONSES)
def report(
    backend: BackendOf,
    queries: QueriesOf,
    period: Annotated[str, Query(description=PERIOD, examples=["2026-03-02", "2026-03", "2026-Q1", "2026"])],
    form: Annotated[ReportFormat, Query(alias="format")] = "pdf",
    lang: Language = "ru",
    source: str | None = None,
) -> Response:
    """A report to sign, for every source and the site, or for one source."""
    return report_response(backend, queries, partial(build_report, period, source, form, lang))
