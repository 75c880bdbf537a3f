import pytest
from hypothesis import given
from hypothesis import strategies as st

from aiskv.acquisition.logger_files import delimited
from tests.acquisition.logger_files.sample import CLEAN, HEADER, ROWS, SO2, TIMES, changed, comma, table


def grouped(thousands, decimal):
    return lambda value: f"{value:,.3f}".translate({ord(","): thousands, ord("."): decimal})


SPELLINGS = {
    "point": repr,
    "comma": comma,
    "spaces": grouped(" ", ","),
    "no-break spaces": grouped("\xa0", ","),
    "narrow spaces": grouped("\u202f", "."),
    "apostrophes": grouped("'", "."),
    "English": grouped(",", "."),
    "German": grouped(".", ","),
    "exponent": "{:.9E}".format,
    "exponent with a comma": lambda value: f"{value:.9e}".replace(".", ","),
    "sign and zeros": "{:+015.4f}".format,
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_any_usual_spelling_gives_the_same_numbers(files, spelling):
    read = files.read(table(separator=";", number=SPELLINGS[spelling]))
    assert (read.rows, read.warnings) == (CLEAN, "")


@given(
    eighths=st.lists(st.integers(-(10**8), 10**8), min_size=6, max_size=6),
    spelling=st.sampled_from(list(SPELLINGS)[:8]),
)
def test_no_spelling_changes_a_number(files, eighths, spelling):
    values = [count / 8 for count in eighths]
    rows = [[time, value, flow] for (time, _, flow), value in zip(ROWS, values, strict=True)]
    assert files.read(table(rows, separator=";", number=SPELLINGS[spelling])).so2 == values


@pytest.mark.parametrize(
    "cell",
    [
        "NA",
        "n/a",
        "NaN",
        "inf",
        "1e999",
        "#Н/Д",
        "#DIV/0!",
        "---",
        "-",
        "<5",
        ">",
        ">max",
        "3O0",
        "1.2.3",
        "30 5",
        "0x10",
        "1_0",
        "5%",
    ],
)
@pytest.mark.parametrize(("separator", "number"), [(",", repr), (";", comma)])
def test_an_unreadable_cell_is_invalid_and_counted_with_its_row(files, cell, separator, number):
    read = files.read(table(changed(3, 1, cell), separator=separator, number=number))
    assert read.rows == [*CLEAN[:3], (CLEAN[3][0], "invalid", CLEAN[3][2]), *CLEAN[4:]]
    assert read.warnings == f'SO2 has 1 unreadable cell, taken as invalid: "{cell}" in row 5.'


@pytest.mark.parametrize("cell", [">1000", " > 1 000,0", ">=1000", "≥\xa01e3"])
def test_a_reading_above_the_range_is_its_bound_and_is_named(files, cell):
    read = files.read(table(changed(3, 1, cell), separator=";", number=comma))
    assert read.so2 == [*SO2[:3], "over_range", *SO2[4:]]
    assert read.report.first_frames.values["SO2"][3] == 1000
    assert read.warnings.startswith("SO2 has 1 reading above the measuring range (") and "in row 5" in read.warnings


def test_the_status_that_aiskv_writes_for_a_reading_above_the_range_is_a_bound(files):
    rows = [[*row, 10.0, "over_range" if n == 3 else "good"] for n, row in enumerate(ROWS)]
    read = files.read(table(rows, header=[*HEADER, "H2O", "status"]), more='[sources.boiler.channels.H2O]\nunit = "%"')
    assert read.so2 == [*SO2[:3], "over_range", *SO2[4:]] and read.rows[3][3] == "invalid"


def test_a_status_outranks_a_bound_and_a_bound_on_moisture_is_unreadable(files):
    rows = [[*row, 10.0, "ok"] for row in ROWS[:4]] + [[TIMES[4], ">1000", 5.0, ">40", "cal"]]
    rows[1][3] = ">40"
    read = files.read(table(rows, header=[*HEADER, "H2O", "status"]), more='[sources.boiler.channels.H2O]\nunit = "%"')
    assert read.so2 == [*SO2[:4], "calibration"] and read.rows[1][3] == "invalid"
    assert read.warnings == 'H2O has 2 unreadable cells, taken as invalid: ">40" in row 3.'


@pytest.mark.parametrize("cell", ["", "  ", '""'])
def test_a_blank_cell_is_invalid_and_counted_as_blank(files, cell):
    read = files.read(table(changed(0, 1, cell)))
    column = read.report.columns[0]
    assert read.so2 == ["invalid", *SO2[1:]]
    assert (column.numbers, column.blank, column.unreadable.count) == (5, 1, 0)


def test_all_unreadable_cells_are_counted_but_only_three_are_shown(files):
    rows = [[time, cell, 1.5] for time, cell in zip(TIMES, ["a", "b", "a", "c", "d\x1b[2J", 1.5], strict=True)]
    expected = 'SO2 has 5 unreadable cells, taken as invalid: "a" in row 2, "b" in row 3, "c" in row 5.'
    assert files.read(table(rows)).warnings == expected


@pytest.mark.parametrize(("mark", "other"), [(",", "."), (".", ",")])
def test_a_mark_that_could_be_decimal_or_thousands_is_refused_until_it_is_set(files, mark, other):
    text = table([[time, 300, f"120{mark}500"] for time in TIMES], separator=";")
    message = files.refusal(text)
    assert message.startswith(f'a.csv, row 2: "120{mark}500" may be 120.500 or 120500') and "decimal =" in message
    assert files.read(text, file=f'decimal = "{mark}"').rows[0][2] == 120.5
    assert files.read(text, file=f'decimal = "{other}"').rows[0][2] == 120500


@pytest.mark.parametrize(("proof", "first"), [("0,5", 120.5), ("1,120,500", 120500)])
def test_a_cell_far_down_the_file_settles_the_mark(files, monkeypatch, proof, first):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 40)
    rows = changed(5, 2, proof, [[time, 300, "120,500"] for time in TIMES])
    assert files.read(table(rows, separator=";")).rows[0][2] == first


