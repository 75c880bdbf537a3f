"""Rows without a time. Units, totals and notes are passed over; a row that may be data is not."""

import re
from collections.abc import Sequence

from aiskv.acquisition.logger_files.cell_text import fold, quoted, tidy
from aiskv.acquisition.logger_files.columns import Columns
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import Tally
from aiskv.acquisition.logger_files.table import TIME, Chunk
from aiskv.acquisition.logger_files.unit_labels import check_unit
from aiskv.i18n import message
from aiskv.plant.source import Source

_SUMMARY = re.compile(
    r"\b(итог\w*|всего|сумм\w*|сред\w*|ср|мин|миним\w*|макс\w*|количество"
    r"|(sub)?totals?|sum|summary|averages?|avg|mean|min|minimum|max|maximum|count)\b",
    re.IGNORECASE,
)
_FIGURE = re.compile(r"[+−-]?[.,]?[0-9][0-9 .,eE+%-]*")
_ENOUGH_TO_JUDGE = 2000


class NonDataRows:
    def __init__(self, columns: Columns, source: Source) -> None:
        self.skipped, self.lost = Tally(), Tally()
        self._columns, self._source = columns, source
        self._names = {at: fold(columns.header.cell(at)) for at in (*columns.time, *columns.values.values())}
        self._header_end = columns.header.number + columns.header.lines - 1
        self._foot: Refusal | None = None
        self._fault: Refusal | None = None

    @property
    def hopeless(self) -> bool:
        """Whether the file will be refused, and enough rows have been seen to say why."""
        return self._fault is not None and self.lost.count > _ENOUGH_TO_JUDGE

    def classify(self, chunk: Chunk) -> None:
        """The chunk holds only rows whose time could not be read."""
        texts = {column: texts.to_pylist() for column, texts in chunk.texts.items() if column != TIME}
        for at, row in enumerate(chunk.rows.tolist()):
            cells = {column: tidy(cells[at] or "") for column, cells in texts.items()}
            if self.hopeless:
                return
            if any(cells.values()):
                self._classify(row, cells)

    def check_footer(self, row: int) -> None:
        """A row of numbers with no time at all is a totals row only if it is the last."""
        if self._foot and row > (self._foot.row or 0):
            self._fault = self._fault or self._foot

    def check(self, rows_read: int) -> None:
        """Refuses rows that have numbers but no time. They may be skipped only if they are the lesser part."""
        skipping = self._source.file.unreadable_times == "skip"
        if (self._fault or skipping) and self.lost.count > rows_read:
            text = message("logger.most_without_time", lost=self.lost.count, examples=str(self.lost))
            raise Refusal(text, under="file")
        if self._fault:
            raise self._fault

    def _classify(self, row: int, cells: dict[int, str]) -> None:
        text = " ".join(filter(None, cells.values()))
        values = [cells[column] for column in self._columns.values.values()]
        if not any(map(_FIGURE.fullmatch, values)):
            self._check_words(row, cells)
        elif not _is_summary(cells, values) and not _numbers_the_columns(cells, self._names):
            time = " ".join(filter(None, (cells[column] for column in self._columns.time)))
            if self._source.file.unreadable_times == "skip":
                self.lost.add(row, time)
                return
            cause = message("logger.bad_time", cell=quoted(time)) if time else message("logger.no_time")
            refusal = Refusal(message("logger.unreadable_time", cause=cause), row, "file")
            if self._foot or re.search("[0-9]", time):
                self._fault = self._fault or self._foot or refusal
            self._foot = self._foot or refusal
            self.lost.add(row, time if self._fault and time else text)
            return
        self.skipped.add(row, text)

    def _check_words(self, row: int, cells: dict[int, str]) -> None:
        """Files that were joined end to end repeat their header and units, which must not have changed."""
        found = {at: fold(cells[at]) for at in self._names}
        names = set(self._names.values()) - {""}
        is_header = all(found.values()) and not names.isdisjoint(found.values())
        if row == self._header_end + 1:
            # A header may have several storeys, each with the cells that are merged downwards.
            self._header_end = row
        elif is_header and found != self._names:
            raise Refusal(message("logger.second_header"), row)
        if self._source.file.check_units and self._columns.tag is None:
            for name, column in self._columns.values.items():
                check_unit(name, self._source.channels[name], cells[column], row)


def _is_summary(cells: dict[int, str], values: Sequence[str]) -> bool:
    return any(_SUMMARY.search(cell) for cell in cells.values() if cell not in values)


def _numbers_the_columns(cells: dict[int, str], columns: dict[int, str]) -> bool:
    """Official forms have a row 1, 2, 3… under the header."""
    return all(cells[at] == str(at + 1) for at in columns)
