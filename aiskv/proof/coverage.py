"""Checks checkpoints against what is trusted and against a record, and says how much of it they cover."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo

from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.proof import time_stamps
from aiskv.proof.checkpoint import Checkpoint, SignedTotals, read_folder, stored
from aiskv.proof.openssl import CannotCheckError
from aiskv.proof.trust import Trust
from aiskv.record.recalculation import Progress
from aiskv.record.verification import Verdict, Verification
from aiskv.storage.archive import Archive
from aiskv.storage.audit import Finding
from aiskv.storage.chain import Head
from aiskv.storage.reader import Reader
from aiskv.storage.totals import sum_intervals
from aiskv.text import Text

LATE_STAMP = timedelta(days=1)


@dataclass
class Coverage:
    """How far the trusted checkpoints that hold reach. `links`, `until` and `signed` are those of the last."""

    checkpoints: int = 0
    links: int = 0
    until: datetime | None = None
    signed: datetime | None = None
    stamped: int = 0
    last_stamp: datetime | None = None
    trusted: list[Text] = field(default_factory=list)
    """What was taken on trust."""
    other_keys: list[str] = field(default_factory=list)
    """The keys of the checkpoints that do not count."""
    warnings: list[Text] = field(default_factory=list)


def verify_site(
    archive: Archive,
    site: str,
    zone: tzinfo,
    now_ms: int,
    trust: Trust,
    *,
    earlier: Head | None = None,
    recompute: bool = True,
    progress: Progress = lambda _: None,
) -> tuple[Verdict, Coverage]:
    """Checks a site's record and its checkpoints, also beside a daemon."""
    archive.require()
    # The copies are read first: one that is made meanwhile is newer than the state that is checked.
    checkpoints = Checkpoints(site, trust)
    with archive.read(site) as reader:
        verification = Verification(reader, zone, now_ms, progress)
        checkpoints.check_record(verification, earlier, recompute=recompute)
    if not verification.verdict.links and not verification.verdict.findings:
        raise archive.no_such_site(site)
    return verification.verdict, checkpoints.coverage


