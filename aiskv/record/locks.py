"""Finds what the locks in force have kept out of the results."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from aiskv.calc.timeline import to_ms
from aiskv.storage.reader import Reader
from aiskv.storage.schema import events
from aiskv.storage.stored import StoredMark


def late_inputs(reader: Reader, source: str, lock: StoredMark, memory_ms: int) -> Iterator[tuple[int, int]]:
    """The stretches of a lock that are reached by frames and marks which came, or were withdrawn, after it.

    An input reaches `memory_ms` past its own end, as a fault has a settling time.
    """
    locked = lock.change.seq
    spans = reader.blocks_changed_after(locked, source, lock.start_ms - memory_ms, lock.end_ms)
    for mark in reader.marks(source):
        was_in_force = mark.change.seq < locked and not (mark.withdrawn and mark.withdrawn.seq < locked)
        if mark.kind != "lock" and was_in_force != (mark.withdrawn is None):
            spans.append((mark.start_ms, mark.end_ms))
    for start_ms, end_ms in spans:
        if start_ms < lock.end_ms and lock.start_ms < end_ms + memory_ms:
            yield max(start_ms, lock.start_ms), min(end_ms + memory_ms, lock.end_ms)


def held_spans(reader: Reader, locks: Sequence[StoredMark]) -> Iterator[tuple[str, int, int]]:
    """Each source and stretch of time in which, by the event log, one of these locks has kept a result from changing.

    In format 0001 this is the only trace of a recalculation that a lock held back.
    """
    if not locks:
        return
    for seq, event in reader.events_where(events.c.kind == "lock_held", events.c.seq > min(lock.id for lock in locks)):
        first_ms, last_ms = (to_ms(datetime.fromisoformat(str(event.details[key]))) for key in ("held_from", "held_to"))
        for lock in (lock for lock in locks if lock.id < seq and lock.source in (None, event.source)):
            start_ms, end_ms = max(first_ms, lock.start_ms), min(last_ms, lock.end_ms)
            if event.source and start_ms < end_ms:
                yield event.source, start_ms, end_ms
