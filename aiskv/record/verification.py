"""Checking a site's record: its chain, its revisions, its totals and, if asked, every result."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import chain

from aiskv.errors import AiskvError, InputError
from aiskv.i18n.times import show_time
from aiskv.record.measurement_inputs import standing_locks
from aiskv.record.recalculation import Progress, Recalculation, Targets, differences
from aiskv.record.settings_versions import Versions
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.audit import Audit, Finding
from aiskv.storage.chain import Head
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredSource

MOST_FINDINGS = 1000


@dataclass
class Verdict:
    """`unchecked` counts the intervals that could not be recomputed, as their frames are gone."""

    head: Head
    links: int = 0
    recomputed: int = 0
    unchecked: int = 0
    findings: list[Finding] = field(default_factory=list)


def parse_head(text: str) -> Head:
    if not (match := re.fullmatch(r"(\d{1,18}):([0-9a-fA-F]{64})", text.strip())):
        raise InputError("A head is a number, a colon and 64 hexadecimal digits, as `aiskv verify` prints it.")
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
    """It reads one moment's state, so it works beside a daemon. It stops at MOST_FINDINGS."""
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
            verdict.findings.append(Finding("the remaining checks", f"could not be made: {error}"))
        verdict.links = audit.links
    if not verdict.links and not verdict.findings:
        sites = ", ".join(archive.sites()) or "none"
        raise InputError(f"{archive.name} holds no record of site {site}. Its sites: {sites}.")
    return verdict


def _recomputed(reader: Reader, zone: tzinfo, now_ms: int, verdict: Verdict, progress: Progress) -> Iterator[Finding]:
    versions = Versions(reader)
    for source in reader.sources().values():
        name, starts = source.source, set(reader.starts(schema.intervals, source.source, end_ms=now_ms))
        unlisted = set(reader.starts(schema.blocks, name, end_ms=now_ms)) - starts
        parts = []
        for lock in standing_locks(reader.marks(name)):
            # Locked rows follow from the frames and marks that were there when the lock was set.
            locked = {start for start in starts | unlisted if lock.start_ms <= start < lock.end_ms}
            parts.append((reader.as_of(lock.change.seq), locked & starts))
            starts, unlisted = starts - locked, unlisted - locked
        for view, chosen in (*parts, (reader, starts)):
            for start_ms, problem in _differing(view, versions, source, chosen, now_ms, verdict, progress):
                yield Finding(f"intervals: {name} {show_time(start_ms, zone)}", problem)
        for start_ms in sorted(unlisted):
            yield Finding(f"blocks: {name} {show_time(start_ms, zone)}", "has no results")


def _differing(
    reader: Reader,
    versions: Versions,
    source: StoredSource,
    starts: set[int],
    now_ms: int,
    verdict: Verdict,
    progress: Progress,
) -> Iterator[tuple[int, str]]:
    marks = reader.marks(source.source)
    recomputation = Recalculation(reader, versions, source.source, source.grid, marks, lambda _: True)
    for batch in recomputation.revisions(Targets(again=starts), now_ms, progress):
        for revision in (revision for revision in batch if revision.new[0].start_ms in starts):
            found = list(differences([row.result for row in revision.old], revision.new))
            yield revision.new[0].start_ms, f"does not follow from its frames: {'; '.join(found[:3])}"
    unchecked = len(recomputation.kept & starts)
    verdict.unchecked += unchecked
    verdict.recomputed += len(starts) - unchecked
