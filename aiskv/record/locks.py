"""What the standing locks have kept out of the results."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from aiskv.calc.timeline import to_ms
from aiskv.storage.reader import Reader
from aiskv.storage.schema import events
from aiskv.storage.stored import StoredMark


def held_spans(reader: Reader, locks: Sequence[StoredMark]) -> Iterator[tuple[str, int, int]]:
    """Each source and stretch of time in which one of these locks holds back a change."""
    if not locks:
        return
    for seq, event in reader.events_where(events.c.kind == "lock_held", events.c.seq > min(lock.id for lock in locks)):
        first_ms, last_ms = (to_ms(datetime.fromisoformat(str(event.details[key]))) for key in ("held_from", "held_to"))
        for lock in (lock for lock in locks if lock.id < seq and lock.source in (None, event.source)):
            start_ms, end_ms = max(first_ms, lock.start_ms), min(last_ms, lock.end_ms)
            if event.source and start_ms < end_ms:
                yield event.source, start_ms, end_ms
