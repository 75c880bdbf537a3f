"""A report as one CSV file, its tables one under another, for the Excel of its language."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from aiskv.i18n import message
from aiskv.reports.contents import Contents
from aiskv.reports.table import Cell, Table, as_text
from aiskv.text import Language

_DELIMITERS = {"en": ",", "ru": ";"}
# An Excel of the other language splits a line at the other delimiter, so a cell can begin after either.
_FORMULA = re.compile(r"""(^\s*|[,;\t\r\n]"*)(?=[=+\-@])""")


def write(contents: Contents, language: Language) -> bytes:
    return write_lines(_lines(contents, language), language)


def write_lines(rows: Iterable[Sequence[Cell]], language: Language) -> bytes:
    buffer = io.BytesIO()
    # Excel takes a file for UTF-8 only by its byte order mark.
    with io.TextIOWrapper(buffer, encoding="utf-8-sig", newline="") as text:
        lines = ([_text(cell, language) for cell in line] for line in rows)
        csv.writer(text, delimiter=_DELIMITERS[language]).writerows(lines)
        text.flush()
        return buffer.getvalue()


def _lines(contents: Contents, language: Language) -> Iterator[Sequence[Cell]]:
    yield [contents.title]
    yield from (*contents.facts, *contents.origin)
    yield from ([notice] for notice in contents.notices)
    for table in (*contents.tables, contents.listing):
        yield from ([], [table.title])
        yield from _table(table, language)
    yield from ([], [contents.notes_title])
    yield from ([note] for note in (*(table.note for table in contents.tables), *contents.notes) if note)


def _table(table: Table, language: Language) -> Iterator[Sequence[Cell]]:
    """Excel makes 330 of a cell 0330, quoted or not, so the code shares a cell with the name."""
    at = next((at for at, column in enumerate(table.columns) if column.kind == "code"), None)
    titles = [column.title for column in table.columns]
    if at is None:
        yield titles
        yield from table.rows()
        return
    yield [*titles[:at], message("reports.code_and_substance").said(language), *titles[at + 2 :]]
    for row in table.rows():
        yield [*row[:at], f"{row[at] or ''} {row[at + 1]}".lstrip(), *row[at + 2 :]]


def _text(cell: Cell, language: Language) -> str:
    text = as_text(cell, language, grouped=False)
    return text if isinstance(cell, int | float) else _FORMULA.sub(r"\1'", text)
