"""Makes frames of channels that each have their own times: a historian's tags, or values recorded on change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import gcd

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.logger_files.series import Series
from aiskv.calc.frames import Frames, Quality, Times
from aiskv.calc.timeline import MINUTE_MS, Grid


@dataclass(frozen=True)
class HeldSeries:
    """One channel's readings, and how long each holds: for `hold_ms` if that is set, or else for a step.

    `breaks_ms` are the times at which the log was interrupted. No value is held across one.
    """

    series: Series
    step_ms: int
    hold_ms: int | None
    shift_ms: int
    grid: Grid
    breaks_ms: Times

    @cached_property
    def first_ms(self) -> int:
        return self.start_of(self.series.steps.stretches[0].first_ms)

    @cached_property
    def last_ms(self) -> int:
        return self.start_of(self.series.steps.stretches[-1].last_ms)

    def start_of(self, stamp_ms: int) -> int:
        return int(self._starts(np.array([stamp_ms]))[0])

    def start_after(self, time_ms: int) -> int | None:
        """When the first reading after this time starts."""
        if not self.first_ms <= time_ms < self.last_ms:
            return self.first_ms if time_ms < self.first_ms else None
        stamp_ms = self.series.spill.first_after(time_ms + self.shift_ms + self.tolerance_ms)
        return None if stamp_ms is None else self.start_of(stamp_ms)

    def readings(self, next_ms: int | None, end_ms: int, among: int) -> Iterator[Frames]:
        """The readings in order, each with the time for which it holds.

        `next_ms` is when another file takes over, and `end_ms` when all the files end. `among` channels share memory.
        """
        waiting = Frames.empty()
        for window in self.series.spill.windows(among):
            rows = self.series.rows(*window)
            frames = rows.at(self._starts(rows.time_ms)).frames(self.series.channels, self.step_ms)
            frames = Frames.join([waiting, frames]) if len(waiting) else frames
            if len(ready := self._held(frames[:-1], frames.time_ms[1:])):
                yield ready
            waiting = frames[-1:]
        last_ms = int(waiting.time_ms[0])
        if next_ms is None:
            next_ms = min(end_ms, last_ms + (self.hold_ms or self.step_ms))
        yield self._held(waiting, np.array([max(next_ms, last_ms + 1)]))

    @property
    def _unit_ms(self) -> int:
        return gcd(self.step_ms, self.grid.interval_ms)

    @property
    def tolerance_ms(self) -> int:
        return 0 if self.hold_ms else min(self._unit_ms // 5, MINUTE_MS)

    def _starts(self, stamps_ms: Times) -> Times:
        """A historian stamps each tag as it gets to it, so a time just off a round one is taken as that."""
        unit_ms = self._unit_ms
        off_ms = (stamps_ms - self.grid.offset_ms + unit_ms // 2) % unit_ms - unit_ms // 2
        return np.asarray(stamps_ms - off_ms * (abs(off_ms) <= self.tolerance_ms) - self.shift_ms)

    def _held(self, frames: Frames, next_ms: Times) -> Frames:
        gap_ms = next_ms - frames.time_ms
        if self.hold_ms:
            breaks_ms = np.append(self.breaks_ms, np.iinfo(np.int64).max)
            until_break_ms = breaks_ms[np.searchsorted(breaks_ms, frames.time_ms, "right")] - frames.time_ms
            held_ms = np.minimum(np.minimum(gap_ms, until_break_ms), self.hold_ms)
        else:
            held_ms = np.where(2 * gap_ms <= 3 * self.step_ms, gap_ms, self.step_ms)
        frames = Frames(frames.time_ms, held_ms, frames.values, frames.quality)
        return frames if held_ms.all() else frames[held_ms > 0]


def combined(channels: Sequence[tuple[str, Iterator[Frames]]]) -> Iterator[Frames]:
    """Frames of all channels, a new one wherever a reading of any begins or ends."""
    streams = dict(channels)
    ahead = {name: next(stream) for name, stream in streams.items()}
    done_ms = min(int(frames.time_ms[0]) for frames in ahead.values())
    while ahead:
        ends = {name: frames.time_ms + frames.step_ms for name, frames in ahead.items()}
        known_ms = min(int(end_ms[-1]) for end_ms in ends.values())
        counts = {name: int(np.searchsorted(frames.time_ms, known_ms)) for name, frames in ahead.items()}
        edges = _union([part[: counts[name]] for name in ahead for part in (ahead[name].time_ms, ends[name])])
        edges = np.concatenate([[done_ms], edges[(edges > done_ms) & (edges < known_ms)], [known_ms]])
        time_ms, covered = edges[:-1], np.zeros(len(edges) - 1, bool)
        values = {name: np.full(len(time_ms), np.nan) for name in streams}
        quality = {name: np.full(len(time_ms), Quality.STALE, np.uint8) for name in streams}
        read_ms = {}
        for name, frames in ahead.items():
            same = counts[name] == len(time_ms) and np.array_equal(frames.time_ms[: len(time_ms)], time_ms)
            rows = np.arange(len(time_ms)) if same else np.searchsorted(frames.time_ms, time_ms, "right") - 1
            holds = (rows >= 0) & (time_ms < ends[name][rows])
            np.copyto(values[name], frames.values[name][rows], where=holds)
            np.copyto(quality[name], frames.quality[name][rows], where=holds)
            covered |= holds
            read_ms[name] = frames.time_ms[rows]
        _end_stops(quality, read_ms)
        whole = Frames(time_ms, np.diff(edges), values, quality)
        yield whole if covered.all() else whole[covered]
        done_ms = known_ms
        for name, end_ms in ends.items():
            if end_ms[-1] > known_ms:
                ahead[name] = ahead[name][int(np.searchsorted(end_ms, known_ms, "right")) :]
            elif (following := next(streams[name], None)) is not None:
                ahead[name] = following
            else:
                del ahead[name]


def _end_stops(quality: Mapping[str, NDArray[np.uint8]], read_ms: Mapping[str, Times]) -> None:
    """A status that says "stopped" is outdated once another channel has a later reading that is good."""
    stopped = {name: found for name in read_ms if (found := quality[name] == Quality.STOPPED).any()}
    if stopped:
        stop_ms = np.max([read_ms[name] * found for name, found in stopped.items()], axis=0)
        good = [read_ms[name] * (quality[name] == Quality.GOOD) for name in read_ms if name != "running"]
        outdated = np.max([stop_ms, *good], axis=0) > stop_ms
        for name, found in stopped.items():
            quality[name][found & outdated] = Quality.INVALID


def _union(parts: Sequence[Times]) -> Times:
    # Each part is in order, which the stable sort makes use of.
    times = np.sort(np.concatenate(parts), kind="stable")
    return times[np.insert(times[1:] > times[:-1], 0, True)] if len(times) else times
