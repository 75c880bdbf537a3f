"""The workbooks of the fee and the returns as downloads. The library that writes them is imported when one is made."""

from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.reports.report_file import MEDIA_TYPES, ReportFile
from aiskv.text import Language


def fee_file(year: int | None, version: int | None, language: Language, record: Record) -> ReportFile:
    from aiskv.reports.fee import workbook

    fee, content = workbook(Queries(record.archive, record.plant_file, record.clock), year, version, language)
    return ReportFile(f"fee-{fee.year}-{language}.xlsx", MEDIA_TYPES["xlsx"], content)


def returns_file(year: int | None, version: int | None, language: Language, record: Record) -> ReportFile:
    from aiskv.inventory.site_year import SiteYear
    from aiskv.reports.returns import workbook

    site_year = SiteYear.read(Queries(record.archive, record.plant_file, record.clock), year, version)
    return ReportFile(
        f"returns-{site_year.year}-{language}.xlsx", MEDIA_TYPES["xlsx"], workbook(site_year, language)[1]
    )
