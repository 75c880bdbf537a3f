import io
import re

import pytest
from openpyxl import load_workbook
from pytest import approx

from aiskv.reports.inventory import workbook
from tests.inventories import PUMP_HOUSE, year_of
from tests.plants import T0, steady

MORE = """name = '=HYPERLINK("x")'
[limits.0602]
t_year = 0.001
[inventory]
protection_zone_m = 100
wind_rose_percent = { N = 8, NE = 9, E = 9, SE = 13, S = 15, SW = 14, W = 17, NW = 15 }
"""


@pytest.fixture
def book(site):
    year = year_of(site, PUMP_HOUSE + MORE, stack=True)
    site.take(steady(T0, [10]))
    return lambda language: load_workbook(io.BytesIO(workbook(year, language)))


def row_with(sheet, value):
    return next(row for row in sheet.values if value in row)


def test_the_first_sheet_has_the_groups_and_says_that_it_is_no_form(book):
    sheet = book("en").worksheets[0]
    assert "It is not the form" in sheet["A2"].value and sheet["A3"].value.startswith("INCOMPLETE")
    # 0.189 t of gasoline, 93.85 % of it C1–C10, and 0.012 t from the stack.
    assert [row_with(sheet, code)[8] for code in ("0401", "0006", "0330", "0001")] == [0.178, 0.012, 0.012, 0.202]
    assert row_with(sheet, "0330")[9] == "INCOMPLETE, so far"


def test_names_stay_text_codes_keep_their_zeros_and_numbers_are_whole(book):
    found = book("ru")
    assert row_with(found["Источники"], "0602")[1:7] == (
        '=HYPERLINK("x")',
        "Производственное помещение с вентиляцией",
        "0602",
        "Бензол",
        approx(0.00378),
        approx(0.0005),
    )
    assert not [cell for sheet in found for row in sheet.rows for cell in row if cell.data_type == "f"]
    assert "ПРЕВЫШЕН" in row_with(found["Вещества"], "0602") and "ПРЕВЫШЕН" in row_with(found["Нормативы"], "0602")
    assert "НЕПОЛНЫЕ ДАННЫЕ" in row_with(found["План-график контроля"], "0330")
    assert row_with(found["Предприятие"], 17)[:4] == ("З", "В", 17, 136)
    assert row_with(found["Расчёт"], "(9)")[4:] == ("3000 × 0.03 × 2100 × 1e-6", approx(0.189), "т")


def test_the_english_workbook_has_no_russian_words_but_symbols(book):
    text = " ".join(str(value) for sheet in book("en") for row in sheet.values for value in row)
    assert set(re.findall("[а-я]+", text)) == {"воздух"}