class Checkpoints:
    """Gathers a site's checkpoints from the trusted folders and from a record, and sorts them by trust."""

    def __init__(self, site: str, trust: Trust) -> None:
        self._site, self._trust = site, trust
        self.coverage = Coverage(warnings=list(trust.warnings))
        self.findings: list[Finding] = []
        self.signed: dict[str, Checkpoint] = {}
        """All whose signature is good or cannot be checked here, by id."""
        self.trusted: set[str] = set()
        self._copied: set[str] = set()
        self._keys: dict[tuple[str, str, str | None], str | None] = {}
        self._strangers: dict[str, str] = {}
        self._stamps: dict[str, dict[str, datetime | None]] = {}
        self._authority = self._read_authority()
        self.coverage.trusted += [message("proof.trusted.key", key=k, origin=where) for k, where in trust.keys.items()]
        for folder in trust.folders:
            try:
                copies = list(read_folder(folder, site))
            except OSError as error:
                if trust.demanded:
                    raise
                self._warn(message("proof.not_consulted", error=message("common.bad_file", path=folder, error=error)))
                continue
            self.coverage.trusted.append(message("proof.trusted.folder", count=len(copies), folder=folder))
            self.add(copies, witnessed=True)
            if trust.demanded and not copies:
                self.findings.append(Finding(message("proof.folder", folder=folder), message("proof.no_copies")))

    def add(self, found: Iterable[tuple[str, Checkpoint | None]], *, witnessed: bool = False) -> set[str]:
        """Checks signatures and time stamps. Returns the ids of those that are signed."""
        ids = set()
        for name, checkpoint in found:
            if checkpoint is None or checkpoint.says.site != self._site:
                self.findings.append(Finding(message("proof.named", name=name), message("proof.not_a_checkpoint")))
                continue
            try:
                if (key := self._signer(checkpoint)) is None:
                    self.findings.append(Finding(_place(checkpoint), message("proof.bad_signature")))
                    continue
            except CannotCheckError as error:
                key = None
                self._warn(message("proof.not_checked", error=error))
            ids.add(checkpoint.id)
            self.signed[checkpoint.id] = checkpoint
            keys_only = self._trust.demanded and self._trust.keys
            if key in self._trust.keys or (witnessed and not keys_only):
                self.trusted.add(checkpoint.id)
            elif key:
                self._strangers[checkpoint.id] = key
            self._check_stamp(checkpoint)
        self._copied |= ids if witnessed else set()
        return ids

    def check_record(self, verification: Verification, earlier: Head | None = None, *, recompute: bool) -> None:
        """Checks a whole record, and lists what was revised since any checkpoint."""
        reader = verification.reader
        in_archive = self.add(stored(reader))
        ordered = self.in_order()
        verification.check_record(earlier, [one.head for one in ordered], recompute=recompute)
        holding = [one for one in ordered if one.head in verification.audit.met]
        if lost := [one for one in ordered if one.head not in verification.audit.met]:
            self.findings.append(heads_lost(lost))
        if removed := [one for one in holding if one.id in self._copied - in_archive]:
            self.findings.append(Finding(_place(removed[0]), message("proof.removed", count=len(removed))))
        self.conclude(holding)
        if self._trust.demanded and self._trust.keys and not self.trusted:
            self.findings.append(Finding(message("proof.the_record"), message("proof.none_trusted")))
        verification.run(self.findings)
        for one in holding:
            # The head fixes every row, so summing each year again for each day would add nothing.
            totals = [totals for totals in one.says.totals if totals.kind != "year" or one is holding[-1]]
            verification.run(wrong_totals(reader, one, totals, reader.sources()))
        verification.list_revisions(one.anchor for one in holding)

    def in_order(self) -> list[Checkpoint]:
        return sorted(self.signed.values(), key=lambda one: (one.head.seq, one.says.time))

    def conclude(self, holding: Iterable[Checkpoint]) -> None:
        """Fills in the coverage from the checkpoints that agree with the record, given in order."""
        coverage, late = self.coverage, 0
        for one in (one for one in holding if one.id in self.trusted):
            coverage.checkpoints += 1
            coverage.links, coverage.until, coverage.signed = one.head.seq, one.says.until, one.says.time
            if stamped := min(filter(None, self._stamps.get(one.id, {}).values()), default=None):
                coverage.stamped, coverage.last_stamp = coverage.stamped + 1, stamped
                late += stamped - one.says.time > LATE_STAMP
        if late:
            self._warn(message("proof.stamped_late", count=late))
        coverage.other_keys = sorted({key for one, key in self._strangers.items() if one not in self.trusted})
        for key in coverage.other_keys:
            if self._trust.demanded and self._trust.keys:
                self.findings.append(Finding(message("proof.key", key=key), message("proof.signed_untrusted")))
            elif self._trust.keys or self._trust.folders:
                self._warn(message("proof.other_key", key=key))

    def _signer(self, checkpoint: Checkpoint) -> str | None:
        signature = checkpoint.signature
        if (known := (checkpoint.id, signature.value, signature.public_key)) not in self._keys:
            self._keys[known] = signature.signer(checkpoint.statement.encode())
        return self._keys[known]

    def _check_stamp(self, checkpoint: Checkpoint) -> None:
        stamp, content = checkpoint.time_stamp, checkpoint.statement.encode()
        if stamp is None or stamp in (stamps := self._stamps.setdefault(checkpoint.id, {})):
            return
        stamps[stamp], claimed = None, time_stamps.claimed_time(stamp, content)
        try:
            if claimed and not self._authority:
                self._warn(message("proof.no_authority"))
            elif claimed and self._authority and time_stamps.is_from(stamp, content, self._authority):
                stamps[stamp] = claimed
            else:
                self.findings.append(Finding(_place(checkpoint), message("proof.bad_stamp")))
        except CannotCheckError as error:
            self._warn(message("proof.not_checked", error=error))

    def _read_authority(self) -> bytes | None:
        if not (path := self._trust.authority):
            return None
        try:
            authority = time_stamps.read_authority(path)
        except AiskvError as error:
            self._warn(message("proof.not_consulted", error=error))
            return None
        self.coverage.trusted.append(message("proof.trusted.authority", path=path))
        return authority

    def _warn(self, text: Text) -> None:
        if text not in self.coverage.warnings:
            self.coverage.warnings.append(text)


def heads_lost(lost: Sequence[Checkpoint]) -> Finding:
    return Finding(_place(lost[0]), message("proof.head_lost", count=len(lost)))


def wrong_totals(
    reader: Reader, checkpoint: Checkpoint, periods: Iterable[SignedTotals], sources: Collection[str]
) -> Iterator[Finding]:
    """Compares signed tonnes with the sums of the rows that were in force at the checkpoint's head."""
    then = reader.as_of(checkpoint.head.seq)
    for totals in periods:
        for source in sources:
            sums, signed = sum_intervals(then, source, *totals.span), totals.tonnes.get(source, {})
            found = {substance: one.mass_g / 1e6 for substance, one in sums.items() if one.mass_g is not None}
            for substance in sorted(found.keys() | signed.keys()):
                was, now = signed.get(substance, 0.0), found.get(substance, 0.0)
                if not math.isclose(was, now, rel_tol=1e-9, abs_tol=1e-15):
                    values = {"start": totals.start.isoformat(), "end": totals.end.isoformat(), "signed": was}
                    problem = message("proof.other_total", source=source, substance=substance, found=now, **values)
                    yield Finding(_place(checkpoint), problem)


def _place(checkpoint: Checkpoint) -> Text:
    return message("proof.checkpoint_of", time=checkpoint.says.time.isoformat(), link=checkpoint.head.seq)
