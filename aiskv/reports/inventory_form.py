"""Writes the inventory as a workbook to fill in. `aiskv.inventory.form` lays it out, and reads it back."""

import textwrap
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter, quote_sheetname
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.hyperlink import Hyperlink

from aiskv.calculated.register import register_of
from aiskv.calculated.versions import stored_files
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.inventory.form import headings, origin
from aiskv.inventory.form.file_edits import present_files
from aiskv.inventory.form.layout import OUTLETS, Column, Layout, layouts
from aiskv.inventory.form.sheet_rows import Line, UnfitError, own_names, record_lines, sheet_lines
from aiskv.inventory.form.spelling import Spelling, listed
from aiskv.plant.site import Plant
from aiskv.queries.queries import Queries
from aiskv.reports.sheets import new_book, put, to_bytes
from aiskv.substances import table
from aiskv.text import Language, Text, in_language

HEADING_ROW = 3
LAST_CHECKED_ROW = 20_000
"""Drop-down lists reach this far. Rows below it are read all the same."""

_LONGEST_PROMPT = 255
_THIN = Side(style="thin", color="BBBBBB")
_TITLE, _BOLD = Font(name="Calibri", size=13, bold=True), Font(name="Calibri", size=10, bold=True)
_PALE, _LINK = (
    Font(name="Calibri", size=11, color="777777"),
    Font(name="Calibri", size=11, color="0B5CAD", underline="single"),
)
_EXAMPLE = Font(name="Calibri", size=11, color="777777", italic=True)
_WRAPPED = Alignment(wrap_text=True, vertical="top")
_FILLS = {True: PatternFill("solid", fgColor="FCE8B2"), False: PatternFill("solid", fgColor="E8ECF0")}
_TABS = {"air": "2E75B6", "other": "548235", "site": "7F7F7F"}
_FORMATS = {"id": "@", "text": "@", "substance": "@", "choice": "@", "date": "dd.mm.yyyy"}


def form_workbook(queries: Queries, version: int | None, language: Language) -> bytes:
    """The workbook to fill in, of the files as they are or of a stored version."""
    if version:
        with queries.archive.read(queries.site) as reader:
            files = stored_files(reader, version, queries.plant_file)
    else:
        files = present_files(queries.plant_file)
    try:
        try:
            tables = origin.tables_of(files)
            own = own_names(files.plant_file.plant, tables)
            lines = sheet_lines(tables, own)
        except UnfitError:
            register_of(files)
            raise
    except InputError as error:
        raise InputError(message("inventory_form.cannot_lay_out", error=error)) from None
    writer = _Writer(files.plant_file.plant, own, language)
    writer.write(lines, origin.packed(origin.Origin(files.text, tables)))
    return to_bytes(writer.book)


