"""Parses a plant file's text into a checked plant, or lists all of its problems at once."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any
from weakref import WeakValueDictionary

from pydantic import ValidationError

from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.plant import check_site, periods
from aiskv.plant.features.permit import WITHOUT_CHANNEL
from aiskv.plant.messages import key_of, problem_of
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.site import Plant
from aiskv.plant.source import Source
from aiskv.plant.syntax import read_toml
from aiskv.text import Text

MOST_PROBLEMS_SHOWN = 100
_DEEPEST_KEY = 12
_WITHOUT_SECRETS = ("site", "method", "substances", "limits", "sources", "adverse_weather", "fee")
_ANY_SITE = {"id": "site", "timezone": "UTC"}
_SOURCES: WeakValueDictionary[bytes, Source] = WeakValueDictionary()
"""A daemon holds several versions of its file. They share the sources that are written alike, which are its bulk."""


class PlantFileError(InputError):
    """A plant file has mistakes. The message lists them, and `problems` has each with its key."""

    def __init__(self, name: str, found: Sequence[Problem]) -> None:
        self.name, self.problems = name, tuple(found[:MOST_PROBLEMS_SHOWN])
        lines = [message("plant.in_file", file=name, text=str(problem)) for problem in self.problems]
        if len(found) > MOST_PROBLEMS_SHOWN:
            lines.append(message("plant.more_problems", file=name, count=len(found) - MOST_PROBLEMS_SHOWN))
        super().__init__(join("\n", lines))


def for_any_reader(error: Exception) -> Text:
    """An error's words for the dashboard and the event log. A mistyped value may be a secret, so it is left out."""
    if not isinstance(error, PlantFileError):
        return join("", [str(error)])
    withheld = message("plant.mistake_withheld")
    found = [
        one if one.key[:1] and one.key[0] in _WITHOUT_SECRETS else Problem(one.key, withheld) for one in error.problems
    ]
    return join("", [str(PlantFileError(error.name, found))])


def parse(text: str, name: str = "plant.toml", *, devices_only: bool = False, edited: bool = False) -> Plant:
    """`devices_only` reads the devices and the site, if it is given, so that a file can be begun with a device."""
    data = read_toml(text, name)
    if devices_only:
        data = {"site": data.get("site", _ANY_SITE), "devices": data.get("devices", {})}
    found: list[Problem] = []
    refused: list[KeyPath] = []
    # What is refused is taken out and the rest is tried again, so that one mistake hides no other.
    for _ in range(_DEEPEST_KEY):
        try:
            plant = Plant.model_validate(data)
            break
        except ValidationError as failure:
            errors = failure.errors()
        problems = [problem_of(error) for error in errors]
        meant = {key for problem in problems for key in problem.depends_on}
        if not found:
            found = [
                problem
                for problem, error in zip(problems, errors, strict=True)
                if not (error["type"] == "missing" and problem.key in meant)
            ]
        doomed = [key_of(error)[:-1] if error["type"] == "missing" else key_of(error) for error in errors]
        refused += [*meant, *(_remove(data, key) for key in doomed if key)]
        data.setdefault("site", dict(_ANY_SITE))
    else:
        raise PlantFileError(name, found)

    if not devices_only:
        found += [problem for problem in check_site.problems(plant) if not _follows_from(problem, refused)]
        found = [problem for problem in found if not (edited and problem.text.code == WITHOUT_CHANNEL)]
        found = found or list(periods.problems(plant, data, edited=edited))
    if found:
        raise PlantFileError(name, found)
    for source_id, source in plant.sources.items():
        known = _SOURCES.setdefault(hashlib.sha256(repr(data["sources"][source_id]).encode()).digest(), source)
        plant.sources[source_id] = known if known == source else source
    return plant


def _remove(data: dict[str, Any], key: KeyPath) -> KeyPath:
    """Take a key out, or the whole list that it is in. Returns what was taken."""
    key = key[: next((place for place, part in enumerate(key) if isinstance(part, int)), None)]
    table: Any = data
    for part in key[:-1]:
        table = table.get(part) if isinstance(table, dict) else None
    if isinstance(table, dict):
        table.pop(key[-1], None)
    return key


def _follows_from(problem: Problem, refused: Iterable[KeyPath]) -> bool:
    """Whether the key, a table above it, or a key that it depends on or that is inside one, was refused."""
    return any(
        problem.key[: len(gone)] == gone
        or any(key[: len(gone)] == gone or key == gone[:-1] for key in problem.depends_on)
        for gone in refused
    )
