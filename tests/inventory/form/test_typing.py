"""The workbook as people fill it in."""

import io
import zipfile
from datetime import date

import pytest
from openpyxl import Workbook

from aiskv.errors import InputError
from aiskv.inventory.form.layout import layouts
from tests.inventory.forms import cell, fill, mistakes, saved, sources, take

ROOM, DECLARED, LAB = "Помещения с вентиляцией", "По другой методике", "Лабораторные замеры"
ID, YEAR = "ID источника", "Только в году"
AIR = [ID, "Расход воздуха, м³/ч", "Концентрация, г/м³", "Время работы, ч/год", "Состав: Вещество", "Состав, %", YEAR]
FIGURES = [ID, "Документ или методика", "Выброс: Вещество", "Выброс: Валовый, т/год"]
MODES = [ID, "Режим: №", "Режим: Время работы, ч/год", "Режим: Расход газа, м³/ч"]
MODES += ["Режим / Концентрация: Вещество", "Режим: Концентрация, мг/м³"]


def blank(*names, language="ru"):
    """Sheets with their headings alone."""
    book = Workbook()
    for layout in (layout for layout in layouts().values() if layout.name.said(language) in names):
        sheet = book.create_sheet(layout.name.said(language))
        for number, column in enumerate(layout.columns, 1):
            sheet.cell(3, number, column.heading.said(language))
    return book


def test_numbers_names_and_rows_are_read_as_they_were_meant(site):
    book = blank(ROOM, DECLARED, LAB, "Нормативы")
    fill(
        book[ROOM],
        AIR,
        [6001, "3\u00a0000", "0,03", " 2100 ", "Бензол", (0.855, "0.0%")],
        [],
        [None, None, "—", None, 621, "14,5 %"],
        [None, None, None, 1800.0, None, None, "2027"],
        ["# заметка", "anything"],
        [(7, "0000"), "1,5E3", 0.1 * 3, (5, '0" %"'), "Типовой: бензин"],
    )
    fill(
        book[DECLARED],
        FIGURES,
        ["сварка", 2025, 123, ".5"],
        ["сварка", 2025, "301 азота диоксид", 1],
        [None, None, "оксид углерода", 2],
    )
    fill(
        book[LAB],
        MODES,
        ["lab", None, 10, 20, "CO", "40; 60,5"],
        [None, None, 10, 20, "CO", 70],
        [None, 2, 30, 40, 330, 1],
    )
    fill(
        book["Нормативы"],
        [ID, "Вещество", "С даты", "По дату включительно", "Норматив, г/с"],
        [6001, "benzene", "01.02.2026", (date(2026, 12, 31), "dd.mm.yyyy"), 1],
    )
    book[ROOM].move_range("F3:F20", cols=12)
    book[ROOM].insert_rows(1, 3)
    book[ROOM]["T6"], book[ROOM]["T7"] = "# мой расчёт", "=1/0"
    book[LAB].merge_cells("A4:A6")
    book["Sheet"]["A1"] = "notes"
    found = take(site, book)
    assert mistakes(found) == {} and "“Sheet” is not the inventory's" in found.warnings[0].message
    room = {"method": "ventilated-room", "air_m3_h": 3000, "concentration_g_m3": 0.03, "hours": 2100}
    assert sources(site) == {
        "6001": room
        | {"composition": {"benzene": 85.5, "toluene": 14.5}, "years": {"2027": {"hours": 1800}}}
        | {"limits": {"benzene": [{"from": date(2026, 2, 1), "to": date(2026, 12, 31), "g_s": 1}]}},
        "0007": room | {"air_m3_h": 1500, "concentration_g_m3": 0.3, "hours": 5, "composition": "gasoline"},
        "сварка": {
            "method": "declared",
            "basis": "2025",
            "substances": {"0123": {"total_t": 0.5}, "0301": {"total_t": 1}, "CO": {"total_t": 2}},
        },
        "lab": {
            "method": "laboratory",
            "modes": [
                {"hours": 10, "flow_m3_h": 20, "concentrations_mg_m3": {"CO": [40, 60.5, 70]}},
                {"hours": 30, "flow_m3_h": 40, "concentrations_mg_m3": {"SO2": 1}},
            ],
        },
    }


