"""Hints to glibc's allocator. With another C library they do nothing."""

import ctypes
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def keep_heap_small() -> None:
    """One heap for all threads, which only take turns here; and large blocks apart from it, to go once freed."""
    if platform.libc_ver()[0] == "glibc":
        for setting, value in (_M_ARENA_MAX, 1), (_M_MMAP_THRESHOLD, 2**21), (_M_TRIM_THRESHOLD, 2**22):
            ctypes.CDLL(None).mallopt(setting, value)


def give_back_memory() -> None:
    """The heap shrinks by itself only from its end, so what a report or a closing has freed within it would stay."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


@cache
def keep_freed_memory() -> None:
    """Once glibc has seen a block of this size freed, it keeps twice as much for reuse.

    Otherwise each day's arrays are given back to the system and faulted in again, for a fifth of the time.
    """
    bytes(30 * 2**20)
