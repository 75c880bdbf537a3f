"""Makes a checkpoint of the record as it is now."""

import threading
from collections.abc import Iterator
from datetime import tzinfo

from sqlalchemy import select

from aiskv.calc.timeline import period_of, to_datetime
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.proof import witnesses
from aiskv.proof.checkpoint import Checkpoint, SignedTotals, Statement, copies_in, read_file, store
from aiskv.proof.folder import ProofFolder, keep
from aiskv.proof.signatures import sign
from aiskv.record.marks import locks_in_force
from aiskv.record.record import Record
from aiskv.record.revisions import anchor_at
from aiskv.record.totals import Ledger
from aiskv.storage import outbox_links, schema
from aiskv.storage.chain import START
from aiskv.storage.reader import EARLIEST_MS, Reader
from aiskv.text import Text

LOCK_WAITS_S = 10
"""How long a lock waits for the witnesses."""
_MOST_LOCKS = 24


def make_checkpoint(record: Record) -> Checkpoint:
    """Signs the head and the totals, and keeps that in the archive and in data/proof. It holds no lock meanwhile."""
    archive, plant_file, site = record.archive, record.plant_file, record.plant_file.plant.site.id
    folder, zone = ProofFolder(plant_file), plant_file.plant.zone
    archive.require()
    with archive.read(site) as reader:
        unlinked = outbox_links.unlinked(reader)
    if unlinked:
        with archive.write(site) as writer:
            outbox_links.adopt(writer)
    try:
        signed_seq = max((copy.seq for copy in copies_in(folder.copies, site)), default=0)
        with archive.read(site) as reader:
            if (head := reader.head()) == START:
                raise archive.no_such_site(site)
            until_ms = anchor_at(reader, head.seq).until_ms
            statement = Statement(
                format="aiskv checkpoint 1",
                site=site,
                time=to_datetime(record.clock.now_ms() // 1000 * 1000, zone),
                head=str(head),
                until=None if until_ms == EARLIEST_MS else to_datetime(until_ms, zone),
                totals=list(_totals(reader, zone, until_ms, signed_seq)),
            ).model_dump_json()
        checkpoint = Checkpoint(statement=statement, signature=sign(plant_file, statement.encode()))
        # A copy that the archive lacks is a finding, so the archive comes first.
        store(archive, checkpoint)
        keep(folder.copies / f"{checkpoint.name}.json", checkpoint.as_file())
        witnesses.owe(plant_file, checkpoint)
    except OSError as error:
        raise AiskvError(message("proof.folder_unwritable", folder=folder.key.parent, error=error)) from None
    return checkpoint


def sign_lock(record: Record) -> tuple[Checkpoint | None, list[Text]]:
    """The checkpoint that follows a lock, and the warnings. The lock holds whatever happens here."""
    try:
        checkpoint = make_checkpoint(record)
    except AiskvError as error:
        return None, [message("proof.lock_not_signed", error=error)]
    problems: list[dict[str, Text]] = []
    # A network folder can hang for good.
    sending = threading.Thread(
        target=lambda: problems.append(witnesses.deliver(record.archive, record.plant_file)), daemon=True
    )
    sending.start()
    sending.join(LOCK_WAITS_S)
    failed = problems[0].values() if problems else [message("proof.witness_slow", seconds=LOCK_WAITS_S)]
    return checkpoint, [message("proof.tried_again", problem=problem) for problem in failed]


def is_due(record: Record, day_of_ms: int) -> bool:
    """Whether this computer has signed nothing on that day, or nothing since the newest lock."""
    plant = record.plant_file.plant
    copies, day = (
        copies_in(ProofFolder(record.plant_file).copies, plant.site.id),
        period_of(day_of_ms, "day", plant.zone),
    )
    with record.archive.read(plant.site.id) as reader:
        if reader.head() == START:
            return False
        c = schema.marks.c
        after = c.site == reader.site, c.kind == "lock", c.seq > (copies[-1].seq if copies else 0)
        unsigned = reader.connection.scalar(select(c.seq).where(*after).limit(1))
    return bool(unsigned) or not any(day[0] <= copy.time_ms <= record.clock.now_ms() for copy in copies)


def broken(record: Record) -> Checkpoint | None:
    """One of this computer's last two checkpoints whose head the chain has lost. `verify` checks far more."""
    site = record.plant_file.plant.site.id
    copies = copies_in(ProofFolder(record.plant_file).copies, site)
    with record.archive.read(site) as reader:
        for checkpoint in filter(None, (read_file(copy.path) for copy in copies[-2:])):
            seq, due = checkpoint.head
            hashes = (select(t.c.hash).where(t.c.site == site, t.c.seq == seq) for t in schema.CHAINED)
            if not any(reader.connection.scalar(query) == due for query in hashes):
                return checkpoint
    return None


def _totals(reader: Reader, zone: tzinfo, until_ms: int, signed_seq: int) -> Iterator[SignedTotals]:
    """The year so far, the last whole day, and each period that was locked since the last checkpoint."""
    locks = [lock for lock in locks_in_force(reader.marks()) if lock.id > signed_seq][-_MOST_LOCKS:]
    spans = [("lock", (lock.start_ms, lock.end_ms)) for lock in locks]
    if until_ms != EARLIEST_MS:
        day = period_of(period_of(until_ms, "day", zone)[0] - 1, "day", zone)
        spans = [("year", (period_of(until_ms - 1, "year", zone)[0], until_ms)), ("day", day), *spans]
    for kind, span in spans:
        sums = {name: Ledger(reader, source).sums(*span) for name, source in reader.sources().items()}
        tonnes = {
            name: {substance: one.mass_g / 1e6 for substance, one in sorted(own.items()) if one.mass_g is not None}
            for name, own in sums.items()
        }
        start, end = (to_datetime(time_ms, zone) for time_ms in span)
        yield SignedTotals.model_validate({"kind": kind, "from": start, "to": end, "tonnes": tonnes})
