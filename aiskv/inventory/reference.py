"""The methods described from their models: for the command, the route and the reference page."""

import inspect
import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.inputs import Method
from aiskv.calculated.terms import shown
from aiskv.errors import NotFoundError
from aiskv.i18n import join, message, translated
from aiskv.inventory.rows import InputRow, MethodRow, with_russian
from aiskv.plant.suggestions import choices
from aiskv.text import Language, Text

Schema = Mapping[str, Any]

_TABLES = {"": "object", "[]": "tables", ".*": "named_tables"}


def methods(only: str | None = None) -> list[MethodRow]:
    if only is not None and only not in catalogue():
        raise NotFoundError(message("inventory.no_method", method=only[:64], advice=choices(only, catalogue())))
    return [_described(method) for method in catalogue().values() if only in (None, method.id)]


def keys_of(model: type[BaseModel], leaving: tuple[str, ...] = ()) -> list[InputRow]:
    """The keys in `leaving` are listed without what is inside them."""
    return list(_keys(schema_of(model), "", leaving))


def method_texts(method: Method[Any]) -> dict[str, Any]:
    """The fields of a row that name a method and its source, and say where it departs from that."""
    title, reference, *departures = (
        translated("methods", t) for t in (method.title, method.source, *method.departures)
    )
    return with_russian(title=title, reference=reference, departures=departures)


def _described(method: Method[Any]) -> MethodRow:
    description = translated("methods", " ".join((inspect.getdoc(method.inputs) or "").split()))
    texts, schema, name = method_texts(method), schema_of(method.inputs), f"calculated.{method.id}-1"
    title = message(
        "inventory.example_title",
        title=translated("methods", method.title),
        source=translated("methods", method.source),
    )

    def example(language: Language) -> str:
        head = [*_comment(title.said(language)), *_comment(description.said(language)), f"[{name}]"]
        return "\n".join([*head, f'method = "{method.id}"', *_toml(schema, method.example, name, language), ""])

    texts |= with_russian(description=description, example=Text(example("en"), example("ru")))
    return MethodRow(method=method.id, kind=method.kind, inputs=list(_keys(schema, "", ())), **texts)


def schema_of(model: type[BaseModel]) -> Schema:
    """With each reference put in its place, and each optional value standing for itself."""
    root = model.model_json_schema()

    def plain(part: Any) -> Any:
        if not isinstance(part, dict):
            return part
        inner = part["anyOf"][0] if "anyOf" in part else {}
        if "$ref" in part:
            inner = root["$defs"][part["$ref"].rpartition("/")[2]]
        return {
            **(plain(inner) if inner else {}),
            **{key: plain(value) for key, value in part.items() if key not in ("anyOf", "$ref", "$defs")},
        }

    return dict(plain(root))


def _table(schema: Schema) -> tuple[Schema | None, str]:
    """The keys of the table, or of each of the tables, that a key holds, and how they are written after it."""
    for inner, mark in ((schema, ""), (schema.get("items"), "[]"), (schema.get("additionalProperties"), ".*")):
        if isinstance(inner, dict) and "properties" in inner:
            return inner, mark
    return None, ""


def _keys(schema: Schema, prefix: str, leaving: tuple[str, ...]) -> Iterator[InputRow]:
    for key, field in schema["properties"].items():
        required, (inner, mark) = key in schema.get("required", ()), _table(field)
        values = message(f"inventory.values.{_TABLES[mark]}") if inner else _values(field)
        yield InputRow(
            key=prefix + key, required=required, **with_russian(values=values, description=description_of(field))
        )
        if inner and key not in leaving:
            yield from _keys(inner, f"{prefix}{key}{mark}.", leaving)


def description_of(field: Schema) -> Text:
    return translated("methods", " ".join(field.get("description", "").split()))


def _values(field: Schema) -> Text:
    if "enum" in field:
        text = join(", ", (f'"{word}"' for word in field["enum"]))
    elif "maximum" in field and field["type"] in ("number", "integer"):
        low, high = shown(field.get("minimum", field.get("exclusiveMinimum"))), shown(field["maximum"])
        text = message("inventory.range" if "minimum" in field else "inventory.range_above", low=low, high=high)
        text = message("inventory.whole_number", range=text) if field["type"] == "integer" else text
    elif isinstance(each := field.get("additionalProperties"), dict) and "maximum" in each.get("items", each):
        text = message("inventory.table_of", values=_values(each.get("items", each)))
    else:
        text = message(f"inventory.values.{'date' if field.get('format') == 'date' else field['type']}")
    default = field.get("default")
    return text if default is None else message("inventory.with_default", values=text, default=json.dumps(default))


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 118, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z][\w-]*", key) else json.dumps(key, ensure_ascii=False)


def _toml(schema: Schema, example: Mapping[str, Any], name: str, language: Language | None) -> Iterator[str]:
    """A table's own values, then the tables inside it. Comments, in `language`, go on a list's first table only."""
    tables, commented = [], language is not None
    for key, field in schema["properties"].items():
        if _table(field)[0] and key in example:
            tables.append((key, field))
            continue
        remark = description_of(field).said(language or "en") + (
            f" ({_values(field).said(language or 'en')})" if "enum" in field else ""
        )
        if key in example:
            line = f"{key} = {_inline(example[key])}"
        elif commented:
            line = f"# {key} = {'…' if field.get('default') is None else _inline(field['default'])}"
        else:
            continue
        if commented and len(short := f"{line:<34}  # {remark}") <= 120:
            yield short
        else:
            yield from [*_comment(remark) * commented, line]
    for key, field in tables:
        inner, mark = _table(field)
        assert inner
        if mark == ".*":
            parts = [(f"[{name}.{key}.{_key(own)}]", f"{name}.{key}.{own}", part) for own, part in example[key].items()]
        else:
            head = f"[[{name}.{key}]]" if mark else f"[{name}.{key}]"
            parts = [(head, f"{name}.{key}", part) for part in (example[key] if mark else [example[key]])]
        for place, (head, path, part) in enumerate(parts):
            yield from ["", *_comment(description_of(field).said(language or "en")) * (commented and not place), head]
            yield from _toml(inner, part, path, None if place else language)
