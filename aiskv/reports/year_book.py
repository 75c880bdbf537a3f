"""What the workbooks of the fee and the returns share: a heading, the warnings, and what they were made from."""

from collections.abc import Sequence

import aiskv
from aiskv.calc.timeline import to_datetime
from aiskv.i18n import message
from aiskv.inventory.rows import Notice, Worksheet
from aiskv.queries.queries import Queries
from aiskv.reports.sheets import Sheet, Value, new_book
from aiskv.text import Language, in_language


class YearBook:
    def __init__(self, queries: Queries, heading: Worksheet, language: Language) -> None:
        self.book, self._heading, self._language = new_book(), heading, language
        self._made = to_datetime(queries.clock.now_ms(), queries.zone)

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
        for flag in [message("returns.incomplete_note")] * (not complete) + [
            message("inventory.ongoing_note")
        ] * ongoing:
            sheet.line(self.said(flag), bold=True)
        sheet.line()
        return sheet

    def close(self, sheet: Sheet, warnings: Sequence[Notice]) -> None:
        heading = self._heading
        if warnings:
            sheet.line()
            sheet.line(self.said(message("inventory.warnings")), bold=True)
        lines: list[str] = [notice.text for notice in warnings]
        lines += ["", message("inventory.made", time=f"{self._made:%d.%m.%Y %H:%M %z}", version=aiskv.__version__)]
        if heading.version:
            lines.append(message("returns.locked" if heading.locked else "returns.version", version=heading.version))
        lines += [message("inventory.digest", name=name, digest=digest) for name, digest in heading.files.items()]
        for line in lines:
            sheet.line(self.said(line))
