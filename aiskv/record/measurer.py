"""Measures intervals in a worker process, while this one reads and writes rows."""

import os
import sqlite3
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from aiskv.allocator import keep_freed_memory
from aiskv.calc.frames import Frames
from aiskv.record.measurement_inputs import Blocks, Inputs, Measured, Order
from aiskv.worker_process import WorkerLostError, WorkerProcess

if TYPE_CHECKING:
    # The worker starts sooner without the database's libraries.
    from aiskv.record.windows import Window
    from aiskv.storage.reader import Reader

_AHEAD = 6
"""Windows that the worker may have before it."""

_Results = Callable[[], list[Measured]]


class Measurer:
    """The worker only saves time: when it lags, and if it ever fails, the work is done here."""

    def __init__(self, reader: "Reader") -> None:
        self._reader, self._worker = reader, WorkerProcess()
        self._has_worker = False
        self._awaited = 0

    def use_worker(self) -> None:
        keep_freed_memory()
        self._has_worker = os.name == "posix" and (os.cpu_count() or 1) > 1

    def prefetching(self, windows: Iterator["Window"]) -> Iterator[tuple["Window", _Results]]:
        """Each window, with what gives its results. Ask for them before the next window.

        The next few are read and measured while the caller writes this one.
        """
        begun = deque[tuple["Window", _Results]]()
        for window in windows:
            # One that waits does not hold on to its frames, which are megabytes.
            begun.append((replace(window, at_hand={}), self.begin(window.orders, window.at_hand)))
            if len(begun) > _AHEAD * self._has_worker:
                yield begun.popleft()
        yield from begun

    def begin(self, orders: Sequence[Order], at_hand: Mapping[int, Frames]) -> _Results:
        """Returns what gives the results. Ask for them in the order in which they were begun."""
        here = partial(_read_and_measure, self._reader, orders, at_hand)
        if not self._has_worker:
            return here
        if self._awaited >= _AHEAD and not self._worker.has_answered():
            return here().copy
        here = partial(_read_and_measure, self._reader, orders, {})
        if committed := self._reader.committed_blocks():
            return self._submit(partial(_measure_committed, committed, orders), here)
        # Blocks are sent, as they are far smaller than the frames at hand.
        return self._submit(partial(_measure, [Inputs.read(self._reader, *order) for order in orders]), here)

    def close(self) -> None:
        self._worker.close()

    def _submit(self, work: _Results, here: _Results) -> _Results:
        self._awaited += 1
        return partial(self._from_worker, self._worker.submit(partial(_in_worker, work)), here)

    def _from_worker(self, result: _Results, here: _Results) -> list[Measured]:
        self._awaited -= 1
        try:
            return result()
        except WorkerLostError:
            self._has_worker = False
            return here()


def _in_worker(work: _Results) -> list[Measured]:
    keep_freed_memory()
    return work()


def _measure(work: Sequence[Inputs]) -> list[Measured]:
    return [inputs.results() for inputs in work]


def _read_and_measure(blocks: Blocks, orders: Sequence[Order], at_hand: Mapping[int, Frames]) -> list[Measured]:
    return [Inputs.read(blocks, *order, at_hand).results() for order in orders]


def _measure_committed(blocks: Blocks, orders: Sequence[Order]) -> list[Measured]:
    try:
        return _read_and_measure(blocks, orders, {})
    except sqlite3.Error:
        # The parent then reads them itself, and says what is wrong with the archive.
        raise SystemExit from None
