"""One table that has been read to disk: its rows in order of time, each time once."""

from collections.abc import Callable, Iterator, Sequence
from datetime import time
from io import BufferedRandom

import numpy as np

from aiskv.acquisition.logger_files import limits, repeats
from aiskv.acquisition.logger_files.cell_text import quoted, shown
from aiskv.acquisition.logger_files.held_values import HeldSeries, combined
from aiskv.acquisition.logger_files.rate_changes import SlowPart, steps_of
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.acquisition.logger_files.report import FileReport, described
from aiskv.acquisition.logger_files.series import Clash, Series
from aiskv.acquisition.logger_files.table import Table
from aiskv.acquisition.logger_files.table_reader import Channels, TableReader, Target
from aiskv.calc.frames import Block, Frames, split
from aiskv.calc.timeline import HOUR_MS, to_datetime
from aiskv.i18n import message
from aiskv.plant.section import format_duration
from aiskv.text import Text

FIRST_FRAMES = 5


class ReadTable:
    """A table on disk. Its times are still the rows' stamps, as where a frame starts can depend on the step.

    It has one series of rows; or one for each channel, if there is a row for each tag or values hold until the next.
    """

    def __init__(self, table: Table, target: Target, file: BufferedRandom, progress: Callable[[float], None]) -> None:
        self.name, self.form, self.warnings, self.target = table.name, table.form, table.warnings, target
        self.reader = reader = TableReader(table, target)
        self.by_channel = bool(target.source.file.hold or target.source.file.tag_column)
        self.slow_parts: list[SlowPart] = []
        found: dict[Channels, Series] = {}
        breaks = [np.zeros(0, np.int64)]
        keep_last = target.source.file.repeated_times == "last"
        for channels, batch in reader.batches(progress):
            if not channels:
                breaks.append(batch.time_ms)
                continue
            if channels not in found:
                found[channels] = Series(channels, file, keep_last=keep_last)
            found[channels].add(batch)
        self.breaks_ms = np.unique(np.concatenate(breaks))
        self.series = sorted(found.values(), key=lambda series: reader.channels.index(series.channels[0]))
        for series in self.series:
            series.finish()
        for series in self.series:
            if series.clash:
                self._check_clashes(series, series.clash)
        reader.check_unused_columns()
        # The reader lives until the import ends, and a table can hold a whole workbook.
        reader.times.release()

    def uncovered_ms(self, step_ms: int) -> int:
        """The time that no row of a table of one series covers."""
        covered_ms = sum(part.last_ms - part.first_ms - part.gaps * step_ms for part in self.slow_parts)
        return self.series[0].steps.uncovered_ms(step_ms) - covered_ms

    def row_at_stamp(self, stamp_ms: int) -> int | None:
        return next((row for series in self.series if (row := series.row_before(stamp_ms, 1)) is not None), None)

    def _check_clashes(self, series: Series, clash: Clash) -> None:
        """Refuses different values at one time, unless `repeated_times` can safely choose among them."""
        reader, source, conflict = self.reader, self.target.source, clash.conflict
        telling = repeats.telling_column(reader.times, reader.columns, clash.rows)
        chosen = source.file.repeated_times != "refuse"
        if chosen and not telling and series.clashes <= series.steps.rows:
            return
        clock = to_datetime(conflict.time_ms, source.file.zone or self.target.zone)
        dates_only = len(reader.columns.time) == 1 and clock.time() == time() and not series.steps.usual_within_day
        if telling:
            fix = repeats.advice(telling, reader.columns, source)
        elif (
            np.isnan([conflict.first[0], conflict.second[0]]).sum() == 1 and series.clashes > 2 and not self.by_channel
        ):
            fix = message("logger.rows_fill_each_other")
        elif series.clashes > 2 and 3 * series.clashes > series.steps.rows:
            fix = message("logger.many_repeats", repeats=series.clashes)
        else:
            fix = message("logger.settle_repeats")
        if dates_only:
            fix = message("logger.time_of_day_column", advice=fix)
        (first, second), name, when = described(conflict), conflict.channel, self.target.moment(conflict.time_ms)
        row = clash.rows[0]
        text = message("logger.rows_conflict", name=name, first=first, second=second, time=when, row=row, fix=fix)
        raise Refusal(text, clash.rows[1], "file")


