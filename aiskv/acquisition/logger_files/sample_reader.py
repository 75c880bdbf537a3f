"""Reads the channels' cells into numbers and qualities, and counts what it finds."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from aiskv.acquisition.logger_files.batch import Batch
from aiskv.acquisition.logger_files.cell_text import shown
from aiskv.acquisition.logger_files.columns import Columns
from aiskv.acquisition.logger_files.numbers import NumberReader, lower_bounds
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import ColumnReport, Tally
from aiskv.acquisition.logger_files.statuses import StatusReader
from aiskv.acquisition.logger_files.table import Chunk, Table, Texts, distinct, matching, respelt, without
from aiskv.acquisition.logger_files.unit_labels import check_unit, stated_unit
from aiskv.calc.frames import Mask, Quality, Times, Values
from aiskv.calc.units import is_substance
from aiskv.i18n import message
from aiskv.plant.source import Source
from aiskv.text import Text


class SampleReader:
    """`every_number` gives the value cells anew, to look ahead. `units` holds the unit that the file states."""

    def __init__(self, table: Table, columns: Columns, source: Source, every_number: Callable[[], Iterator[Texts]]):
        layout, channels = source.file, list(columns.values)
        # Between commas a bare number can only have a point, unless the file quotes its numbers.
        commas = any("," in row.cell(at) for row in table.head[1:] for at in columns.values.values())
        bare = table.form.get("separator") == "comma" and not commas
        self.numbers = NumberReader(layout.decimal, every_number, presume_point=bare)
        self.units = dict(columns.units)
        self.rows: Counter[str] = Counter()
        self._columns, self._source = columns, source
        self._statuses = StatusReader(layout.status_words, columns.yes_or_no)
        self._unreadable = {name: Tally() for name in channels}
        # Of these, a lower bound gives a lower bound of the mass. Of the others it might give any.
        self._over_range = {
            n: Tally() for n in channels if n in ("flow", "velocity") or is_substance(n, source.channels[n].unit)
        }
        self._misaligned, self._short = Tally(), Tally()
        self._numbers: Counter[str] = Counter()
        self._marked: Counter[str] = Counter()
        self._blank_holds = bool(layout.hold) and columns.tag is None and not _writes_every_value(table, columns)

    def read(self, chunk: Chunk, time_ms: Times, channels: Sequence[str], judged: Mask | None) -> Batch:
        """The samples of these channels. Where values hold until the next, a blank cell is stale: it is no value.

        Units are checked in the `judged` rows, or in all.
        """
        shape = len(channels), len(chunk)
        values, quality = np.empty(shape), np.zeros(shape, np.uint8)
        status_columns = {column for name in channels for column in self._columns.statuses[name]}
        statuses = {at: self._statuses.read(chunk, at) for at in sorted(status_columns)}
        for tally, rows in ((self._short, chunk.short), (self._misaligned, chunk.misaligned)):
            data = np.isin([row.number for row in rows], chunk.rows) if rows else ()
            for row in (row for row, is_data in zip(rows, data, strict=True) if is_data):
                tally.add(row.number, " ".join(row.cells))
        shifted = np.isin(chunk.rows, [row.number for row in chunk.misaligned]) if chunk.misaligned else None

        for at, name in enumerate(channels):
            column = self._columns.values[name]
            values[at], bounds = self._values(name, chunk, shifted)
            for status in self._columns.statuses[name]:
                said = statuses[status]
                if shifted is not None:
                    said = np.where(shifted & (said == Quality.STOPPED), np.uint8(Quality.INVALID), said)
                if (over := said == Quality.OVER_RANGE).any():
                    # It is as a cell with ">": a bound where one can count, and any other status of the sample wins.
                    said = np.where(over, np.uint8(Quality.GOOD if name in self._over_range else Quality.INVALID), said)
                    bounds = over if bounds is None else bounds | over
                np.maximum(quality[at], said, out=quality[at])
            blank = np.isnan(values[at])
            if name in self._columns.unit_columns:
                self._check_units(name, chunk, ~blank if judged is None else ~blank & judged)
            self.rows[name] += len(chunk)
            self._numbers[name] += len(chunk) - int(np.count_nonzero(blank))
            self._marked[name] += int(np.count_nonzero(quality[at][~blank])) if statuses else 0
            if self._blank_holds:
                empty = matching(chunk.texts[column].fill_null(""), r"\s*") & (quality[at] == Quality.GOOD)
                quality[at][empty if shifted is None else empty & ~shifted] = Quality.STALE
            quality[at][blank & (quality[at] == Quality.GOOD)] = Quality.INVALID
            if bounds is not None:
                bounds = bounds & (quality[at] == Quality.GOOD)
                quality[at][bounds] = Quality.OVER_RANGE
                self._note_over_range(name, chunk, bounds)
        return Batch(time_ms, chunk.rows, values, quality)

    def check_whole(self, rows: int) -> None:
        if 2 * self._misaligned.count > rows:
            raise Refusal(message("logger.misaligned", examples=str(self._misaligned)))
        if not any(self._numbers.values()) and not self._statuses.any_stopped:
            name = max(self._unreadable, key=lambda name: bool(self._unreadable[name].count))
            text = message("logger.no_numbers", examples=str(self._unreadable[name]) or message("logger.all_blank"))
            raise Refusal(text, under=f"channels.{name}")
        unknown, stops = self._statuses.unknown, self._statuses.unlisted_stops
        if unknown.count and any(0 < self._marked[name] == count for name, count in self._numbers.items()):
            raise Refusal(message("logger.unknown_status", examples=str(unknown)), under="file")
        if stops.count and self._may_be_the_sources_stop():
            raise Refusal(message("logger.stop_word", examples=str(stops), words=list(stops.examples)), under="file")

    def report(self, name: str, title: str) -> ColumnReport:
        return ColumnReport(
            channel=name,
            number=self._columns.values[name] + 1,
            header=title,
            unit=self.units.get(name),
            status_numbers=tuple(at + 1 for at in self._columns.statuses[name]),
            numbers=self._numbers[name],
            blank=self.rows[name] - self._numbers[name] - self._unreadable[name].count,
            unreadable=self._unreadable[name],
            marked=self._marked[name],
        )

    def warnings(self) -> Iterator[Text]:
        for name, tally in self._unreadable.items():
            if self.rows[name] and not self._numbers[name]:
                yield message("logger.no_number", name=name, title=self._columns.title(self._columns.values[name]))
            if tally.count:
                yield message("logger.unreadable_cells", name=name, count=tally.count, examples=str(tally))
            if (over := self._over_range.get(name)) and over.count:
                yield message("logger.over_range", name=name, count=over.count, examples=str(over))
        for code, tally in (
            ("logger.unknown_statuses", self._statuses.unknown),
            ("logger.misaligned_rows", self._misaligned),
            ("logger.short_rows", self._short),
        ):
            if tally.count:
                yield message(code, count=tally.count, examples=str(tally))

    def _values(self, name: str, chunk: Chunk, shifted: Mask | None) -> tuple[Values, Mask | None]:
        """A channel's numbers, and which of them are written as lower bounds, if any."""
        column = self._columns.values[name]
        if column in chunk.numbers and chunk.mark in self.numbers.decimal_marks:
            return chunk.numbers[column], None
        texts, unit = chunk.texts[column], self._source.channels[name].unit
        if shifted is not None:
            texts = without(texts, shifted)
        if name == "running" and self._source.file.status_words.stopped:
            texts = respelt(texts, self._statuses.as_running)
        texts, bounds = lower_bounds(texts) if name in self._over_range else (texts, None)
        return self.numbers.read(texts, chunk.typed.get(column), chunk.rows, unit, self._unreadable[name]), bounds

    def _may_be_the_sources_stop(self) -> bool:
        """A word for "off" is an analyser's if the file has `running`, or if only some channels have the word."""
        stopping, statuses = self._statuses.stopping_columns, self._columns.statuses
        return "running" not in statuses and all(stopping.intersection(own) for own in statuses.values() if own)

    def _check_units(self, name: str, chunk: Chunk, where: Mask) -> None:
        labels, which = distinct(chunk.texts[self._columns.unit_columns[name]].filter(where))
        known = [(at, label) for at, label in enumerate(labels) if stated_unit(label)]
        for at, label in known:
            first = self.units.setdefault(name, shown(label))
            if self._source.file.check_units:
                row = int(chunk.rows[where][np.argmax(which == at)])
                if stated_unit(first) != stated_unit(label):
                    raise Refusal(message("logger.unit_changes", name=name, first=first, second=shown(label)), row)
                check_unit(name, self._source.channels[name], label, row)

    def _note_over_range(self, name: str, chunk: Chunk, where: Mask) -> None:
        if count := int(np.count_nonzero(where)):
            first = int(where.argmax())
            cell = chunk.texts[self._columns.values[name]][first].as_py()
            self._over_range[name].add(int(chunk.rows[first]), cell, count)


def _writes_every_value(table: Table, columns: Columns) -> bool:
    """Whether a row has the unchanged values too. A blank cell is then a lost reading, and no sign of "no change"."""
    rows = [[row.cell(at).strip() for at in columns.values.values()] for row in table.head]
    rows = [cells for cells in rows if any(cell[:1].isdigit() for cell in cells)]
    repeats = any(one and one == other for pair in pairwise(rows) for one, other in zip(*pair, strict=True))
    return repeats and 3 * sum(map(all, rows)) >= 2 * len(rows)
