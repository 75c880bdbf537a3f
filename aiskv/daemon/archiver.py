"""The daemon's work on the archive. It runs in a thread of its own, so a database that hangs stalls no poll."""

import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from aiskv.calc.timeline import HOUR_MS
from aiskv.daemon.handover import HandoverReceiver
from aiskv.daemon.interval_closer import IntervalCloser
from aiskv.daemon.journal_writer import JournalWriter
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.i18n.times import show_time
from aiskv.live.health import ArchiveState
from aiskv.plant import PlantFile
from aiskv.record import edits, retention
from aiskv.record.amendment import Amendment
from aiskv.record.record import Record
from aiskv.storage.archive import ArchiveMovedError
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.storage.journal import Journal, Span
from aiskv.storage.leases import LeasedArchive, SourceTakenError
from aiskv.storage.stored import Cause
from aiskv.storage.upgrade import NewerFormatError

HANGING_MS = 10_000
_RENEW_S = 5
_RETRY_MS = 60_000

REFUSALS = (InputError, ArchiveMovedError, NewerFormatError, SourceTakenError)
"""What no waiting can fix. The daemon stops, and its journal stays."""

log = logging.getLogger("aiskv")


def holder_name(plant_file: PlantFile) -> str:
    """A daemon is known by its journal."""
    return f"{socket.gethostname()}:{(plant_file.data_dir / 'journal').resolve()}"


def polled_sources(plant_file: PlantFile) -> list[str]:
    return list(dict.fromkeys(source for source, _, _ in plant_file.plant.polled()))


