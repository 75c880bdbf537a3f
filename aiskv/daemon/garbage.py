"""Schedules Python's collection of cycles for a process that runs for years and must not pause often."""

import gc
import weakref
from collections.abc import Callable

from aiskv.allocator import give_back_memory

EVERY_S = 10


class Garbage:
    """Runs the collector of cycles on a timer, and keeps it off objects that last.

    The libraries and the plant file are set aside as lasting, until `lasting` gives another object.

    What a reload has replaced holds the last frames, tens of megabytes on a large site, and is freed only so.
    """

    def __init__(self, lasting: Callable[[], object]) -> None:
        self._lasting, self._seen = lasting, weakref.ref(lasting())
        self._replaced = False
        # The polls of one step hold some twenty objects each, which all go without a collection.
        gc.set_threshold(20_000)
        _set_aside()

    def look(self) -> None:
        """Call it every `EVERY_S`. A change is acted on one look later, when the old jobs have ended."""
        if self._replaced:
            _set_aside()
        else:
            gc.collect()
        give_back_memory()
        now = self._lasting()
        self._replaced, self._seen = now is not self._seen(), weakref.ref(now)


def _set_aside() -> None:
    gc.unfreeze()
    gc.collect()
    gc.freeze()
