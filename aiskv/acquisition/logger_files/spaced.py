"""Text without a separator: columns set off by spaces, and an analyser's records of names and values."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from aiskv.acquisition.logger_files.delimited import DelimitedTable
from aiskv.acquisition.logger_files.table import Chunk, Row, by_column
from aiskv.acquisition.logger_files.unit_labels import unit_of
from aiskv.plant.logger_file import MOST_COLUMNS

SPACINGS = (
    # Wide gaps only, so that a header or a time may have a space in it.
    re.compile(r"[ \t]{2,}|\t"),
    # Single spaces, except between a name and its unit; first with the date and time as one cell, and then as two.
    re.compile(r"(?<![, \t])[ \t]+(?![ \t(\[]|[AP]M\b|[0-9]{1,2}:[0-9]{2})"),
    re.compile(r"(?<![, \t])[ \t]+(?![ \t(\[]|[AP]M\b)"),
)
"""The ways in which spaces can set columns off. The one that fits the header is used."""

_MARGINS = re.compile(r"^[ \t]*#[ \t]*|^[ \t]+|(?<![ \t])[ \t]+$", re.MULTILINE)
_TIME_PART = re.compile(r"[0-9]+[:./-][0-9:./T+Z-]+|[AP]M|[0-9]{1,2}-[A-Za-z]{3}-[0-9]{2,4}")
_RECORD_ROWS = 5000


class SpacedTable(DelimitedTable):
    """A blank cell leaves no trace here, so a row that lacks any cell is invalid as a whole."""

    keeps_blanks = False

    def __init__(self, path: Path, name: str, encoding: str, spacing: re.Pattern[str]) -> None:
        self._spacing = spacing
        super().__init__(path, name, encoding, "\t")
        self.form = {**self.form, "separator": "spaces"}

    def separated(self, text: str) -> str:
        return self._spacing.sub("\t", _MARGINS.sub("", text))


class RecordTable(DelimitedTable):
    """Lines such as `00:20 03-14-26 so2 200.0 flow 36000.0`. The names in the first lines make the header."""

    def __init__(self, path: Path, name: str, encoding: str) -> None:
        super().__init__(path, name, encoding, "\t")
        self.form = {"kind": "records", "encoding": encoding}
        records = [(row.number, _record(" ".join(row.cells))) for row in self.head]
        timed = [(number, record) for number, record in records if record and record["time"]]
        names = list(dict.fromkeys(name for _, record in timed for name in record))
        # Lines that each have one of several names are a row for each tag.
        whole = sum(2 * len(record) > len(names) + 1 or len(record) == len(names) for _, record in timed)
        if 2 * whole <= sum(bool(re.match(r"\s*[0-9]", row.cell(0))) for row in self.head):
            names, timed = [], []
        self._names = names[: MOST_COLUMNS + 1]
        self.head = [Row(0, self._names), *(self._row(number, record) for number, record in timed)]

    def chunks(self, header: Row, columns: Sequence[int], numeric: Sequence[int] = ()) -> Iterator[Chunk]:
        lines = self.lines()
        while part := list(islice(lines, _RECORD_ROWS)):
            rows, broken = [], []
            for number, line, _ in part:
                if (record := _record(line)) is None and (time := _time_of(line.split())):
                    record = {"time": " ".join(time)}
                    broken.append(Row(number, [line]))
                rows.append(self._row(number, record or {}))
            numbers = np.array([row.number for row in rows], np.int64)
            yield Chunk(numbers, by_column(rows, columns), part[-1][2], misaligned=broken)

    def _row(self, number: int, record: dict[str, str]) -> Row:
        return Row(number, [record.get(name, "") for name in self._names])


def _time_of(words: Sequence[str]) -> Sequence[str]:
    return words[: next((at for at, word in enumerate(words) if not _TIME_PART.fullmatch(word)), len(words))]


def _record(line: str) -> dict[str, str] | None:
    """A line's time, and its values by name. A unit after a value is kept too. None if it is no such line."""
    words = re.sub(r"[;=|]|[,:](?=\s)|(?<![0-9]),|,(?![0-9])", " ", line.strip().rstrip("*")).split()
    time = _time_of(words)
    record, at = {"time": " ".join(time)}, len(time)
    while at + 1 < len(words):
        name = words[at]
        if not name[0].isalpha() or name in record:
            return None
        record[name], at = words[at + 1], at + 2
        if at < len(words) and unit_of(words[at]) and (at + 1 == len(words) or words[at + 1][0].isalpha()):
            record[f"{name} unit"], at = words[at], at + 1
    return record if at == len(words) and len(record) > 1 else None
