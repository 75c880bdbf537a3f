"""Changes a TOML text so that it holds other values, and leaves every other character as it is.

tomlkit writes the keys and the values. Its document is not used: it drops the comments that follow a removed table.
"""

import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import tomlkit

from aiskv.editing.values import as_list, is_tables, paired, same
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.plant.entry_writer import dotted, toml_value
from aiskv.plant.periods import Table
from aiskv.plant.section import KeyPath

_LONGEST_INLINE = 110
_QUOTED = r""""(?:[^"\\\r\n]|\\.)*+"|'[^'\r\n]*+'"""
_KEY = rf"""(?:{_QUOTED}|[^"'=\[\]#\r\n])++"""
_START = re.compile(
    rf"(?:\s|#[^\r\n]*+)*+(?:(?P<header>(?P<open>\[\[?)(?P<table>{_KEY})\]\]?)|(?P<key>{_KEY})=[ \t]*+)"
)
_LONG_TEXT = r'"""(?:[^\\]|\\[\s\S])*?"{3,5}' + r"|'''[\s\S]*?'{3,5}"
_TOKEN = re.compile(rf"""{_LONG_TEXT}|{_QUOTED}|#[^\r\n]*+|[^"'#\[\]{{}}\r\n]++|[\s\S]""")
_REST_OF_LINE = re.compile(r"(?P<space>[ \t]*+)(?P<comment>#[^\r\n]*+)?(?:\r\n?|\n|\Z)")
_COMMENT_LINES = re.compile(r"(?:[ \t]*+#[^\r\n]*+(?:\r\n?|\n))*+")


@dataclass(frozen=True)
class _Statement:
    """A header, or a key with its value. `table` is the key of the header that it is, or is under."""

    key: KeyPath
    table: KeyPath
    start: int
    value_start: int
    end: int

    @property
    def is_header(self) -> bool:
        return self.key == self.table


def parsed(text: str) -> Table:
    return tomllib.loads(re.sub(r"\r\n?", "\n", text))


def rewritten(text: str, data: Table) -> str:
    """The text with these values in place of its own. The result is parsed again, and is refused if it differs."""
    editor = _Editor(text)
    editor.change((), parsed(text), data)
    with suppress(tomllib.TOMLDecodeError):
        if same(parsed(result := editor.result()), data):
            return result
    raise AiskvError(message("editing.not_rewritten"))


@lru_cache(maxsize=4096)
def _parts(key: str) -> tuple[str, ...]:
    parts, table = [], tomllib.loads(f"{key} = 0")
    while table:
        ((name, table),) = table.items()
        parts.append(name)
    return tuple(parts)


def _statements(text: str) -> Iterator[_Statement]:
    lengths: dict[KeyPath, int] = {}
    table: KeyPath = ()
    end = 0
    while found := _START.match(text, end):
        if found["header"]:
            table, end, parts = (), found.end(), _parts(found["table"])
            for number, part in enumerate(parts, 1):
                table = (*table, part)
                if number == len(parts) and found["open"] == "[[":
                    lengths[table] = lengths.get(table, 0) + 1
                if table in lengths:
                    table = (*table, lengths[table] - 1)
            yield _Statement(table, table, found.start("header"), end, end)
        else:
            end = _end_of_value(text, found.end())
            yield _Statement((*table, *_parts(found["key"])), table, found.start("key"), found.end(), end)


def _end_of_value(text: str, start: int) -> int:
    depth, end = 0, start
    for token in _TOKEN.finditer(text, start):
        if depth == 0 and token[0][0] in "#\r\n":
            break
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        end = token.end()
    return start + len(text[start:end].rstrip())


