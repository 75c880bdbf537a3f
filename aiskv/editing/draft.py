"""Turns edits into a checked plant file that is not saved yet. Nothing here gives out the file's text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from aiskv.editing import protection
from aiskv.editing.edits import Edit, edited
from aiskv.editing.toml_text import parsed, rewritten
from aiskv.editing.values import Change, as_list, changes, same
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.plant.entry_writer import encoded_like, toml_value
from aiskv.plant.parser import PlantFileError, parse
from aiskv.plant.periods import Table
from aiskv.plant.plant_file import LARGEST_FILE_BYTES, decode, hide_passwords
from aiskv.plant.section import Problem
from aiskv.text import Text


class StaleBaseError(InputError):
    """The file is no longer the one that was edited."""

    def __init__(self) -> None:
        super().__init__(message("editing.stale"))


class MistakesError(InputError):
    """The edited file would have mistakes, each at its key."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems = tuple(Problem(one.key, without_passwords(one.text), one.depends_on) for one in problems)
        super().__init__(join("\n", [message("editing.mistakes"), *map(str, self.problems)]))


@dataclass(frozen=True)
class Content:
    """A plant file's bytes, with their passwords, and what they say."""

    raw: bytes
    plant_file: PlantFile

    @property
    def base(self) -> str:
        return self.plant_file.digest

    @cached_property
    def values(self) -> Table:
        """What the browser may see. It must not be changed."""
        found: Table = protection.visible(self.plant_file.data)
        return found


@dataclass(frozen=True)
class Draft:
    before: Content
    after: Content

    @property
    def plant_file(self) -> PlantFile:
        return self.after.plant_file

    @cached_property
    def diff(self) -> list[Change]:
        return list(changes(self.before.values, self.after.values))


def on_disk(path: Path) -> Content:
    """Reads the plant file.

    Raises InputError if the file cannot be used. It names the keys at fault, and quotes no value.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(message("plant.unreadable", path=path, error=error)) from None
    try:
        return _content(raw, path)
    except PlantFileError as error:
        keys = dict.fromkeys(".".join(map(str, one.key)) for one in error.problems)
        raise InputError(message("editing.broken_keys", keys=list(keys))) from None
    except InputError:
        raise InputError(message("editing.broken_file")) from None


def draft_of(path: Path, base: str, edits: Sequence[Edit], *, undated: bool = False) -> Draft:
    """The file on disk with these edits. Raises StaleBaseError, ProtectedKeyError or MistakesError.

    A draft that is `undated` may still lack the `earlier` entry that makes its past fit.
    """
    before = on_disk(path)
    if before.base != base:
        raise StaleBaseError
    return draft_with(before, edited(before.values, edits), undated=undated)


def draft_with(before: Content, values: Table, *, undated: bool = False) -> Draft:
    """The file with these visible values. Every change from the browser passes here, and so passes the guard."""
    # First on what is visible: a right guess at a hidden value must be refused as a wrong one is.
    protection.guard(before.values, values)
    path, (text, _) = before.plant_file.path, decode(before.raw, before.plant_file.path)
    real = parsed(text)
    data = _with_real(values, before.values, real)
    protection.guard(real, data)
    if starred := [one.key for one in changes(real, data) if any(map(_is_starred, _texts(one.now)))]:
        raise MistakesError([Problem(key, message("editing.starred")) for key in starred])
    if same(real, data):
        return Draft(before, before)
    try:
        return Draft(before, _content(encoded_like(before.raw, rewritten(text, data), path), path, undated))
    except PlantFileError as error:
        raise MistakesError(error.problems) from None


@lru_cache(maxsize=3)
def _content(raw: bytes, path: Path, undated: bool = False) -> Content:
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(message("plant.too_large", path=path.name, limit=LARGEST_FILE_BYTES // 2**20))
    text = re.sub(r"\r\n?", "\n", decode(raw, path)[0])
    return Content(raw, PlantFile(path, hide_passwords(text), parse(text, path.name, edited=undated)))


def _with_real(new: Any, shown: Any, real: Any) -> Any:
    """A table keeps its hidden keys, and what is unchanged keeps its real value, whose password is not starred."""
    if same(new, shown):
        return real
    if isinstance(new, dict) and isinstance(shown, dict) and isinstance(real, dict):
        merged = {name: _with_real(value, shown.get(name), real.get(name)) for name, value in new.items()}
        hidden = {name: value for name, value in real.items() if name not in shown}
        return {name: value for name, value in (merged | hidden).items() if value is not None}
    if isinstance(new, list):
        olds = list(zip(as_list(shown), as_list(real), strict=False))
        return [_with_real(item, *olds[place]) if place < len(olds) else item for place, item in enumerate(new)]
    return new


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _texts(inner)


def _is_starred(text: str) -> bool:
    """Whether it has a starred password, or the stored version would star it or the rest of its line."""
    line = f"{toml_value(text)} @?password=x"
    return ":***@" in text or "password=***" in text or hide_passwords(line) != line


def without_passwords(text: Text) -> Text:
    return Text(hide_passwords(text.en), hide_passwords(text.ru), text.code)