class Archiver:
    """Holds the leases, closes the intervals that have ended, archives waiting events and purges old frames."""

    def __init__(self, record: Record, leased: LeasedArchive, journal: Journal, journal_writer: JournalWriter) -> None:
        self._record, self._journal, self._journal_writer, self._clock = record, journal, journal_writer, record.clock
        self._plant = record.plant_file.plant
        self._sources, self._leased = polled_sources(record.plant_file), leased
        self._handovers = HandoverReceiver(record, self._sources, journal_writer.report)
        self._started_ms, self._unfilled = self._clock.now_ms(), set(self._sources)
        self._followed = record, self._started_ms
        self._state: ArchiveState = "connecting"
        self._busy_since_ms: int | None = None
        self._checked = self._caught_up = False
        self._next_purge_ms = self._clock.monotonic_ms()
        self._put_off: dict[Span, int] = {}

    @property
    def state(self) -> ArchiveState:
        since_ms = self._busy_since_ms
        if self._state != "down" and since_ms is not None and self._clock.monotonic_ms() - since_ms > HANGING_MS:
            return "hanging"
        return self._state

    @property
    def stuck(self) -> int:
        """How many intervals could not be closed though the archive works."""
        return len(self._put_off)

    def follow(self, record: Record) -> None:
        """Take up a reloaded plant file at the next `work`. Any thread may call this."""
        self._leased.follow(polled_sources(record.plant_file))
        self._followed = record, self._clock.now_ms()
        self._journal_writer.for_archive.set()

    def connect(self) -> None:
        """Take the sources, if the archive answers. Raises REFUSALS."""
        self._attempt(lambda: None)

    def work(self, stopping: Callable[[], bool] = lambda: False) -> None:
        """Archive what is due, for as long as the archive answers. Raises REFUSALS."""
        if self._followed[0] is not self._record:
            self._take_up(*self._followed)
        if not self._attempt(self._archive_events):
            return
        until_ms = self._journal_writer.written_until(self._clock.now_ms())
        for span in self._journal.ended(until_ms):
            if span in self._put_off and self._clock.monotonic_ms() < self._put_off[span]:
                continue
            if stopping() or not self._attempt(partial(self._close, span)):
                return
        if self._handovers.is_due() and not stopping():
            # This daemon's own last frame of an interval comes first, though it may be a step late.
            self._attempt(partial(self._handovers.work, until_ms - 2 * self._plant.method.step))
        if not self._caught_up:
            self._attempt(self._catch_up)
        if self._plant.storage.keep_frames and self._clock.monotonic_ms() >= self._next_purge_ms:
            self._next_purge_ms = self._clock.monotonic_ms() + HOUR_MS
            self._attempt(lambda: retention.purge(self._record, Cause("purge")))

    def leave(self) -> None:
        if self._state == "ok":
            with suppress(AiskvError):
                self._leased.release()

    def keep_leases(self) -> None:
        """Renew them from another thread, while this one waits behind a long import. Raises REFUSALS."""
        with suppress(ArchiveUnavailableError):
            self._leased.renew(_RENEW_S + 2)

    def _take_up(self, record: Record, since_ms: int) -> None:
        sources = polled_sources(record.plant_file)
        # A source that was polled all along has no gap, and its last interval may be on its way to the journal.
        self._unfilled = set(sources) - (set(self._sources) - self._unfilled)
        self._record, self._plant, self._sources = record, record.plant_file.plant, sources
        self._handovers = HandoverReceiver(record, sources, self._journal_writer.report)
        self._started_ms, self._caught_up = since_ms, False

    def _attempt(self, work: Callable[[], object]) -> bool:
        self._busy_since_ms = began_ms = self._clock.monotonic_ms()
        try:
            self._hold_sources()
            work()
        except REFUSALS:
            raise
        except Exception as error:
            # Whatever else goes wrong here, polling must go on.
            if self._state != "down":
                if not isinstance(error, AiskvError):
                    log.exception("Work on the archive failed")
                text = message("daemon.archive_failed", error=error)
                self._journal_writer.report("archive_failed", text, problem=str(error))
            self._state = "down"
            return False
        finally:
            self._busy_since_ms = None
        if self._state == "down":
            self._journal_writer.report("archive_recovered", message("daemon.archive_recovered"))
        elif (took_ms := self._clock.monotonic_ms() - began_ms) > HANGING_MS:
            self._journal_writer.report("archive_recovered", message("daemon.archive_slow", took_s=took_ms // 1000))
        self._state = "ok"
        return True

    def _hold_sources(self) -> None:
        self._leased.renew(_RENEW_S if self._state == "ok" else 0)
        if not self._checked:
            try:
                with self._record.transaction() as transaction:
                    for source in self._sources:
                        transaction.check_source(source)
            except InputError:
                with suppress(ArchiveUnavailableError):
                    self._leased.release()
                raise
            self._checked = True

    def _archive_events(self) -> None:
        while events := self._journal_writer.waiting_events():
            with self._record.transaction() as transaction:
                transaction.writer.add_events(events)
            self._journal_writer.forget(events)

    def _close(self, span: Span) -> None:
        closer, when = IntervalCloser(self._record, self._journal, span), show_time(span[0], self._plant.zone)
        try:
            closer.close()
        except (ArchiveUnavailableError, *REFUSALS):
            raise
        except Exception as error:
            # One interval that cannot be closed must not hold up the others, nor end the daemon.
            if span not in self._put_off:
                log.error("Closing failed", exc_info=not isinstance(error, AiskvError | OSError))
                text = message("daemon.closing_failed", when=when, error=error)
                self._journal_writer.report("closing_failed", text, start=when)
            self._put_off[span] = self._clock.monotonic_ms() + _RETRY_MS
            return
        self._put_off.pop(span, None)
        for event in closer.events:
            log.warning("%s", event.message.en)
        log.info("Closed the interval of %s.", when)

    def _catch_up(self) -> None:
        """Store the plant file, and give rows to the time in which the daemon was down."""
        with self._record.transaction() as transaction:
            transaction.holds_from_ms = first_ms = self._plant.grid.floor(self._started_ms)
            stored = transaction.writer.settings()
            if not stored or stored[-1].digest != transaction.plant_file.digest:
                transaction.store_settings()
            for source in (source for source in self._sources if source in self._unfilled):
                Amendment(transaction, source, Cause("live")).fill_up_to(min(first_ms, transaction.now_ms))
        self._caught_up, self._unfilled = True, set()
        self._report_edits()

    def _report_edits(self) -> None:
        """Log the edits that no entry explains. Nothing here may stop the daemon."""
        try:
            with self._record.archive.read(self._plant.site.id) as reader:
                found = edits.Edits(reader, self._record.plant_file).of_site()
        except AiskvError as error:
            log.warning("The plant file was not compared with the stored results: %s", error)
            return
        for source, text in edits.notices(found, self._plant.zone).items():
            self._journal_writer.report("settings_unexplained", text, source)
