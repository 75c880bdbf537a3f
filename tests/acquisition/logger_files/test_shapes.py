import gzip
import io
import random
import zipfile
from datetime import datetime, timedelta
from html import escape
from itertools import cycle

import pytest

from aiskv.acquisition.logger_files import limits
from aiskv.errors import InputError
from tests.acquisition.logger_files.sample import CLEAN, ROWS, table
from tests.support import ms

MIDNIGHT = datetime.fromisoformat("2026-03-14")
START = "2026-03-14T00:00+03:00"
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d.%m.%y", "%d/%m/%Y", "%m/%d/%Y", "%m-%d-%y", "%d-%b-%Y"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1251", "cp866", "koi8-r"]
TAGS = 'tag_column = "Тег"\nvalue_column = "Значение"\n'


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def csv(rows):
    return "".join(";".join(row) + "\r\n" for row in rows)


def spaced(rows):
    return "".join("".join(f"{cell:>22}" for cell in row) + "\n" for row in rows)


def html(rows):
    lines = ("<tr>" + "".join(f"<td><span>{escape(cell)}</span>" for cell in row) for row in rows)
    return f"<html><style>td {{ color: red }}</style><body><table>{''.join(lines)}</table></body></html>"


def xml(rows, cell=lambda text: f'<Cell><Data ss:Type="String">{escape(text)}</Data></Cell>'):
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    lines = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in rows)
    sheet = f'<Worksheet ss:Name="Лист1"><Table>{lines}</Table></Worksheet>'
    return f'\n<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">{sheet}</Workbook>'


def shapes(day, form):
    """Each way to lay out a day's rows of time, SO2 and flow, with the keys that it needs."""
    date, names, hour = MIDNIGHT.strftime(form), ["SO2", "Расход"], timedelta(hours=1)

    def wide(header, cells, title=()):
        return [*title, [*header, *names], *([*cells(time), so2, flow] for time, so2, flow in day)]

    def stamp(time, late_s=0):
        return f"{time + timedelta(seconds=late_s):{form} %H:%M:%S}"

    tags = [[stamp(row[0], late), tag, row[late]] for row in day for late, tag in enumerate(names, 1)]
    others = [[stamp(time, 7 * n), "Нагрузка", str(n)] for time, _, _ in day for n in range(2)]
    changes = [
        [stamp(row[0]), tag, row[at]]
        for before, row in zip([None, *day], day, strict=False)
        for at, tag in enumerate(names, 1)
        if before is None or before[at] != row[at] or row[0].hour % 2 == 0 or row is day[-1]
    ]
    stacks = [
        [stamp(time), stack, so2 if stack == "К1" else "5", flow] for time, so2, flow in day for stack in ("К1", "К2")
    ]
    return {
        "one column": (wide(["Время"], lambda time: [stamp(time)]), ""),
        "periods": (wide(["Дата", "Время"], lambda time: [date, f"{time:%H:%M}-{time + hour:%H:%M}"]), ""),
        "hours from 0": (wide(["Дата", "Час"], lambda time: [date, str(time.hour)]), ""),
        "hours from 1": (wide(["Дата", "Час"], lambda time: [date, str(time.hour + 1)]), ""),
        "HHMM": (wide(["Дата", "Время"], lambda time: [date, f"{time:%H%M}"]), ""),
        "parts": (wide(["Дата", "Час", "Мин", "Сек"], lambda time: [date, str(time.hour), "0", "0"]), ""),
        "title": (wide(["Время"], lambda time: [f"{time:%H:%M}"], [[f"Отчёт за {date}"]]), ""),
        "numbered": (wide(["Минута"], lambda time: [str(1 + 60 * time.hour)]), ""),
        "tags": ([["Время", "Тег", "Значение"], *others, *tags], TAGS),
        "on change": ([["Время", "Тег", "Значение"], *changes], TAGS + 'hold = "2h"\nstep = "1h"'),
        "stacks": ([["Время", "Труба", *names], *stacks], 'where = { "Труба" = "К1" }'),
        "units": (
            [
                ["Время", "SO2", "Ед.", "Расход", "Ед."],
                *([stamp(t), so2, "мг/м3", flow, "м3/ч"] for t, so2, flow in day),
            ],
            "",
        ),
    }


