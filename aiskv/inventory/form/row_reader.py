"""Builds tables from one sheet's rows, and remembers the cell that each value came from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from aiskv.i18n import message
from aiskv.inventory.form.cells import Cell, value_of
from aiskv.inventory.form.layout import Column, Layout, Node
from aiskv.inventory.form.spelling import Spelling
from aiskv.plant.section import KeyPath
from aiskv.text import Language, Text


@dataclass(frozen=True, eq=False)
class FoundSheet:
    """A sheet as the workbook has it. `numbers` says where each column is."""

    name: str
    layout: Layout
    language: Language
    numbers: Mapping[Column, int]


class Place(NamedTuple):
    """Where in the workbook a value came from. With no `column`, a whole row."""

    sheet: FoundSheet
    row: int
    column: Column | None = None

    @property
    def cell(self) -> str:
        first = min(self.sheet.numbers.values())
        return f"{get_column_letter(self.sheet.numbers.get(self.column, first) if self.column else first)}{self.row}"


@dataclass
class Findings:
    places: dict[KeyPath, Place] = field(default_factory=dict)
    """The cell of each key, or the cell in which a key that is not given would be."""
    mistakes: list[tuple[str | None, str | None, Text]] = field(default_factory=list)
    """The sheet, the cell, and what is wrong."""
    spoiled: set[KeyPath] = field(default_factory=set)
    """The keys whose cells were refused. Their absence is no mistake of its own."""

    def place(self, key: KeyPath) -> Place | None:
        return next((self.places[key[:n]] for n in range(len(key), 1, -1) if key[:n] in self.places), None)


class RowReader:
    """Builds tables from a sheet's rows.

    Set `row`, `cells` and `spelling`, and then `add` the row to what the rows above it have given.
    """

    def __init__(self, sheet: FoundSheet, findings: Findings) -> None:
        self.sheet, self.findings = sheet, findings
        self.row, self.cells, self.spelling = 0, dict[Column, Cell](), Spelling((), None)
        self.has_news = False
        """Whether the row has given anything that those above it have not."""
        self._last: dict[KeyPath, Any] = {}
        self._indexes: dict[KeyPath, dict[int, int]] = {}

    def refuse(self, column: Column | None, key: KeyPath, text: Text) -> None:
        self.findings.mistakes.append((self.sheet.name, Place(self.sheet, self.row, column).cell, text))
        self.findings.spoiled.add(key)
        self.has_news = True

    def read(self, column: Column, key: KeyPath) -> Any:
        """None if the cell is refused."""
        try:
            value = value_of(column, self.cells[column], self.sheet.language)
            return self.spelling.key(value) if column.holds == "substance" and value not in column.choices else value
        except ValueError as error:
            self.refuse(column, key, error.args[0])
            return None

    def begin(self, node: Node, key: KeyPath) -> dict[str, Any]:
        """A new table, which starts in this row."""
        self.has_news, places = True, self.findings.places
        places.setdefault(
            key, Place(self.sheet, self.row, node.columns[0] if len(key) > 3 and key[-2] != "years" else None)
        )
        for inner, column in _first_columns(node, key):
            places.setdefault(inner, Place(self.sheet, self.row, column))
        return {}

    def add(self, node: Node, known: Any, key: KeyPath) -> Any:
        """The value at a key with this row's cells added. None while it has none."""
        if not any(column in self.cells for column in node.columns):
            return known
        if node.kind == "table":
            table = self.begin(node, key) if known is None else known
            for name, inner in node.fields.items():
                if (value := self.add(inner, table.get(name), (*key, name))) is not None:
                    table[name] = value
            return table
        if node.item is None:
            assert node.column
            return self._value(node.column, known, key)
        return (self._entry if node.kind == "map" else self._item)(node.column, node.item, known, key)

    def _value(self, column: Column, known: Any, key: KeyPath) -> Any:
        if (value := self.read(column, key)) is None or (value == known and not column.several):
            return known
        if known is not None and not column.several:
            self.refuse(
                column, (*key, "again"), message("inventory_form.second_value", cell=self.findings.places[key].cell)
            )
            return known
        self.has_news, self.findings.places[key] = True, Place(self.sheet, self.row, column)
        return value if known is None else known + value

    def _item(self, numbers: Column | None, item: Node, known: Any, key: KeyPath) -> Any:
        items = known or []
        index = len(items)
        if numbers:
            if (number := self.read(numbers, key) if numbers in self.cells else self._last.get(key, 1)) is None:
                return known
            self._last[key], index = number, self._indexes.setdefault(key, {}).get(number, index)
        if (value := self.add(item, items[index] if index < len(items) else None, (*key, index))) is None:
            return known
        if numbers:
            self._indexes[key][self._last[key]] = index
        items[index : index + 1] = [value]
        return items

    def _entry(self, names: Column | None, item: Node, known: Any, key: KeyPath) -> Any:
        assert names
        if names in self.cells:
            name = self._last[key] = self.read(names, key)
        elif item.is_one_row or key not in self._last:
            self.refuse(names, key, message("inventory_form.blank"))
            return known
        elif (name := self._last[key]) is None:
            return known
        if name is None:
            # Its values may have mistakes of their own.
            self.add(item, None, (*key, self.row))
            return known
        is_filled, is_preset = (
            any(c in self.cells for c in item.columns),
            names.holds == "substance" and name in names.choices,
        )
        if is_preset or isinstance(known, str):
            if is_filled or not is_preset or known not in (None, name):
                self.refuse(names, key, message("inventory_form.preset_alone"))
                return known
            self.has_news |= known is None
            return name
        table = known or {}
        if not is_filled and name not in table:
            self.refuse(item.columns[0], key, message("inventory_form.blank"))
        elif (value := self.add(item, table.get(name), (*key, name))) is not None:
            self.findings.places.setdefault((*key, name), Place(self.sheet, self.row, names))
            table[name] = value
        return table or None


def _first_columns(node: Node, key: KeyPath) -> Iterator[tuple[KeyPath, Column]]:
    for name, inner in node.fields.items():
        yield (*key, name), next((column for column in inner.columns if column.required), inner.columns[0])
