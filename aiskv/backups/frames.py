"""Brings purged or damaged frames back from a backup. Each block must match the digest that the chain has for it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field

from sqlalchemy import select

from aiskv.i18n import message
from aiskv.i18n.times import show_time
from aiskv.record.recalculation import Progress
from aiskv.record.record import Cause, Record
from aiskv.record.retention import RESTORED
from aiskv.storage.archive import Archive
from aiskv.storage.reader import Reader
from aiskv.storage.schema import blocks
from aiskv.storage.stored import Event
from aiskv.text import Text

_AT_ONCE = 500
"""Blocks in one transaction, so that the daemon's intervals do not wait long."""


@dataclass
class Refill:
    """`absent` counts the lost blocks of which the backup has no sound copy."""

    restored: list[Text] = field(default_factory=list)
    absent: int = 0


@dataclass(frozen=True)
class _Lost:
    start_ms: int
    end_ms: int
    revision: int
    digest: bytes


def restore_frames(record: Record, backup: Archive, span: tuple[int, int], cause: Cause, progress: Progress) -> Refill:
    site, refill = record.plant_file.plant.site.id, Refill()
    with record.archive.read(site) as reader:
        lost = {source: list(_lost(reader, source, span, progress)) for source in reader.sources()}
    with backup.read(site) as copy:
        for source, wanted in lost.items():
            for first in range(0, len(wanted), _AT_ONCE):
                batch = wanted[first : first + _AT_ONCE]
                if found := {block: payload for block in batch if (payload := _payload(copy, source, block))}:
                    refill.restored.append(_put_back(record, source, found, cause))
                refill.absent += len(batch) - len(found)
    return refill


def _lost(reader: Reader, source: str, span: tuple[int, int], progress: Progress) -> Iterator[_Lost]:
    c = blocks.c
    query = select(c.start_ms, c.end_ms, c.revision, c.digest, c.payload).filter_by(site=reader.site, source=source)
    query = query.where(c.end_ms > span[0], c.start_ms < span[1]).order_by(c.start_ms)
    for start_ms, end_ms, revision, digest, payload in reader.connection.execute(
        query.execution_options(yield_per=200)
    ):
        progress(1)
        if not _matches(payload, digest):
            yield _Lost(start_ms, end_ms, revision, digest)


def _payload(copy: Reader, source: str, block: _Lost) -> bytes | None:
    query = select(blocks.c.payload).filter_by(site=copy.site, source=source, start_ms=block.start_ms)
    return next((payload for payload in copy.connection.scalars(query) if _matches(payload, block.digest)), None)


def _matches(payload: object, digest: bytes) -> bool:
    return isinstance(payload, bytes) and hashlib.sha256(payload).digest() == digest


def _put_back(record: Record, source: str, found: dict[_Lost, bytes], cause: Cause) -> Text:
    plant = record.plant_file.plant
    start_ms, end_ms = min(block.start_ms for block in found), max(block.end_ms for block in found)
    start, end = show_time(start_ms, plant.zone), show_time(end_ms, plant.zone)
    text = message("backups.frames_restored", count=len(found), source=source, start=start, end=end)
    with record.transaction() as transaction:
        writer = transaction.writer
        for block, payload in found.items():
            writer.restore_frames(source, block.start_ms, block.revision, payload)
        details = {"author": cause.author, "blocks": len(found), "from_ms": start_ms, "to_ms": end_ms}
        writer.add_event(Event(transaction.now_ms, RESTORED, text, source, details=details))
    return text
