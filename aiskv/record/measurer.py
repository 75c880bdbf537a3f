"""Measures intervals in a worker process, while this one reads frames and writes rows."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from aiskv.allocator import keep_freed_memory
from aiskv.record.measurement_inputs import Inputs, Measured
from aiskv.worker_process import WorkerLostError, WorkerProcess

if TYPE_CHECKING:
    from aiskv.record.windows import Window

_AHEAD = 3
"""Windows that the worker may have before it."""


class Measurer:
    """The worker only saves time: until it is ready, when it lags, and if it ever fails, the work is done here."""

    def __init__(self) -> None:
        self._worker = WorkerProcess()
        self._starting: Callable[[], list[Measured]] | None = None
        self._ready = False
        self._awaited = 0

    def start_worker(self) -> None:
        keep_freed_memory()
        if os.name == "posix" and (os.cpu_count() or 1) > 1:
            self._starting = self._submit(_prepare)

    def has_worker(self) -> bool:
        if self._starting and self._worker.has_answered():
            starting, self._starting, self._ready = self._starting, None, True
            self._from_worker(starting, [])
        return self._ready

    def prefetching(self, windows: Iterator["Window"]) -> Iterator[tuple["Window", Callable[[], list[Measured]]]]:
        """Each window, with what gives its results. Ask for them before the next window.

        The next few are read and measured while the caller writes this one.
        """
        begun = deque[tuple["Window", Callable[[], list[Measured]]]]()
        for window in windows:
            begun.append((window, self.begin(window.inputs)))
            if len(begun) > _AHEAD * self._ready:
                yield begun.popleft()
        yield from begun

    def begin(self, work: Sequence[Inputs]) -> Callable[[], list[Measured]]:
        """Returns what gives the results. Ask for them in the order in which they were begun."""
        measure = partial(_measure, work)
        if not self.has_worker():
            return measure
        if self._awaited >= _AHEAD and not self._worker.has_answered():
            return measure().copy
        return partial(self._from_worker, self._submit(measure), work)

    def close(self) -> None:
        self._worker.close()

    def _submit(self, work: Callable[[], list[Measured]]) -> Callable[[], list[Measured]]:
        self._awaited += 1
        return self._worker.submit(work)

    def _from_worker(self, result: Callable[[], list[Measured]], work: Sequence[Inputs]) -> list[Measured]:
        self._awaited -= 1
        try:
            return result()
        except WorkerLostError:
            self._ready = False
            return _measure(work)


def _prepare() -> list[Measured]:
    """By the time that the worker answers this, it has imported all that measuring needs."""
    keep_freed_memory()
    return []


def _measure(work: Sequence[Inputs]) -> list[Measured]:
    return [inputs.results() for inputs in work]
