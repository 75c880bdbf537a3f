"""Lays the inventory's tables out in rows. A list or a map runs down its columns, beside the keys around it."""

from collections.abc import Collection, Iterator
from datetime import date
from itertools import zip_longest
from typing import Any, TypeAlias

from aiskv.calculated.settings import Outlet
from aiskv.editing.values import as_list
from aiskv.i18n import formatted, join
from aiskv.inventory.form import headings
from aiskv.inventory.form.layout import FUEL, LIMITS, OUTLETS, SITE, SUBSTANCES, Column, Layout, Node, layouts
from aiskv.inventory.form.spelling import Spelling
from aiskv.plant.periods import Table
from aiskv.plant.section import KeyPath
from aiskv.plant.site import Plant
from aiskv.substances import find

Line: TypeAlias = dict[Column, Any]

_TYPES = {"number": (int, float), "integer": (int,), "boolean": (bool,), "date": (date, str), "text": (str, int)}


class UnfitError(Exception):
    """The tables have a key or a value that no cell can hold."""


def own_names(plant: Plant, tables: Table) -> set[str]:
    """The substances that the site has named itself."""
    declared = _table(_table(tables.get("inventory", {})).get("substances", {}))
    own = {name for name, facts in declared.items() if not find(name) or "code" in _table(facts)}
    return own | {name for name in plant.substances if not find(name) or plant.substances[name].code}


def records(tables: Table) -> Iterator[tuple[str, KeyPath, str | None, Table]]:
    """Each sheet's parts of the tables: the sheet, the key of the part, the source or substance, and its values."""
    settings = dict(_table(tables.get("inventory", {})))
    for name, facts in _table(settings.pop("substances", {})).items():
        yield SUBSTANCES, ("inventory", "substances", name), name, _table(facts)
    for name, stack in _table(settings.pop("stacks", {})).items():
        for sheet in (OUTLETS, FUEL):
            if own := {
                key: one for key, one in _table(stack).items() if (key in Outlet.model_fields) == (sheet == OUTLETS)
            }:
                yield sheet, ("inventory", "stacks", name), name, own
    for name, source in _table(tables.get("calculated", {})).items():
        own = dict(_table(source))
        parts = [(sheet, key, own.pop(key)) for sheet, key in ((OUTLETS, "outlet"), (LIMITS, "limits")) if key in own]
        if (method := str(own.get("method"))) not in layouts() or not layouts()[method].method:
            raise UnfitError
        yield method, ("calculated", name), name, own
        yield from ((sheet, ("calculated", name, key), name, _table(part)) for sheet, key, part in parts)
    yield SITE, ("inventory",), None, settings


def spelling_of(tables: Table, key: KeyPath, own: Collection[str]) -> Spelling:
    """For the part of the tables at this key. A source spells a substance in the same way on every sheet."""
    found: Any = tables
    for part in key[:2]:
        found = found.get(part) if isinstance(found, dict) else None
    if key[1:2] == ("stacks",):
        found = found and found.get(key[2])
    elif key == ("inventory",):
        found = {name: one for name, one in (found or {}).items() if name not in ("substances", "stacks")}
    return Spelling(own, dict.fromkeys(found or ()) if key[1:2] == ("substances",) and key[0] == "inventory" else found)


def sheet_lines(tables: Table, own: Collection[str]) -> dict[str, list[Line]]:
    """The rows of each sheet that has any. Raises UnfitError."""
    found: dict[str, list[Line]] = {}
    substances = spelling_of(tables, ("inventory", "substances"), own)
    for sheet, key, name, table in records(tables):
        spelling = substances if sheet == SUBSTANCES else spelling_of(tables, key, own)
        shown = spelling.shown(name) if name and sheet == SUBSTANCES else name
        if lines := record_lines(layouts()[sheet], shown, table, spelling):
            found.setdefault(sheet, []).extend(lines)
    return found


def record_lines(layout: Layout, name: str | None, table: Table, spelling: Spelling) -> list[Line]:
    """The rows of one source or substance.

    Every row repeats whose it is, so that sorting and filtering a sheet loses nothing.
    """
    if layout.owner is None:
        return _lines(layout.node, table, spelling)
    blocks: list[tuple[Line, Any]] = [({layout.owner: name}, table)]
    if layout.year:
        blocks = [({layout.owner: name}, {key: one for key, one in table.items() if key not in ("method", "years")})]
        for year, changes in _table(table.get("years", {})).items():
            blocks.append(({layout.owner: name, layout.year: int(year) if year.isdecimal() else year}, changes))
    return [whose | line for whose, values in blocks for line in _lines(layout.node, values, spelling) or [{}]]


def _lines(node: Node, value: Any, spelling: Spelling) -> list[Line]:
    column, item = node.column, node.item
    if node.kind == "table":
        if _table(value).keys() - node.fields.keys():
            raise UnfitError
        parts = (_lines(node.fields[key], inner, spelling) for key, inner in value.items())
        return [{c: v for line in lines for c, v in line.items()} for lines in zip_longest(*parts, fillvalue={})]
    if item is None:
        assert column
        return [{column: cell_value(column, value, spelling)}]
    if node.kind == "map" and isinstance(value, str) and column and value in column.choices:
        return [{column: column.choices[value]}]
    entries = _table(value).items() if node.kind == "map" else enumerate(as_list(value), 1)
    return [
        ({column: cell_value(column, name, spelling)} if column else {}) | line
        for name, inner in entries
        for line in _lines(item, inner, spelling) or [{}]
    ]


def cell_value(column: Column, value: Any, spelling: Spelling) -> Any:
    if column.several and isinstance(value, list) and all(type(one) in (int, float) for one in value):
        return value[0] if len(value) == 1 else join("; ", map(formatted, value))
    if type(value) not in _TYPES.get(column.holds, (str,)):
        raise UnfitError
    if column.holds == "boolean":
        return headings.answer(value)
    if column.holds == "text":
        return str(value).zfill(column.digits if isinstance(value, int) else 0)
    return spelling.shown(value) if column.holds == "substance" else column.choices.get(value, value)


def _table(value: Any) -> Table:
    if not isinstance(value, dict):
        raise UnfitError
    return value
