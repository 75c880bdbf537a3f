"""Checks an evidence package with nothing else at hand: its files, its signature, and every tonne."""

import hashlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from zoneinfo import ZoneInfo

from aiskv.calc.timeline import HOUR_MS, to_ms
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.i18n.periods import parse_period
from aiskv.plant.zones import known_zone
from aiskv.proof.checkpoint import Checkpoint
from aiskv.proof.coverage import Checkpoints, Coverage, heads_lost, wrong_totals
from aiskv.proof.evidence import tables
from aiskv.proof.evidence.history import history, specs_used
from aiskv.proof.evidence.loading import load
from aiskv.proof.evidence.manifest import MANIFEST, Manifest
from aiskv.proof.evidence.package import BadPackageError, Package, opened, place_of
from aiskv.proof.evidence.tables import PackageTotal
from aiskv.proof.openssl import CannotCheckError
from aiskv.proof.trust import Trust
from aiskv.record.recalculation import Progress
from aiskv.record.revisions import revised_since
from aiskv.record.verification import Verdict, Verification, parse_head
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.audit import Finding
from aiskv.storage.chain import START
from aiskv.storage.database import file_url, transaction
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS
from aiskv.text import Text

MOST_COMPARISONS = 500_000
"""Of locks, and of signed periods, each counted once for each source."""
_SPARE_DISK_BYTES = 256 * 2**20


@dataclass
class CheckedPackage:
    """What a package says of itself is given only once its signature is good. That says nothing of whose key it is."""

    verdict: Verdict = field(default_factory=lambda: Verdict(START))
    coverage: Coverage = field(default_factory=Coverage)
    site: str | None = None
    period: str | None = None
    source: str | None = None
    made: datetime | None = None
    key: str | None = None
    key_trusted: bool = False
    files: int = 0
    totals: list[PackageTotal] = field(default_factory=list)
    period_h: float = 0.0
    signed_h: float = 0.0
    """The part of the period whose tonnes a trusted checkpoint signs."""


def check_package(path: Path, trust: Trust, progress: Progress = lambda _: None) -> CheckedPackage:
    checked = CheckedPackage()
    try:
        with opened(path) as package:
            _check(package, trust, checked, progress)
    except BadPackageError as error:
        checked.verdict.findings.append(error.finding)
    except CannotCheckError as error:
        raise AiskvError(message("evidence.cannot_check", error=error)) from None
    return checked


