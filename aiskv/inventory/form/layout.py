"""The workbook's sheets and columns, made from the input models. A new method or key needs no code here."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Literal, TypeAlias

from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.inputs import Method
from aiskv.calculated.settings import Common, Outlet, Settings, Stack, SubstanceFacts
from aiskv.i18n import join, message, translated
from aiskv.inventory.form import headings
from aiskv.inventory.reference import Schema, description_of, schema_of
from aiskv.text import Text

Holds: TypeAlias = Literal["number", "integer", "boolean", "date", "text", "choice", "substance", "id"]

SITE, SUBSTANCES, OUTLETS, LIMITS, FUEL = "site", "substances", "outlets", "limits", "fuel"
"""The sheets that are no method's."""

_ELSEWHERE = ("method", "limits", "outlet", "years")
_DIGITS = {"code": 4, "number": 4}


@dataclass(frozen=True, eq=False)
class Column:
    """`key` is the dotted key, without the names and numbers of items."""

    key: str
    heading: Text
    holds: Holds
    hint: Text = field(default_factory=lambda: Text("", ""))
    required: bool = False
    choices: Mapping[str, Text] = field(default_factory=dict)
    """For a column of substances, the names that stand for a whole table of them."""
    bounds: tuple[float, float] | None = None
    several: bool = False
    """A cell may hold several numbers, parted by semicolons."""
    per_cent: float | None = None
    """What 1 % is in this column, if a percentage has a meaning in it."""
    digits: int = 0
    """Text that is typed as a number gets leading zeros up to this length."""


@dataclass(frozen=True, eq=False)
class Node:
    """A key's place on a sheet. `column` holds a value, a map's names, or the numbers of a list's items.

    A list has such numbers only if one item can take several rows.
    """

    kind: Literal["value", "table", "list", "map"]
    column: Column | None = None
    fields: Mapping[str, "Node"] = field(default_factory=dict)
    item: "Node | None" = None

    @cached_property
    def columns(self) -> list[Column]:
        inner = [*self.fields.values(), *filter(None, [self.item])]
        return [*filter(None, [self.column]), *(column for node in inner for column in node.columns)]

    @cached_property
    def is_one_row(self) -> bool:
        return self.kind == "value" or (self.kind == "table" and all(one.is_one_row for one in self.fields.values()))


@dataclass(frozen=True, eq=False)
class Layout:
    """One sheet. `owner` names the source or the substance that a row is about."""

    id: str
    name: Text
    title: Text
    about: Text
    owner: Column | None
    node: Node
    method: Method[Any] | None = None
    year: Column | None = None

    @cached_property
    def columns(self) -> list[Column]:
        return [*filter(None, [self.owner, self.year]), *self.node.columns]


@cache
def layouts() -> dict[str, Layout]:
    """Every sheet, in the order in which they are read: each names only what those before it declare."""

    def sheet(name: str, owner: Column | None, schema: Schema) -> Layout:
        title = message(f"inventory_form.sheet.{name}")
        return Layout(name, title, title, message(f"inventory_form.about.{name}"), owner, _node(schema, (), (), True))

    source = Column("id", message("inventory_form.source"), "id", message("inventory_form.source_hint"), True)
    year = Column(
        "year", message("inventory_form.year"), "integer", message("inventory_form.year_hint"), False, {}, (1980, 2200)
    )
    common, substance = schema_of(Common), Column("id", message("inventory_form.substance"), "substance", required=True)
    found = [sheet(SUBSTANCES, substance, schema_of(SubstanceFacts))]
    for method in catalogue().values():
        own = schema_of(method.inputs)
        node = _node(
            {**own, "properties": _without(common, *_ELSEWHERE)["properties"] | own["properties"]}, (), (), True
        )
        title, text = translated("methods", method.title), translated("methods", " ".join(own["description"].split()))
        about = message("inventory_form.about_method", about=text, source=translated("methods", method.source))
        found.append(Layout(method.id, headings.sheet_name(method), title, about, source, node, method, year))
    found += [
        sheet(OUTLETS, source, schema_of(Outlet)),
        sheet(LIMITS, source, common["properties"]["limits"]),
        sheet(FUEL, source, _without(schema_of(Stack), *Outlet.model_fields)),
        sheet(SITE, None, _without(schema_of(Settings), "file", "substances", "stacks")),
    ]
    return {layout.id: layout for layout in found}


