"""Writes a report as a file. The libraries that write one are imported when it is asked for."""

import re
from datetime import datetime
from typing import Literal, NamedTuple, TypeAlias

from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.reports.contents import Contents, contents
from aiskv.reports.figures import Report
from aiskv.reports.gather import gather
from aiskv.reports.table import minute
from aiskv.text import Language

ReportFormat: TypeAlias = Literal["pdf", "xlsx", "csv"]

MEDIA_TYPES: dict[ReportFormat, str] = {
    "pdf": "application/pdf",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
}


class ReportFile(NamedTuple):
    name: str
    media_type: str
    content: bytes


def build_report(period: str, source: str | None, form: ReportFormat, language: Language, record: Record) -> ReportFile:
    return make(gather(Queries.of(record), period, source), form, language)


def make(report: Report, form: ReportFormat, language: Language) -> ReportFile:
    stem = "-".join(filter(None, (report.plant_file.plant.site.id, report.only, str(report.period))))
    footer = footer_of(report.software.version, report.local(report.made_ms), report.head, language)
    return written(contents(report, language), stem, form, language, footer, report)


def footer_of(version: str, made: datetime, head: str, language: Language) -> str:
    return message("reports.footer", version=version, made=minute(made), head=head[: head.index(":") + 17]).said(
        language
    )


def written(
    said: Contents, stem: str, form: ReportFormat, language: Language, footer: str, report: Report | None = None
) -> ReportFile:
    """Writes contents in a format. A PDF has an annex for each source of the `report`, if there is one."""
    if form == "pdf":
        from aiskv.reports.pdf.document import write

        content = write(report, said, language, footer)
    elif form == "xlsx":
        from aiskv.reports import as_xlsx

        content = as_xlsx.write(said, language, footer)
    else:
        from aiskv.reports import as_csv

        content = as_csv.write(said, language)
    return ReportFile(f"{re.sub(r'[^0-9A-Za-zА-Яа-яЁё_-]', '_', stem)}-{language}.{form}", MEDIA_TYPES[form], content)
