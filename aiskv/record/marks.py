"""The marks and locks that are in force, and the one test of whether an interval is locked."""

from collections.abc import Iterable

from aiskv.calc.spec import Mark
from aiskv.storage.stored import StoredMark


def marks_in_force(marks: Iterable[StoredMark]) -> list[Mark]:
    return [Mark(m.start_ms, m.end_ms, m.kind, m.channels) for m in marks if m.kind != "lock" and not m.withdrawn]


def locks_in_force(marks: Iterable[StoredMark]) -> list[StoredMark]:
    return [mark for mark in marks if mark.kind == "lock" and not mark.withdrawn]


def is_locked(locks: Iterable[StoredMark], start_ms: int) -> bool:
    return any(lock.start_ms <= start_ms < lock.end_ms for lock in locks)