def test_a_mark_used_in_both_ways_is_refused(files):
    assert "row 5" in files.refusal(table(changed(3, 2, "1,120,250"), separator=";", number=comma))


def test_running_may_be_words_or_per_cent(files):
    rows = [[*row, cell] for row, cell in zip(ROWS, ["TRUE", "off", "Вкл", "50%", "нет", "0.25"], strict=True)]
    read = files.read(table(rows, header=[*HEADER, "running"]), more="[sources.boiler.channels.running]")
    # "Нет" is as often "no data" as "not running".
    assert [row[3] for row in read.rows] == [1, 0, 1, 0.5, "invalid", 0.25]


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    ("cell", "expected", "unreadable"),
    [
        ("1#250", 1.25, 0),
        (" 7#5 ", 7.5, 0),
        ('"7#5"', 7.5, 0),
        ("+1#5e2", 150, 0),
        ("", "invalid", 0),
        ("nan", "invalid", 1),
        ("-inf", "invalid", 1),
        ("1e999", "invalid", 1),
        ("0x10", "invalid", 1),
        ("---", "invalid", 1),
        (">900#5", "over_range", 0),
    ],
)
def test_a_cell_among_plain_numbers_is_read_alike_in_any_chunk(files, monkeypatch, mark, cell, expected, unreadable):
    rows = changed(4, 1, cell.replace("#", mark))
    text = table(rows, separator=";", number=lambda value: repr(value).replace(".", mark))
    for size in (30, 10_000):
        monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", size)
        read = files.read(text)
        assert [row[1] for row in read.rows] == [*SO2[:4], expected, SO2[5]]
        assert read.reports[0].columns[0].unreadable.count == unreadable


def test_the_other_mark_far_down_a_file_of_plain_numbers_is_not_taken_on_trust(files, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 30)
    assert "may be 1.250 or 1250" in files.refusal(table(changed(4, 1, "1.250"), separator=";", number=comma))
