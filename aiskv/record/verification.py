"""Checks a site's record: its chain, revisions, totals, locks and outbox and, if asked, every result."""

import hashlib
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import chain, islice

from aiskv.calc.results import Status
from aiskv.calc.timeline import ALWAYS
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import show_time
from aiskv.record import codes
from aiskv.record.locks import breaches
from aiskv.record.marks import is_locked, locks_in_force
from aiskv.record.recalculation import Progress, Recalculation, differences
from aiskv.record.revisions import Anchor, RevisedRow, anchor_at, revised_since
from aiskv.record.settings_versions import Versions
from aiskv.record.windows import Targets
from aiskv.storage import outbox_links, schema
from aiskv.storage.archive import Archive
from aiskv.storage.audit import Audit, Finding
from aiskv.storage.chain import Head
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredSource
from aiskv.text import Text

MOST_FINDINGS = 1000


@dataclass
class Verdict:
    """What was checked and found. `unchecked` counts the intervals whose frames are gone."""

    head: Head
    links: int = 0
    recomputed: int = 0
    unchecked: int = 0
    findings: list[Finding] = field(default_factory=list)
    revised: list[RevisedRow] = field(default_factory=list)
    """What was written since an earlier head for the time before it. That may be honest, so it is no finding."""
    outbox_unlinked: int = 0


def parse_head(text: str) -> Head:
    if not (match := re.fullmatch(r"(\d{1,18}):([0-9a-fA-F]{64})", text.strip())):
        raise InputError(message("record.bad_head"))
    return Head(int(match[1]), bytes.fromhex(match[2]))


def verify(
    archive: Archive,
    site: str,
    zone: tzinfo,
    now_ms: int,
    *,
    earlier: Head | None = None,
    recompute: bool = False,
    progress: Progress = lambda _: None,
) -> Verdict:
    """Check one moment's state of the record, also beside a daemon. It stops at MOST_FINDINGS."""
    archive.require()
    with archive.read(site) as reader:
        verification = Verification(reader, zone, now_ms, progress)
        verification.check_record(earlier, recompute=recompute)
        verification.list_revisions()
    if not verification.verdict.links and not verification.verdict.findings:
        raise archive.no_such_site(site)
    return verification.verdict


