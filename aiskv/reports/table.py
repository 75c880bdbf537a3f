"""A table as every format gets it. Cells keep their types until a format writes them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, NamedTuple, TypeAlias

from aiskv.calc.timeline import to_ms
from aiskv.i18n import formatted
from aiskv.i18n.numbers import rounded
from aiskv.i18n.times import local_minute
from aiskv.text import Language, Text, in_language

Tone: TypeAlias = Literal["plain", "good", "caution", "bad"]


class Toned(NamedTuple):
    """Text whose colour helps the eye. The words say the same, as reports are printed in black and white."""

    text: str
    tone: Tone

    def said(self, language: Language) -> "Toned":
        return Toned(in_language(self.text, language), self.tone)


Cell: TypeAlias = str | int | float | date | Toned | None


class Column(NamedTuple):
    """`width` is in characters. The substance's name follows its code."""

    title: str
    width: int = 12
    kind: Literal["number", "text", "code", "source"] = "number"


@dataclass(frozen=True)
class Table:
    """`name` is short enough for a worksheet's tab. `if_empty` is said in place of a table with no rows."""

    name: str
    title: str
    columns: Sequence[Column]
    rows: Callable[[], Iterable[Sequence[Cell]]]
    note: str = ""
    if_empty: str = ""

    def said(self, language: Language) -> "Table":
        """The same table with every text in one language."""
        texts = self.name, self.title, self.note, self.if_empty
        name, title, note, if_empty = (in_language(text, language) for text in texts)
        columns = [column._replace(title=in_language(column.title, language)) for column in self.columns]

        def rows() -> Iterable[Sequence[Cell]]:
            return ([c.said(language) if isinstance(c, Text | Toned) else c for c in row] for row in self.rows())

        return Table(name, title, columns, rows, note, if_empty)


def as_text(cell: Cell, language: Language, *, grouped: bool = True) -> str:
    if isinstance(cell, Toned):
        return cell.text
    if isinstance(cell, float):
        return rounded(cell, grouped=grouped).said(language)
    if isinstance(cell, datetime):
        return minute(cell).said(language)
    if isinstance(cell, date):
        return formatted(cell).said(language)
    return "" if cell is None else str(cell)


def minute(moment: datetime) -> Text:
    assert moment.tzinfo
    return local_minute(to_ms(moment), moment.tzinfo)
