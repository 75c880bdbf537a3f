"""Hints to glibc's allocator. With another C library they do nothing."""

import ctypes
import platform

_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """Each thread would get a heap that stays as large as it ever was, though threads only take turns here."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def give_back_memory() -> None:
    """The heap shrinks by itself only from its end, so what a report or a closing has freed within it would stay."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def keep_freed_memory() -> None:
    """Once glibc has seen a block of this size freed, it keeps twice as much for reuse.

    Otherwise each day's arrays are given back to the system and faulted in again, for a fifth of the time.
    """
    bytes(30 * 2**20)
