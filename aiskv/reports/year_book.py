"""What a year's workbooks share: a heading, the warnings, and what they were made from."""

from collections.abc import Sequence

import aiskv
from aiskv.calc.timeline import to_datetime
from aiskv.i18n import message
from aiskv.inventory.rows import Inventory, Notice, Worksheet
from aiskv.queries.queries import Queries
from aiskv.reports.sheets import Sheet, Value, new_book
from aiskv.text import Language, in_language


class YearBook:
    def __init__(self, queries: Queries, heading: Worksheet, language: Language) -> None:
        self.book, self._heading, self._language = new_book(), heading, language
        self._queries = queries

    def said(self, text: str) -> str:
        return in_language(text, self._language)

    def cells(self, cells: Sequence[Value]) -> list[Value]:
        return [self.said(cell) if isinstance(cell, str) else cell for cell in cells]

    def sheet(
        self, name: str, title: str, widths: Sequence[int], *notes: str, complete: bool = True, ongoing: bool = False
    ) -> Sheet:
        sheet, heading = Sheet(self.book, self.said(name), widths), self._heading
        site = heading.site_name or heading.site
        sheet.line(self.said(message("returns.heading", title=title, year=heading.year, site=site)), bold=True)
        for note in notes:
            sheet.line(self.said(note))
        if not complete:
            sheet.line(self.said(message("returns.incomplete_note")), bold=True)
        if ongoing:
            sheet.line(self.said(message("inventory.ongoing_note")), bold=True)
        sheet.line()
        return sheet

    def close(self, sheet: Sheet, warnings: Sequence[Notice]) -> None:
        write_closing(sheet, self._queries, self._heading, warnings, self._language)


def write_closing(
    sheet: Sheet, queries: Queries, made_of: Worksheet | Inventory, warnings: Sequence[Notice], language: Language
) -> None:
    """Ends a sheet with its warnings, and with when and from which files it was made."""
    if warnings:
        sheet.line()
        sheet.line(message("inventory.warnings").said(language), bold=True)
    time = f"{to_datetime(queries.clock.now_ms(), queries.zone):%d.%m.%Y %H:%M %z}"
    lines: list[str] = [notice.text for notice in warnings]
    lines += ["", message("inventory.made", time=time, version=aiskv.__version__)]
    if made_of.version:
        lines.append(message("returns.locked" if made_of.locked else "returns.version", version=made_of.version))
    lines += [message("inventory.digest", name=name, digest=digest) for name, digest in made_of.files.items()]
    for line in lines:
        sheet.line(in_language(line, language))
