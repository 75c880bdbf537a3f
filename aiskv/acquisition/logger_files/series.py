"""The rows of a table, or of one of its tags, kept on disk and read back in order of time, each time once."""

from dataclasses import dataclass
from io import BufferedRandom

import numpy as np

from aiskv.acquisition.logger_files.batch import Batch
from aiskv.acquisition.logger_files.row_steps import RowSteps
from aiskv.acquisition.logger_files.spill import Spill
from aiskv.calc.frames import Quality
from aiskv.calc.merging import Conflict


@dataclass(frozen=True)
class Clash:
    """Two rows with different values for one time."""

    conflict: Conflict
    rows: tuple[int, int]


class Series:
    """`clashes` counts the rows that differ from another of their time, and `clash` is the earliest such pair."""

    def __init__(self, channels: tuple[str, ...], file: BufferedRandom, *, keep_last: bool) -> None:
        self.channels, self.spill, self.steps = channels, Spill(file, len(channels)), RowSteps()
        self.rows_added = self.clashes = 0
        self.clash: Clash | None = None
        self._keep_last = keep_last

    def add(self, batch: Batch) -> None:
        self.rows_added += len(batch)
        self.spill.add(self._once(batch.in_order(), counted=True))

    def finish(self) -> None:
        """Measures the steps, once all rows are in."""
        for window in self.spill.windows():
            time_ms = self.spill.times(*window)
            if not np.diff(time_ms).all():
                time_ms = self._once(self.spill.rows(*window), counted=True).time_ms
            self.steps.add(time_ms)

    def rows(self, start_ms: int, end_ms: int) -> Batch:
        return self._once(self.spill.rows(start_ms, end_ms), counted=False)

    def row_before(self, stamp_ms: int, within_ms: int) -> int | None:
        """The number of the last row that is stamped no later than this, and less than so much earlier."""
        if not len(times := self.spill.times(stamp_ms - within_ms + 1, stamp_ms + 1)):
            return None
        return int(self.rows(int(times[-1]), int(times[-1]) + 1).rows[0])

    def _once(self, batch: Batch, *, counted: bool) -> Batch:
        repeat = np.diff(batch.time_ms) == 0
        if not repeat.any():
            return batch
        if counted and (clash := batch.changes() & repeat).any():
            self.clashes += int(np.count_nonzero(clash.any(axis=0)))
            at = int(clash.any(axis=0).argmax())
            if self.clash is None or batch.time_ms[at] < self.clash.conflict.time_ms:
                line = int(clash[:, at].argmax())
                first, second = ((float(batch.values[line, i]), Quality(batch.quality[line, i])) for i in (at, at + 1))
                conflict = Conflict(int(batch.time_ms[at]), self.channels[line], first, second)
                self.clash = Clash(conflict, (int(batch.rows[at]), int(batch.rows[at + 1])))
        return batch[np.append(~repeat, True) if self._keep_last else np.insert(~repeat, 0, True)]
