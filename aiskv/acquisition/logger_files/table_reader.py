"""Reads one table, chunk by chunk, into rows of numbers in UTC."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, tzinfo

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.logger_files import limits, repeats
from aiskv.acquisition.logger_files.batch import Batch
from aiskv.acquisition.logger_files.cell_text import quoted, shown
from aiskv.acquisition.logger_files.columns import find_columns
from aiskv.acquisition.logger_files.header import find_header
from aiskv.acquisition.logger_files.non_data_rows import NonDataRows
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import ColumnReport
from aiskv.acquisition.logger_files.sample_reader import SampleReader
from aiskv.acquisition.logger_files.selection import LOG_BREAK, Selection
from aiskv.acquisition.logger_files.table import TIME, Chunk, Table, Texts
from aiskv.acquisition.logger_files.time_columns import TimeColumns
from aiskv.acquisition.logger_files.timestamps import StampReader
from aiskv.acquisition.logger_files.value_warnings import ValueWarnings
from aiskv.acquisition.logger_files.zones import LocalClock
from aiskv.calc.frames import Mask, Quality, Times
from aiskv.calc.spec import SourceSpec
from aiskv.calc.timeline import DAY_MS, midnight_ms, to_datetime, to_ms
from aiskv.i18n import message
from aiskv.plant.source import Source
from aiskv.text import Text

Channels = tuple[str, ...]
"""The channels of a series of rows: all, or one tag's. The series with none holds the breaks in the log."""

_EARLIEST_MS = midnight_ms(date(limits.FIRST_YEAR, 1, 1), UTC)


@dataclass(frozen=True)
class Target:
    """The source that files are read for, its site's zone, and the time now.

    `start_ms` is the time of the first row, or the day, of a file that does not state it.
    Rows outside `within` belong to other settings, so their units and values are not judged.
    """

    source_id: str
    source: Source
    spec: SourceSpec
    zone: tzinfo
    now_ms: int
    start_ms: int | None = None
    within: tuple[int, int] | None = None

    def moment(self, time_ms: int) -> str:
        return to_datetime(time_ms, self.zone).isoformat(" ", "milliseconds" if time_ms % 1000 else "seconds")