def seeded_day(seed, decimal):
    chance = random.Random(seed)
    numbers = [
        (chance.choice([120.5, 300.25, chance.randrange(4000) / 4]), chance.choice([36000.5, 90000.25]))
        for _ in range(24)
    ]
    day = [
        [MIDNIGHT + timedelta(hours=n), *(repr(x).replace(".", decimal) for x in pair)]
        for n, pair in enumerate(numbers)
    ]
    grams = [so2 * flow / 3000 for so2, flow in numbers for _ in range(3)]
    return day, [(ms(START) + n * 1_200_000, "valid", pytest.approx(mass)) for n, mass in enumerate(grams)]


def intervals(read):
    return [(result.start_ms, result.status, result.mass_g) for result in read.intervals]


SHAPES = list(shapes(seeded_day(0, ".")[0], DATES[0]))
WRITERS = [csv, spaced, html, xml]
PACKERS = [bytes, gzip.compress, lambda data: zipped({"сутки.xls": data})]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_day_gives_the_same_intervals_in_every_shape(files, shape):
    """Each shape meets every kind of file, date form and encoding, in combinations of its own."""
    chance = random.Random(shape)
    choices = (cycle(chance.sample(list(each), len(each))) for each in (WRITERS, ENCODINGS, ".,", PACKERS))
    for form, write, encoding, decimal, pack in zip(DATES, *choices, strict=False):
        day, expected = seeded_day(chance.random(), decimal)
        rows, keys = shapes(day, form)[shape]
        text = write(rows).replace("<html>", f"<meta charset={encoding}>").replace("?>", f' encoding="{encoding}"?>')
        data, start = pack(text.encode(encoding)), START if shape == "numbered" else None
        read = files.read(data, file=keys, flow='column = "Расход"', start=start)
        assert intervals(read) == expected, (form, write, encoding)


@pytest.mark.parametrize(("form", "encoding"), list(zip(DATES, cycle(ENCODINGS))))
def test_a_day_of_an_analysers_records_gives_them_too(files, form, encoding):
    day, expected = seeded_day(1, ".")
    lines = (f"{time:%H:%M {form}}  flags 0C100000 so2 {so2} Расход {flow}*\r\n" for time, so2, flow in day)
    data = ("lrec 24\r\n" + "".join(lines)).encode(encoding)
    assert intervals(files.read(data, flow='column = "Расход"')) == expected


def test_records_are_read_by_name_and_a_broken_one_is_invalid(files):
    lines = ["00:00 03-14-26 so2=1 flow=5", "00:20 03-14-26 flow 6 so2 2", "00:40 03-14-26 so2 flow 7"]
    read = files.read("\n".join([*lines, "01:00 03-14-26 so2 4 mg/m3 flow 8"]))
    assert [row[1:] for row in read.rows] == [(1, 5), (2, 6), ("invalid", "invalid"), (4, 8)]
    assert 'SO2 is in "ppm"' in files.refusal("\n".join([*lines, "01:00 03-14-26 so2 4 ppm flow 8"]))


@pytest.mark.parametrize("header", ["date time SO2 flow", "# timestamp SO2 (mg/m3) flow", "time SO2, mg/m3 flow"])
def test_single_spaces_set_columns_off(files, header):
    assert files.read(f"{header}\n" + table(header=None, separator=" ")).rows == CLEAN


def test_between_spaces_a_row_with_a_blank_is_invalid_as_a_whole(files):
    rows = [[*row, 5.5] if at not in (2, 3) else [row[0], "", row[2], 5.5] for at, row in enumerate(ROWS)]
    read = files.read(table(rows, header=["date time", "SO2", "flow", "O2"], separator="   "), file='separator = " "')
    assert read.so2[1:5] == [CLEAN[1][1], "invalid", "invalid", CLEAN[4][1]]