class _Writer:
    def __init__(self, plant: Plant, own: Iterable[str], language: Language) -> None:
        self.book, self._plant, self._language = new_book(), plant, language
        self._guide = self.book.create_sheet(self._said(message("inventory_form.sheet.guide")))
        self._lists_name = self._said(message("inventory_form.sheet.lists"))
        self._lists: dict[tuple[str, ...], str] = {}
        known = sorted(table().values(), key=lambda one: (one.code is None, one.code or one.key))
        self._substances = [*sorted(own), *(self._said(listed(one)) for one in known)]

    def write(self, lines: dict[str, list[Line]], made_from: Sequence[str]) -> None:
        """The sheets that are in use come first, then those of the whole site."""
        order = sorted(
            layouts().values(),
            key=lambda one: (
                (1, False, "")
                if not one.method
                else (0 if one.id in lines else 2, one.method.kind != "air", self._said(one.name))
            ),
        )
        for layout in order:
            self._sheet(layout, lines.get(layout.id, []))
        self._write_guide(order, lines)
        for name, columns in ((self._lists_name, list(self._lists)), (origin.SHEET, [tuple(made_from)])):
            sheet = self.book.create_sheet(name)
            sheet.sheet_state = "hidden"
            for number, texts in enumerate(columns, 1):
                for row, text in enumerate(texts, 1):
                    put(sheet.cell(row, number), text)

    def _said(self, text: str) -> str:
        return in_language(text, self._language)

    def _write_guide(self, order: Sequence[Layout], lines: dict[str, list[Line]]) -> None:
        sheet, site = self._guide, self._plant.site
        for letter, width in zip("ABCD", (34, 76, 14, 12), strict=True):
            sheet.column_dimensions[letter].width = width
        self._line(sheet, 1, message("inventory_form.title", site=site.name or site.id), 4, 136).font = _TITLE
        rules = message("inventory_form.rules")
        for row, rule in enumerate(self._said(rules).split("\n"), 2):
            self._line(sheet, row, rule, 4, 136)
        top = row + 2
        for number, name in enumerate(("sheet", "about", "kind", "count"), 1):
            self._heading(sheet.cell(top, number), message(f"inventory_form.guide.{name}"), required=False)
        for row, layout in enumerate(order, top + 1):
            owners = {line[layout.owner] for line in lines.get(layout.id, ()) if layout.owner}
            kind = message(f"inventory_form.kind.{layout.method.kind}") if layout.method else None
            about = layout.title if layout.method else message(f"inventory_form.for.{layout.id}")
            for number, value in enumerate((layout.name, about, kind, len(owners) or None), 1):
                put(sheet.cell(row, number), self._said(value) if isinstance(value, str) else value)
            link = sheet.cell(row, 1)
            link.hyperlink, link.font = Hyperlink(link.coordinate, location=f"{quote_sheetname(link.value)}!A1"), _LINK
        self._printed(sheet)

    def _line(self, sheet: Any, row: int, text: str, columns: int, width: float) -> Any:
        put(cell := sheet.cell(row, 1), text := self._said(text))
        cell.alignment = _WRAPPED
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=columns)
        sheet.row_dimensions[row].height = 15 * len(textwrap.wrap(text, int(width))) + 4
        return cell

    def _heading(self, cell: Any, text: Text, *, required: bool) -> None:
        put(cell, self._said(text) + " *" * required)
        cell.font, cell.alignment, cell.fill = _BOLD, _WRAPPED, _FILLS[required]
        cell.border = Border(_THIN, _THIN, _THIN, _THIN)

    def _sheet(self, layout: Layout, lines: list[Line]) -> None:
        sheet, method = self.book.create_sheet(self._said(layout.name)), layout.method
        sheet.sheet_properties.tabColor = _TABS["site" if not method else "air" if method.kind == "air" else "other"]
        numbers, is_example = {column: n for n, column in enumerate(layout.columns, 1)}, bool(method and not lines)
        if method and is_example:
            example = dict(method.example)
            lines = record_lines(layout, message("inventory_form.example"), example, Spelling((), example))
        elif layout.id == OUTLETS and layout.owner:
            named = {line[layout.owner] for line in lines}
            lines = [*lines, *({layout.owner: name} for name in self._plant.sources if name not in named)]
        depth = 1
        for column, number in numbers.items():
            heading, letter = self._said(column.heading), get_column_letter(number)
            shown = [self._said(line[column]) for line in lines if isinstance(line.get(column), str)]
            longest = max(map(len, [*shown, *map(self._said, column.choices.values()), *heading.split()]))
            width = min(
                42, max(longest + 3, 26 if column.holds in ("substance", "text") else 7 if "#" in column.key else 13)
            )
            depth = max(depth, sum(len(textwrap.wrap(part, width - 1)) for part in f"{heading} *".split("\n")))
            sheet.column_dimensions[letter].width = width
            # As text, "1.5" cannot become the first of May, nor "0301" lose its zero.
            sheet.column_dimensions[letter].number_format = (
                "@" if column.several else _FORMATS.get(column.holds, "General")
            )
            self._heading(sheet.cell(HEADING_ROW, number), column.heading, required=column.required)
            check = self._check(column)
            check.add(f"{letter}{HEADING_ROW + 1}:{letter}{LAST_CHECKED_ROW}")
            sheet.add_data_validation(check)
        # Not merged, or columns could not be moved.
        for row, (text, font) in enumerate(((layout.title, _TITLE), (layout.about, _PALE)), 1):
            put(cell := sheet.cell(row, 1), self._said(text))
            cell.font, cell.number_format = font, "General"
        sheet.row_dimensions[HEADING_ROW].height = 13.5 * depth + 6
        sheet.freeze_panes = sheet.cell(HEADING_ROW + 1, 2 if layout.owner else 1)
        self._rows(sheet, layout, lines, numbers, is_example)
        self._printed(sheet)

    def _rows(
        self, sheet: Any, layout: Layout, lines: list[Line], numbers: dict[Column, int], is_example: bool
    ) -> None:
        above = None
        for row, line in enumerate(lines, HEADING_ROW + 1):
            whose = line.get(layout.owner) if layout.owner else None
            for column, value in line.items():
                cell = sheet.cell(row, numbers[column])
                if isinstance(value, str | date):
                    put(cell, self._said(value) if isinstance(value, str) else value)
                else:
                    cell.value, cell.number_format = value, "@" if column.several else "General"
                if is_example or (column is layout.owner and whose == above):
                    cell.font = _EXAMPLE if is_example else _PALE
            above = whose

    def _check(self, column: Column) -> DataValidation:
        """A drop-down list or a range, and the hint that is shown while the cell is selected."""
        words = [self._said(one) for one in column.choices.values()]
        if column.holds == "boolean":
            words = [self._said(headings.answer(value)) for value in (True, False)]
        elif column.holds == "substance":
            words += self._substances
        check = DataValidation(allow_blank=True, showInputMessage=bool(column.hint))
        check.prompt = textwrap.shorten(self._said(column.hint), _LONGEST_PROMPT, placeholder="…") or None
        if words:
            letter = self._lists.setdefault(tuple(words), get_column_letter(len(self._lists) + 1))
            check.type, check.formula1 = (
                "list",
                f"{quote_sheetname(self._lists_name)}!${letter}$1:${letter}${len(words)}",
            )
            # A substance may also be typed as a code, or by another of its names.
            check.showErrorMessage = column.holds != "substance"
        elif column.bounds and not column.several:
            low, high = map(float, column.bounds)
            check.type, check.operator = "whole" if column.holds == "integer" else "decimal", "between"
            check.formula1, check.formula2, check.showErrorMessage = f"{low:.15G}", f"{high:.15G}", True
            check.error = self._said(message("inventory_form.range", low=low, high=high))
        return check

    def _printed(self, sheet: Any) -> None:
        sheet.page_setup.orientation, sheet.page_setup.paperSize, sheet.page_setup.fitToHeight = "landscape", 9, 0
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.print_options.gridLines = True, sheet is not self._guide
