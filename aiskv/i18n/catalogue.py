"""Looks messages up in the gettext catalogue, and fills in their values.

An entry has its id as `msgctxt`, its English as `msgid` and its Russian as `msgstr`. An id begins with the name of its
file in messages/, so a command reads only the files that it needs. CONTRIBUTING.md says how to add a message.
"""

import errno
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from gettext import c2py
from pathlib import Path
from string import Formatter
from typing import NamedTuple

from aiskv.text import Language, Text, in_language

FOLDER = Path(__file__).with_name("messages")
RUSSIAN_PLURALS = "n%10==1 && n%100!=11 ? 0 : n%10>=2 && n%10<=4 && (n%100<10 || n%100>=20) ? 1 : 2"

_russian_form = c2py(RUSSIAN_PLURALS)


class Entry(NamedTuple):
    """One form in each language, or the plural forms: two English and three Russian."""

    en: tuple[str, ...]
    ru: tuple[str, ...]


@cache
def entries(part: str) -> dict[str, Entry]:
    """One file of the catalogue, by id. A page's label or a docstring has no id but its English."""
    from polib import pofile

    return {
        one.msgctxt or one.msgid: Entry((one.msgid, one.msgid_plural), tuple(one.msgstr_plural.values()))
        if one.msgid_plural
        else Entry((one.msgid,), (one.msgstr,))
        for one in pofile((FOLDER / f"{part}.po").read_text(encoding="utf-8"), encoding="utf-8")
    }


def message(code: str, /, **values: object) -> Text:
    """The message with this id, in both languages. The value `count` chooses among plural forms.

    A value is shown in each language's own way: a text or an error in that language, a float with its decimal mark,
    a date in its order, and a list with commas. `{value!s}` leaves a float or a date as a file would have it.
    """
    entry, en, ru = entries(code.partition(".")[0])[code], 0, 0
    if len(entry.en) > 1:
        count = values["count"]
        assert isinstance(count, int | float)
        # A fraction takes the same forms as 2 does.
        whole = abs(int(count)) if count == int(count) else 2
        en, ru = int(whole != 1), _russian_form(whole)
    return Text(_ENGLISH.vformat(entry.en[en], (), values), _RUSSIAN.vformat(entry.ru[ru], (), values), code)


def term(group: str, code: str) -> Text:
    """The name of one of the product's codes, such as a status or a unit. An unknown code is its own name."""
    key = f"terms.{group}.{code}"
    return message(key) if key in entries("terms") else Text(code, code)


def translated(part: str, english: str) -> Text:
    """A docstring, or a library's own sentence, with the Russian that this part of the catalogue has for it."""
    entry = entries(part).get(" ".join(english.split()))
    return Text(english, entry.ru[0] if entry else english)


def join(separator: str, parts: Iterable[str]) -> Text:
    """Joins texts in both languages. The result keeps the first one's id."""
    texts = list(parts)
    en, ru = (in_language(separator, one).join(in_language(text, one) for text in texts) for one in _LANGUAGES)
    return Text(en, ru, getattr(texts[0], "code", None) if texts else None)


def formatted(value: object, spec: str = "") -> Text:
    """A value on its own, as `message` would show `{value:spec}`. None is a dash."""
    return Text("-", "-") if value is None else Text(*(one.format_field(value, spec) for one in (_ENGLISH, _RUSSIAN)))


class _Formatter(Formatter):
    def __init__(self, language: Language) -> None:
        self._language = language

    def format_field(self, value: object, format_spec: str) -> str:
        russian = self._language == "ru"
        if isinstance(value, list | tuple):
            return ", ".join(self.format_field(item, format_spec) for item in value)
        if isinstance(value, OSError) and value.strerror:
            key = f"common.errno.{errno.errorcode.get(value.errno or 0)}"
            value = message(key).ru if russian and key in entries("common") else value.strerror
        elif isinstance(value, BaseException):
            value = str(value)
        if isinstance(value, str):
            value = in_language(value, self._language)
        elif isinstance(value, float | Decimal):
            return format(value, format_spec).replace(",", "\u00a0").replace(".", "," if russian else ".")
        elif russian and isinstance(value, date) and not isinstance(value, datetime):
            format_spec = format_spec or "%d.%m.%Y"
        return format(value, format_spec)


_LANGUAGES: tuple[Language, ...] = ("en", "ru")
_ENGLISH, _RUSSIAN = map(_Formatter, _LANGUAGES)