class _Editor:
    """Collects replacements of stretches of the text, which never overlap."""

    def __init__(self, text: str) -> None:
        self._line_end = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"
        self._text = text if text.endswith(("\r", "\n")) else text + self._line_end
        self._under: dict[KeyPath, list[_Statement]] = {(): []}
        self._last_in: dict[KeyPath, _Statement] = {}
        self._patches: list[tuple[int, int, int, str]] = []
        for statement in _statements(self._text):
            self._last_in[statement.table] = statement
            for depth in range(len(statement.key) + 1):
                self._under.setdefault(statement.key[:depth], []).append(statement)

    def result(self) -> str:
        pieces, done = [], 0
        for start, _, end, text in sorted(self._patches, key=lambda patch: patch[:2]):
            pieces += [self._text[done:start], re.sub(r"\r\n?|\n", self._line_end, text)]
            done = max(done, end)
        return "".join(pieces) + self._text[done:]

    def change(self, key: KeyPath, old: Any, new: Any) -> bool:
        """Returns False if the old value is taken out, and the new one must be added to the table above."""
        if same(old, new):
            return True
        own = self._under.get(key, [])
        first = own[0] if own else None
        has_header = first is not None and first.key == key and first.is_header
        if first and new is not None and first.key == key and not first.is_header:
            written = self._text[first.value_start : first.end]
            self._replace(first.value_start, first.end, _in_place(written, old, new))
        elif isinstance(old, dict) and isinstance(new, dict) and (new or has_header):
            self._change_table(key, old, new)
        elif first and has_header and isinstance(old, dict) and is_tables(new):
            self._replace(first.start, first.end, f"[{self._text[first.start : first.end]}]")
            self._change_table(key, old, new[0])
            self._add_sections(key, [line for item in new[1:] for line in _section(key, item, listed=True)], own[-1])
        elif isinstance(old, list) and is_tables(new):
            for before, after in paired(old, new):
                if before is None:
                    self._add_sections(key, _section(key, new[after or 0], listed=True), own[-1])
                else:
                    self.change((*key, before), old[before], None if after is None else new[after])
        else:
            for statement in own:
                self._remove(statement)
            return new is None
        return True

    def _change_table(self, key: KeyPath, old: Table, new: Table) -> None:
        own = self._under[key]
        names = [name for name in {**old, **new} if not self.change((*key, name), old.get(name), new.get(name))]
        # The statements that put keys straight into this table: its header and its lines, or dotted keys above it.
        direct = [one for one in own if len(one.table) <= len(key)]
        is_dotted = bool(direct) and direct[-1].table != key
        has_sections = not key or any(one.is_header and len(one.key) > len(key) for one in own)
        lines = {}
        for name in names:
            value, inner = new[name], (*key, name)
            is_section = _is_long(inner, value) or ((not direct or not key) and is_tables(as_list(value)))
            is_section |= has_sections and isinstance(value, dict) and key[-1:] in (("channels",), ("limits",))
            if is_section and (not is_dotted or isinstance(value, list)):
                goes_last = not key or (name == "earlier" and all(isinstance(part, str) for part in key))
                self._add_sections(key, _sections(inner, value), None if goes_last else own[-1])
            else:
                lines[name] = value
        if not lines:
            return
        if direct:
            above = key[len(direct[-1].table) :]
            text = "".join(f"{_name((*above, name))} = {toml_value(value)}\n" for name, value in lines.items())
            self._insert(self._end_of_line(direct[-1]), -len(key), text)
        elif key:
            self._add_sections(key, [f"[{_name(key)}]", *(_line((n,), value) for n, value in lines.items())], own[-1])
        else:
            self._insert(0, 0, "".join(f"{_line((name,), value)}\n" for name, value in lines.items()))

    def _add_sections(self, key: KeyPath, lines: list[str], after: _Statement | None) -> None:
        """They go after a statement's section and the comments that close it, or else at the end."""
        place = len(self._text)
        if after:
            comments = _COMMENT_LINES.match(self._text, self._end_of_line(self._last_in[after.table]))
            place = comments.end() if comments else place
        if lines:
            self._insert(place, 1000 - len(key), "\n" + "\n".join(lines).strip("\n") + "\n")

    def _remove(self, statement: _Statement) -> None:
        """A comment on its line stays."""
        rest = _REST_OF_LINE.match(self._text, statement.end)
        assert rest
        start = statement.start
        while not rest["comment"] and self._text[start - 1 : start] in (" ", "\t"):
            start -= 1
        self._replace(start, rest.end("space") if rest["comment"] else rest.end(), "")

    def _end_of_line(self, statement: _Statement) -> int:
        rest = _REST_OF_LINE.match(self._text, statement.end)
        assert rest
        return rest.end()

    def _insert(self, place: int, order: int, text: str) -> None:
        """At one place, lines come before sections, and the inner ones first."""
        self._patches.append((place, order, place, text))

    def _replace(self, start: int, end: int, text: str) -> None:
        self._patches.append((start, 2000, end, text))


