"""Finds what the locks in force have kept out of the results, and what was written in spite of one."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import func, select

from aiskv.calc.timeline import to_ms
from aiskv.storage.reader import Reader
from aiskv.storage.schema import events, intervals, marks
from aiskv.storage.stored import StoredMark


class Breach(NamedTuple):
    """Results that one change wrote into a lock while it was in force. aiskv never does that."""

    lock: int
    source: str
    change: int
    start_ms: int
    end_ms: int
    intervals: int


def breaches(reader: Reader, locks: Sequence[StoredMark]) -> Iterator[Breach]:
    """A row is late by its place in the chain, or by the change that it names. A withdrawn lock counts for its time."""
    c, sources = intervals.c, reader.sources()
    figures = func.min(c.start_ms), func.max(c.end_ms), func.count(c.start_ms.distinct())
    for lock in (lock for lock in locks if lock.kind == "lock"):
        # A withdrawal that names another source is not seen by all who read the lock, so it ends nothing.
        own = (
            marks.c.site == reader.site,
            marks.c.withdraws == lock.id,
            marks.c.source.is_not_distinct_from(lock.source),
        )
        withdrawn = reader.connection.scalar(select(func.min(marks.c.seq)).where(*own))
        in_force = (c.seq > lock.id) | (c.change > lock.change.seq), c.seq < (withdrawn or 2**62)
        for source in [lock.source] if lock.source else sources:
            inside = reader.within(intervals, source, lock.start_ms, lock.end_ms, all_revisions=True)
            query = select(c.change, *figures).where(inside, *in_force).group_by(c.change).order_by(c.change)
            yield from (Breach(lock.id, source, *row) for row in reader.connection.execute(query).all())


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
