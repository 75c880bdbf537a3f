"""A report as a workbook: a title sheet to sign, and a sheet for each table. Rows are written as they come."""

import math
import textwrap
from collections.abc import Sequence
from copy import copy
from datetime import date, datetime
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from aiskv.i18n import message
from aiskv.reports import colours
from aiskv.reports.contents import Contents
from aiskv.reports.sheets import put, to_bytes
from aiskv.reports.table import Cell, Table, Toned, as_text
from aiskv.text import Language

_DATE_FORMATS = {"en": "yyyy-mm-dd", "ru": r"dd\.mm\.yyyy"}
_LINE_POINTS = 14.0
_TITLE_SHEET_WIDTHS = (27, 30, 24, 32, 18)


def write(contents: Contents, language: Language, footer: str) -> bytes:
    book = Workbook(write_only=True)
    book.properties.creator, book.properties.title = "aiskv", contents.title
    styles = _Styles()
    _title_sheet(
        _Sheet(book, message("reports.report").said(language), _TITLE_SHEET_WIDTHS, styles, language, footer), contents
    )
    for table in (*contents.tables, contents.listing):
        widths = [column.width + 3 for column in table.columns]
        _table_sheet(_Sheet(book, table.name, widths, styles, language, footer), table, contents)
    return to_bytes(book)


class _Styles:
    """Styles by name. The library compares a style with all others whenever one is set, so each is set once."""

    def __init__(self) -> None:
        rule, wrapped = Side("thin", colours.RULE), Alignment(wrap_text=True, vertical="top")
        boxed = {"border": Border(rule, rule, rule, rule), "alignment": wrapped}
        self._known: dict[tuple[str, str, bool], Any] = {}
        self._styles: dict[str, dict[str, Any]] = {
            "title": {"font": _font(15, colours.ACCENT, bold=True)},
            "heading": {"font": _font(12, colours.ACCENT, bold=True)},
            "text": {"alignment": wrapped},
            "aside": {"font": _font(10, colours.FAINT), "alignment": wrapped},
            "blank": {"font": _font(9, colours.FAINT), "border": Border(top=Side("thin")), "alignment": wrapped},
            "head": boxed
            | {
                "font": _font(10, "FFFFFF", bold=True),
                "fill": PatternFill("solid", colours.ACCENT),
                "alignment": Alignment("center", "center", wrap_text=True),
            },
            "plain": boxed,
        }
        for tone, (ink, paper) in colours.TONES.items():
            self._styles.setdefault(tone, boxed | {"font": _font(10, ink), "fill": PatternFill("solid", paper)})

    def apply(self, cell: Any, name: str) -> None:
        key = name, cell.number_format, bool(cell.quotePrefix)
        if key not in self._known:
            for attribute, value in ({"font": _font(10, colours.INK)} | self._styles[name]).items():
                setattr(cell, attribute, value)
            self._known[key] = cell._style
        cell._style = copy(self._known[key])


class _Sheet:
    def __init__(
        self, book: Any, name: str, widths: Sequence[int], styles: _Styles, language: Language, footer: str
    ) -> None:
        self.sheet, self.rows = book.create_sheet(name), 0
        self.widths, self._styles, self._language = widths, styles, language
        sheet = self.sheet
        for column, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.sheet_view.showGridLines = False
        sheet.page_setup.orientation, sheet.page_setup.paperSize, sheet.page_setup.fitToHeight = "landscape", 9, 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_margins.left = sheet.page_margins.right = 0.5
        sheet.page_margins.top, sheet.page_margins.bottom, sheet.page_margins.footer = 0.6, 0.7, 0.35
        sheet.oddFooter.left.text, sheet.oddFooter.right.text = footer, message("reports.sheet_page").said(language)
        sheet.oddFooter.left.size = sheet.oddFooter.right.size = 8

    def row(
        self, cells: Sequence[Cell] = (), style: str = "plain", height: float | None = None, indent: int = 0
    ) -> None:
        self._append([None] * indent + [self._cell(cell, style) for cell in cells], height)

    def line(self, text: str | Toned, style: str = "text", label: str | None = None) -> None:
        """Text across the sheet, or across what a label leaves of it."""
        labels = [self._cell(label, "aside")] if label else []
        last = f"{get_column_letter(len(self.widths))}{self.rows + 1}"
        self.sheet.merged_cells.add(f"{'B' if label else 'A'}{self.rows + 1}:{last}")
        # Spreadsheets fit a row's height to its text, unless the cells are merged.
        lines = math.ceil(len(as_text(text, self._language)) / sum(self.widths[len(labels) :]))
        height = {"title": 24.0, "heading": 19.0}.get(style, _LINE_POINTS * max(1, lines) + 2)
        self._append([*labels, self._cell(text, style)], height)

    def _append(self, cells: list[Any], height: float | None) -> None:
        self.rows += 1
        if height:
            self.sheet.row_dimensions[self.rows].height = min(height, 409)
        self.sheet.append(cells)

    def _cell(self, value: Cell, style: str) -> Any:
        cell = WriteOnlyCell(self.sheet)
        if isinstance(value, Toned):
            value, style = value
        put(cell, None if value == "" else value)
        if isinstance(value, date):
            clock = " hh:mm" + ":ss" * bool(value.second) if isinstance(value, datetime) else ""
            cell.number_format = _DATE_FORMATS[self._language] + clock
        self._styles.apply(cell, style)
        return cell


def _title_sheet(sheet: _Sheet, contents: Contents) -> None:
    sheet.sheet.page_setup.fitToHeight = 1
    sheet.line(contents.title, "title")
    for label, text in contents.facts:
        sheet.line(text, label=label)
    sheet.row(height=6)
    for notice in contents.notices:
        sheet.line(notice)
    sheet.row(height=6)
    sheet.line(contents.origin_title, "heading")
    for label, text in contents.origin:
        sheet.line(text, label=label)
    sheet.row(height=6)
    sheet.line(contents.notes_title, "heading")
    for note in contents.notes:
        sheet.line(note)
    for signer in contents.signers:
        sheet.row(height=14)
        sheet.row([signer], "text")
        sheet.row(contents.blanks, "blank", indent=1)


def _table_sheet(sheet: _Sheet, table: Table, contents: Contents) -> None:
    if next(iter(table.rows()), None) is not None:
        # These are written with the first row.
        head = 3 + bool(table.note)
        sheet.sheet.freeze_panes, sheet.sheet.print_title_rows = f"A{head + 1}", f"{head}:{head}"
    else:
        head = 0
    sheet.line(table.title, "title")
    sheet.line(f"{contents.title}. {contents.site}", "aside")
    if not head:
        sheet.line(table.if_empty)
        return
    if table.note:
        sheet.line(table.note, "aside")
    sheet.row([column.title for column in table.columns], "head", 3 * _LINE_POINTS)
    for row in table.rows():
        # Not every spreadsheet fits a row to its text when it opens a file.
        texts = ((cell, width) for cell, width in zip(row, sheet.widths, strict=True) if isinstance(cell, str))
        lines = max((len(textwrap.wrap(text, width - 2)) for text, width in texts if len(text) > width - 2), default=1)
        sheet.row(row, height=_LINE_POINTS * lines if lines > 1 else None)
    sheet.sheet.auto_filter.ref = f"A{head}:{get_column_letter(len(table.columns))}{sheet.rows}"


def _font(size: int, colour: str, *, bold: bool = False) -> Any:
    return Font("Calibri", size, bold, color=colour)
