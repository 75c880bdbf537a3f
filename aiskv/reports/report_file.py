"""Writes a report as a file. The libraries that write one are imported when it is asked for."""

import re
from typing import Literal, NamedTuple, TypeAlias

from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.reports.contents import contents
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
    return make(gather(Queries(record.archive, record.plant_file, record.clock), period, source), form, language)


def make(report: Report, form: ReportFormat, language: Language) -> ReportFile:
    plant = report.plant_file.plant
    said = contents(report, language)
    made, head = minute(report.local(report.made_ms)), report.head[: report.head.index(":") + 17]
    footer = message("reports.footer", version=report.software.version, made=made, head=head).said(language)
    if form == "pdf":
        from aiskv.reports.pdf.document import write

        content = write(report, said, language, footer)
    elif form == "xlsx":
        from aiskv.reports import as_xlsx

        content = as_xlsx.write(said, language, footer)
    else:
        from aiskv.reports import as_csv

        content = as_csv.write(said, language)
    stem = "-".join(filter(None, (plant.site.id, report.only, str(report.period), language)))
    return ReportFile(f"{re.sub(r'[^0-9A-Za-zА-Яа-яЁё_-]', '_', stem)}.{form}", MEDIA_TYPES[form], content)
