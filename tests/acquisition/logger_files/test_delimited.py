import codecs
from datetime import timedelta

import pytest

from aiskv.acquisition.logger_files import delimited
from tests.acquisition.logger_files.sample import CLEAN, HEADER, ROWS, SO2, TIMES, changed, comma, table

RUSSIAN = {"so2": 'column = "Диоксид серы"', "flow": 'column = "Расход"'}
TEXT = table()
LINES = TEXT.splitlines(keepends=True)


def test_a_clean_file_gives_its_rows_without_a_warning(files):
    read = files.read(TEXT)
    assert read.rows == CLEAN
    assert (read.report.rows, read.report.step_ms, read.warnings) == (6, 1_200_000, "")


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [
        ("utf-8", b""),
        ("utf-8", codecs.BOM_UTF8),
        ("utf-16-le", codecs.BOM_UTF16_LE),
        ("utf-16-be", codecs.BOM_UTF16_BE),
        ("utf-16-le", b""),
        ("utf-16-be", b""),
        ("cp1251", b""),
        ("cp866", b""),
        ("koi8-r", b""),
    ],
)
def test_the_encoding_is_found(files, encoding, mark):
    text = table(header=["Время", "Диоксид серы", "Расход"])
    assert files.read(mark + text.encode(encoding), **RUSSIAN).rows == CLEAN


@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "utf-8"])
def test_a_russian_status_under_a_latin_header_is_decoded(files, encoding):
    rows = [[*row, "Калибровка" if at == 2 else ""] for at, row in enumerate(ROWS)]
    assert files.read(table(rows, header=[*HEADER, "status"]).encode(encoding)).so2[2] == "calibration"


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_usual_separator_and_line_end_is_found(files, separator, line_end):
    assert files.read(table(separator=separator).replace("\n", line_end)).rows == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(TEXT.rstrip(), id="no last line end"),
        pytest.param(TEXT.replace("\n", "\n\n"), id="empty lines"),
        pytest.param(TEXT.replace("\n", "\n,,\n"), id="rows of separators"),
        pytest.param(TEXT.replace("\n", ",\n"), id="a separator after every row"),
        pytest.param(LINES[0] + "".join(LINES[1:]).replace("\n", ",\n"), id="a separator after data rows"),
        pytest.param("".join("," + line for line in LINES), id="an empty first column"),
        pytest.param(TEXT.replace(",", " , "), id="padding"),
        pytest.param("".join('"' + line[:-1].replace(",", '","') + '"\n' for line in LINES), id="all quoted"),
        pytest.param(table(number=lambda value: f'"{comma(value)}"'), id="quoted decimal commas"),
        pytest.param("sep=;\n" + table(separator=";"), id="Excel's hint"),
        pytest.param("Stack 1, March\n# SO2 and flow\n\n" + TEXT, id="a title"),
        pytest.param(TEXT + "\x1a", id="an end-of-file mark"),
        pytest.param(TEXT + "\0" * 512, id="zeros after a power cut"),
        pytest.param("".join(LINES[:4] + LINES[:1] + LINES[4:]), id="two files joined"),
        pytest.param(table([[*row, '"a, b\nc"'] for row in ROWS], header=[*HEADER, "note"]), id="notes of two lines"),
        pytest.param(table([[*row, '5" pipe'] for row in ROWS], header=[*HEADER, "note"]), id="stray quotes"),
        pytest.param(table([row[::-1] for row in ROWS], header=HEADER[::-1]), id="another order of columns"),
    ],
)
@pytest.mark.parametrize("chunk", [50, delimited.CHUNK_CHARACTERS])
def test_untidy_text_gives_the_clean_rows(files, monkeypatch, text, chunk):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", chunk)
    read = files.read(text)
    assert (read.rows, read.warnings) == (CLEAN, "")


def test_a_russian_report_with_every_habit_at_once_gives_the_clean_rows(files):
    text = """Отчёт о выбросах за март 2026 г.;;;
Котёл № 1;;;
;;;
Дата;Время;Диоксид серы;Расход
;;мг/нм3;нм3/ч
1;2;3;4
14.03.2026;01:00;305,125;122 000,25
14.03.2026;00:40;299;118 000
14.03.2026;00:20;0,75;120\xa0250
13.03.2026;24:00;1 204,5;1 119 000
13.03.2026;23:40;310,25;121 500,5
13.03.2026;23:20;300,5;120 000
Итого;;2 420,125;1 720 750,75
Эколог;;;
"""
    read = files.read(text.replace("\n", "\r\n").encode("cp1251"), file='stamp = "end"', **RUSSIAN)
    assert (read.rows, read.warnings) == (CLEAN, "")
    assert dict(read.report.form) == {"kind": "text", "encoding": "cp1251", "separator": "semicolon"}
    assert (read.report.header_row, read.report.decimal_marks, read.report.skipped.count) == (4, (",",), 4)


def test_a_row_with_a_cell_too_many_is_invalid_and_not_shifted(files):
    read = files.read(table(changed(1, 1, "310,25")))
    assert read.rows[1][1:] == ("invalid", "invalid")
    assert "1 row with too many or too few cells" in read.warnings


def test_bare_decimal_commas_between_commas_are_refused(files):
    assert "another number of cells than the header" in files.refusal(table(number=comma))


def test_a_last_line_that_was_cut_gives_no_shortened_number(files):
    read = files.read(TEXT[: TEXT.index("305.125") + 2])
    assert read.so2 == [*SO2[:5], "invalid"]


def test_a_row_that_lost_a_cell_in_its_middle_gives_no_number_to_the_wrong_channel(files):
    read = files.read(TEXT.replace("310.25,", ""))
    assert read.rows[1][1:] == ("invalid", "invalid")
    assert "1 row with too many or too few cells" in read.warnings


def test_rows_whose_last_blanks_were_dropped_keep_their_other_cells(files):
    read = files.read(table([*ROWS[:2], ROWS[2][:2], ROWS[3][:2], *ROWS[4:]]))
    assert [row[1:] for row in read.rows[2:4]] == [(SO2[2], "invalid"), (SO2[3], "invalid")]
    assert "2 rows whose last cells are absent" in read.warnings


def test_a_second_header_with_its_columns_swapped_is_refused(files):
    text = "".join(LINES[:4]) + table(
        [[time, flow, so2] for time, so2, flow in ROWS[3:]], header=["time", "flow", "SO2"]
    )
    assert files.refusal(text).startswith("a.csv, row 5: a second header")


def test_row_numbers_are_those_of_an_editor(files):
    rows = [[*row, '"one\ntwo"'] for row in changed(2, 1, "oops")]
    assert '"oops" in row 8' in files.read("Title\n\n" + table(rows, header=[*HEADER, "note"])).warnings


def test_a_skipped_row_among_plain_numbers_is_shown_with_its_cells_in_order(files):
    read = files.read(table([*ROWS, ["Total", 2420.125, 1720750.75]]))
    assert (read.rows, read.report.skipped.examples) == (CLEAN, {'"Total 2420.125 1720750.75"': 8})


def test_the_first_fault_of_a_file_is_named_though_a_later_one_is_read_ahead(files, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 4000)
    rows = [[TIMES[0] + timedelta(minutes=at), 300.5, 120000.5] for at in range(300)]
    too_long = "x" * 70_000 + "\n"
    assert "longer than" in files.refusal(table(rows) + too_long)
    rows[150] = ["time", "flow", "SO2"]
    assert files.refusal(table(rows) + too_long).startswith("a.csv, row 152: a second header")
