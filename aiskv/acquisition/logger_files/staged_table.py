"""One table that has been read to disk: its rows in order of time, each time once."""

from collections.abc import Callable, Iterator
from datetime import time
from io import BufferedRandom

import numpy as np

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.batch import Batch
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import FileReport, described
from aiskv.acquisition.logger_files.row_steps import RowSteps
from aiskv.acquisition.logger_files.spill import Spill
from aiskv.acquisition.logger_files.table import Table
from aiskv.acquisition.logger_files.table_reader import TableReader, Target
from aiskv.calc.frames import Block, Frames, Quality, split
from aiskv.calc.merging import Conflict
from aiskv.calc.timeline import HOUR_MS, to_datetime
from aiskv.i18n import message
from aiskv.plant.section import format_duration
from aiskv.text import Text

FIRST_FRAMES = 5


class ReadTable:
    """A table on disk. Its times are still the rows' stamps, as where a frame starts can depend on the step."""

    def __init__(self, table: Table, target: Target, file: BufferedRandom, progress: Callable[[float], None]) -> None:
        self.name, self.form, self.warnings, self.target = table.name, table.form, table.warnings, target
        self.reader = TableReader(table, target)
        self.spill = Spill(file, len(self.reader.channels))
        self.steps = RowSteps()
        for batch in self.reader.batches(progress):
            self.spill.add(self._once(batch.in_order()))
        for window in self.spill.windows():
            time_ms = self.spill.times(*window)
            self.steps.add(time_ms if np.diff(time_ms).all() else self.rows(*window).time_ms)

    def rows(self, start_ms: int, end_ms: int) -> Batch:
        return self._once(self.spill.rows(start_ms, end_ms))

    def row_before(self, stamp_ms: int, within_ms: int) -> int | None:
        """The number of the last row that is stamped no later than this, and less than so much earlier."""
        if not len(times := self.spill.times(stamp_ms - within_ms + 1, stamp_ms + 1)):
            return None
        return int(self.rows(int(times[-1]), int(times[-1]) + 1).rows[0])

    def _once(self, batch: Batch) -> Batch:
        repeat = np.diff(batch.time_ms) == 0
        if not repeat.any():
            return batch
        rule = self.target.source.file.repeated_times
        if rule == "refuse" and (clash := batch.changes() & repeat).any():
            at = int(clash.any(axis=0).argmax())
            channel = int(clash[:, at].argmax())
            name, time_ms = self.reader.channels[channel], int(batch.time_ms[at])
            samples = [(float(batch.values[channel, i]), Quality(batch.quality[channel, i])) for i in (at, at + 1)]
            first, second = described(Conflict(time_ms, name, samples[0], samples[1]))
            when, row, fix = self.target.moment(time_ms), batch.rows[at], self._advice(time_ms)
            text = message("logger.rows_conflict", name=name, first=first, second=second, time=when, row=row, fix=fix)
            raise Refusal(text, int(batch.rows[at + 1]), "file")
        return batch[np.append(~repeat, True) if rule == "last" else np.insert(~repeat, 0, True)]

    def _advice(self, time_ms: int) -> Text:
        clock = to_datetime(time_ms, self.target.source.file.zone or self.target.zone)
        if len(self.reader.columns.time) == 1 and clock.time() == time():
            return message("logger.time_of_day_column", advice=message("logger.settle_repeats"))
        return message("logger.settle_repeats")


class StagedTable:
    """A table whose step is settled, so that its rows are frames."""

    def __init__(self, table: ReadTable, step_ms: int) -> None:
        self.name, self._table, self._step_ms = table.name, table, step_ms
        self._shift_ms = step_ms if table.target.source.file.stamp == "end" else 0
        self.start_ms = table.steps.stretches[0].first_ms - self._shift_ms
        self.end_ms = table.steps.stretches[-1].last_ms - self._shift_ms + step_ms

    def blocks(self) -> Iterator[Block]:
        grid, held = self._table.target.spec.grid, Frames.empty()
        done_ms = grid.floor(self.start_ms)
        for window in self._table.spill.windows():
            frames = self._frames(*window)
            frames = Frames.join([held, frames]) if len(held) else frames
            # The interval in which the last frame starts may get more frames from the next window.
            open_ms = grid.floor(int(frames.time_ms[-1]))
            yield from (block for block in split(frames, grid) if done_ms <= block.start_ms < open_ms)
            held, done_ms = frames[frames.held_until_ms() > open_ms], open_ms
        yield from (block for block in split(held, grid) if block.start_ms >= done_ms)

    def row_at(self, time_ms: int) -> int | None:
        """The number of the row that holds at this time."""
        return self._table.row_before(time_ms + self._shift_ms, self._step_ms)

    def report(self) -> FileReport:
        table, reader = self._table, self._table.reader
        first = self._frames(*next(table.spill.windows()))
        return FileReport(
            name=self.name,
            form=table.form,
            decimal_marks=reader.numbers.decimal_marks,
            header_row=reader.columns.header.number,
            time_headers=tuple(map(reader.columns.title, reader.columns.time)),
            time_formats=reader.stamps.formats,
            zone=reader.zone,
            stamp=table.target.source.file.stamp,
            step_ms=self._step_ms,
            start_ms=self.start_ms,
            end_ms=self.end_ms,
            rows=reader.rows,
            repeated_rows=reader.rows - table.steps.rows,
            skipped=reader.non_data.skipped,
            columns=tuple(reader.column_reports()),
            first_frames=first[np.arange(min(FIRST_FRAMES, len(first)))],
            warnings=(*table.warnings, *reader.warnings(self._step_ms), *self._warnings()),
        )

    def _frames(self, start_ms: int, end_ms: int) -> Frames:
        batch = self._table.rows(start_ms, end_ms)
        return batch.at(batch.time_ms - self._shift_ms).frames(self._table.reader.channels, self._step_ms)

    def _warnings(self) -> Iterator[Text]:
        steps, step = self._table.steps, format_duration(self._step_ms)
        usual_ms = steps.usual_ms()
        if usual_ms and not 0.9 < usual_ms / self._step_ms < 1.1:
            yield message("logger.other_step", usual=format_duration(usual_ms), step=step)
        target = self._table.target
        if self.end_ms - self._step_ms > target.now_ms + limits.CLOCK_ERROR_MS:
            yield message("logger.future_rows", time=target.moment(self.end_ms))
        uncovered_ms, span_ms = steps.uncovered_ms(self._step_ms), self.end_ms - self.start_ms
        if uncovered_ms > span_ms / 10:
            yield (message("logger.uncovered", step=step, hours=uncovered_ms / HOUR_MS, total=span_ms / HOUR_MS))