def _check(package: Package, trust: Trust, checked: CheckedPackage, progress: Progress) -> None:
    listing, checked.key = package.signed_manifest()
    checked.site, checked.period, checked.source, checked.made = (
        listing.site,
        listing.period,
        listing.source,
        listing.made,
    )
    checked.files, checked.key_trusted = len(package.names), checked.key in trust.keys
    checked.verdict.head, findings = parse_head(listing.head), checked.verdict.findings
    if trust.keys and not checked.key_trusted:
        findings.append(Finding(place_of(""), message("evidence.other_key", key=checked.key)))
    if differences := list(package.differences(listing)):
        findings += differences
        return
    findings += [Finding(message("evidence.at_making"), Text(en[:-1], ru[:-1])) for en, ru in listing.findings]
    try:
        zone = ZoneInfo(known_zone(listing.timezone))
        period = parse_period(listing.period, zone, to_ms(listing.made))
    except (AiskvError, ValueError):
        period = None
    if period is None or str(period) != listing.period:
        raise BadPackageError(MANIFEST, message("evidence.unknown_format"))
    with TemporaryDirectory(prefix="aiskv-evidence-") as folder, Archive(file_url(Path(folder, "rows"))) as archive:
        if shutil.disk_usage(folder).free < (needed := 2 * package.unpacked_bytes + _SPARE_DISK_BYTES):
            raise AiskvError(message("evidence.no_room", folder=Path(folder).parent, mb=needed // 2**20))
        archive.prepare()
        with transaction(archive.engine, write=True) as connection:
            load(package, listing, connection)
            connection.commit()
        with archive.read(listing.site) as reader:
            verification = Verification(reader, zone, LATEST_MS, progress)
            verification.verdict = checked.verdict
            with verification.guarded():
                _Contents(package, listing, period.span, verification, checked).check(trust)


class _Contents:
    """The checks of a package whose files are those that were signed."""

    def __init__(
        self, package: Package, listing: Manifest, span: tuple[int, int], checks: Verification, checked: CheckedPackage
    ) -> None:
        self._package, self._listing, self._span, self._checks, self._checked = package, listing, span, checks, checked
        self._reader, self._sources = checks.reader, sorted(checks.reader.sources())

    def check(self, trust: Trust) -> None:
        checks, reader, span = self._checks, self._reader, self._span
        for name, source in reader.sources().items():
            # On another grid than its rows, a plant file could make the work as long as it liked.
            if any(
                spec.grid != source.grid for spec in specs_used(reader, checks.versions, name, (EARLIEST_MS, span[1]))
            ):
                raise AiskvError(message("evidence.other_grid", source=name))
        self._limit("record/marks.jsonl", sum(mark.kind == "lock" for mark in reader.marks()) * len(self._sources))
        checks.run(checks.audit.frames(), checks.audit.revisions(), checks.locks(), checks.recomputed(span))
        for name, source in reader.sources().items():
            for view, starts in history(reader, checks.versions, name, span):
                checks.run(checks.measured(view, source, starts))
        checks.run(self._tables())
        self._checked.totals = list(tables.totals(reader, self._sources, span))
        checks.verdict.revised += tables.revisions(reader, self._sources, span, checks.zone)
        self._checkpoints(trust)

    def _limit(self, name: str, comparisons: int) -> None:
        if comparisons > MOST_COMPARISONS:
            raise BadPackageError(name, message("evidence.too_long"))

    def _tables(self) -> Iterator[Finding]:
        for name, chunks in tables.csv_files(self._reader, self._sources, self._span, self._checks.zone).items():
            digest, listed = hashlib.sha256(), self._listing.files.get(name)
            for chunk in chunks:
                digest.update(chunk)
            if listed is None or listed.sha256 != digest.hexdigest():
                yield Finding(place_of(name), message("evidence.other_table"))

    def _checkpoints(self, trust: Trust) -> None:
        """The package has no chain, so a checkpoint bears on it by the tonnes that it signs."""
        checks, checked, (start_ms, end_ms), head = self._checks, self._checked, self._span, self._checked.verdict.head
        checkpoints = Checkpoints(self._listing.site, trust)
        names = (name for name in self._package.names if name.startswith("checkpoints/"))
        checkpoints.add((name, Checkpoint.parse(self._package.read(name))) for name in names)
        earlier = [one for one in checkpoints.in_order() if one.head.seq < head.seq or one.head == head]
        # A package must not escape a checkpoint by stating an older head. The hour allows for two computers' clocks.
        held, made_ms = {one.id for one in earlier}, to_ms(self._listing.made)
        beyond = (one for one in checkpoints.in_order() if one.id in checkpoints.trusted and one.id not in held)
        if lost := [one for one in beyond if to_ms(one.says.time) < made_ms - HOUR_MS]:
            checkpoints.findings.append(heads_lost(lost))
        within = [
            (one, totals)
            for one in earlier
            for totals in one.says.totals
            if start_ms <= totals.span[0] and totals.span[1] <= end_ms
        ]
        # Each day's checkpoint signs the year so far. The last that is trusted, and the last of all, are enough.
        years = [totals for one, totals in within if totals.kind == "year"][-1:]
        years += [totals for one, totals in within if totals.kind == "year" and one.id in checkpoints.trusted][-1:]
        self._limit("checkpoints/", sum(max(len(self._sources), len(totals.tonnes)) for _, totals in within))
        signed, disagreeing = [], set()
        for one, totals in (pair for pair in within if pair[1].kind != "year" or any(pair[1] is y for y in years)):
            sources = [checked.source] if checked.source else sorted({*self._sources, *totals.tonnes})
            if wrong := list(wrong_totals(self._reader, one, [totals], sources)):
                checkpoints.findings += wrong
                disagreeing.add(one.id)
            elif one.id in checkpoints.trusted:
                signed.append(totals.span)
        checkpoints.conclude(one for one in earlier if one.id not in disagreeing)
        checked.coverage = checkpoints.coverage
        checked.period_h, checked.signed_h = (end_ms - start_ms) / HOUR_MS, _length_ms(signed) / HOUR_MS
        if trust.folders and not signed and not disagreeing:
            checkpoints.findings.append(Finding(place_of(""), message("evidence.not_witnessed")))
        if not trust.demanded:
            others = (key for key in checked.coverage.other_keys if key != checked.key)
            checked.coverage.warnings += [message("evidence.two_keys", key=key) for key in others]
        checks.run(checkpoints.findings)
        c = schema.intervals.c
        added = c.revision == 1, c.start_ms >= start_ms, c.start_ms < end_ms
        checks.verdict.revised += revised_since(self._reader, (one.anchor for one in earlier), checks.zone, *added)


def _length_ms(spans: list[tuple[int, int]]) -> int:
    length_ms, reached_ms = 0, EARLIEST_MS
    for start_ms, end_ms in sorted(spans):
        length_ms, reached_ms = length_ms + max(0, end_ms - max(start_ms, reached_ms)), max(reached_ms, end_ms)
    return length_ms
