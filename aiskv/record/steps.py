"""Runs the same work for several sources a step at a time.

A step that is repeated finds its code in the processor's caches. That nearly halves the time of many small changes.
"""

from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest
from typing import TypeAlias

Steps: TypeAlias = Iterator[None]
"""Work that yields between its steps, and that is done only as it is iterated."""

TOGETHER = 16


def run_in_step(works: Iterable[Steps]) -> None:
    """Do every work to its end. None may depend on another, as their steps are interleaved."""
    works = iter(works)
    while some := list(islice(works, TOGETHER)):
        for _ in zip_longest(*some):
            pass
