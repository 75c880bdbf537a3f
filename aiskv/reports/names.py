"""What a report calls its period, sources and substances."""

from datetime import date, datetime

from aiskv.i18n import formatted, join, message
from aiskv.i18n.catalogue import entries
from aiskv.i18n.periods import CalendarPeriod
from aiskv.plant import PlantFile
from aiskv.plant.substances import BUILT_IN
from aiskv.reports.figures import SourceFigures
from aiskv.substances import by_code, table
from aiskv.text import Text

_SUBSCRIPTS = str.maketrans("234", "₂₃₄")


def month_name(day: date) -> Text:
    return message(f"reports.month.{day.month}")


def period_name(period: CalendarPeriod) -> Text:
    first = period.first_day
    return {
        "day": formatted(first),
        "month": message("reports.period.month", month=month_name(first), year=first.year),
        "quarter": message(
            "reports.period.quarter", quarter=message(f"reports.quarter.{period.quarter}"), year=first.year
        ),
        "year": message("reports.period.year", year=first.year),
    }[period.kind]


def source_name(source: SourceFigures) -> str:
    """The source's name and id. Never the id alone: a spreadsheet would make 1 of 0001."""
    return f"{source.name} ({source.id})" if source.name else message("reports.source_id", id=source.id)


def substance_name(plant_file: PlantFile, name: str) -> str:
    if declared := plant_file.plant.substance(name).name:
        return declared if declared == name else f"{declared} ({name})"
    if (key := f"reports.substance.{name}") in entries("reports"):
        return message(key)
    if name in BUILT_IN:
        return join("", [table()[name].title, f" ({name.translate(_SUBSCRIPTS)})"])
    if name in by_code():
        return by_code()[name].title
    return message("reports.substance_code", code=name) if name.isdigit() else name


def utc_offset(moment: datetime) -> str:
    offset = f"{moment:%z}"
    return f"UTC{offset[:3]}:{offset[3:5]}"
