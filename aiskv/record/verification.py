"""Checks a site's record: its chain, its revisions, its totals and, if asked, every result."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import chain

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import show_time
from aiskv.record.marks import is_locked, locks_in_force
from aiskv.record.recalculation import Progress, Recalculation, differences
from aiskv.record.settings_versions import Versions
from aiskv.record.windows import Targets
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.audit import Audit, Finding
from aiskv.storage.chain import Head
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
        verdict, audit = Verdict(reader.head()), Audit(reader, zone)
        checks = [audit.chain(earlier, progress), audit.revisions(), audit.totals()]
        if recompute:
            checks.append(_recomputed(reader, zone, now_ms, verdict, progress))
        try:
            for finding in chain(*checks):
                verdict.findings.append(finding)
                if len(verdict.findings) == MOST_FINDINGS:
                    break
        except (AiskvError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            # An edited row can hold anything. The chain, which is checked first, has named it.
            if not verdict.findings:
                raise
            verdict.findings.append(
                Finding(message("record.remaining_checks"), message("record.not_checked", error=error))
            )
        verdict.links = audit.links
    if not verdict.links and not verdict.findings:
        raise archive.no_such_site(site)
    return verdict


def _recomputed(reader: Reader, zone: tzinfo, now_ms: int, verdict: Verdict, progress: Progress) -> Iterator[Finding]:
    versions = Versions(reader)
    for source in reader.sources().values():
        name, starts = source.source, set(reader.starts(schema.intervals, source.source, end_ms=now_ms))
        unlisted = set(reader.starts(schema.blocks, name, end_ms=now_ms)) - starts
        parts = []
        for lock in locks_in_force(reader.marks(name)):
            # Locked rows follow from the frames and marks that were there when the lock was set.
            locked = {start for start in starts | unlisted if is_locked([lock], start)}
            parts.append((reader.as_of(lock.change.seq), locked & starts))
            starts, unlisted = starts - locked, unlisted - locked
        for view, chosen in (*parts, (reader, starts)):
            for start_ms, problem in _differing(view, versions, source, chosen, now_ms, verdict, progress):
                yield Finding(message("record.interval_at", source=name, time=show_time(start_ms, zone)), problem)
        for start_ms in sorted(unlisted):
            yield Finding(
                message("record.block_at", source=name, time=show_time(start_ms, zone)), message("record.no_results")
            )


def _differing(
    reader: Reader,
    versions: Versions,
    source: StoredSource,
    starts: set[int],
    now_ms: int,
    verdict: Verdict,
    progress: Progress,
) -> Iterator[tuple[int, Text]]:
    marks = reader.marks(source.source)
    recalculation = Recalculation(reader, versions, source, marks, lambda _: True)
    for batch in recalculation.revisions(Targets(by_stored_settings=starts), now_ms, progress):
        for revision in (revision for revision in batch if revision.new[0].start_ms in starts):
            found = [
                message("record.differs", substance=name, column=column, stored=was, due=now)
                if column
                else message("record.row_absent", substance=name)
                for name, column, was, now in differences([row.result for row in revision.old], revision.new)
            ]
            yield revision.new[0].start_ms, message("record.does_not_follow", differences=join("; ", found[:3]))
    unchecked = len(recalculation.kept & starts)
    verdict.unchecked += unchecked
    verdict.recomputed += len(starts) - unchecked
