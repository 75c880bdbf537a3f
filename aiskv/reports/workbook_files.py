"""The workbooks of the inventory, the fee and the returns as files. Their writers are imported when one is made."""

from aiskv.inventory.form.rows import form_name
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.reports.report_file import MEDIA_TYPES, ReportFile
from aiskv.text import Language

_XLSX = MEDIA_TYPES["xlsx"]


def inventory_file(year: int | None, version: int | None, language: Language, record: Record) -> ReportFile:
    from aiskv.inventory.site_year import SiteYear
    from aiskv.reports.inventory import workbook

    site_year = SiteYear.read(Queries.of(record), year, version)
    return ReportFile(f"inventory-{site_year.year}-{language}.xlsx", _XLSX, workbook(site_year, language))


def form_file(version: int | None, language: Language, record: Record) -> ReportFile:
    from aiskv.reports.inventory_form import form_workbook

    return ReportFile(form_name(version, language), _XLSX, form_workbook(Queries.of(record), version, language))


def fee_file(year: int | None, version: int | None, language: Language, record: Record) -> ReportFile:
    from aiskv.reports.fee import workbook

    fee, content = workbook(Queries.of(record), year, version, language)
    return ReportFile(f"fee-{fee.year}-{language}.xlsx", _XLSX, content)


def returns_file(year: int | None, version: int | None, language: Language, record: Record) -> ReportFile:
    from aiskv.inventory.site_year import SiteYear
    from aiskv.reports.returns import workbook

    site_year = SiteYear.read(Queries.of(record), year, version)
    _, content = workbook(site_year, language)
    return ReportFile(f"returns-{site_year.year}-{language}.xlsx", _XLSX, content)
