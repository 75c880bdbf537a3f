"""CSV and its kin. Regular stretches go through Arrow; a chunk with an irregular line is read by line."""

import csv
import io
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import shown
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.regular_rows import RegularRows
from aiskv.acquisition.logger_files.table import WINDOWS_ZERO_DAY, Chunk, Row, by_column
from aiskv.i18n import message
from aiskv.text import Text

CHUNK_CHARACTERS = 2**21
SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}

_THREADS = 2
_MOST_LINES_IN_A_ROW = 50
_CHARACTERS_BY_LINE = 100_000


class _Part(NamedTuple):
    """Whole lines in UTF-8, the number of the first, and how many they are."""

    data: bytes
    number: int
    lines: int

    @classmethod
    def of(cls, text: str, number: int) -> "_Part":
        data = text.encode()
        return cls(data, number, int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n"))) + (text[-1] != "\n"))


class DelimitedTable:
    serial_zero_day = WINDOWS_ZERO_DAY
    title = ""
    warnings: Sequence[Text] = ()
    keeps_blanks = True
    """Whether a blank cell keeps its place, so that a short row may only lack its last ones."""

    def __init__(self, path: Path, name: str, encoding: str, separator: str) -> None:
        self.name = name
        self.form: Mapping[str, str] = {"kind": "text", "encoding": encoding, "separator": SEPARATORS[separator]}
        self._path, self._encoding, self._separator = path, encoding, separator
        with self._open() as file:
            lines = list(islice(iter(lambda: _line(file), ""), 2 * limits.HEADER_ROWS))
        self.head: Sequence[Row] = list(self._rows([self.separated(line.rstrip("\n")) for line in lines], 1))

    def separated(self, text: str) -> str:
        """Some lines, with the separator between their cells."""
        return text

    def lines(self) -> Iterator[tuple[int, str, float]]:
        """Each line with its number, and the share of the file that has been read."""
        size = self._path.stat().st_size
        with self._open() as file:
            for number, line in enumerate(iter(lambda: _line(file), ""), 1):
                yield number, line, min(1.0, file.buffer.tell() / size)

    def chunks(self, header: Row, columns: Sequence[int], numeric: Sequence[int] = ()) -> Iterator[Chunk]:
        """Threads split the next parts into cells while the caller reads this one: Arrow lets go of the GIL."""
        regular, begun = self._regular_rows(header, columns, numeric), deque[Future[list[Chunk]]]()
        refusal = None
        with ThreadPoolExecutor(_THREADS) as threads:
            try:
                for part, share in self._parts(header.number + header.lines):
                    begun.append(threads.submit(self._split, part, regular, share))
                    if len(begun) > _THREADS:
                        yield from begun.popleft().result()
            except Refusal as found:
                # The rows before it come first: they may have a fault of their own, or be all that the caller wants.
                refusal = found
            while begun:
                yield from begun.popleft().result()
        if refusal:
            raise refusal

    def _regular_rows(self, header: Row, columns: Sequence[int], numeric: Sequence[int]) -> RegularRows:
        """The usual width of a row and the likely decimal mark, by the first rows."""
        below = [row for row in self.head if row.number >= header.number + header.lines]
        widths = Counter(len(row.cells) for row in below if len(row.cells) > 1)
        usual = max(widths, key=lambda width: (widths[width], width), default=len(header.cells))
        usual = usual if self.keeps_blanks else len(header.cells)
        cells = "".join(row.cell(column) for row in below for column in numeric)
        mark = next((mark for mark in ",." if mark in cells), None)
        return RegularRows(self._separator, usual, len(header.cells), columns, numeric, mark)

    def _parts(self, number: int) -> Iterator[tuple[_Part, float]]:
        """The lines from this one on, with the share of the file that has been read."""
        size = self._path.stat().st_size
        with self._open() as file:
            for _ in range(number - 1):
                _line(file)
            while text := self._whole_rows(file, number):
                part = _Part.of(self.separated(text) or "\n", number)
                yield part, min(1.0, file.buffer.tell() / size)
                number += part.lines

    def _split(self, part: _Part, regular: RegularRows, share: float) -> list[Chunk]:
        if chunk := regular.chunk(part.data, np.arange(part.number, part.number + part.lines), share):
            return [chunk]
        text = part.data.decode()
        if not (halves := _halves(text)):
            return [self._irregular(text, part.number, regular.usual, regular.width, regular.columns, share)]
        first = _Part.of(halves[0], part.number)
        second = _Part.of(halves[1], part.number + first.lines)
        return [*self._split(first, regular, share), *self._split(second, regular, share)]

    def _open(self) -> "io.TextIOWrapper[io.BufferedReader]":
        encoding = "utf-8-sig" if self._encoding == "utf-8" else self._encoding
        return io.TextIOWrapper(self._path.open("rb"), encoding, errors="replace")

    def _whole_rows(self, file: io.TextIOWrapper, number: int) -> str:
        text = file.read(CHUNK_CHARACTERS) + _line(file)
        # Hopping from line end to line end, as far as the limit reaches, tests every line in a few steps.
        start = 0
        while start + limits.LINE_CHARACTERS < len(text):
            end = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
            if end < 0:
                raise _too_long(number + text.count("\n", 0, start))
            start = end + 1
        if '"' in text and text.count('"') % 2:
            for _ in range(_MOST_LINES_IN_A_ROW):
                text += (line := _line(file))
                if not line or line.count('"') % 2:
                    break
        return text

    def _irregular(self, text: str, number: int, usual: int, width: int, columns: Sequence[int], share: float) -> Chunk:
        rows = list(self._rows(text.removesuffix("\n").split("\n"), number, width))
        least = min(usual, width)
        filled = [row for row in rows if any(map(str.strip, row.cells))]
        lengths = [None, *(len(row.cells) for row in filled), None]
        short, misaligned = [], []
        for row, before, after in zip(filled, lengths, lengths[2:], strict=False):
            # Some programs drop the blanks at the end of each row. A row that alone is short has lost a piece.
            if len(row.cells) < least and len(row.cells) in (before, after) and self.keeps_blanks:
                short.append(row)
            elif len(row.cells) < least or any(map(str.strip, row.cells[width:])):
                misaligned.append(row)
        if text[-1] != "\n" and len(rows[-1].cells) < least:
            # The logger was stopped in mid-line, so "305.5" may have been cut to "30".
            rows[-1] = rows[-1]._replace(cells=rows[-1].cells[:-1])
        numbers = np.array([row.number for row in rows], np.int64)
        return Chunk(numbers, by_column(rows, columns), share, misaligned=misaligned, short=short)

    def _rows(self, lines: Sequence[str], number: int, width: int | None = None) -> Iterator[Row]:
        at = 0
        while at < len(lines):
            line = lines[at]
            if '"' not in line:
                row = Row(number + at, line.split(self._separator))
            elif line.count('"') % 2 and (joined := self._joined(lines, at, width)):
                row = Row(number + at, *joined)
            else:
                row = Row(number + at, self._quoted([line])[0])
            yield row
            at += row.lines

    def _joined(self, lines: Sequence[str], at: int, width: int | None) -> tuple[list[str], int] | None:
        """The row that a quoted line break spreads over several lines. A stray quote must swallow no row."""
        for end in range(at + 1, min(len(lines), at + _MOST_LINES_IN_A_ROW)):
            if lines[end].count('"') % 2:
                part = lines[at : end + 1]
                if sum(map(len, part)) > limits.LINE_CHARACTERS:
                    return None
                if width and sum(line.count(self._separator) >= width - 1 for line in part) > 1:
                    return None
                rows = self._quoted([line + "\n" for line in part])
                return (rows[0], len(part)) if len(rows) == 1 else None
        return None

    def _quoted(self, lines: Sequence[str]) -> list[list[str]]:
        return list(csv.reader(lines, delimiter=self._separator, skipinitialspace=True))


def _halves(text: str) -> tuple[str, str] | None:
    """Reading by line is ten times as slow, so it is kept to the surroundings of an irregular line."""
    cut = text.find("\n", len(text) // 2) + 1
    if len(text) < _CHARACTERS_BY_LINE or not 0 < cut < len(text) or text.count('"', 0, cut) % 2:
        return None
    return text[:cut], text[cut:]


def _line(file: io.TextIOWrapper) -> str:
    line = file.readline(limits.LINE_CHARACTERS + 1)
    if len(line.rstrip("\n")) > limits.LINE_CHARACTERS:
        raise _too_long(None, line)
    return line


def _too_long(row: int | None, line: str = "") -> Refusal:
    which = message("logger.line_with", text=shown(line)) if shown(line) else message("logger.a_line")
    text = message("logger.line_too_long", line=which, limit=limits.LINE_CHARACTERS)
    return Refusal(text, row)
