"""Dropping old raw frames, where the plant file asks for it. Results are never dropped."""

from aiskv.calc.timeline import period_of
from aiskv.i18n.times import show_time
from aiskv.record.locks import held_spans
from aiskv.record.measurement_inputs import standing_locks
from aiskv.record.record import Record
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text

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
                message = Text(
                    f"The raw frames of {source} before {before} were purged. Their results stay."
                    + " So do the frames of changes that a lock holds back." * kept,
                    f"Исходные данные {source} до {before} удалены по сроку хранения. Результаты сохранены."
                    + " Сохранены и данные для изменений, не внесённых из-за блокировки." * kept,
                )
                details = {"author": cause.author, "before": before, "blocks": purged[source]}
                writer.add_event(Event(transaction.now_ms, "purge", message, source, details=details))
    return purged


def _still_needed(transaction: Transaction, source: str) -> list[tuple[int, int]]:
    """What a lock holds back counts once it is withdrawn, and takes its frames and those that lead into them."""
    writer, spans = transaction.writer, list[tuple[int, int]]()
    for name, start_ms, end_ms in sorted(held_spans(writer, standing_locks(writer.marks(source)))):
        if name != source:
            continue
        used = *writer.versions_used(source, start_ms, end_ms), *writer.held_versions(source, start_ms, end_ms).values()
        files = transaction.plant_file, *(transaction.versions[version] for version in set(used))
        start_ms -= max(file.spec(source).memory_ms for file in files)
        if spans and start_ms <= spans[-1][1]:
            last = spans.pop()
            start_ms, end_ms = min(start_ms, last[0]), max(end_ms, last[1])
        spans.append((start_ms, end_ms))
    # A database takes only so many conditions.
    return spans if len(spans) <= _MOST_SPANS else [(min(start for start, _ in spans), spans[-1][1])]