class Verification:
    """Runs checks on one state of a record, and gathers what they find in `verdict`."""

    def __init__(
        self, reader: Reader, zone: tzinfo, now_ms: int, progress: Progress = lambda _: None, *, frames: bool = True
    ) -> None:
        """Without `frames`, the check of the chain reads no block's payload."""
        self.reader, self.zone, self.audit = reader, zone, Audit(reader, zone, frames=frames)
        self.verdict = Verdict(reader.head())
        self._now_ms, self._progress, self.versions = now_ms, progress, Versions(reader)
        self._earlier: Head | None = None

    def run(self, *checks: Iterable[Finding]) -> None:
        with self.guarded():
            for finding in islice(chain(*checks), max(0, MOST_FINDINGS - len(self.verdict.findings))):
                self.verdict.findings.append(finding)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Turns a check's failure into a finding."""
        findings = self.verdict.findings
        try:
            yield
        except (AiskvError, ArithmeticError, AttributeError, LookupError, MemoryError, TypeError, ValueError) as error:
            # A forged row can hold anything. An archive that fails is another matter, unless it is known to be forged.
            if isinstance(error, ArchiveUnavailableError) and not findings:
                raise
            findings.append(Finding(message("record.remaining_checks"), message("record.not_checked", error=error)))

    def check_record(self, earlier: Head | None, heads: Collection[Head] = (), *, recompute: bool) -> None:
        """Check a whole record. Afterwards `audit.met` says which of these further `heads` the chain holds."""
        audit, self._earlier = self.audit, earlier
        self.run(audit.chain([*heads, *filter(None, [earlier])], self._progress), self._earlier_head())
        self.run(audit.keys(), audit.revisions(), audit.totals(), codes.findings(self.reader))
        self.run(self.locks(), audit.outbox())
        if recompute:
            self.run(self.recomputed())
        self.verdict.links, self.verdict.outbox_unlinked = audit.links, outbox_links.unlinked(self.reader)

    def list_revisions(self, anchors: Iterable[Anchor] = ()) -> None:
        """List what was revised since the earlier head, and since any of these anchors."""
        with self.guarded():
            if self._earlier and self._earlier in self.audit.met:
                anchors = [*anchors, anchor_at(self.reader, self._earlier.seq)]
            self.verdict.revised += revised_since(self.reader, anchors, self.zone)

    def locks(self) -> Iterator[Finding]:
        """Check that the rows of each locked period are those that were locked."""
        for breach in breaches(self.reader, self.reader.marks()):
            start, end = (show_time(time_ms, self.zone) for time_ms in (breach.start_ms, breach.end_ms))
            kind = self.reader.change(breach.change).cause.kind
            yield Finding(
                message("audit.lock", id=breach.lock),
                message(
                    "audit.lock_broken",
                    count=breach.intervals,
                    source=breach.source,
                    start=start,
                    end=end,
                    change=breach.change,
                    kind=kind,
                ),
            )

    def recomputed(self, span: tuple[int, int] = ALWAYS) -> Iterator[Finding]:
        """Check that the current results of a stretch of time follow from their frames."""
        reader, span = self.reader, (span[0], min(span[1], self._now_ms))
        for name, source in reader.sources().items():
            starts, blocks = (set(reader.starts(table, name, *span)) for table in (schema.intervals, schema.blocks))
            for view, chosen in _by_locks(reader, name, starts):
                yield from self._differing(view, source, chosen, measured_only=False)
            *_, (_, unlisted) = _by_locks(reader, name, blocks - starts)
            yield from (Finding(self._block(name, at), message("record.no_results")) for at in sorted(unlisted))

    def measured(self, reader: Reader, source: StoredSource, starts: set[int]) -> Iterator[Finding]:
        """Check just the valid results of these intervals, which need no history. They are not counted."""
        for view, chosen in _by_locks(reader, source.source, starts):
            yield from self._differing(view, source, chosen, measured_only=True)

    def _earlier_head(self) -> Iterator[Finding]:
        if self._earlier and self._earlier not in self.audit.met:
            yield Finding(message("storage.earlier_head", head=str(self._earlier)), message("storage.not_in_chain"))

    def _differing(
        self, reader: Reader, source: StoredSource, starts: set[int], measured_only: bool
    ) -> Iterator[Finding]:
        name = source.source
        recalculation = Recalculation(reader, self.versions, source, reader.marks(name), lambda _: True)
        for batch in recalculation.revisions([Targets(by_stored_settings=starts)], self._now_ms, self._progress):
            for revision in (revision for revision in batch if revision.new[0].start_ms in starts):
                old, start_ms = [row.result for row in revision.old], revision.new[0].start_ms
                valid = {row.substance for row in (*old, *revision.new) if row.status is Status.VALID}
                found = [
                    message("record.differs", substance=substance, column=column, stored=was, due=now)
                    if column
                    else message("record.row_absent", substance=substance)
                    for substance, column, was, now in differences(old, revision.new)
                    if substance in valid or not measured_only
                ]
                if found:
                    place = message("record.interval_at", source=name, time=show_time(start_ms, self.zone))
                    yield Finding(place, message("record.does_not_follow", differences=join("; ", found[:3])))
        for start_ms in (start for start, loss in recalculation.lost.items() if loss == "damaged"):
            # The audit names frames that differ from their digest. These match it, and were never frames.
            block = reader.blocks(name, start_ms, start_ms + 1)[start_ms]
            if isinstance(block.payload, bytes) and hashlib.sha256(block.payload).digest() == block.digest:
                yield Finding(self._block(name, start_ms), message("audit.not_frames"))
        if not measured_only:
            unchecked = len(recalculation.kept & starts)
            self.verdict.unchecked += unchecked
            self.verdict.recomputed += len(starts) - unchecked

    def _block(self, source: str, start_ms: int) -> Text:
        return message("record.block_at", source=source, time=show_time(start_ms, self.zone))


def _by_locks(reader: Reader, source: str, starts: set[int]) -> Iterator[tuple[Reader, set[int]]]:
    """Locked rows follow from the frames and marks that were there when the lock was set. The rest come last."""
    for lock in locks_in_force(reader.marks(source)):
        if locked := {start for start in starts if is_locked([lock], start)}:
            yield reader.as_of(lock.change.seq), locked
            starts = starts - locked
    yield reader, starts
