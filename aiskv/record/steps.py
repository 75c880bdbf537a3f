"""Runs the same work for several sources a step at a time.

A step that is repeated finds its code in the processor's caches. That nearly halves the time of many small changes.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice, zip_longest
from typing import Generic, TypeAlias, TypeVar

Steps: TypeAlias = Iterator[None]
"""Work that yields between its steps, and that is done only as it is iterated."""

TOGETHER = 16

T = TypeVar("T")


class Pool(Generic[T]):
    """Collects what the works hand in during one step, and stores it all in one call."""

    def __init__(self, store: Callable[[list[T]], None]) -> None:
        self._store, self._waiting = store, list[T]()

    def add(self, items: Iterable[T]) -> Steps:
        """One step. After it the items are stored."""
        self._waiting += items
        yield
        if waiting := self._waiting:
            self._waiting = []
            self._store(waiting)


def run_in_step(works: Iterable[Steps]) -> None:
    """Do every work to its end. None may depend on another, as their steps are interleaved."""
    works = iter(works)
    while some := list(islice(works, TOGETHER)):
        for _ in zip_longest(*some):
            pass
