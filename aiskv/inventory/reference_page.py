"""docs/inventory-methods.md. Write it anew with `python -m aiskv.inventory.reference_page`."""

import sys
from collections.abc import Iterable, Iterator

from aiskv.calculated.settings import Common, Settings
from aiskv.inventory.reference import keys_of, methods
from aiskv.inventory.rows import InputRow

_HEAD = """# Inventory: reference of methods and keys

This page is made from the input models:
`python -m aiskv.inventory.reference_page > docs/inventory-methods.md`.
[The inventory](inventory.md) says how to use them, and names the texts in full.
`aiskv inventory methods NAME` prints a commented example of a method.

A key in **bold** is required, or is required whenever its table is given. `[]` stands for each table of a list, and `*`
for each name.
"""


def page() -> str:
    every = methods()
    lines = [_HEAD, "| Method | Kind | For | Source |", "|---|---|---|---|"]
    lines += [f"| [`{row.method}`](#{row.method}) | {row.kind} | {row.title} | {row.reference} |" for row in every]
    lines += ["", "## Keys of every calculated source", *_table(keys_of(Common, leaving=("limits",)))]
    lines += ["", "## Keys of `[inventory]`", *_table(keys_of(Settings, leaving=("fuels",)))]
    for row in every:
        lines += ["", f"## {row.method}", "", row.description, "", f"Source: {row.reference}.", *_table(row.inputs)]
        lines += ["", "Where it leaves the printed text, or fills a gap in it:", ""] * bool(row.departures)
        lines += [f"- {departure}" for departure in row.departures]
    return "\n".join(lines) + "\n"


def _table(inputs: Iterable[InputRow]) -> Iterator[str]:
    yield from ("", "| Key | Values | Meaning |", "|---|---|---|")
    for row in inputs:
        yield f"| {f'**`{row.key}`**' if row.required else f'`{row.key}`'} | {row.values} | {row.description} |"


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
