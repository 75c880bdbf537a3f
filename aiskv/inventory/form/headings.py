"""The words on the workbook's sheets. A key, a choice or a method that the catalogue lacks still gets a name."""

import re
from collections.abc import Sequence
from typing import Any

from aiskv.calculated.inputs import Method
from aiskv.i18n import join, message, term, translated
from aiskv.i18n.catalogue import entries
from aiskv.text import Text

LONGEST_SHEET_NAME = 31


def label(path: Sequence[str], description: Text) -> Text:
    """By the key together with its table's, by the key alone, or else by the start of its description."""
    if found := _entry("inventory_form.key.", ".".join(path[-2:]), path[-1]):
        return found
    return Text(
        *(f"{re.split('[.:;] ', one)[0][:60].rstrip('.')} ({path[-1]})" for one in (description.en, description.ru))
    )


def unit(key: str) -> Text | None:
    """The unit that a key's name ends with: the longest ending that the catalogue has."""
    words = key.split("_")
    return _entry("inventory_form.unit.", *("_".join(words[first:]) for first in range(len(words))))


def heading(labels: Sequence[Text], units: Text | None = None) -> Text:
    """The tables that a column is in, and under them its own name and unit."""
    last = join(", ", filter(None, [labels[-1], units]))
    return join(":\n", [join(" / ", labels[:-1]), last]) if labels[1:] else last


def name_of_item(path: Sequence[str], is_choice: bool) -> Text:
    if not is_choice:
        return message("inventory_form.substance")
    return _entry("inventory_form.item.", path[-1]) or message("inventory_form.which")


def choice(path: Sequence[str], word: str) -> Text:
    if path[-1] == "wind_rose_percent":
        return term("rhumb", word)
    if path[-1] == "group":
        return message(f"inventory.group.{word}")
    return _entry("inventory_form.choice.", f"{path[-1]}.{word}", word) or Text(word, word)


def answer(value: bool) -> Text:
    return message("inventory.yes" if value else "inventory.no")


def sheet_name(method: Method[Any]) -> Text:
    if found := _entry("inventory_form.sheet.", method.id):
        return found
    title = translated("methods", method.title)
    fits = all(len(one) <= LONGEST_SHEET_NAME and not re.search(r"[][:*?/\\']", one) for one in (title.en, title.ru))
    return title if fits else Text(*[method.id[:LONGEST_SHEET_NAME]] * 2)


def folded(text: str) -> str:
    """A heading or a choice, without what people change when they type it."""
    return re.sub(r"\s+", "", text.casefold().replace("ё", "е")).removesuffix("*")


def _entry(group: str, *names: str) -> Text | None:
    return next((message(group + name) for name in names if group + name in entries("inventory_form")), None)