class StagedTable:
    """A table whose steps are settled, one for each series, so that its rows are frames.

    If its channels have their own times, `join` must be called before it is read.
    """

    def __init__(self, table: ReadTable, steps_ms: Sequence[int]) -> None:
        self.name, self._table, self._steps_ms, self._step_ms = table.name, table, steps_ms, min(steps_ms)
        layout, grid = table.target.source.file, table.target.spec.grid
        # With a hold, only the number of an hour can mark an end.
        self._shifts_ms = [(HOUR_MS if layout.hold else ms) * (table.reader.times.stamp == "end") for ms in steps_ms]
        self._held: dict[str, HeldSeries] = {}
        self._next_ms: dict[str, int | None] = {}
        if not table.by_channel:
            stretches = table.series[0].steps.stretches
            first_ms, last_ms, ends = stretches[0].first_ms, stretches[-1].last_ms, bool(self._shifts_ms[0])
            self.start_ms = first_ms - self._step_at(first_ms) * ends
            self.end_ms = last_ms + self._step_at(last_ms) * (not ends)
            return
        for series, step_ms, shift_ms in zip(table.series, steps_ms, self._shifts_ms, strict=True):
            self._held[series.channels[0]] = HeldSeries(series, step_ms, layout.hold, shift_ms, grid, table.breaks_ms)
        self.start_ms = min(held.first_ms for held in self._held.values())
        self.end_ms = self._all_end_ms = max(self._end_ms(name, held) for name, held in self._held.items())

    def join(self, others: Sequence["StagedTable"], end_ms: int) -> None:
        """Lets each channel's last value hold on into the other files of the import, until they have a new one."""
        self._all_end_ms = end_ms
        for name, held in self._held.items():
            last_ms = held.last_ms
            starts = (other._held[name].start_after(last_ms) for other in others if name in other._held)
            self._next_ms[name] = next_ms = min((start_ms for start_ms in starts if start_ms), default=None)
            reach_ms = last_ms + (held.hold_ms or held.step_ms * 3 // 2)
            self.end_ms = max(self.end_ms, min(next_ms or end_ms, reach_ms))

    def blocks(self) -> Iterator[Block]:
        grid, held = self._table.target.spec.grid, Frames.empty()
        done_ms = grid.floor(self.start_ms)
        for frames in self._frames():
            frames = Frames.join([held, frames]) if len(held) else frames
            # The interval in which the last frame starts may get more frames from the next window.
            open_ms = grid.floor(int(frames.time_ms[-1]))
            yield from (block for block in split(frames, grid) if done_ms <= block.start_ms < open_ms)
            held, done_ms = frames[frames.held_until_ms() > open_ms], open_ms
        yield from (block for block in split(held, grid) if block.start_ms >= done_ms)

    def row_at(self, time_ms: int, channel: str | None = None) -> int | None:
        """The number of the row that holds at this time: this channel's, or any's."""
        hold_ms = self._table.target.source.file.hold
        for series, step_ms, shift_ms in zip(self._table.series, self._steps_ms, self._shifts_ms, strict=True):
            early_ms = held.tolerance_ms if (held := self._held.get(series.channels[0])) else 0
            row = series.row_before(time_ms + shift_ms + early_ms, (hold_ms or step_ms) + early_ms)
            if row is None and self._table.slow_parts:
                slow_ms = max(self._step_at(time_ms), self._step_at(time_ms - self._table.slow_parts[-1].step_ms))
                row = series.row_before(time_ms + slow_ms * bool(shift_ms), slow_ms)
            if row is not None and channel in (None, *series.channels):
                return row
        return None

    def report(self) -> FileReport:
        table, reader = self._table, self._table.reader
        first = next(self._frames())
        return FileReport(
            name=self.name,
            form=table.form,
            decimal_marks=reader.samples.numbers.decimal_marks,
            header_row=reader.columns.header.number,
            time_headers=tuple(map(reader.columns.title, reader.columns.time)),
            time_formats=(*(() if reader.times.uses_start else reader.stamps.formats), *reader.times.forms),
            zone=reader.zone,
            stamp=reader.times.stamp,
            step_ms=self._step_ms,
            hold_ms=table.target.source.file.hold,
            start_ms=self.start_ms,
            end_ms=self.end_ms,
            rows=reader.rows,
            repeated_rows=sum(series.rows_added - series.steps.rows for series in table.series),
            skipped=reader.non_data.skipped,
            other_rows=reader.selection.passed_over,
            others=tuple(map(shown, reader.selection.others)),
            other_order=reader.stamps.dates.other_reading(),
            columns=tuple(reader.column_reports()),
            first_frames=first[np.arange(min(FIRST_FRAMES, len(first)))],
            warnings=(*table.warnings, *reader.warnings(self._step_ms), *self._warnings()),
        )

    def _step_at(self, stamp_ms: int) -> int:
        return int(steps_of(np.array([stamp_ms]), self._table.slow_parts, self._step_ms, None)[0])

    def _end_ms(self, name: str, held: HeldSeries) -> int:
        """Where the file would end by this channel's last reading."""
        spec, last_ms = self._table.target.spec, held.last_ms
        if not held.hold_ms:
            # A barometer that is read once an hour must not add an hour in which nothing else was.
            return last_ms + (held.step_ms if name in spec.measured else self._step_ms)
        end_ms, steps = last_ms + min(self._step_ms, held.hold_ms), held.series.steps
        regular = self._table.target.source.file.step or (steps.rows > 2 and steps.share_near(self._step_ms) > 0.9)
        return end_ms if regular and spec.grid.floor(last_ms) == last_ms else min(end_ms, spec.grid.ceil(last_ms + 1))

    def _frames(self) -> Iterator[Frames]:
        if self._held:
            among, end_ms = len(self._held), self._all_end_ms
            streams = [(name, held.readings(self._next_ms[name], end_ms, among)) for name, held in self._held.items()]
            yield from filter(len, combined(streams))
            return
        series, ended_ms = self._table.series[0], self.start_ms if self._shifts_ms[0] else None
        for window in series.spill.windows():
            batch = series.rows(*window)
            steps_ms = steps_of(batch.time_ms, self._table.slow_parts, self._step_ms, ended_ms)
            if ended_ms is not None:
                ended_ms, batch = int(batch.time_ms[-1]), batch.at(batch.time_ms - steps_ms)
            yield batch.frames(series.channels, steps_ms)

    def _warnings(self) -> Iterator[Text]:
        table, target, step = self._table, self._table.target, format_duration(self._step_ms)
        hold_ms, span_ms = target.source.file.hold, self.end_ms - self.start_ms
        usual_ms = table.series[0].steps.usual_ms()
        if usual_ms and target.source.file.step and not table.by_channel and not 0.9 < usual_ms / self._step_ms < 1.1:
            yield message("logger.other_step", usual=format_duration(usual_ms), step=step)
        if self.end_ms - max(self._steps_ms) > target.now_ms + limits.CLOCK_ERROR_MS:
            yield message("logger.future_rows", time=target.moment(self.end_ms))
        for part in table.slow_parts[:3]:
            start, end, slow = target.moment(part.first_ms), target.moment(part.last_ms), format_duration(part.step_ms)
            yield message("logger.slow_part", start=start, end=end, slow=slow, step=step)
        if not table.by_channel and (gaps_ms := table.uncovered_ms(self._step_ms)) > span_ms / 10:
            yield message("logger.uncovered", step=step, hours=gaps_ms / HOUR_MS, total=span_ms / HOUR_MS)
        for name, held in self._held.items():
            length_ms = hold_ms or held.step_ms
            gaps_ms = held.series.steps.uncovered_ms(length_ms, 1.0 if hold_ms else 1.5)
            gaps_ms += max(0, self.end_ms - held.last_ms - length_ms) + held.first_ms - self.start_ms
            if gaps_ms > span_ms / 10:
                code = "logger.held_too_short" if hold_ms else "logger.tag_uncovered"
                tag = quoted(table.reader.selection.tags.get(name, name))
                hours, total = gaps_ms / HOUR_MS, span_ms / HOUR_MS
                yield message(code, tag=tag, length=format_duration(length_ms), hours=hours, total=total)
