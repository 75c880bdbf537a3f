import zipfile
from datetime import datetime, timedelta

import pytest

from aiskv.acquisition.logger_files import limits
from tests.acquisition.logger_files.sample import CLEAN, HEADER, ROWS, SO2, changed, comma, write_xls, write_xlsx


@pytest.fixture(params=[write_xlsx, write_xls], ids=["xlsx", "xls"])
def book(request, tmp_path):
    """The file is named .csv, as the content must decide."""
    return lambda rows=None, sheets=None, **keys: request.param(tmp_path / "book.csv", sheets or {"Log": rows}, **keys)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    change(parts)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("mac", [False, True])
def test_excel_dates_of_either_epoch_give_the_clean_rows(files, book, mac):
    read = files.read(book([HEADER, *ROWS], mac=mac))
    assert (read.rows, read.warnings) == (CLEAN, "")


@pytest.mark.parametrize(("zero", "mac"), [("1899-12-30", False), ("1904-01-01", True)])
def test_dates_that_lost_their_format_are_still_dates(files, book, zero, mac):
    rows = [[(time - datetime.fromisoformat(zero)) / timedelta(days=1), *rest] for time, *rest in ROWS]
    assert files.read(book([HEADER, *rows], mac=mac)).rows == CLEAN


def test_times_that_drifted_in_a_filled_column_are_whole_seconds(files, book):
    rows = [[46094 + 23 / 24 + at * 0.01388885, *rest] for at, (_, *rest) in enumerate(ROWS)]
    assert files.read(book([HEADER, *rows], formats={0: "DD.MM.YYYY hh:mm"})).rows == CLEAN


def test_a_report_with_a_title_units_two_time_columns_and_totals_gives_the_clean_rows(files, book):
    rows = [[time.date(), time.time(), *rest] for time, *rest in ROWS[::-1]]
    head = [["Выбросы за март"], [], ["Дата", "Время", "SO2", "flow"], [None, None, "мг/м³", "м³/ч"]]
    read = files.read(book([*head, *rows[:3], [], *rows[3:], ["Итого", None, sum(SO2), 1.0]]))
    assert (read.rows, read.warnings) == (CLEAN, "")


def test_a_time_of_day_of_one_whole_day_is_24_00(files, book):
    rows = [[time.date(), time.time(), *rest] for time, *rest in ROWS]
    rows[3][:2] = rows[2][0], 1
    read = files.read(book([["date", *HEADER], *rows], formats={1: "hh:mm"}))
    assert read.rows == CLEAN


@pytest.mark.parametrize("text", [repr, comma])
def test_numbers_stored_as_text_among_real_ones_are_read(files, book, text):
    rows = [[time, text(so2) if at % 2 else so2, flow] for at, (time, so2, flow) in enumerate(ROWS)]
    assert files.read(book([HEADER, *rows])).rows == CLEAN


def test_a_real_number_keeps_its_point_whatever_the_decimal_mark_of_texts(files, book):
    assert files.read(book([HEADER, *ROWS]), file='decimal = ","').rows == CLEAN


@pytest.mark.parametrize("cell", ["NA", "#DIV/0!", True, datetime.fromisoformat("2026-05-12"), None])
def test_a_cell_that_is_no_number_is_invalid(files, book, cell):
    read = files.read(book([HEADER, *changed(2, 1, cell)]))
    assert read.so2 == [*SO2[:2], "invalid", *SO2[3:]]
    assert read.report.columns[0].unreadable.count == (cell is not None)


def test_a_cell_formatted_as_per_cent_is_what_it_shows(files, book):
    path = book([[*HEADER, "H2O"], *([*row, 0.115] for row in ROWS)], formats={3: "0.0%"})
    assert files.read(path, more='[sources.boiler.channels.H2O]\nunit = "%"').rows[0][3] == 11.5


def test_the_sheet_with_the_columns_is_found(files, book):
    read = files.read(book(sheets={"Cover": [["Report"]], "Empty": [], "Log": [HEADER, *ROWS]}))
    assert (read.rows, read.report.name) == (CLEAN, 'book.csv, sheet "Log"')


def test_several_sheets_with_the_columns_are_refused_until_they_are_named(files, book):
    path = book(sheets={"13": [HEADER, *ROWS[:3]], "14": [HEADER, *ROWS[3:]]})
    assert 'sheet = ["13", "14"]' in files.refusal(path)
    assert files.read(path, file='sheet = ["13", "14"]').rows == CLEAN
    assert files.read(path, file='sheet = "14"').rows == CLEAN[3:]
    assert 'there is no sheet "15"' in files.refusal(path, file='sheet = "15"')


def test_a_listed_sheet_that_is_absent_is_pointed_out(files, book):
    path = book(sheets={"March": [HEADER, *ROWS[:3]], "April": [HEADER, *ROWS[3:]]})
    assert 'no sheet "Apirl"' in files.read(path, file='sheet = ["March", "Apirl"]').warnings


def test_a_cut_workbook_is_refused(files, book):
    path = book([HEADER, *ROWS])
    path.write_bytes(path.read_bytes()[:1500])
    assert "damaged" in files.refusal(path)


def test_a_formula_that_was_never_calculated_is_invalid(files, tmp_path):
    path = write_xlsx(tmp_path / "a.xlsx", {"Log": [HEADER, *changed(0, 1, "=1+1")]})
    assert files.read(path).so2 == ["invalid", *SO2[1:]]


def test_rows_beyond_a_misstated_size_are_read(files, tmp_path):
    def misstate(parts):
        sheet = parts["xl/worksheets/sheet1.xml"]
        assert b'ref="A1:C7"' in sheet
        parts["xl/worksheets/sheet1.xml"] = sheet.replace(b'ref="A1:C7"', b'ref="A1:A2"')

    assert files.read(rewritten(write_xlsx(tmp_path / "a.xlsx", {"Log": [HEADER, *ROWS]}), misstate)).rows == CLEAN


@pytest.mark.parametrize(
    ("limit", "part"),
    [("UNPACKED_BYTES", "xl/worksheets/sheet1.xml"), ("UNPACKED_BESIDE_SHEETS_BYTES", "xl/sharedStrings.xml")],
)
def test_a_small_workbook_that_unpacks_past_a_limit_is_refused(files, tmp_path, monkeypatch, limit, part):
    monkeypatch.setattr(limits, limit, limits.MB)
    path = write_xlsx(tmp_path / "a.xlsx", {"Log": [HEADER, *ROWS]})
    rewritten(path, lambda parts: parts.update({part: b" " * 2 * limits.MB}))
    assert "to 2 MB, and the limit is 1 MB" in files.refusal(path)


def test_an_archive_that_is_no_workbook_is_refused(files, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    assert "save it as xlsx or CSV" in files.refusal(tmp_path / "a.zip")
