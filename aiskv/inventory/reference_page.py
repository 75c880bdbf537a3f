"""docs/inventory-methods.md. Write it anew with `python -m aiskv.inventory.reference_page`."""

import re
import sys
from collections.abc import Iterator, Sequence

from aiskv.calculated.settings import Common, Settings
from aiskv.inventory.reference import keys_of, methods
from aiskv.inventory.rows import InputRow

_HEAD = """# Inventory: reference of methods and keys

This page is made from the input models:
`python -m aiskv.inventory.reference_page > docs/inventory-methods.md`.
[The inventory](inventory.md) says how to use them, and names the texts in full.
`aiskv inventory methods NAME` prints a commented example of a method.

A key in **bold** is required, or is required whenever its table is given. `[]` stands for each table of a list, and `*`
for each name. Where no values are stated, a key takes a number from {any_number}. The notes under a method say where it
departs from the printed text, or fills a gap in it.
"""

_ANY_NUMBER = "0 to 1e9"

Shown = dict[str, list[InputRow]]
"""The tables whose keys a section has listed so far, with those keys named from within the table."""


def page() -> str:
    every = methods()
    lines = [_HEAD.format(any_number=_ANY_NUMBER), "| Method | Kind | For |", "|---|---|---|"]
    for row in sorted(every, key=lambda row: row.kind):
        lines.append(f"| [`{row.method}`](#{row.method}) | {row.kind} | {row.title} |")
    shared: Shown = {}
    lines += ["", "## Keys of every calculated source", *_table(keys_of(Common, leaving=("limits",)), shared)]
    lines += ["", "## Keys of `[inventory]`", *_table(keys_of(Settings, leaving=("fuels",)), shared)]
    for row in every:
        lines += ["", f"## {row.method}", "", row.description, "", f"Source: {row.reference}.", *_table(row.inputs, {})]
        lines += [""] * bool(row.departures) + [f"- {departure}" for departure in row.departures]
    return "\n".join(lines) + "\n"


def _table(inputs: Sequence[InputRow], shown: Shown) -> Iterator[str]:
    """A table that repeats the keys of an earlier one refers to it, and lists only its further keys."""
    yield from ("", "| Key | Values | Meaning |", "|---|---|---|")
    rows = list(inputs)
    while rows:
        row = rows.pop(0)
        inner, meaning = _inside(row.key, rows), str(row.description)
        if twin := next((key for key, keys in shown.items() if inner[: len(keys)] == keys), None):
            del rows[: len(shown[twin])]
            meaning += f" It takes the keys of `{twin}`."
        elif inner:
            shown[row.key] = inner
        values = "" if row.values == _ANY_NUMBER else f"{row.values} "
        yield f"| {f'**`{row.key}`**' if row.required else f'`{row.key}`'} | {values}| {meaning} |"


def _inside(table: str, rows: Sequence[InputRow]) -> list[InputRow]:
    prefix = re.compile(re.escape(table) + r"(\[]|\.\*)?\.")
    return [row.model_copy(update={"key": row.key[found.end() :]}) for row in rows if (found := prefix.match(row.key))]


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
