"""How a file was understood, and what in it deserves a look."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from aiskv.acquisition.logger_files.cell_text import quoted
from aiskv.calc.frames import Frames

MOST_EXAMPLES = 3


@dataclass
class Tally:
    """How often something was found, and the first few different cases with their rows."""

    count: int = 0
    examples: dict[str, int] = field(default_factory=dict)

    @property
    def wants_examples(self) -> bool:
        return len(self.examples) < MOST_EXAMPLES

    def add(self, row: int, text: str, count: int = 1) -> None:
        self.count += count
        if self.wants_examples:
            self.examples.setdefault(quoted(text), row)

    def __str__(self) -> str:
        return ", ".join(f"{text} in row {row}" for text, row in self.examples.items())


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
    """One text file, or one sheet of a workbook. `form` holds its kind, encoding and separator."""

    name: str
    form: Mapping[str, str]
    decimal_marks: tuple[str, ...]
    header_row: int
    time_headers: tuple[str, ...]
    time_formats: tuple[str, ...]
    zone: str
    stamp: str
    step_ms: int
    start_ms: int
    end_ms: int
    rows: int
    repeated_rows: int
    skipped: Tally
    columns: tuple[ColumnReport, ...]
    first_frames: Frames
    warnings: tuple[str, ...]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