def test_every_mistake_is_named_by_its_cell_at_once_and_nothing_is_changed(site):
    book, good = blank(ROOM, DECLARED, "АЗС", "Котёл, по расходу топлива", "Нормативы"), [1, 1, 1, "CO", 100]
    fill(
        book[ROOM],
        AIR,
        ["a", (date(2026, 5, 1), "d-mmm"), "=0.01*3", (0.5, "0%"), "CO", "#DIV/0!"],
        ["b", "1.234,5", "3 г", 9000, "бензин", 100],
        ["c", None, 1, 1, "CO", 100],
        ["d", 1, 1, 1, "CO", 50],
        ["e", *good],
        [None, 2],
        ["f", *good],
        ["f", *good],
        ["g h", *good],
        ["boiler", *good],
        ["i", 1, 1, 1, "0330 Бензол", 100],
        ["j", *good],
        [None, None, None, None, "типовой: нефть"],
        ["k", *good, 2027.5],
        ["l", *good],
        ["r", *good, 2027],
        ["r", None, None, None, "SO2", 1],
    )
    fill(
        book[DECLARED],
        FIGURES,
        [None, "x", "CO", 1],
        ["l", "x", "CO", 1],
        ["m", "x", None, 1],
        ["n", "x", "CO"],
        ["o", "x", "CO", 1],
    )
    book[DECLARED]["P3"], book[DECLARED]["P4"], book[DECLARED]["R9"] = "Примечание", 1, 1
    book[DECLARED].merge_cells("F8:F9")
    fuel = [ID, "Топливо: Вид", "Топливо: Потери q3, %", "Топливо: Потери q4, %", "Топливо: K(NO2), кг/ГДж"]
    fill(book["Котёл, по расходу топлива"], fuel, ["p", "уголь", 0, 0, 0], ["q", "торф", 0, 0, 0])
    fill(book["Нормативы"], [ID, "Вещество", "Норматив, г/с"], ["z", "CO", 1], ["o", "SO2", 1])
    before, found = site.path.read_text(), mistakes(take(site, book))
    expected = {
        **{f"{ROOM}!{place}": words for place, words in [("F4", "1 мая"), ("G4", "не вычислена"), ("H4", "50 %")]},
        **{f"{ROOM}!{place}": words for place, words in [("J4", "#DIV/0!"), ("F5", "не число"), ("G5", "не число")]},
        **{f"{ROOM}!{place}": words for place, words in [("H5", "до 8784"), ("I5", "2704"), ("F6", "Заполните")]},
        **{f"{ROOM}!{place}": words for place, words in [("I7", "50"), ("F9", "F8"), ("A11", "повторяет")]},
        **{f"{ROOM}!{place}": words for place, words in [("A12", ""), ("A13", ""), ("I14", "не соответствует")]},
        **{f"{ROOM}!{place}": words for place, words in [("I16", "один"), ("B17", "не целое"), ("A18", DECLARED)]},
        **{
            f"{DECLARED}!{place}": words
            for place, words in [("A4", "Заполните"), ("G6", "Заполните"), ("H7", "Заполните")]
        },
        **{
            f"{DECLARED}!{place}": words
            for place, words in [("P3", "Примечание"), ("R9", "заголовка"), ("F8", "объединены")]
        },
        "Котёл, по расходу топлива!I4": "природный газ",
        "Котёл, по расходу топлива!I5": "«Топливо: Расход, т/год»",
        f"{ROOM}!B20": "год не указан",
        "Нормативы!A4": "«z» нет",
        "Нормативы!B5": "",
    }
    assert found.keys() == expected.keys()
    assert {place: found[place] for place, words in expected.items() if words not in found[place]} == {}
    assert site.path.read_text() == before and not (site.path.parent / "inventory.toml").exists()


def test_a_comma_that_may_part_thousands_is_refused_under_english_headings(site):
    fill(sheet := (book := blank("Ventilated room", language="en"))["Ventilated room"], ["Source ID"], ["a"])
    cell(sheet, 4, "Fan's flow, m³/h").value = "3,000"
    assert "тысячи" in mistakes(take(site, book))["Ventilated room!F4"]


def test_two_hundred_sources(site):
    fill((book := blank(ROOM))[ROOM], AIR, *([6000 + n, 1000, 1, n, "CO", 100] for n in range(1, 201)))
    total = take(site, book).tonnes[0]
    assert (total.source, total.years, total.before_t) == (None, [2025, 2026], 0)
    assert total.after_t == pytest.approx(200 * 201 / 2 / 1000) and len(sources(site)) == 200


def repacked(content, change):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet2.xml") else old.read(name))
    return buffer.getvalue()


def test_a_formula_that_another_program_left_at_zero_is_not_taken_for_zero(site):
    fill((book := blank(ROOM))[ROOM], AIR, ["a", 1, 1, "=2*3", "CO", 100])
    content = repacked(saved(book), lambda text: text.replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>"))
    assert b"<v>0</v>" in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet2.xml")
    assert "не вычислена" in mistakes(take(site, content))[f"{ROOM}!H4"]


def test_what_is_no_such_workbook_or_is_too_large_is_refused(site):
    content, twice = saved(blank(ROOM)), blank(ROOM)
    twice.copy_worksheet(twice[ROOM])["A1"] = layouts()["ventilated-room"].title.ru
    wide = b"".join(b'<row r="%d"><c r="XFD%d"/></row>' % (n, n) for n in range(9, 200))
    for given, words in [
        (b"\xd0\xcf\x11\xe0 an old workbook", "not an XLSX"),
        (content[:-100], "not an XLSX"),
        (repacked(content, lambda text: b'<!DOCTYPE a [<!ENTITY a "a">]>' + text), "not an XLSX"),
        (bytes(10 * 2**20 + 1), "larger than 10 MB"),
        (repacked(content, lambda text: text + b" " * 32 * 2**20), "holds too much"),
        (repacked(content, lambda text: text.replace(b"</sheetData>", wide + b"</sheetData>")), "holds too much"),
        (blank(), "none of the inventory's sheets"),
        (twice, "for the same data"),
    ]:
        with pytest.raises(InputError, match=words):
            take(site, given)
