"""Drafts a plant file from a logger's export, for `aiskv init --from`.

It writes only what the file shows. What else a result depends on is left in comments, so that `check` asks for it.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from aiskv.acquisition.logger_files.cell_text import as_toml, listed, shown
from aiskv.acquisition.logger_files.unit_labels import unit_of
from aiskv.calc import units
from aiskv.commissioning.choices import basis_keys
from aiskv.commissioning.file_guess import Guess, guessed
from aiskv.i18n import join, message
from aiskv.text import Text


@dataclass(frozen=True)
class Draft:
    text: Text
    sources: list[str]
    channels: list[str]
    needs_start: bool


def draft(path: Path) -> Draft:
    with guessed(path, str(path)) as guess:
        layout = [*_shape_lines(guess), *_time_lines(guess), *_status_lines(guess)]
    ids = _ids(guess.stacks) if guess.stack is not None else {"stack": ""}
    lines: list[str] = [_comment(message("draft.title", file=shown(path.name, 100))), _comment(message("draft.to_do"))]
    lines += ["", "[site]", 'id = "site"', _line('# timezone = "..."', message("draft.timezone"))]
    lines += ["", "[method.substitution]", "across_stops = true"]
    for source, value in ids.items():
        lines += ["", f"[sources.{source}]"]
        if "velocity" in guess.channels():
            lines.append(_line("# area_m2 = ...", message("draft.area")))
        lines += ["", f"[sources.{source}.file]"]
        if guess.stack is not None:
            lines.append(f"where = {{ {as_toml(guess.header.row.cell(guess.stack))} = {as_toml(value)} }}")
        lines += [*layout, *_channel_lines(guess, source)]
    if guess.unknown:
        lines += ["", _comment(message("draft.unknown", names=listed(guess.unknown, 60)))]
    needs_start = bool(guess.times and guess.times.uses_start)
    return Draft(join("\n", [*lines, ""]), list(ids), list(guess.channels()), needs_start)


def _shape_lines(guess: Guess) -> Iterator[str]:
    if len(guess.likely_sheets) > 1:
        yield _line('# sheet = "..."', message("draft.sheets", sheets=listed(guess.likely_sheets)))
    if guess.table.form.get("separator") == "spaces":
        yield 'separator = " "'
    if guess.tag_and_value:
        yield f"tag_column = {guess.key(guess.tag_and_value[0])}"
        yield f"value_column = {guess.key(guess.tag_and_value[1])}"
    yield _line('# hold = "2h"', message("draft.hold"))


def _time_lines(guess: Guess) -> Iterator[str]:
    if (times := guess.times) is None:
        yield _line('# time_column = "..."', message("draft.no_time"))
        return
    for key, columns in guess.time_columns().items():
        keys = [guess.key(at) for at in columns]
        yield f"{key} = {keys[0]}" if len(keys) == 1 else f"{key} = [{', '.join(keys)}]"
    if times.uses_start:
        yield _comment(message("draft.start"))
    if not times.forms or times.uses_start:
        yield _line('# stamp = "end"', message("draft.stamp"))


def _status_lines(guess: Guess) -> Iterator[str]:
    if unknown := guess.unknown_statuses(guess.statuses):
        yield _comment(message("draft.statuses", words=listed(unknown)))
        yield "# status_words = { good = [], calibration = [], fault = [], stopped = [] }"


def _channel_lines(guess: Guess, source: str) -> Iterator[str]:
    for name, candidates in guess.channels().items():
        yield from ("", f"[sources.{source}.channels.{name}]")
        allowed, unit = units.PROCESS_UNITS.get(name, units.SUBSTANCE_UNITS), unit_of(candidates[0].label)
        if len(candidates) == 1:
            yield f"column = {candidates[0].key}"
        else:
            # An empty column is refused, so the choice cannot be forgotten.
            yield _line('column = ""', message("draft.columns", columns=[one.key for one in candidates[:10]]))
            unit = unit if len({unit_of(one.label) for one in candidates}) == 1 else None
        choices = ", ".join(f'"{one}"' for one in allowed)
        if unit in allowed:
            yield f'unit = "{unit}"'
        elif allowed:
            other = message("draft.other_unit", unit=shown(candidates[0].label), units=choices)
            yield _line('# unit = "..."', other if unit else choices)
        for key in basis_keys(name, unit):
            yield _line(f'# {key} = "..."', message("draft.gas" if key == "gas" else "draft.conditions"))


def _ids(stacks: Sequence[str]) -> dict[str, str]:
    """A source's id for each stack: its name, where that can be one and needs no quotes."""
    if all(re.fullmatch(r"[A-Za-z][\w-]{0,63}", stack, re.ASCII) for stack in stacks):
        return {stack: stack for stack in stacks}
    return {f"stack{at}": stack for at, stack in enumerate(stacks, 1)}


def _comment(text: str) -> Text:
    return join("", ["# ", text])


def _line(setting: str, comment: str) -> Text:
    return join("", [f"{setting:<30} ", _comment(comment)])
