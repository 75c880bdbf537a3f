"""Drops old raw frames, where the plant file asks for it. Results are never dropped."""

from sqlalchemy import func, select

from aiskv.calc.timeline import DAY_MS, period_of
from aiskv.i18n import join, message
from aiskv.i18n.times import show_time
from aiskv.record.locks import held_spans, late_inputs
from aiskv.record.marks import locks_in_force
from aiskv.record.record import Record
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text

RESTORED, RESTORED_KEPT_DAYS = "frames_restored", 7
"""The event of frames that came back from a backup, and how long they are then spared."""
_MOST_SPANS = 100


def purge(record: Record, cause: Cause, *, dry_run: bool = False) -> dict[str, int]:
    """Purge whole days older than `keep_frames`. Returns how many blocks each source lost."""
    plant, purged = record.plant_file.plant, {}
    if (keep_ms := plant.storage.keep_frames) is None:
        return {}
    with record.transaction(dry_run=dry_run) as transaction:
        writer = transaction.writer
        for source in (source for source in plant.sources if source in transaction.sources):
            # That much is kept by count as well, so a clock that has jumped ahead purges nothing more.
            count = keep_ms // plant.grid.interval_ms
            newest = writer.starts(schema.blocks, source, limit=count, newest_first=True)
            if len(newest) < count:
                continue
            before_ms = period_of(min(transaction.now_ms - keep_ms, newest[-1]), "day", plant.zone)[0]
            spared = _still_needed(transaction, source)
            if writer.purgeable(source, before_ms, spared):
                purged[source] = writer.purge(transaction.begin_change(cause, source), source, before_ms, spared)
                before, kept = show_time(before_ms, plant.zone), any(start < before_ms for start, _ in spared)
                text = message("record.purged", source=source, before=before)
                text = join(" ", [text, message("record.purge_spared")]) if kept else text
                details = {"author": cause.author, "before": before, "blocks": purged[source]}
                writer.add_event(Event(transaction.now_ms, "purge", text, source, details=details))
    return purged


def unasked(record: Record) -> list[Text]:
    """A warning if frames were purged that the plant file keeps. Their results can no longer be checked."""
    plant, c = record.plant_file.plant, schema.purges.c
    with record.archive.read(plant.site.id) as reader:
        before_ms = reader.connection.scalar(select(func.max(c.before_ms)).where(c.site == reader.site))
    if before_ms is None:
        return []
    if (keep_ms := plant.storage.keep_frames) is None:
        return [message("proof.purged_unasked")]
    return [message("proof.purged_early")] if before_ms > record.clock.now_ms() - keep_ms else []


def _still_needed(transaction: Transaction, source: str) -> list[tuple[int, int]]:
    """The frames that a lock's withdrawal would need, with those that lead into them; and those just restored."""
    writer, grid, needed = transaction.writer, transaction.sources[source].grid, list[tuple[int, int]]()
    for lock in locks_in_force(writer.marks(source)):
        locked = source, lock.start_ms, lock.end_ms
        versions = {*writer.versions_used(*locked), *writer.held_versions(*locked).values()}
        files = transaction.plant_file, *(transaction.versions[version] for version in versions)
        memory_ms = max(spec.memory_ms for file in files for spec in file.spec(source).periods)
        held = list(late_inputs(writer, source, lock, memory_ms))
        # The tables tell of frames and marks. The log can only add to that, for a recalculation that was held back.
        held += [(start_ms, end_ms) for name, start_ms, end_ms in held_spans(writer, [lock]) if name == source]
        needed += [(grid.floor(start_ms) - memory_ms, end_ms) for start_ms, end_ms in held]
    c, since_ms = schema.events.c, transaction.now_ms - RESTORED_KEPT_DAYS * DAY_MS
    for _, event in writer.events_where(c.kind == RESTORED, c.source == source, c.time_ms > since_ms):
        needed.append((int(str(event.details["from_ms"])), int(str(event.details["to_ms"]))))
    return _joined(needed)


def _joined(parts: list[tuple[int, int]]) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for start_ms, end_ms in sorted(parts):
        if spans and start_ms <= spans[-1][1]:
            last = spans.pop()
            start_ms, end_ms = last[0], max(end_ms, last[1])
        spans.append((start_ms, end_ms))
    # A database takes only so many conditions.
    return spans if len(spans) <= _MOST_SPANS else [(spans[0][0], spans[-1][1])]
