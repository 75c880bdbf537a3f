"""A small logger's table, the ways to write it, and what the reader makes of a file."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest
import xlwt

from aiskv.acquisition.logger_files import stage
from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Quality
from aiskv.errors import InputError
from aiskv.plant import PlantFile
from tests.plant.texts import in_russian_too
from tests.support import ms

NOW_MS = ms("2026-12-01T00:00Z")
STEP_MS = 1_200_000
HEADER = ["time", "SO2", "flow"]
TIMES = [datetime.fromisoformat("2026-03-13T23:00") + timedelta(minutes=20 * at) for at in range(6)]
SO2 = [300.5, 310.25, 1204.5, 0.75, 299.0, 305.125]
FLOW = [120000.0, 121500.5, 1119000.0, 120250.0, 118000.0, 122000.25]
ROWS = [list(row) for row in zip(TIMES, SO2, FLOW, strict=True)]
START_MS = ms("2026-03-13T23:00+03:00")
CLEAN = [(START_MS + at * STEP_MS, SO2[at], FLOW[at]) for at in range(6)]


def plant_text(file="", so2="", flow="", more="", zone="Europe/Moscow"):
    return f"""
[site]
id = "north"
timezone = "{zone}"
[sources.boiler.file]
{file}
[sources.boiler.channels.SO2]
unit = "mg/m3"
gas = "dry"
conditions = "normal"
{so2}
[sources.boiler.channels.flow]
unit = "m3/h"
gas = "dry"
conditions = "normal"
{flow}
{more}
"""


def table(rows=ROWS, *, header=HEADER, separator=",", time="{:%Y-%m-%d %H:%M:%S}", number=repr):
    def cell(value):
        if isinstance(value, datetime):
            return time.format(value) if isinstance(time, str) else time(value)
        return number(value) if isinstance(value, float) else str(value)

    return "".join(separator.join(map(cell, row)) + "\n" for row in [*([header] if header else []), *rows])


def comma(value):
    return repr(value).replace(".", ",")


def utc(local):
    return (local - timedelta(hours=3)).replace(tzinfo=UTC)


def changed(at, column, cell, rows=ROWS):
    return [[cell if (r, c) == (at, column) else old for c, old in enumerate(row)] for r, row in enumerate(rows)]


def write_xlsx(path, sheets, formats=None, mac=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if mac:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate(rows, 1):
            for c, value in enumerate(row):
                cell = sheet.cell(r, c + 1, value)
                if c in (formats or {}):
                    cell.number_format = formats[c]
    book.save(path)
    return path


def write_xls(path, sheets, formats=None, mac=False):
    book = xlwt.Workbook()
    book.dates_1904 = mac
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                dated = hasattr(value, "isoformat")
                form = (formats or {}).get(c, "DD.MM.YYYY hh:mm" if dated else "General")
                sheet.write(r, c, value, xlwt.easyxf(num_format_str=form))
    book.save(str(path))
    return path


@dataclass
class Read:
    """A sample is its number if it is good, or else its quality."""

    rows: list
    reports: tuple
    blocks: list
    spec: object

    @property
    def intervals(self):
        """The results for SO2, before any substitution."""
        return [results[0] for results in Measurement(self.spec, self.blocks).results()]

    @property
    def grams(self):
        return round(sum(result.measured_g for result in self.intervals), 6)

    @property
    def report(self):
        (report,) = self.reports
        return report

    @property
    def times(self):
        return [row[0] for row in self.rows]

    @property
    def so2(self):
        return [row[1] for row in self.rows]

    @property
    def warnings(self):
        return "\n".join(warning for report in self.reports for warning in report.warnings)


class Importer:
    """Takes files as paths, bytes or text, and the plant file's extra keys by keyword."""

    def __init__(self, folder):
        self.folder = folder

    def read(self, *files, start=None, **keys):
        plant_file = PlantFile.from_text(plant_text(**keys), self.folder / "plant.toml")
        paths = [self._path(file, name) for file, name in zip(files, "abcdef", strict=False)]
        rows = {}
        with stage(
            plant_file, "boiler", paths, NOW_MS, name_of=lambda path: path.name, start_ms=start and ms(start)
        ) as staged:
            blocks = list(staged.blocks())
        for warning in (warning for report in staged.reports for warning in report.warnings):
            in_russian_too(warning)
        starts = [block.start_ms for block in blocks]
        assert starts == sorted(set(starts))
        for frames in (block.frames for block in blocks):
            assert frames.time_ms.tolist() == sorted(set(frames.time_ms.tolist()))
            for at, time_ms in enumerate(frames.time_ms.tolist()):
                rows[time_ms] = (time_ms, *(_sample(frames, name, at) for name in frames.values))
        return Read(list(rows.values()), staged.reports, blocks, plant_file.spec("boiler"))

    def refusal(self, *files, start=None, **keys):
        PlantFile.from_text(plant_text(**keys))
        with pytest.raises(InputError) as raised:
            self.read(*files, start=start, **keys)
        return in_russian_too(str(raised.value))

    def _path(self, file, name):
        if not isinstance(file, str | bytes):
            return file
        path = self.folder / f"{name}.csv"
        path.write_bytes(file.encode() if isinstance(file, str) else file)
        return path


def _sample(frames, name, at):
    value, quality = float(frames.values[name][at]), Quality(frames.quality[name][at])
    assert quality or not math.isnan(value)
    return quality.name.lower() if quality else value
