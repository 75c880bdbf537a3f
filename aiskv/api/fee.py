"""The routes of the fee, the returns and the table of substances. The calculation is imported at the first call."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response

from aiskv.api.backend import BackendOf, QueriesOf
from aiskv.api.downloads import WORKBOOK_RESPONSES, report_response
from aiskv.api.inventory import Version, Year
from aiskv.inventory.fee.rows import FeeRow, YearFee
from aiskv.inventory.returns.rows import AirReturn, PekTable
from aiskv.inventory.substance_list import ListedRow, listed_rows
from aiskv.reports.workbook_files import fee_file, returns_file
from aiskv.text import Language

router = APIRouter(tags=["inventory"])


@router.get("/fee")
def fee_rows(queries: QueriesOf, year: Year = None, version: Version = None) -> list[FeeRow]:
    """The emission fee: a row for each source and code, measured or calculated."""
    return fee_summary(queries, year, version).sources


@router.get("/fee/summary")
def fee_summary(queries: QueriesOf, year: Year = None, version: Version = None) -> YearFee:
    """Those rows, their sums, the year's projection, the advances and the warnings."""
    from aiskv.inventory.fee.year_fee import year_fee

    return year_fee(queries, year, version)


@router.get("/fee/workbook", response_class=Response, responses=WORKBOOK_RESPONSES)
def fee_workbook(
    backend: BackendOf, queries: QueriesOf, year: Year = None, version: Version = None, lang: Language = "ru"
) -> Response:
    """The fee in the 18 columns of the declaration, with live formulas."""
    return report_response(backend, queries, partial(fee_file, year, version, lang))


@router.get("/returns/air")
def air_worksheet(queries: QueriesOf, year: Year = None, version: Version = None) -> AirReturn:
    """A worksheet for sections 1, 2, 3 and 5 of 2-ТП (воздух), with the form's checks."""
    from aiskv.inventory.returns.air import air_return
    from aiskv.inventory.site_year import SiteYear

    return air_return(SiteYear.read(queries, year, version))


@router.get("/returns/pek")
def pek_worksheet(queries: QueriesOf, year: Year = None, version: Version = None) -> PekTable:
    """A worksheet for table 2.2 of the report on industrial environmental control (ПЭК)."""
    from aiskv.inventory.returns.pek import pek_table
    from aiskv.inventory.site_year import SiteYear

    return pek_table(SiteYear.read(queries, year, version))


@router.get("/returns/workbook", response_class=Response, responses=WORKBOOK_RESPONSES)
def returns_workbook(
    backend: BackendOf, queries: QueriesOf, year: Year = None, version: Version = None, lang: Language = "ru"
) -> Response:
    """Both worksheets as a workbook."""
    return report_response(backend, queries, partial(returns_file, year, version, lang))


@router.get("/substances")
def substances(
    name: Annotated[str | None, Query(max_length=200, description="A code, a name, or words of a name.")] = None,
) -> list[ListedRow]:
    """The built-in table of substances."""
    return listed_rows(name)
