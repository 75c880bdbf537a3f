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
from aiskv.inventory.rows import InputRow, MethodRow
from aiskv.plant.suggestions import choices

Schema = Mapping[str, Any]

_KINDS = {"boolean": "true or false", "string": "text", "object": "a table", "array": "a list"}


def methods(only: str | None = None) -> list[MethodRow]:
    if only is not None and only not in catalogue():
        raise NotFoundError(f'There is no method "{only[:64]}". {choices(only, catalogue())}')
    return [_described(method) for method in catalogue().values() if only in (None, method.id)]


def keys_of(model: type[BaseModel], leaving: tuple[str, ...] = ()) -> list[InputRow]:
    """The keys in `leaving` are listed without what is inside them."""
    return list(_keys(_schema(model), "", leaving))


def _described(method: Method[Any]) -> MethodRow:
    description, schema = " ".join((inspect.getdoc(method.inputs) or "").split()), _schema(method.inputs)
    head = [
        *_comment(f"{method.title}. Source: {method.source}."),
        *_comment(description),
        f"[calculated.{method.id}-1]",
    ]
    lines = [*head, f'method = "{method.id}"', *_toml(schema, method.example, f"calculated.{method.id}-1")]
    return MethodRow(
        method=method.id,
        title=method.title,
        title_ru=method.title_ru,
        reference=method.source,
        description=description,
        inputs=list(_keys(schema, "", ())),
        departures=list(method.departures),
        example="\n".join(lines) + "\n",
    )


def _schema(model: type[BaseModel]) -> Schema:
    """With each reference put in its place, and each optional value standing for itself."""
    whole = model.model_json_schema()

    def plain(part: Any) -> Any:
        if not isinstance(part, dict):
            return part
        inner = part["anyOf"][0] if "anyOf" in part else {}
        if "$ref" in part:
            inner = whole["$defs"][part["$ref"].rpartition("/")[2]]
        return {
            **(plain(inner) if inner else {}),
            **{key: plain(value) for key, value in part.items() if key not in ("anyOf", "$ref", "$defs")},
        }

    return dict(plain(whole))


def _table(schema: Schema) -> tuple[Schema | None, str]:
    """The keys of the table, or of each of the tables, that a key holds, and how they are written after it."""
    for inner, mark in ((schema, ""), (schema.get("items"), "[]"), (schema.get("additionalProperties"), ".*")):
        if isinstance(inner, dict) and "properties" in inner:
            return inner, mark
    return None, ""


def _keys(schema: Schema, prefix: str, leaving: tuple[str, ...]) -> Iterator[InputRow]:
    for key, field in schema["properties"].items():
        required, (inner, mark) = key in schema.get("required", ()), _table(field)
        values = {"": "a table", "[]": "a list of tables", ".*": "tables by name"}[mark] if inner else _values(field)
        yield InputRow(key=prefix + key, required=required, values=values, description=_description(field))
        if inner and key not in leaving:
            yield from _keys(inner, f"{prefix}{key}{mark}.", leaving)


def _description(field: Schema) -> str:
    return " ".join(field.get("description", "").split())


def _values(field: Schema) -> str:
    if "enum" in field:
        text = ", ".join(f'"{word}"' for word in field["enum"])
    elif "maximum" in field and field["type"] in ("number", "integer"):
        low = f"above {shown(field['exclusiveMinimum'])}" if "exclusiveMinimum" in field else shown(field["minimum"])
        text = f"{'a whole number, ' * (field['type'] == 'integer')}{low} to {shown(field['maximum'])}"
    elif isinstance(each := field.get("additionalProperties"), dict) and "maximum" in each.get("items", each):
        text = f"a table; each {_values(each.get('items', each))}"
    else:
        text = "a date" if field.get("format") == "date" else _KINDS[field["type"]]
    return text if field.get("default") is None else f"{text}; {json.dumps(field['default'])} by default"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 118, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_inline(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z][\w-]*", key) else json.dumps(key, ensure_ascii=False)


def _toml(schema: Schema, example: Mapping[str, Any], name: str, *, commented: bool = True) -> Iterator[str]:
    """A table's own values, then the tables inside it. Only the first table of a list is commented."""
    tables = []
    for key, field in schema["properties"].items():
        if _table(field)[0] and key in example:
            tables.append((key, field))
            continue
        remark = f"{_description(field)} ({_values(field)})" if "enum" in field else _description(field)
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
            yield from ["", *_comment(_description(field)) * (commented and not place), head]
            yield from _toml(inner, part, path, commented=commented and not place)
