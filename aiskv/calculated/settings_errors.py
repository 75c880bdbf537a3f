"""Pydantic's errors in the inventory's tables, said in the file's own terms."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from aiskv.plant.messages import key_of, problem_of
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.suggestions import choices

M = TypeVar("M", bound=BaseModel)


def validated(model: type[M], data: Any, key: KeyPath, also: tuple[str, ...] = ()) -> tuple[M | None, list[Problem]]:
    """`also` are keys that the same table may have, and that another model takes."""
    try:
        return model.model_validate(data), []
    except ValidationError as failure:
        problems = [_problem(model, error, also) for error in failure.errors()]
    return None, [Problem((*key, *problem.key), problem.text) for problem in problems]


def is_lack(problem: Problem) -> bool:
    return problem.text.startswith(("is missing", "needs "))


def _problem(model: type[BaseModel], error: ErrorDetails, also: tuple[str, ...]) -> Problem:
    key = key_of(error)
    if error["type"] == "extra_forbidden":
        known = [*_fields(model, key[:-1]), *(() if key[:-1] else also)]
        return Problem(key, f"is not a known key. {choices(str(key[-1]), known)}")
    if error["type"] == "missing":
        field = _fields(model, key[:-1]).get(str(key[-1]))
        words = [word for word in get_args(field and field.annotation) if isinstance(word, str)]
        mend = choices("", words) if words else f"Add it. {(field and field.description) or ''}".strip()
        return Problem(key, f"is missing. {mend}")
    if error["type"] == "too_short":
        return Problem(key, f"has too few items. Give at least {error['ctx']['min_length']}.")
    if error["type"] == "list_type":
        return Problem(key, "must be a list: write it in square brackets, or its tables as [[…]].")
    return problem_of(error)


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
