"""The daemon's upload. It has a thread of its own, and holds no transaction while it signs or sends."""

import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from aiskv.calc.timeline import MINUTE_MS
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.i18n.times import local_minute
from aiskv.plant import PlantFile
from aiskv.record.record import Record
from aiskv.registry.batches import Draft, compose, settle
from aiskv.registry.outbox import Entry, Outbox, Upload, UploadOutcome
from aiskv.registry.payload import PayloadFormat, encode
from aiskv.registry.queue import require_upload
from aiskv.registry.replies import LONGEST_RETRY_AFTER_MS, Reply
from aiskv.registry.signer import sign
from aiskv.registry.status import RegistryStatus, read_status
from aiskv.storage import leases
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS
from aiskv.text import Text

FIRST_WAIT_MS, LONGEST_WAIT_MS = 5000, 10 * MINUTE_MS
_STEPS_BETWEEN_COUNTS = 20
_FAILURES_BEFORE_PASSING = 5


class Uploader:
    """Signs and sends the waiting intervals. `report` logs an event, from its kind, its message and its source."""

    def __init__(self, record: Record, holder: str, report: Callable[[str, Text, str | None], None]) -> None:
        from aiskv.registry.client import RegistryClient

        self._file, self._archive, self._clock = record.plant_file, record.archive, record.clock
        self._settings, self._site = require_upload(self._file), self._file.plant.site.id
        self._holder, self._report = holder, report
        self._format = PayloadFormat(self._file)
        self._client = RegistryClient(self._settings, self._file.folder, self._clock)
        self._status = RegistryStatus()
        self._next_ms: int | None = None
        self._failures = 0
        self._refusing: set[str] = set()
        self._unsaved: tuple[Upload, list[Entry]] | None = None
        self._suspect: Entry | None = None
        """The oldest entry, while the registry fails on it in a way that may be its fault."""
        self._passing = self._passed = False
        """Whether another entry is to be tried ahead of the suspect, and whether one was then delivered."""

    def follow(self, plant_file: PlantFile) -> None:
        """Take up a reloaded plant file, between two `work`s. With other settings it tries again at once."""
        if plant_file is not self._file:
            self._file, self._format = plant_file, PayloadFormat(plant_file)
            if (settings := require_upload(plant_file)) != self._settings:
                self._settings, self._next_ms = settings, None
                self._client = type(self._client)(settings, plant_file.folder, self._clock)

    def status(self) -> RegistryStatus:
        """The state of the upload as the last `work` found it. It does not touch the archive."""
        return self._status.aged(self._clock.now_ms())

    def work(self, stopping: Callable[[], bool] = lambda: False) -> None:
        """Send all that is due. An archive that is away is reported by those who write to it."""
        with suppress(ArchiveUnavailableError):
            going = bool(self._count().waiting or self._unsaved)
            while going:
                going = all(not stopping() and self.step() for _ in range(_STEPS_BETWEEN_COUNTS))
                self._count()

    def step(self) -> bool:
        """Send one message, if one is due. Returns whether the next may follow at once."""
        self._save()
        if self._next_ms is None:
            self._next_ms = self._clock.monotonic_ms() + self._wait_asked_before_start_ms()
        if self._clock.monotonic_ms() < self._next_ms or not (drafts := self._choose()):
            return False
        if drafts[0].entry.state == "unchanged":
            with Outbox.changing(self._archive, self._site) as outbox:
                outbox.save([draft.entry for draft in drafts] if _still_waiting(outbox, drafts) else [])
            return True
        body = encode(self._format.payload((draft.content for draft in drafts), self._clock.now_ms()))
        try:
            signature, unsigned = sign(body, self._settings, self._file.folder), None
        except AiskvError as error:
            signature, unsigned = None, Reply("failed", message("registry.problem", error=error))
        if (upload := self._begin(drafts, body, signature)) is None:
            return False
        reply = self._judged(drafts[0].entry, unsigned or self._client.post(body, signature or ""))
        self._finish(upload, drafts, reply)
        return reply.verdict != "failed"

    def _count(self) -> RegistryStatus:
        with self._archive.read(self._site) as reader:
            zone, now_ms = self._file.plant.zone, self._clock.now_ms()
            self._status = read_status(Outbox(reader), self._format.sources, zone, now_ms)
        return self._status

    def _wait_asked_before_start_ms(self) -> int:
        with self._archive.read(self._site) as reader:
            last = Outbox(reader).last_upload(self._format.sources)
        if last is None or last.retry_ms is None:
            return 0
        return min(last.retry_ms - self._clock.now_ms(), LONGEST_RETRY_AFTER_MS)

    def _choose(self) -> list[Draft]:
        """From the source with the oldest waiting interval, of those that no other daemon is sending."""
        with self._archive.read(self._site) as reader:
            outbox = Outbox(reader)
            firsts = [
                entry
                for source in self._format.sources
                for entry in outbox.entries(source, self._first_start_ms(source), LATEST_MS, "waiting", 1)
            ]
        for first in sorted(firsts, key=lambda entry: entry.start_ms):
            try:
                # No source's id has a slash in it.
                leases.hold(self._archive, self._site, [f"registry/{first.source}"], self._holder)
            except leases.SourceTakenError:
                continue
            with self._archive.read(self._site) as reader:
                outbox, most = Outbox(reader), 1 if self._passing else self._settings.batch
                waiting = outbox.entries(first.source, first.start_ms, LATEST_MS, "waiting", most)
                if waiting and not self._in_other_hands(outbox, first.source):
                    return compose(outbox, self._format, waiting)
        if self._passing:
            self._passing = False
            return self._choose()
        return []

    def _first_start_ms(self, source: str) -> int:
        suspect = self._suspect
        return suspect.start_ms + 1 if self._passing and suspect and suspect.source == source else EARLIEST_MS

    def _in_other_hands(self, outbox: Outbox, source: str) -> bool:
        """A reply can take longer than its sender's lease."""
        last = outbox.last_upload([source], "unknown")
        longest_ms = 2 * self._settings.timeout + leases.LEASE_MS
        return bool(last and last.sender != self._holder and abs(self._clock.now_ms() - last.time_ms) < longest_ms)

    def _begin(self, drafts: Sequence[Draft], body: bytes, signature: str | None) -> Upload | None:
        """From here on the registry may have the message, whatever becomes of this process."""
        first, last = drafts[0].entry, drafts[-1].entry
        with Outbox.changing(self._archive, self._site) as outbox:
            if not _still_waiting(outbox, drafts):
                return None
            span = first.start_ms, last.start_ms + self._file.plant.grid.interval_ms
            number, now_ms = outbox.next_upload_id(), self._clock.now_ms()
            upload = Upload(number, now_ms, self._holder, first.source, *span, len(drafts), body, signature)
            outbox.add_upload(upload)
            outbox.save(
                [replace(d.entry, held="yes" if d.entry.held == "yes" else "maybe", upload=number) for d in drafts]
            )
        return upload

    def _judged(self, entry: Entry, reply: Reply) -> Reply:
        """A message on which the registry keeps failing, though it takes another, counts as refused."""
        suspect = self._suspect
        is_suspect = suspect is not None and (suspect.source, suspect.start_ms) == (entry.source, entry.start_ms)
        if self._passing:
            self._passing, self._passed = False, reply.verdict == "recorded"
            return reply
        if is_suspect and self._passed and reply.may_be_the_message:
            reply = replace(reply, verdict="refused", may_be_the_message=False)
        self._suspect, self._passed = entry if reply.may_be_the_message else None, False
        self._passing = is_suspect and reply.may_be_the_message and self._failures + 1 >= _FAILURES_BEFORE_PASSING
        return reply

    def _finish(self, upload: Upload, drafts: Sequence[Draft], reply: Reply) -> None:
        entries = [replace(settle(d.entry, reply, with_others=len(drafts) > 1), upload=upload.id) for d in drafts]
        delivered, failed = entries[0].state == "delivered", reply.verdict == "failed"
        outcome: UploadOutcome = "delivered" if delivered else "failed" if failed else "refused"
        retry_ms = self._clock.now_ms() + reply.retry_after_ms if reply.retry_after_ms else None
        ended = replace(upload, outcome=outcome, status=reply.status, reply=reply.body, retry_ms=retry_ms)
        self._unsaved = replace(ended, problem=reply.problem and reply.problem.en), entries
        self._tell(entries[0], reply)
        self._failures = self._failures + 1 if failed else 0
        if failed:
            # Plants that lost the registry together should not come back together.
            wait_ms = min(FIRST_WAIT_MS << min(self._failures - 1, 20), LONGEST_WAIT_MS) * random.uniform(0.8, 1)
            self._next_ms = self._clock.monotonic_ms() + max(int(wait_ms), reply.retry_after_ms or 0)
        self._save()

    def _save(self) -> None:
        """A verdict waits in memory while the archive is away, and nothing else is sent meanwhile."""
        if self._unsaved:
            upload, entries = self._unsaved
            with Outbox.changing(self._archive, self._site) as outbox:
                outbox.save_upload(upload)
                stored = outbox.entries(upload.source, upload.start_ms, upload.end_ms, "waiting")
                ours = {(entry.start_ms, entry.number) for entry in stored if entry.upload == upload.id}
                outbox.save([entry for entry in entries if (entry.start_ms, entry.number) in ours])
            self._unsaved = None

    def _tell(self, entry: Entry, reply: Reply) -> None:
        if reply.verdict == "failed" and not self._failures:
            self._report("upload_failed", message("registry.upload_failed", problem=reply.problem), None)
        elif reply.verdict != "failed" and self._failures:
            self._report("upload_recovered", message("registry.upload_recovered"), None)
        if entry.state == "delivered":
            self._refusing.discard(entry.source)
        elif entry.state == "set_aside" and entry.source not in self._refusing:
            self._refusing.add(entry.source)
            start = local_minute(entry.start_ms, self._file.plant.zone)
            text = message("registry.upload_refused", source=entry.source, start=start, problem=reply.problem)
            self._report("upload_refused", text, entry.source)


def _still_waiting(outbox: Outbox, drafts: Sequence[Draft]) -> bool:
    """A revision, or another daemon, may have come between reading the entries and now."""
    first, last = drafts[0].stored, drafts[-1].stored
    stored = set(outbox.entries(first.source, first.start_ms, last.start_ms + 1, "waiting"))
    return all(draft.stored in stored for draft in drafts)