class TableReader:
    def __init__(self, table: Table, target: Target) -> None:
        source = target.source
        header = find_header(table.head, source)
        self.times = TimeColumns(table, header, source.file, target.start_ms, target.zone)
        self.columns = find_columns(header, table.head, self.times.columns, source)
        self.channels: Channels = tuple(self.columns.values)
        self.rows = 0
        self.selection = Selection(self.columns, source, list(table.head))
        self.non_data = NonDataRows(self.columns, source)
        self.stamps = StampReader(source.file, table.serial_zero_day, self._every_time)
        self.samples = SampleReader(table, self.columns, source, self._every_number)
        self._unused = repeats.UnusedColumns(header, self.columns, source)
        self._head, self._target = list(table.head), target
        self._clocks: dict[Channels, LocalClock] = {}
        self._spans_ms: dict[Channels, tuple[int, int]] = {}
        self._value_warnings = ValueWarnings(target.spec)
        self._absolute_rows = 0

    @property
    def zone(self) -> str:
        clock = str(self._target.source.file.zone or self._target.zone)
        if not self._absolute_rows or self.times.uses_start:
            return clock
        return (
            message("logger.own_zone") if self._absolute_rows == self.rows else message("logger.mixed_zone", zone=clock)
        )

    def batches(self, progress: Callable[[float], None]) -> Iterator[tuple[Channels, Batch]]:
        """Every row, in no particular order. The last refusals come after the last batch."""
        for chunk in self.times.chunks([*self.columns.read, *self._unused.columns], self.columns.numeric):
            for channels, batch in self._read(*self.selection.select(chunk)):
                if len(batch):
                    first, last = int(batch.time_ms.min()), int(batch.time_ms.max())
                    span = self._spans_ms.get(channels, (first, last))
                    self._spans_ms[channels] = min(first, span[0]), max(last, span[1])
                    yield from self._by_series(channels, batch)
            progress(chunk.share_read)
        for channels, clock in self._clocks.items():
            for batch in clock.repeated_hours(self._spans_ms.get(channels)):
                yield from self._by_series(channels, batch)
        self._check_whole()

    def check_unused_columns(self) -> None:
        self._unused.check()

    def column_reports(self) -> Iterator[ColumnReport]:
        self.samples.units = self.selection.units | self.samples.units
        for name, column in self.columns.values.items():
            if self.columns.tag is None:
                yield self.samples.report(name, self.columns.title(column))
            elif name in self.selection.tags:
                yield self.samples.report(name, shown(self.selection.tags[name]))

    def warnings(self, step_ms: int) -> Iterator[Text]:
        yield from self.times.warnings
        yield from self.samples.warnings()
        if lost := self.non_data.lost.count:
            yield message("logger.rows_without_time", count=lost, examples=str(self.non_data.lost))
        yield from self.selection.warnings()
        yield from self._unused.warnings()
        if self.stamps.day_end_row and not self._target.source.file.given_stamp and self.times.stamp == "start":
            yield message("logger.day_end", row=self.stamps.day_end_row)
        # Each tag has a clock of its own, and they would all say the same.
        yield from next((clock.warnings for clock in self._clocks.values() if clock.warnings), ())
        yield from self._value_warnings.warnings(step_ms)

    def _read(self, chunk: Chunk, tags: NDArray[np.int16] | None) -> Iterator[tuple[Channels, Batch]]:
        if not len(chunk):
            return
        stamps = self.stamps.read(chunk.texts[TIME], chunk.rows)
        time_ms, absolute, keep = stamps.time_ms, stamps.absolute, stamps.readable
        if not keep.all():
            unread = ~keep if tags is None else ~keep & (tags != LOG_BREAK)
            self.non_data.classify(chunk.only(unread))
            if self.non_data.hopeless:
                self._check_times_read(self.rows + int(np.count_nonzero(keep)))
        if tags is not None or self.columns.where:
            keep = self.selection.assigned(chunk, tags, keep)
        if not keep.all():
            chunk, time_ms, absolute = chunk.only(keep), time_ms[keep], absolute[keep]
            tags = None if tags is None else tags[keep]
        if not len(chunk):
            return
        self.non_data.check_footer(int(chunk.rows[-1]))
        self._unused.look_at(chunk)
        # Before the zone is known, a day more is allowed; it keeps absurd years from the calendar.
        self._check_times(time_ms, chunk, DAY_MS)
        if tags is None:
            yield self.channels, self._batch(self.channels, chunk, chunk, time_ms, absolute)
            return
        cells = replace(chunk, texts={at: chunk.texts[at] for at in self.columns.of_samples})
        for tag in np.flatnonzero(np.bincount(tags - LOG_BREAK)) + LOG_BREAK:
            channels, own = () if tag == LOG_BREAK else (self.channels[tag],), tags == tag
            yield channels, self._batch(channels, cells.only(own), chunk, time_ms[own], absolute[own])

    def _batch(self, channels: Channels, cells: Chunk, whole: Chunk, time_ms: Times, absolute: Mask) -> Batch:
        judged = self._judged(time_ms, absolute)
        batch = self.samples.read(cells, time_ms, channels, judged)
        if channels:
            self.rows += len(batch)
            self._absolute_rows += int(np.count_nonzero(absolute))
            self._value_warnings.check(batch if judged is None else batch[judged], channels)
        if channels not in self._clocks:
            zone = self._target.source.file.zone or self._target.zone
            self._clocks[channels] = LocalClock(zone, stamps_ends=self.times.stamp == "end")
        placed = self._clocks[channels].place(batch, absolute)
        self._check_times(placed.time_ms, whole, 0, placed.rows)
        return placed

    def _by_series(self, channels: Channels, batch: Batch) -> Iterator[tuple[Channels, Batch]]:
        """Values that are recorded on change each have their own times, even in one row."""
        if not self._target.source.file.hold or self.columns.tag is not None:
            yield channels, batch
            return
        for at, name in enumerate(channels):
            own = Batch(batch.time_ms, batch.rows, batch.values[at : at + 1], batch.quality[at : at + 1])
            if len(own := own[own.quality[0] != Quality.STALE]):
                yield (name,), own

    def _judged(self, time_ms: Times, absolute: Mask) -> Mask | None:
        if self._target.within is None:
            return None
        zone, edges = self._target.source.file.zone or self._target.zone, []
        for edge_ms in self._target.within:
            edge_ms = min(max(edge_ms, 0), self._target.now_ms + limits.SPAN_MS)
            on_clock_ms = to_ms(to_datetime(edge_ms, zone).replace(tzinfo=UTC))
            edges.append(np.where(absolute, edge_ms, on_clock_ms) + (self.times.stamp == "end"))
        return np.asarray((time_ms >= edges[0]) & (time_ms < edges[1]))

    def _check_times(self, time_ms: Times, chunk: Chunk, slack_ms: int, rows: Times | None = None) -> None:
        early = time_ms < _EARLIEST_MS - slack_ms
        if (wrong := early | (time_ms > self._target.now_ms + limits.AHEAD_MS + slack_ms)).any():
            at = int(wrong.argmax())
            row = int((chunk.rows if rows is None else rows)[at])
            text = chunk.texts[TIME][int(np.searchsorted(chunk.rows, row))].as_py()
            now = self._target.moment(self._target.now_ms // 1000 * 1000)
            year = limits.FIRST_YEAR
            cause = message("logger.before_year", year=year) if early[at] else message("logger.in_future", now=now)
            raise Refusal(message("logger.impossible_time", cell=quoted(text), cause=cause), row, "file")

    def _check_times_read(self, rows: int) -> None:
        if self.non_data.lost.count and (order := self.stamps.dates.order_that_reads_all()):
            raise Refusal(
                message("logger.other_order_reads", examples=str(self.non_data.lost), order=order), None, "file"
            )
        self.non_data.check(rows)

    def _check_whole(self) -> None:
        self._check_times_read(self.rows)
        self.selection.check(self.rows + self.selection.passed_over)
        if not self.rows:
            found = self.non_data.lost if self.non_data.lost.count else self.non_data.skipped
            if not self.non_data.lost.count and self.selection.passed_over:
                # Another file of the import may have this source's rows.
                return
            if found.count:
                raise Refusal(message("logger.no_times", examples=str(found)), under="file")
            raise Refusal(message("logger.no_rows"), self.columns.header.number or None)
        self.samples.check_whole(self.rows)
        self._check_zone()

    def _check_zone(self) -> None:
        """Times under a header that says UTC must not be read by the site's clock unasked."""
        target = self._target
        if target.source.file.zone or self._absolute_rows or not to_datetime(target.now_ms, target.zone).utcoffset():
            return
        for title in map(self.columns.header.cell, self.columns.time):
            if re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+−-] ?[0-9])", title, re.IGNORECASE):
                raise Refusal(message("logger.header_says_utc", column=quoted(title)), under="file")

    def _every_time(self) -> Iterator[Texts]:
        return (chunk.texts[TIME] for chunk in self.times.chunks(()))

    def _every_number(self) -> Iterator[Texts]:
        """The value cells that are text, less those of totals rows, which are often formatted otherwise."""
        selection = Selection(self.columns, self._target.source, self._head)
        for chunk in self.times.chunks(self.columns.read):
            if len(chunk := selection.select(chunk)[0]):
                chunk = chunk.only(self.stamps.read(chunk.texts[TIME], chunk.rows).readable)
                for column in dict.fromkeys(self.columns.values.values()):
                    texts, typed = chunk.texts[column], chunk.typed.get(column)
                    yield texts if typed is None else texts.filter(~typed)
