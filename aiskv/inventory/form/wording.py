"""Says the inventory's mistakes and a workbook's edits in the workbook's terms: sheets, cells and headings."""

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from openpyxl.utils.cell import coordinate_to_tuple

from aiskv.i18n import formatted, join, message
from aiskv.inventory.form.differences import Difference
from aiskv.inventory.form.headings import answer
from aiskv.inventory.form.layout import Column, Layout, layouts
from aiskv.inventory.form.row_reader import Findings
from aiskv.inventory.form.rows import Edit, Mistake
from aiskv.inventory.rows import with_russian
from aiskv.plant.section import KeyPath, Problem
from aiskv.substances import find
from aiskv.text import Text, in_language

MOST_MISTAKES = 500
_LONGEST_VALUE = 200
_NOTHING = Text("", "")


def mistakes(findings: Findings, problems: Iterable[Problem]) -> list[Mistake]:
    """The refused cells, and those of the models' problems that are not their consequence; by sheet, row and column."""
    found, above = list(findings.mistakes), {key[:n] for key in findings.spoiled for n in range(2, len(key) + 1)}
    for problem in problems:
        key = problem.key
        if key in above or any(key[:n] in findings.spoiled for n in range(len(key) + 1)):
            continue
        if (place := findings.place(key)) is None:
            found.append((None, None, join("", [str(problem)])))
            continue
        text = _with_headings(problem.text, place.sheet.layout, key)
        if place.column and problem.text.code == "plant.missing":
            is_there = place.column in place.sheet.numbers
            text = message("inventory_form.blank" if is_there else "inventory_form.no_column")
        found.append(
            (place.sheet.name, place.cell, join(": ", [_one_line(place.column), text]) if place.column else text)
        )
    order = {name: number for number, name in enumerate(dict.fromkeys(sheet for sheet, *_ in found))}
    found = sorted(dict.fromkeys(found), key=lambda one: (order[one[0]], coordinate_to_tuple(one[1] or "A1")))
    if len(found) > MOST_MISTAKES:
        found[MOST_MISTAKES:] = [(None, None, message("calculated.more_problems", count=len(found) - MOST_MISTAKES))]
    return [Mistake(sheet=sheet, cell=cell, **with_russian(message=text)) for sheet, cell, text in found]


def _one_line(column: Column) -> Text:
    return Text(*(" ".join(one.split()) for one in (column.heading.en, column.heading.ru)))


def _with_headings(text: Text, layout: Layout, key: KeyPath) -> Text:
    """The models' messages name keys. Of two columns with one key, that in the table at fault is meant."""
    columns = sorted(layout.columns, key=lambda column: sum(part in key for part in column.key.split(".")[:-1]))
    names = {column.key.removesuffix(".*").rpartition(".")[2]: _one_line(column) for column in columns}
    # An English word is a key only if it looks like one, or if the message is about nothing else.
    about_keys = text.code in ("calculated.both_keys", "calculated.needs_one_of")
    en = re.sub(
        r"`?\b(\w+)\b`?",
        lambda word: (
            f"“{names[word[1]]}”" if word[1] in names and (about_keys or re.search("[_`]", word[0])) else word[0]
        ),
        text.en,
    )
    ru = re.sub(r"`?\b(\w+)\b`?", lambda word: f"«{names[word[1]].ru}»" if word[1] in names else word[0], text.ru)
    return Text(en[:1].upper() + en[1:], ru[:1].upper() + ru[1:])


def edits(found: Iterable[Difference], findings: Findings, edited_since: Collection[KeyPath]) -> Iterator[Edit]:
    """`edited_since` are the keys in which the inventory differs from what the workbook was made from."""
    above = {key[:n] for key in edited_since for n in range(len(key) + 1)}
    for key, before, after in found:
        depth = 2 if key[0] == "calculated" else 3 if key[1] in ("substances", "stacks") else 0
        place = findings.place(key) if after is not None or len(key) > depth else None
        column = place.column if place and len(key) > depth else None
        parts: list[str] = [_one_line(column)] if column else [] if len(key) == depth else [str(key[-1])]
        if key[2:3] == ("years",) and depth == 2:
            parts = [message("inventory_form.in_year", year=key[3]), *parts[: len(key) > 4]]
        if column and isinstance(key[-1], str) and key[-1] not in column.key.split("."):
            parts.append(_value(key[-1], None))
        yield Edit(
            key="".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)[1:],
            action="added" if before is None else "removed" if after is None else "changed",
            subject=str(key[depth - 1]) if depth else None,
            sheet=place.sheet.name if place else None,
            cell=place.cell if place else None,
            overwrites=key in above or any(key[:n] in edited_since for n in range(len(key))),
            **with_russian(title=join(", ", parts), before=_short(before, column), after=_short(after, column)),
        )


def _short(value: Any, column: Column | None) -> Text:
    texts = (in_language(_value(value, column), language) for language in ("en", "ru"))
    return Text(*(text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…" for text in texts))


def _value(value: Any, column: Column | None) -> str:
    if value is None:
        return _NOTHING
    if isinstance(value, bool):
        return answer(value)
    if isinstance(value, dict) and (layout := layouts().get(str(value.get("method")))):
        return join(": ", filter(None, [layout.title, str(value.get("name", ""))]))
    if isinstance(value, dict):
        # A key that is no substance would only be an English word here.
        pairs = ((find(name), _value(one, column)) for name, one in value.items())
        return join("; ", (join(" ", [known.title, one]) if known else one for known, one in pairs))
    if isinstance(value, list):
        return join("; ", (_value(one, column) for one in value))
    if isinstance(value, str) and column and value in column.choices:
        return column.choices[value]
    if isinstance(value, str) and (column is None or column.holds == "substance") and (known := find(value)):
        return known.title
    return formatted(value)
