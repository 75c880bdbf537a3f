"""Edits of a plant file's values, and the typing of what a person has entered by the kind of its key."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime
from typing import Any, NamedTuple

from aiskv.editing.schema import ROOT, Node
from aiskv.editing.values import as_list, same
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.periods import Table
from aiskv.plant.section import KeyPath, Problem
from aiskv.text import Text

DEEPEST_KEY = 16
_UNITS = {"мс": "ms", "с": "s", "сек": "s", "мин": "min", "ч": "h", "сут": "d", "д": "d", "дн": "d"}


class Edit(NamedTuple):
    """Gives a key its value, or with None takes it out. A number in the key is a place in a list, from 0."""

    key: KeyPath
    value: Any


def edited(data: Table, edits: Iterable[tuple[KeyPath, Any]]) -> Table:
    """The values with the edits made in turn. Missing tables are added, and the place after a list's end appends.

    The result shares what is unchanged with `data`, which stays as it is.
    """
    result = data
    for key, value in edits:
        if not key or not isinstance(key[0], str):
            raise InputError(message("editing.no_key"))
        result = _set(result, key, 0, _checked(value, key))
    typed_data: Table = _typed(result, data, ROOT)
    return typed_data


def _refusal(key: KeyPath, text: Text) -> InputError:
    return InputError(Problem(key, text).__str__())


def _checked(value: Any, key: KeyPath) -> Any:
    """A copy that TOML can hold. A table's null is a key that is not given."""
    if len(key) > DEEPEST_KEY:
        raise _refusal(key[:DEEPEST_KEY], message("editing.too_deep", most=DEEPEST_KEY))
    if any(isinstance(text, str) and re.search(r"[\0-\x08\n-\x1f\x7f\ud800-\udfff]", text) for text in (*key, value)):
        raise _refusal(key, message("plant.control_character"))
    if isinstance(value, dict):
        return {name: _checked(one, (*key, name)) for name, one in value.items() if one is not None}
    if isinstance(value, list | tuple):
        return [_checked("" if one is None else one, (*key, place)) for place, one in enumerate(value)]
    if isinstance(value, int) and abs(value) >= 2**64:
        raise _refusal(key, message("editing.too_large"))
    return value


def _set(holder: Any, key: KeyPath, depth: int, value: Any) -> Any:
    if depth == len(key) or (holder is None and value is None):
        return value
    part = key[depth]
    if isinstance(part, int):
        items = as_list(holder)
        if not 0 <= part <= len(items):
            raise _refusal(key[: depth + 1], message("editing.no_place"))
        new = _set(items[part] if part < len(items) else None, key, depth + 1, value)
        items = [*items[:part], *([] if new is None else [new]), *items[part + 1 :]]
        return items[0] if len(items) == 1 and isinstance(holder, dict) else items
    if isinstance(holder, list):
        raise _refusal(key[:depth], message("editing.is_list"))
    table = dict(holder) if isinstance(holder, dict) else {}
    table[part] = _set(table.get(part), key, depth + 1, value)
    return {name: one for name, one in table.items() if one is not None}


def _typed(value: Any, old: Any, node: Node | None) -> Any:
    """What cannot be read as its kind stays as it is, for the models to name the mistake."""
    if node is None or same(value, old):
        return value
    if node.kind == "list" and not isinstance(value, list):
        return _typed(value, old, node.item)
    if isinstance(value, dict):
        olds = old if isinstance(old, dict) else {}
        return {name: _typed(one, olds.get(name), node.inner(name, value)) for name, one in value.items()}
    if isinstance(value, list):
        items = as_list(old)
        return [_typed(one, items[at] if at < len(items) else None, node.item or node) for at, one in enumerate(value)]
    if not isinstance(value, str):
        return value
    if node.kind in ("number", "integer", "pair") or (node.kind == "table" and node.inner("value")):
        return _number(value)
    if node.kind == "choice":
        return next((option for option in node.options if str(option) == value), value)
    if node.kind == "duration" and (found := re.fullmatch(r"\s*([\d.,]+)\s*([^\W\d]+)\.?\s*", value)):
        return found[1].replace(",", ".") + _UNITS.get(found[2].lower(), found[2])
    return _moment(value, node) if node.kind in ("date", "moment") else value


def _number(text: str) -> Any:
    plain = re.sub(r"\s", "", text).replace(",", ".").replace("−", "-")
    if re.fullmatch(r"[+-]?[0-9]{1,18}|0[xX][0-9a-fA-F]{1,15}", plain):
        return int(plain, 16 if "x" in plain.lower() else 10)
    is_decimal = re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", plain)
    return float(plain) if is_decimal and math.isfinite(float(plain)) else text


def _moment(text: str, node: Node) -> Any:
    iso = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", text.strip())
    with suppress(ValueError):
        return datetime.fromisoformat(iso) if node.kind == "moment" and len(iso) > 10 else date.fromisoformat(iso)
    return text