def _without(schema: Schema, *keys: str) -> Schema:
    return {**schema, "properties": {key: one for key, one in schema["properties"].items() if key not in keys}}


def _node(schema: Schema, path: tuple[str, ...], labels: tuple[Text, ...], required: bool) -> Node:
    """`labels` are those of the keys in `path`. A column is `required` if every row of its table needs it."""
    key, hint = ".".join(path), description_of(schema)
    if "properties" in schema:
        return Node("table", fields=dict(_fields(schema, path, labels, required)))
    if isinstance(inner := schema.get("additionalProperties"), dict):
        words = schema.get("propertyNames", {}).get("enum", ())
        heading = headings.heading((*labels, headings.name_of_item(path, bool(words))))
        choices = {word: headings.choice(path, word) for word in words or schema.get("presets", ())}
        names = Column(f"{key}.*".lstrip("."), heading, "choice" if words else "substance", hint, required, choices)
        if "properties" in inner or "properties" in inner.get("items", ()):
            return Node("map", names, item=_node(inner, path, labels, required))
        return Node(
            "map", names, item=_node({**inner, "description": schema.get("description", "")}, path, labels, required)
        )
    if schema["type"] == "array" and schema["items"]["type"] not in ("number", "integer"):
        # A list of bare names is one of substances.
        item = _node(
            {"substance": True, "description": schema.get("description", ""), **schema["items"]}, path, labels, required
        )
        if item.is_one_row:
            return Node("list", item=item)
        heading, hint = (
            headings.heading((*labels, message("inventory_form.position"))),
            message("inventory_form.position_hint"),
        )
        return Node("list", Column(f"{key}.#".lstrip("."), heading, "integer", hint, bounds=(1, 10_000)), item=item)
    return Node("value", _column(schema, path, labels, required))


def _fields(
    schema: Schema, path: tuple[str, ...], labels: tuple[Text, ...], required: bool
) -> Iterator[tuple[str, Node]]:
    for key, inner in schema["properties"].items():
        # Only a measured source can have a limit on its concentration.
        if key != "mg_m3":
            label = headings.label((*path, key), description_of(inner))
            yield key, _node(inner, (*path, key), (*labels, label), required and key in schema.get("required", ()))


def _column(schema: Schema, path: tuple[str, ...], labels: tuple[Text, ...], required: bool) -> Column:
    one, name, hint = schema.get("items", schema), path[-1], description_of(schema)
    choices = {word: headings.choice(path, word) for word in one.get("enum", ())}
    holds: Holds = "choice" if choices else "date" if one.get("format") == "date" else one["type"]
    if one["type"] == "string" and holds not in ("choice", "date"):
        holds = "substance" if name == "substance" or schema.get("substance") else "text"
    bounds = (one.get("minimum", one.get("exclusiveMinimum")), one["maximum"]) if "maximum" in one else None
    if (default := schema.get("default")) is not None:
        shown = choices.get(default) or (headings.answer(default) if isinstance(default, bool) else f"{default:g}")
        hint = join(" ", [hint, message("inventory_form.if_blank", value=shown)])
    if "items" in schema:
        hint = join(" ", [hint, message("inventory_form.several")])
    per_cent = 1.0 if headings.unit(name) == "%" else 0.01 if bounds == (0, 1) and not headings.unit(name) else None
    heading = headings.heading(labels, headings.unit(name))
    return Column(
        ".".join(path),
        heading,
        holds,
        hint,
        required,
        choices,
        bounds,
        "items" in schema,
        per_cent,
        _DIGITS.get(name, 0),
    )
