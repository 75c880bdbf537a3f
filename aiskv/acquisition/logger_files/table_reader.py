"""Reads one table, chunk by chunk, into rows of numbers in UTC."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, tzinfo

import numpy as np

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.batch import Batch
from aiskv.acquisition.logger_files.cell_text import quoted
from aiskv.acquisition.logger_files.columns import find_columns
from aiskv.acquisition.logger_files.non_data_rows import NonDataRows
from aiskv.acquisition.logger_files.numbers import NumberReader, lower_bounds
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import ColumnReport, Tally
from aiskv.acquisition.logger_files.statuses import StatusReader
from aiskv.acquisition.logger_files.table import Chunk, Table, Texts, without
from aiskv.acquisition.logger_files.timestamps import StampReader, joined
from aiskv.acquisition.logger_files.value_warnings import ValueWarnings
from aiskv.acquisition.logger_files.zones import LocalClock
from aiskv.calc.frames import Mask, Quality, Times
from aiskv.calc.spec import SourceSpec
from aiskv.calc.timeline import DAY_MS, midnight_ms, to_datetime
from aiskv.i18n import message
from aiskv.plant.source import Source
from aiskv.text import Text

_EARLIEST_MS = midnight_ms(date(limits.FIRST_YEAR, 1, 1), UTC)


@dataclass(frozen=True)
class Target:
    """The source that files are read for, its site's zone, and the time now."""

    source_id: str
    source: Source
    spec: SourceSpec
    zone: tzinfo
    now_ms: int

    def moment(self, time_ms: int) -> str:
        return to_datetime(time_ms, self.zone).isoformat(" ", "milliseconds" if time_ms % 1000 else "seconds")


