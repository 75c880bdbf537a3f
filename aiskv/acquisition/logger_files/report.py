"""How a file was understood, and what in it deserves a look."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from aiskv.acquisition.logger_files.cell_text import quoted
from aiskv.calc.frames import Frames, Quality
from aiskv.calc.merging import Conflict
from aiskv.i18n import formatted, join, message
from aiskv.i18n.numbers import significant
from aiskv.text import Text

MOST_EXAMPLES = 3


@dataclass
class Tally:
    """How often something was found, and the first few different cases with their rows."""

    count: int = 0
    examples: dict[str, int] = field(default_factory=dict)

    def add(self, row: int, text: str, count: int = 1) -> None:
        self.count += count
        if len(self.examples) < MOST_EXAMPLES:
            self.examples.setdefault(quoted(text), row)

    def __str__(self) -> Text:
        return join(", ", (message("logger.example", text=text, row=row) for text, row in self.examples.items()))


@dataclass(frozen=True)
class ColumnReport:
    """Columns are counted from 1. `marked` counts the numbers that a status says are not good."""

    channel: str
    number: int
    header: str
    unit: str | None
    status_numbers: tuple[int, ...]
    numbers: int
    blank: int
    unreadable: Tally
    marked: int


@dataclass(frozen=True)
class FileReport:
    """One text file, or one sheet of a workbook. `form` holds its kind, encoding and separator.

    `others` names the first tags or stacks whose `other_rows` were passed over. `other_order` is a second order in
    which all its dates can be read, with the days that they would then run from and to.
    """

    name: str
    form: Mapping[str, str]
    decimal_marks: tuple[str, ...]
    header_row: int
    time_headers: tuple[str, ...]
    time_formats: tuple[str, ...]
    zone: str
    stamp: str
    step_ms: int
    hold_ms: int | None
    start_ms: int
    end_ms: int
    rows: int
    repeated_rows: int
    skipped: Tally
    other_rows: int
    others: tuple[str, ...]
    other_order: tuple[str, date, date] | None
    columns: tuple[ColumnReport, ...]
    first_frames: Frames
    warnings: tuple[Text, ...]


def sample_text(number: str, quality: int) -> Text:
    """A sample's number, with its quality unless that is good."""
    said = [message(f"logger.quality.{Quality(quality).name.lower()}")] if quality else []
    return join("", [number, *said])


def described(conflict: Conflict) -> tuple[Text, Text]:
    """Both samples as text, with enough digits to tell them apart."""
    first, second = (
        sample_text(message("logger.blank"), 0 if quality == Quality.INVALID else quality)
        if math.isnan(value)
        else sample_text(significant(value, 10), quality)
        for value, quality in (conflict.first, conflict.second)
    )
    return (first, second) if first != second else (formatted(conflict.first[0]), formatted(conflict.second[0]))
