"""Turns pydantic's errors into problems in the plant file's own terms."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import Tag
from pydantic_core import ErrorDetails

from aiskv.calc.units import PROCESS_UNITS
from aiskv.i18n import join, message
from aiskv.plant.devices import TAGS
from aiskv.plant.section import KeyPath, Problem, Section
from aiskv.plant.site import Plant
from aiskv.plant.substances import BUILT_IN
from aiskv.plant.suggestions import choices, nearest
from aiskv.text import Text

_KINDS = ("float", "finite", "int", "string", "bool", "date", "dict", "model", "tuple")
_BOUNDS = ("gt", "ge", "lt", "le")
_WITH_ADVICE = ("site", "timezone", "channels", "dwell", "table")


def problem_of(error: ErrorDetails) -> Problem:
    """The problem that an error describes. For an unknown key, `depends_on` holds the key that was probably meant."""
    key = key_of(error)
    if error["type"] == "extra_forbidden":
        if table := _home_of(error):
            return Problem(key, message("plant.wrong_place", table=table), ((*key[:-1], table, key[-1]),))
        known = list(_fields(error["loc"][:-1]))
        meant = nearest(str(key[-1]), known)
        text = message("plant.unknown_key", advice=choices(str(key[-1]), known))
        return Problem(key, text, ((*key[:-1], meant),) if meant else ())
    if error["type"] == "missing":
        words = [word for word in get_args(_fields(error["loc"][:-1]).get(str(key[-1]))) if isinstance(word, str)]
        advice = [choices("", words)] if words else []
        advice += [message(f"plant.add.{key[-1]}")] if key[-1] in _WITH_ADVICE else []
        return Problem(key, message("plant.missing", advice=join(" ", advice) or message("plant.add_it")))
    return Problem(key, value_text(error))


def value_text(error: ErrorDetails) -> Text:
    """What is wrong with a value, in any table."""
    kind, context, given = error["type"], error.get("ctx", {}), _shown(error["input"])
    if kind == "value_error":
        return join("", [str(context["error"])])
    if kind == "literal_error":
        allowed = join(message("common.or"), context["expected"].replace("'", '"').split(" or "))
        return message("plant.not_allowed", value=given, allowed=allowed)
    if kind in ("too_long", "string_too_long"):
        return message("plant.too_long", limit=context["max_length"])
    if kind == "string_too_short":
        return message("plant.empty")
    for bound in context.keys() & _BOUNDS:
        return message(f"plant.bound.{bound}", value=given, bound=str(context[bound]))
    if (wanted := kind.partition("_")[0]) in _KINDS:
        return message(f"plant.kind.{wanted.replace('model', 'dict')}", value=given)
    return message("plant.bad_value", reason=error["msg"])


def key_of(error: ErrorDetails) -> KeyPath:
    return tuple(part for part in error["loc"] if part not in (*TAGS, "[key]"))


def keys_at(place: KeyPath) -> list[str]:
    """The keys that the table at this place can have."""
    return list(_fields(place))


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return message("plant.a_table" if isinstance(value, dict) else "plant.a_list")
    text = f'"{value}"' if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 60 else text[:60] + "…"


def _home_of(error: ErrorDetails) -> str | None:
    """The one table, a level down, that has the key which is unknown here."""
    fields, name = _fields(error["loc"][:-1]), str(error["loc"][-1])
    if "channels" in fields and isinstance(error["input"], dict) and (name in BUILT_IN or name in PROCESS_UNITS):
        return "channels"
    tables = {table: kind for table, kind in fields.items() if getattr(kind, "__origin__", None) is not dict}
    homes = [table for table, kind in tables.items() if name in _fields_of(kind)]
    return homes[0] if len(homes) == 1 else None


def _fields(place: KeyPath) -> dict[str, Any]:
    """The keys that the table at this place can have, with their types. A tag in it picks the protocol."""
    annotation: Any = Plant
    tag, skip = None, False
    for part in place:
        if part in TAGS and not skip:
            tag = str(part)
        elif skip or isinstance(part, int):
            skip = False
        else:
            annotation, tag = _fields_of(annotation, tag).get(part), None
            # The part after a table of ids, such as [sources], is the user's own name.
            skip = getattr(annotation, "__origin__", None) is dict
    return _fields_of(annotation, tag)


def _fields_of(annotation: Any, tag: str | None = None) -> dict[str, Any]:
    return {
        field.alias or name: field.annotation
        for section in _sections(annotation, tag)
        for name, field in section.model_fields.items()
    }


def _sections(annotation: Any, tag: str | None) -> Iterator[type[Section]]:
    if arguments := get_args(annotation):
        if tag and any(isinstance(argument, Tag) and argument.tag != tag for argument in arguments):
            return
        for argument in arguments:
            yield from _sections(argument, tag)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