class TableReader:
    def __init__(self, table: Table, target: Target) -> None:
        layout = target.source.file
        self.columns = find_columns(table.head, target.source)
        self.channels = list(self.columns.values)
        self.rows = 0
        self.non_data = NonDataRows(self.columns, target.source)
        self.stamps = StampReader(layout, table.serial_zero_day, self._every_time)
        # Between commas a bare number can only have a point, unless the file quotes its numbers.
        commas = any("," in row.cell(at) for row in table.head[1:] for at in self.columns.values.values())
        bare = table.form.get("separator") == "comma" and not commas
        self.numbers = NumberReader(layout.decimal, self._every_number, presume_point=bare)
        self._table, self._target = table, target
        self._clock = LocalClock(layout.zone or target.zone, stamps_ends=layout.stamp == "end")
        self._statuses = StatusReader(layout.status_words)
        self._value_warnings = ValueWarnings(target.spec, self.channels)
        self._unreadable = {name: Tally() for name in self.channels}
        # Of these, a lower bound gives a lower bound of the mass. Of the others it might give any.
        self._over_range = {name: Tally() for name in (*target.spec.measured, "flow", "velocity")}
        self._misaligned, self._short = Tally(), Tally()
        self._numbers: Counter[str] = Counter()
        self._marked: Counter[str] = Counter()
        self._absolute_rows = 0
        self._span_ms: tuple[int, int] | None = None

    @property
    def zone(self) -> str:
        clock = str(self._target.source.file.zone or self._target.zone)
        if not self._absolute_rows:
            return clock
        return (
            message("logger.own_zone") if self._absolute_rows == self.rows else message("logger.mixed_zone", zone=clock)
        )

    def batches(self, progress: Callable[[float], None]) -> Iterator[Batch]:
        """Every row, in no particular order. The last refusals come after the last batch."""
        for chunk in self._table.chunks(self.columns.header, self.columns.read):
            if (batch := self._read(chunk)) is not None and len(batch):
                first, last = int(batch.time_ms.min()), int(batch.time_ms.max())
                span = self._span_ms or (first, last)
                self._span_ms = min(first, span[0]), max(last, span[1])
                yield batch
            progress(chunk.share_read)
        yield from self._clock.repeated_hours(self._span_ms)
        self._check_whole()
        # The reader lives until the import ends, and a table can hold a whole workbook.
        del self._table

    def column_reports(self) -> Iterator[ColumnReport]:
        for name, column in self.columns.values.items():
            yield ColumnReport(
                channel=name,
                number=column + 1,
                header=self.columns.title(column),
                unit=self.columns.units.get(name),
                status_numbers=tuple(at + 1 for at in self.columns.statuses[name]),
                numbers=self._numbers[name],
                blank=self.rows - self._numbers[name] - self._unreadable[name].count,
                unreadable=self._unreadable[name],
                marked=self._marked[name],
            )

    def warnings(self, step_ms: int) -> Iterator[Text]:
        for name, tally in self._unreadable.items():
            if not self._numbers[name]:
                title = self.columns.title(self.columns.values[name])
                yield message("logger.no_number", name=name, title=title)
            if tally.count:
                yield message("logger.unreadable_cells", name=name, count=tally.count, examples=str(tally))
            if (over := self._over_range.get(name)) and over.count:
                yield message("logger.over_range", name=name, count=over.count, examples=str(over))
        for code, tally in (
            ("logger.unknown_statuses", self._statuses.unknown),
            ("logger.misaligned_rows", self._misaligned),
            ("logger.short_rows", self._short),
            ("logger.rows_without_time", self.non_data.lost),
        ):
            if tally.count:
                yield message(code, count=tally.count, examples=str(tally))
        if self.stamps.day_end_row and "stamp" not in self._target.source.file.model_fields_set:
            yield (message("logger.day_end", row=self.stamps.day_end_row))
        yield from self._clock.warnings
        yield from self._value_warnings.warnings(step_ms)

    def _read(self, chunk: Chunk) -> Batch | None:
        stamps = self.stamps.read(self._times(chunk), chunk.rows)
        time_ms, absolute = stamps.time_ms, stamps.absolute
        if not stamps.readable.all():
            self.non_data.classify(chunk.only(~stamps.readable))
            chunk = chunk.only(stamps.readable)
            time_ms, absolute = time_ms[stamps.readable], absolute[stamps.readable]
        if not len(chunk):
            return None
        self.non_data.check_footer(int(chunk.rows[-1]))
        # Before the zone is known, a day more is allowed; it keeps absurd years from the calendar.
        self._check_times(time_ms, chunk, DAY_MS)
        batch = self._samples(chunk, time_ms)
        self.rows += len(batch)
        self._absolute_rows += int(np.count_nonzero(absolute))
        self._value_warnings.check(batch)
        placed = self._clock.place(batch, absolute)
        self._check_times(placed.time_ms, chunk, 0, placed.rows)
        return placed

    def _check_times(self, time_ms: Times, chunk: Chunk, slack_ms: int, rows: Times | None = None) -> None:
        early = time_ms < _EARLIEST_MS - slack_ms
        if (wrong := early | (time_ms > self._target.now_ms + limits.AHEAD_MS + slack_ms)).any():
            at = int(wrong.argmax())
            row = int((chunk.rows if rows is None else rows)[at])
            text = self._times(chunk)[int(np.searchsorted(chunk.rows, row))].as_py()
            now = self._target.moment(self._target.now_ms // 1000 * 1000)
            year = limits.FIRST_YEAR
            cause = message("logger.before_year", year=year) if early[at] else message("logger.in_future", now=now)
            raise Refusal(message("logger.impossible_time", cell=quoted(text), cause=cause), row, "file")

    def _samples(self, chunk: Chunk, time_ms: Times) -> Batch:
        shape = len(self.channels), len(chunk)
        values, quality = np.empty(shape), np.zeros(shape, np.uint8)
        status_columns = {column for columns in self.columns.statuses.values() for column in columns}
        statuses = {at: self._statuses.read(chunk.texts[at], chunk.rows) for at in sorted(status_columns)}
        for tally, rows in ((self._short, chunk.short), (self._misaligned, chunk.misaligned)):
            data = np.isin([row.number for row in rows], chunk.rows) if rows else ()
            for row in (row for row, is_data in zip(rows, data, strict=True) if is_data):
                tally.add(row.number, " ".join(row.cells))
        shifted = np.isin(chunk.rows, [row.number for row in chunk.misaligned]) if chunk.misaligned else None

        for at, (name, column) in enumerate(self.columns.values.items()):
            texts, unit = chunk.texts[column], self._target.source.channels[name].unit
            if shifted is not None:
                texts = without(texts, shifted)
            texts, bounds = lower_bounds(texts) if name in self._over_range else (texts, None)
            values[at] = self.numbers.read(texts, chunk.typed.get(column), chunk.rows, unit, self._unreadable[name])
            for status in self.columns.statuses[name]:
                said = statuses[status]
                if (over := said == Quality.OVER_RANGE).any():
                    # It is as a cell with ">": a bound where one can count, and any other status of the sample wins.
                    said = np.where(over, np.uint8(Quality.GOOD if name in self._over_range else Quality.INVALID), said)
                    bounds = over if bounds is None else bounds | over
                np.maximum(quality[at], said, out=quality[at])
            blank = np.isnan(values[at])
            self._numbers[name] += len(chunk) - int(np.count_nonzero(blank))
            self._marked[name] += int(np.count_nonzero(quality[at][~blank])) if statuses else 0
            quality[at][blank & (quality[at] == Quality.GOOD)] = Quality.INVALID
            if bounds is not None:
                bounds = bounds & (quality[at] == Quality.GOOD)
                quality[at][bounds] = Quality.OVER_RANGE
                self._note_over_range(name, chunk, bounds)
        return Batch(time_ms, chunk.rows, values, quality)

    def _note_over_range(self, name: str, chunk: Chunk, where: Mask) -> None:
        if count := int(np.count_nonzero(where)):
            first = int(where.argmax())
            cell = chunk.texts[self.columns.values[name]][first].as_py()
            self._over_range[name].add(int(chunk.rows[first]), cell, count)

    def _check_whole(self) -> None:
        header_row = self.columns.header.number or None
        if not self.rows:
            found = self.non_data.lost if self.non_data.lost.count else self.non_data.skipped
            if found.count:
                raise Refusal(message("logger.no_times", examples=str(found)), under="file")
            raise Refusal(message("logger.no_rows"), header_row)
        if 2 * self._misaligned.count > self.rows:
            raise Refusal(message("logger.misaligned", examples=str(self._misaligned)))
        if not any(self._numbers.values()):
            name = next((name for name in self.channels if self._unreadable[name].count), self.channels[0])
            found = self._unreadable[name]
            text = message("logger.no_numbers", examples=str(found) or message("logger.all_blank"))
            raise Refusal(text, under=f"channels.{name}")
        unknown = self._statuses.unknown
        if unknown.count and any(0 < self._marked[name] == self._numbers[name] for name in self.channels):
            text = message("logger.unknown_status", examples=str(unknown))
            raise Refusal(text, under="file")

    def _times(self, chunk: Chunk) -> Texts:
        return joined(*(chunk.texts[column] for column in self.columns.time))

    def _every_time(self) -> Iterator[Texts]:
        return map(self._times, self._table.chunks(self.columns.header, self.columns.time))

    def _every_number(self) -> Iterator[Texts]:
        """The value cells that are text, less those of totals rows, which are often formatted otherwise."""
        for chunk in self._table.chunks(self.columns.header, self.columns.read):
            chunk = chunk.only(self.stamps.read(self._times(chunk), chunk.rows).readable)
            for column in self.columns.values.values():
                texts, typed = chunk.texts[column], chunk.typed.get(column)
                yield texts if typed is None else texts.filter(~typed)
