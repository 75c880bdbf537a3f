"""Workbooks to fill in, and the editing of them as a person would."""

import io
import tomllib

from openpyxl import load_workbook

from aiskv.inventory.form.workbook_import import import_workbook
from aiskv.plant import load
from aiskv.reports.inventory_form import form_workbook
from aiskv.storage.stored import Cause
from tests.inventories import OWN_FILE
from tests.plants import plant_text

CAUSE = Cause("inventory", "ecologist", "a test")


def with_inventory(site, text):
    (site.path.parent / "inventory.toml").write_text(text, encoding="utf-8")
    return site.edit(plant_text(OWN_FILE))


def own_text(site):
    return (site.path.parent / "inventory.toml").read_text(encoding="utf-8")


def sources(site):
    return tomllib.loads(own_text(site))["calculated"]


def form(site, language="ru", version=None):
    return form_workbook(site.queries, version, language)


def opened(content, *kept):
    """With names, only those sheets, as a smaller workbook is quicker to save and to read."""
    book = load_workbook(io.BytesIO(content))
    for name in (name for name in book.sheetnames if kept and name not in (*kept, "aiskv")):
        del book[name]
    return book


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def take(site, book, **options):
    found = import_workbook(book if isinstance(book, bytes) else saved(book), CAUSE, site.record, **options)
    if found.saved and load(site.path).text != site.plant_file.text:
        site.edit(site.path.read_text(encoding="utf-8"))
    return found


def cell(sheet, row, heading):
    (column,) = (one.column for one in sheet[3] if " ".join((one.value or "").split()).removesuffix(" *") == heading)
    return sheet.cell(row, column)


def fill(sheet, headings, *rows, first=4):
    """Types rows over whatever is there. A pair is a value and its cell's format."""
    for number, values in enumerate(rows, first):
        for one in sheet[number]:
            one.value = None
        for heading, value in zip(headings, values, strict=False):
            target = cell(sheet, number, heading)
            target.value, target.number_format = value if isinstance(value, tuple) else (value, "General")


def mistakes(found):
    return {f"{one.sheet}!{one.cell}": one.message_ru for one in found.mistakes}
