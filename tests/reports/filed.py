"""A plant whose March is known by heart, and its reports read back with other libraries than wrote them."""

import csv
import io
from decimal import ROUND_HALF_UP, Decimal
from functools import cache

import numpy as np
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from aiskv.reports.gather import gather
from aiskv.reports.report_file import make
from tests.plants import DAY, HOUR, T0, plant_text, steady

NAME = "=Котёл <b>1</b> & Co"
PLANT = plant_text(
    f"""
[sources.boiler.channels.NOx]
unit = "mg/m3"
gas = "dry"
conditions = "normal"
[sources.boiler]
name = "{NAME}"
[sources.boiler.limits.SO2]
g_s = 25.0
t_year = 100.0
[sources.0002]
in_service_from = 2026-03-02
in_service_to = 2026-03-02
""",
    sources=("boiler", "0002"),
)
BOILER_G_S = [10] * 10 + [30, 40] + [10] * 6 + [None] * 2 + [20] * 4
"""2 March, by the hour. The 18 hours before the gap have a mean of 230 / 18 g/s."""


def hourly(start_ms, rates, **channels):
    return steady(start_ms, rates, step_ms=HOUR, each_ms=HOUR, **channels)


def fill(site):
    """The boiler has 2 March and the morning of the 3rd, with 5 g/s of NOx. The other has 1 g/s on 2 March."""
    site.edit(PLANT)
    site.take(hourly(T0, BOILER_G_S, NOx=50.0))
    site.take(hourly(T0 + DAY, [10] * 12, NOx=50.0, running=np.repeat([1, 0], 6)))
    site.take(hourly(T0, [1] * 24), "0002")
    return site


@cache
def made(site, period, form, language="en", source=None):
    """Each report is made once, so a site must not be changed after it."""
    return make(_figures(site, period, source), form, language).content


@cache
def _figures(site, period, source):
    return gather(site.queries, period, source)


@cache
def pages(content):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(content)).pages]


def sheets(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def lines(content, language="en"):
    text = io.StringIO(content.decode("utf-8-sig"), newline="")
    return list(csv.reader(text, delimiter=";" if language == "ru" else ","))


def records(rows):
    """The rows under the first that has several cells, by its titles."""
    titles, *rest = [row for row in rows if sum(cell != "" for cell in row) > 1]
    return [dict(zip(titles, row, strict=True)) for row in rest]


def csv_table(content, title, language="en"):
    rows = lines(content, language)
    first = rows.index([title])
    return records(rows[first : rows.index([], first)])


def text_of(content, form):
    if form == "pdf":
        return " ".join(pages(content))
    if form == "csv":
        return content.decode("utf-8-sig")
    return " ".join(str(cell) for rows in sheets(content).values() for row in rows for cell in row)


def shown(value, language="en"):
    """For values that are zero or above 0.001."""
    text = str(Decimal(f"{value:.12g}").quantize(Decimal("0.001"), ROUND_HALF_UP))
    return text.replace(".", ",") if language == "ru" else text
