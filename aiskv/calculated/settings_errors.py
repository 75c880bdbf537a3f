"""Pydantic's errors in the inventory's tables, said in the file's own terms."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from aiskv.i18n import join, message, translated
from aiskv.plant.messages import key_of, value_text
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.suggestions import choices

M = TypeVar("M", bound=BaseModel)


def validated(model: type[M], data: Any, key: KeyPath, also: tuple[str, ...] = ()) -> tuple[M | None, list[Problem]]:
    """The checked table, or its problems. `also` are keys of the same table that another model takes."""
    try:
        return model.model_validate(data), []
    except ValidationError as failure:
        problems = [_problem(model, error, also) for error in failure.errors()]
    return None, [Problem((*key, *problem.key), problem.text) for problem in problems]


def is_lack(problem: Problem) -> bool:
    return problem.text.code in ("plant.missing", "calculated.needs", "calculated.needs_one_of")


def _problem(model: type[BaseModel], error: ErrorDetails, also: tuple[str, ...]) -> Problem:
    key = key_of(error)
    if error["type"] == "extra_forbidden":
        known = [*_fields(model, key[:-1]), *(() if key[:-1] else also)]
        return Problem(key, message("plant.unknown_key", advice=choices(str(key[-1]), known)))
    if error["type"] == "missing":
        field = _fields(model, key[:-1]).get(str(key[-1]))
        words = [word for word in get_args(field and field.annotation) if isinstance(word, str)]
        meaning = [translated("methods", field.description)] if field and field.description else []
        advice = choices("", words) if words else join(" ", [message("plant.add_it"), *meaning])
        return Problem(key, message("plant.missing", advice=advice))
    if error["type"] == "too_short":
        return Problem(key, message("calculated.too_few_items", least=error["ctx"]["min_length"]))
    if error["type"] == "list_type":
        return Problem(key, message("calculated.not_a_list"))
    return Problem(key, value_text(error))


def _fields(model: type[BaseModel], key: KeyPath) -> dict[str, FieldInfo]:
    """The keys of the table at this place. A list's index and a user's own name lead to no other table."""
    fields, own_name = _by_key(model), False
    for part in key:
        if own_name or part not in fields:
            own_name = False
            continue
        types = list(_types(fields[str(part)].annotation))
        inner = next((t for t in types if isinstance(t, type) and issubclass(t, BaseModel)), None)
        fields, own_name = _by_key(inner) if inner else {}, dict in types
    return fields


def _by_key(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _types(annotation: Any) -> Iterator[Any]:
    if arguments := get_args(annotation):
        yield getattr(annotation, "__origin__", None)
        for argument in arguments:
            yield from _types(argument)
    else:
        yield annotation
