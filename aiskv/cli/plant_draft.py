"""Drafts a plant file from a logger's export, for `aiskv init --from`.

It writes only what the file shows. What else a result depends on is left in comments, so that `check` asks for it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import as_toml, folded, listed, shown, tidy
from aiskv.acquisition.logger_files.columns import STATUS_NAMES, TAG_STATUS_NAMES, column_key, unit_columns_of
from aiskv.acquisition.logger_files.file_types import files_in, open_tables
from aiskv.acquisition.logger_files.header import (
    STACK_NAMES,
    TAG_NAMES,
    UNIT_NAMES,
    VALUE_NAMES,
    Header,
    find_header,
)
from aiskv.acquisition.logger_files.refusal import Refusal, in_file
from aiskv.acquisition.logger_files.statuses import StatusReader
from aiskv.acquisition.logger_files.table import Row, Table, distinct
from aiskv.acquisition.logger_files.time_columns import TimeColumns
from aiskv.acquisition.logger_files.unit_labels import unit_of
from aiskv.calc import units
from aiskv.cli.known_headers import recognised
from aiskv.i18n import join, message
from aiskv.plant.logger_file import FileLayout, StatusWords
from aiskv.plant.source import Source
from aiskv.text import Text

_MOST_TAGS, _MOST_STACKS = 2000, 50
# These name stacks only if each value under them has a number, as "Котёл 1" has and "manual" has not.
_LOOSE_STACK_NAMES = folded("source", "unit", "источник", "объект", "блок", "агрегат")


@dataclass(frozen=True)
class Draft:
    text: Text
    sources: list[str]
    channels: list[str]
    needs_start: bool


@dataclass(frozen=True)
class _Candidate:
    """A column or a tag that may be a channel. `key` is how the plant file would name it."""

    key: str
    label: str


def draft(path: Path) -> Draft:
    """An archive is judged by its first file."""
    with in_file(str(path), "ID"), closing(files_in(path, str(path), None)) as files:
        file, name, _ = next(files)
        with open_tables(file, name, _source(), every_sheet=True) as tables:
            merits = [_best_row(table)[0] for table in tables]
            best = [table for table, merit in zip(tables, merits, strict=True) if merit == max(merits)]
            if not best:
                raise Refusal(message("logger.no_rows"))
            return _Drafter(best[0], [table.title for table in best]).draft(path.name)


def _source(*headers: str) -> Source:
    return Source.model_validate({"channels": {f"c{at}": {"column": name} for at, name in enumerate(headers[:100])}})


def _best_row(table: Table) -> tuple[int, list[str]]:
    """How many headers are known in the row that has the most, and those headers."""

    def known(row: Row) -> list[str]:
        header = Header(row, 0)
        tags, values = header.among(TAG_NAMES), header.among(VALUE_NAMES)
        pair = [row.cells[tags[0]], row.cells[values[0]]] if tags and values else []
        return [tidy(cell)[:500] for cell in (*pair, *filter(recognised, row.cells))]

    found = max((known(row) for row in table.head[: limits.HEADER_ROWS]), key=len, default=[])
    return len(found), found


class _Drafter:
    def __init__(self, table: Table, sheets: Sequence[str]) -> None:
        self._table, self._sheets = table, sheets
        self._header = header = find_header(table.head, _source(*_best_row(table)[1]))
        self._below = [row for row in table.head if row.number > header.row.number]
        self._needs_start = False
        self._used: set[int] = set()
        self._time_lines = list(self._times())
        tags, values = header.among(TAG_NAMES), header.among(VALUE_NAMES)
        self._pair = (max(tags, key=self._known_in), values[0]) if tags and values else None
        self._found: dict[str, list[_Candidate]] = defaultdict(list)
        self._unknown: list[str] = []

    def draft(self, name: str) -> Draft:
        header = self._header
        stack, stacks = self._stacks()
        statuses = header.among(TAG_STATUS_NAMES if self._pair else STATUS_NAMES)
        self._used |= {*statuses, *header.among(UNIT_NAMES), *([] if stack is None else [stack])}
        if self._pair:
            self._find_tags(*self._pair)
        else:
            self._find_columns()
        layout = [*self._shape(), *self._time_lines, *self._status_lines(statuses)]
        ids = _ids(stacks) if stack is not None else {"stack": ""}
        lines: list[str] = [
            _comment(message("draft.title", file=shown(name, 100))),
            _comment(message("draft.to_do")),
            "",
        ]
        lines += ["[site]", 'id = "site"', _line('# timezone = "..."', message("draft.timezone"))]
        lines += ["", "[method.substitution]", "across_stops = true"]
        for source, value in ids.items():
            lines += ["", f"[sources.{source}]"]
            if "velocity" in self._channels():
                lines.append(_line("# area_m2 = ...", message("draft.area")))
            lines += ["", f"[sources.{source}.file]"]
            if stack is not None:
                lines.append(f"where = {{ {as_toml(header.row.cell(stack))} = {as_toml(value)} }}")
            lines += [*layout, *self._channel_lines(source)]
        if self._unknown:
            lines += ["", _comment(message("draft.unknown", names=listed(self._unknown, 60)))]
        return Draft(join("\n", [*lines, ""]), list(ids), list(self._channels()), self._needs_start)

    def _known_in(self, column: int) -> int:
        return sum(bool(recognised(row.cell(column))) for row in self._below)

    def _values(self, column: int, most: int) -> list[str]:
        found: dict[str, None] = {}
        for chunk in self._table.chunks(self._header.row, [column]):
            found |= dict.fromkeys(map(tidy, distinct(chunk.texts[column])[0][: most + 2]))
            if len(found) > most + 2:
                break
        return [word for word in found if word not in ("", tidy(self._header.row.cell(column)))]

    def _times(self) -> Iterator[str]:
        # Only the columns are sought here, so any start, step and stamp will do.
        loose = FileLayout.model_validate({"step": "1min", "stamp": "start"})
        for layout, start_ms in ((FileLayout(), None), (loose, None), (loose, 10**12)):
            try:
                times = TimeColumns(self._table, self._header, layout, start_ms, UTC)
            except Refusal:
                continue
            self._needs_start, self._used = times.uses_start, set(times.columns)
            parts = (
                {"date_column": times.date, "time_column": times.clock} if times.clock else {"time_column": times.date}
            )
            for key, columns in parts.items():
                if keys := [column_key(self._header.row, at) for at in columns]:
                    yield f"{key} = {keys[0]}" if len(keys) == 1 else f"{key} = [{', '.join(keys)}]"
            if times.uses_start:
                yield _comment(message("draft.start"))
            if not times.forms or times.uses_start:
                yield _line('# stamp = "end"', message("draft.stamp"))
            return
        yield _line('# time_column = "..."', message("draft.no_time"))

    def _stacks(self) -> tuple[int | None, list[str]]:
        sure = self._header.among(STACK_NAMES)
        for column in (*sure, *self._header.among(_LOOSE_STACK_NAMES)):
            # Rows without a figure in their time are totals.
            timed = {
                tidy(row.cell(column))
                for row in self._below
                if not any(row.cell(at)[:1].isdigit() for at in self._used)
            }
            values = [value for value in self._values(column, _MOST_STACKS) if not (self._used and value in timed)]
            if column not in sure and not all(re.search("[0-9]", value) and not unit_of(value) for value in values):
                continue
            if 1 < len(values) <= _MOST_STACKS and not any(re.fullmatch(r"-?\d+[.,]\d+|0", value) for value in values):
                return column, values
        return None, []

    def _shape(self) -> Iterator[str]:
        if len(self._sheets) > 1:
            yield _line('# sheet = "..."', message("draft.sheets", sheets=listed(self._sheets)))
        if self._table.form.get("separator") == "spaces":
            yield 'separator = " "'
        if self._pair:
            yield f"tag_column = {column_key(self._header.row, self._pair[0])}"
            yield f"value_column = {column_key(self._header.row, self._pair[1])}"
        yield _line('# hold = "2h"', message("draft.hold"))

    def _status_lines(self, columns: Sequence[int]) -> Iterator[str]:
        reader = StatusReader(StatusWords())
        yes_or_no = set(self._header.among(TAG_STATUS_NAMES - STATUS_NAMES))
        words = (
            word for at in columns for word in self._values(at, 30) if reader.meaning(word, at in yes_or_no) is None
        )
        if unknown := list(dict.fromkeys(words)):
            yield _comment(message("draft.statuses", words=listed(unknown)))
            yield "# status_words = { good = [], calibration = [], fault = [], stopped = [] }"

    def _find_columns(self) -> None:
        row = self._header.row
        for at, cell in enumerate(row.cells):
            if at in self._used or not cell.strip():
                continue
            if not (known := recognised(cell)):
                self._unknown.append(cell)
                continue
            under = [below.cell(at) for below in self._below[:2]]
            unit_columns = unit_columns_of(self._header, self._below, {"": at}).values()
            beside = [below.cell(column) for column in unit_columns for below in self._below]
            label = known[1] or next(filter(unit_of, [*under, *beside]), "")
            self._found[known[0]].append(_Candidate(column_key(row, at), label))

    def _find_tags(self, tag: int, value: int) -> None:
        labels: dict[str, str] = {}
        for unit in self._header.among(UNIT_NAMES)[:1]:
            for chunk in self._table.chunks(self._header.row, sorted({tag, unit})):
                labels |= zip(*(chunk.texts[at].fill_null("").to_pylist() for at in (tag, unit)), strict=True)
                if len(labels) > _MOST_TAGS:
                    break
        labels = {tidy(name): label for name, label in labels.items()}
        for name in self._values(tag, _MOST_TAGS):
            if known := recognised(name):
                self._found[known[0]].append(_Candidate(as_toml(name), known[1] or labels.get(name, "")))
            elif not name.startswith("$RT_"):
                self._unknown.append(name)

    def _channels(self) -> dict[str, list[_Candidate]]:
        """Those that a source can have together. A flow is nearer to the mass than a velocity."""
        found = {name: own for name, own in self._found.items() if name != "velocity" or "flow" not in self._found}
        has_flow = "flow" in found or "velocity" in found
        for name, candidates in found.items():
            # A mass that is calculated here can be explained and checked, so a concentration comes first.
            fitting = [one for one in candidates if (unit_of(one.label) in units.RATE_G_S) != has_flow]
            found[name] = fitting or candidates
        return found

    def _channel_lines(self, source: str) -> Iterator[str]:
        for name, candidates in self._channels().items():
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
            is_substance = name not in units.PROCESS_UNITS
            if unit not in units.RATE_G_S and (is_substance or name in ("flow", "O2")):
                yield _line('# gas = "..."', message("draft.gas"))
                if name == "flow" or (is_substance and unit not in units.FRACTION_PPM):
                    yield _line('# conditions = "..."', message("draft.conditions"))


def _ids(stacks: Sequence[str]) -> dict[str, str]:
    """A source's id for each stack: its name, where that can be one and needs no quotes."""
    if all(re.fullmatch(r"[A-Za-z][\w-]{0,63}", stack, re.ASCII) for stack in stacks):
        return {stack: stack for stack in stacks}
    return {f"stack{at}": stack for at, stack in enumerate(stacks, 1)}


def _comment(text: str) -> Text:
    return join("", ["# ", text])


def _line(setting: str, comment: str) -> Text:
    return join("", [f"{setting:<30} ", _comment(comment)])
