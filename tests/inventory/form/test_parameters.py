"""The first cells of a source on the sheet of parameters, which the warnings of 2-TP ask for."""

from tests.inventories import declared
from tests.inventory.forms import fill, form, opened, take, with_inventory

SHEET = "Параметры источников"


def test_they_are_shown_under_their_headings_and_in_the_words_that_were_typed(site):
    book = opened(form(with_inventory(site, declared("welding", CO=(2, None)))), SHEET)
    headings = ["ID источника", "Организованный", "Происхождение выбросов"]
    fill(book[SHEET], headings, ["boiler", None, "сжигание топлива"], ["welding", "нет", "технологический процесс"])
    assert {(one.subject, one.title_ru, one.after_ru) for one in take(site, book, dry_run=True).edits} == {
        ("boiler", "Происхождение выбросов", "сжигание топлива"),
        ("welding", "Организованный", "нет"),
        ("welding", "Происхождение выбросов", "технологический процесс"),
    }
