"""Adds `earlier` entries to a plant file, and keeps its comments, its encoding and its line ends."""

import codecs
import os
import re
import shutil
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, time, tzinfo
from pathlib import Path
from typing import Any

import tomlkit

from aiskv.atomic_file import whole_file
from aiskv.calc.timeline import to_datetime
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant.differences import Key
from aiskv.plant.periods import CAN_BE_FALSE
from aiskv.plant.plant_file import PlantFile, decode, hide_passwords

_MARKS = {codecs.BOM_UTF8: "utf-8", codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@dataclass(frozen=True)
class NewEntry:
    """`owner` is the table that it belongs to. A value of None says that the key was not given."""

    owner: Key
    before_ms: int
    reason: str
    values: Mapping[Key, Any]


@dataclass(frozen=True)
class Rewritten:
    """A checked plant file that is not saved yet."""

    plant_file: PlantFile
    added: str
    was: bytes
    data: bytes

    def save(self) -> None:
        try:
            if not replace_file(self.plant_file.path, self.was, self.data):
                raise InputError(message("earlier.edited_meanwhile", path=self.plant_file.path))
        except OSError as error:
            text = message("earlier.not_written", path=self.plant_file.path, error=error, entries=self.added)
            raise AiskvError(text) from None


def replace_file(path: Path, was: bytes, data: bytes) -> bool:
    """Replaces a file whole, with its rights, unless it no longer holds `was`. A link to it stays a link."""
    path = path.resolve()
    path.open("rb+").close()
    with suppress(_EditedMeanwhileError), whole_file(path, private=True) as partial:
        partial.write_bytes(data)
        with suppress(PermissionError, AttributeError):
            os.chown(partial, -1, path.stat().st_gid)
            os.chown(partial, path.stat().st_uid, -1)
        shutil.copymode(path, partial)
        if path.read_bytes() != was:
            raise _EditedMeanwhileError
        return True
    return False


class _EditedMeanwhileError(Exception):
    pass


def encoded_like(raw: bytes, text: str, path: Path) -> bytes:
    """Text in the encoding of a file's bytes. Letters that it lacks are escaped: they can be only in quoted text."""
    mark = next((mark for mark in _MARKS if raw.startswith(mark)), b"")
    encoding = _MARKS.get(mark) or decode(raw, path)[1].removesuffix("-sig")
    lacking = {ord(letter): f"\\U{ord(letter):08X}" for letter in set(text) if not letter.encode(encoding, "ignore")}
    return mark + text.translate(lacking).encode(encoding)


def with_entries(plant_file: PlantFile, entries: Sequence[NewEntry]) -> Rewritten:
    """The file on disk with these entries at its end. Raises InputError if it would have a mistake."""
    path, raw = plant_file.path, plant_file.path.read_bytes()
    text, _ = decode(raw, path)
    if hide_passwords(re.sub(r"\r\n?", "\n", text)) != plant_file.text:
        raise InputError(message("earlier.edited_meanwhile", path=path))
    line_end = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"

    blocks = []
    for entry in entries:
        lines = entry_lines(entry, plant_file.plant.zone)
        blocks.append("\n".join([f"[[{dotted((*entry.owner, 'earlier'))}]]", *lines, ""]))
        appended = text + ("" if text.endswith(line_end) else line_end) + f"\n{blocks[-1]}".replace("\n", line_end)
        text = appended if _is_toml(appended) else _with_inline(text, entry.owner, lines)
    data = encoded_like(raw, text, path)
    try:
        parsed = PlantFile.from_text(re.sub(r"\r\n?", "\n", decode(data, path)[0]), path)
    except InputError as error:
        raise InputError(message("earlier.would_not_fit", entries="\n".join(blocks), problems=error)) from None
    parsed = replace(plant_file, text=parsed.text, plant=parsed.plant)
    return Rewritten(parsed, "\n".join(blocks), raw, data)


def entry_lines(entry: NewEntry, zone: tzinfo) -> list[str]:
    values: dict[Key, Any] = {("before",): _moment(entry.before_ms, zone), ("reason",): entry.reason}
    if unset := [".".join(key) for key, value in entry.values.items() if value is None and key in CAN_BE_FALSE]:
        values["unset",] = unset
    values |= {key: value for key, value in entry.values.items() if ".".join(key) not in unset}
    return [f"{dotted(key)} = {toml_value(False if value is None else value)}" for key, value in values.items()]


def _moment(time_ms: int, zone: tzinfo) -> date:
    """In the site's time, with an offset only where the clocks repeat it."""
    moment = to_datetime(time_ms, zone)
    if moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset():
        return moment
    return moment.date() if moment.time() == time() else moment.replace(tzinfo=None)


def dotted(key: Key) -> str:
    return ".".join(tomlkit.key(part).as_string() for part in key)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{dotted((k,))} = {toml_value(v)}' for k, v in value.items())} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return str(tomlkit.item(value).as_string())


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except tomllib.TOMLDecodeError:
        return False
    return True


def _with_inline(text: str, owner: Key, lines: Sequence[str]) -> str:
    """TOML lets no header add to a table or a list that is written in brackets, so the entry goes inside them."""
    document = tomlkit.parse(text)
    table: Any = document
    for part in owner:
        table = table[part]
    if "earlier" not in table or isinstance(table["earlier"], dict):
        table["earlier"] = tomlkit.array(f"[{table['earlier'].as_string() if 'earlier' in table else ''}]")
    table["earlier"].append(tomlkit.value(f"{{ {', '.join(lines)} }}"))
    return document.as_string()