def test_a_web_report_with_merged_cells_and_its_date_in_a_heading(files):
    page = """<meta charset="windows-1251"><h2>Отчёт за 14.03.2026</h2><table>
    <tr><th rowspan=2>Труба<th rowspan=2>Время<th colspan=2>Измерено<tr><th>SO<sub>2</sub>,<br>мг/м<sup>3</sup><th>flow
    <tr><td rowspan=2>К1<td>00:00<td>100<td>36&nbsp;000<tr><td>00:20<td>200<td>36&nbsp;000
    <tr><td>К2<td>00:00<td>900<td>1<tr><td colspan=2>Итого<td>1200<td></table>""".encode("cp1251")
    assert files.read(page, file='where = { "Труба" = "К1" }').grams == 3600
    assert "ends in the middle of a table" in files.refusal(page[:-60])


def test_an_xml_workbook_has_typed_cells_and_leaves_blank_ones_out(files):
    def cell(value):
        if isinstance(value, datetime):
            return f'<Cell><Data ss:Type="DateTime">{value.isoformat()}.000</Data></Cell>'
        if isinstance(value, str):
            return f'<Cell><Data ss:Type="String">{value}</Data></Cell>'
        return f'<Cell ss:Index="{3 if value < 10_000 else 4}"><Data ss:Type="Number">{value}</Data></Cell>'

    assert files.read(xml([["time", "note", "SO2", "flow"], *ROWS], cell)).rows == CLEAN


def test_a_unit_beside_the_value_is_checked_in_every_row(files):
    def text(*units):
        rows = [
            [time, so2, unit, "OK", flow, "m3/h", "OK"] for (time, so2, flow), unit in zip(ROWS, units, strict=True)
        ]
        rows[1][3] = "cal"
        return table(rows, header=["time", "SO2", "Unit", "Status", "flow", "Unit", "Status"])

    assert files.read(text(*["mg/m3"] * 6)).rows[1][1:] == ("calibration", CLEAN[1][2])
    assert files.refusal(text(*["ppm"] * 6)).startswith('a.csv, row 2: SO2 is in "ppm" here')
    assert files.refusal(text(*["mg/m3"] * 5, "ppm")).startswith("a.csv, row 7: the unit of SO2 changes")


def test_each_file_of_an_archive_is_read_and_named(files):
    members = {"b/2.csv": table(ROWS[3:]), "1.csv": table(ROWS[:3]), "__MACOSX/._1.csv": "\0\5"}
    read = files.read(zipped(members))
    assert (read.rows, [report.name for report in read.reports]) == (CLEAN, ["a.csv/1.csv", "a.csv/b/2.csv"])
    assert files.refusal(zipped(members | {"readme.txt": "Hello"})).startswith("a.csv/readme.txt")


def test_an_archive_is_refused_if_it_is_damaged_nested_or_too_large(files, monkeypatch):
    data = table().encode()
    for damaged in (gzip.compress(data)[:-12], zipped({"1.csv": data})[:-30], b"\x1f\x8b\x08"):
        assert "damaged" in files.refusal(damaged)
    for nested in (gzip.compress(gzip.compress(data)), zipped({"1.zip": zipped({"1.csv": data})})):
        assert "an archive within an archive" in files.refusal(nested)
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2000)
    for large in (
        gzip.compress(data * 20),
        gzip.compress(data * 20) + gzip.compress(data),
        zipped({"1.csv": data * 20}),
    ):
        assert "unpacks to more than" in files.refusal(large)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_damaged_file_of_any_shape_is_read_or_refused_but_never_crashes(files, shape):
    chance = random.Random(shape)
    rows, keys = shapes(seeded_day(0, ".")[0][:4], DATES[1])[shape]
    for write in WRITERS:
        text = write(rows)
        at, noise = chance.randrange(len(text)), "".join(chance.choices('";\n <>.:-/9', k=chance.randrange(4)))
        try:
            damaged = text[:at] + noise + text[at + chance.randrange(30) :]
            assert files.read(damaged, file=keys, flow='column = "Расход"', start=START).rows
        except InputError as error:
            assert str(error).startswith("a.csv")
