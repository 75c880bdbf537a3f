"""Rows kept on disk as sorted runs, and read back in order of time, so that memory stays flat."""

from collections.abc import Iterator
from dataclasses import dataclass
from io import SEEK_END, BufferedRandom
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.logger_files.batch import Batch
from aiskv.calc.frames import Times

WINDOW_SAMPLES = 2**19

_PAGE_ROWS = 256


@dataclass(frozen=True, eq=False)
class _Run:
    """On disk: the times, the row numbers, the values channel by channel, and the qualities likewise."""

    position: int
    count: int
    page_starts_ms: Times
    last_ms: int


class Spill:
    """The rows of one table. Several spills can share a file."""

    def __init__(self, file: BufferedRandom, channels: int) -> None:
        self._file, self._channels = file, channels
        self._runs: list[_Run] = []

    @property
    def span_ms(self) -> tuple[int, int] | None:
        if not self._runs:
            return None
        return min(int(run.page_starts_ms[0]) for run in self._runs), max(run.last_ms for run in self._runs)

    def add(self, batch: Batch) -> None:
        """The batch must be in order of time."""
        if not len(batch):
            return
        position = self._file.seek(0, SEEK_END)
        for array in (batch.time_ms, batch.rows, batch.values, batch.quality):
            self._file.write(np.ascontiguousarray(array).data)
        self._runs.append(_Run(position, len(batch), batch.time_ms[::_PAGE_ROWS].copy(), int(batch.time_ms[-1])))

    def windows(self, among: int = 0) -> Iterator[tuple[int, int]]:
        """Stretches of time, end to end, that each hold about as many rows as suit memory `among` spills."""
        if span := self.span_ms:
            pages = np.sort(np.concatenate([run.page_starts_ms for run in self._runs]))
            rows = WINDOW_SAMPLES // (self._channels + 2) // (1 + among + among**2 // 16)
            edges = np.unique(pages[:: max(1, rows // _PAGE_ROWS)])
            yield from pairwise([*edges.tolist(), span[1] + 1])

    def times(self, start_ms: int, end_ms: int) -> Times:
        """The times in this stretch, sorted."""
        parts = [time_ms for _, _, time_ms in self._parts(start_ms, end_ms)]
        return np.sort(np.concatenate([np.zeros(0, np.int64), *parts]), kind="stable")

    def first_after(self, time_ms: int) -> int | None:
        """The earliest time that is later than this."""
        found = []
        for run in (run for run in self._runs if run.last_ms > time_ms):
            first = max(0, int(np.searchsorted(run.page_starts_ms, time_ms, "right")) - 1) * _PAGE_ROWS
            times = self._times(run, first, min(_PAGE_ROWS + 1, run.count - first))
            found.append(int(times[np.searchsorted(times, time_ms, "right")]))
        return min(found, default=None)

    def rows(self, start_ms: int, end_ms: int) -> Batch:
        """The rows in this stretch, in order. It must hold at least one."""
        parts, width, at = list(self._parts(start_ms, end_ms)), self._channels, 0
        time_ms = np.concatenate([time_ms for _, _, time_ms in parts])
        shape = width, len(time_ms)
        batch = Batch(time_ms, np.empty_like(time_ms), np.empty(shape), np.empty(shape, np.uint8))
        for run, first, own_ms in parts:
            position, own = run.position + 8 * run.count, slice(at, at := at + len(own_ms))
            for line in (batch.rows, *batch.values, *batch.quality):
                self._fill(line[own], position + line.itemsize * first)
                position += line.itemsize * run.count
        return batch.in_order()

    def _parts(self, start_ms: int, end_ms: int) -> Iterator[tuple[_Run, int, Times]]:
        """For each run with rows in this stretch: the place of the first of them, and their times."""
        for run in self._runs:
            if run.last_ms < start_ms or run.page_starts_ms[0] >= end_ms:
                continue
            first_page, end_page = np.searchsorted(run.page_starts_ms, [start_ms, end_ms]).tolist()
            first = max(0, first_page - 1) * _PAGE_ROWS
            count = min(run.count, end_page * _PAGE_ROWS) - first
            time_ms = self._times(run, first, count)
            low, high = np.searchsorted(time_ms, [start_ms, end_ms]).tolist()
            if high > low:
                yield run, first + low, time_ms[low:high]

    def _times(self, run: _Run, first: int, count: int) -> Times:
        self._fill(time_ms := np.empty(count, np.int64), run.position + 8 * first)
        return time_ms

    def _fill(self, array: NDArray[Any], position: int) -> None:
        self._file.seek(position)
        if self._file.readinto(array.data) != array.nbytes:
            raise OSError("the temporary file is shorter than what was written to it")