def _name(key: KeyPath) -> str:
    return dotted(tuple(part for part in key if isinstance(part, str)))


def _line(key: KeyPath, value: Any) -> str:
    return f"{_name(key)} = {toml_value(value)}"


def _is_long(key: KeyPath, value: Any) -> bool:
    """Whether a new value is better written under headers than in brackets."""
    if not value or not is_tables(as_list(value)) or "earlier" in key[:-1] or key[-1] == "read":
        return False
    return len(key) <= 2 or key[-1] in ("earlier", "channels") or len(toml_value(value)) > _LONGEST_INLINE


def _sections(key: KeyPath, value: Any) -> list[str]:
    return [line for item in as_list(value) for line in _section(key, item, listed=isinstance(value, list))]


def _section(key: KeyPath, table: Table, *, listed: bool) -> list[str]:
    long = [name for name, value in table.items() if _is_long((*key, name), value)]
    lines = []
    for name, value in ((name, value) for name, value in table.items() if name not in long):
        is_split = key[-1] == "earlier" and isinstance(value, dict) and value
        lines += [_line((name, inner), one) for inner, one in value.items()] if is_split else [_line((name,), value)]
    header = ["", f"[[{_name(key)}]]" if listed else f"[{_name(key)}]"] if lines or listed or not long else []
    return [*header, *lines, *(line for name in long for line in _sections((*key, name), table[name]))]


def _in_place(written: str, old: Any, new: Any) -> str:
    """A value in brackets keeps its comments, and the spelling of what stays the same."""
    if isinstance(old, dict | list) and type(old) is type(new):
        with suppress(tomlkit.exceptions.TOMLKitError, tomllib.TOMLDecodeError):
            text = _merged(tomlkit.value(re.sub(r"\r\n?", "\n", written)), old, new)
            if same(parsed(f"value = {text}")["value"], new):
                return text
    return toml_value(new)


def _merged(item: Any, old: Any, new: Any) -> str:
    if isinstance(old, list) and isinstance(new, list) and isinstance(item, tomlkit.items.Array):
        for before, after in sorted(paired(old, new), key=lambda pair: 1 if pair[0] is None else -pair[0]):
            if before is None:
                item.append(tomlkit.value(toml_value(new[after or 0])))
            elif after is None:
                del item[before]
            elif not same(old[before], new[after]):
                item[before] = tomlkit.value(_merged(item[before], old[before], new[after]))
        return item.as_string()
    if isinstance(old, dict) and isinstance(new, dict) and new and isinstance(item, tomlkit.items.InlineTable):
        names = [name for name in {**old, **new} if name in new]
        parts = (f"{_name((name,))} = {_merged(item.get(name), old.get(name), new[name])}" for name in names)
        return f"{{ {', '.join(parts)} }}"
    is_written = isinstance(item, tomlkit.items.Item) and not isinstance(item, tomlkit.items.AbstractTable)
    return item.as_string() if is_written and same(old, new) else toml_value(new)
