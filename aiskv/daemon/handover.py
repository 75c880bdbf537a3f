"""A waiting daemon's journal goes to the daemon that polls, through the database, so the record has one writer."""

import io
import logging
import zipfile
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import delete, insert, select

from aiskv.calc.timeline import ALWAYS
from aiskv.daemon.interval_closer import IntervalCloser
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.i18n.times import show_time
from aiskv.record.record import Record
from aiskv.storage.archive import Archive, ArchiveMovedError
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.storage.journal import Journal
from aiskv.storage.leases import SourceTakenError
from aiskv.storage.schema import handovers
from aiskv.text import Text

LOOK_MS, RETRY_MS = 15_000, 600_000
_AT_ONCE = 20

log = logging.getLogger("aiskv")


def hand_over(archive: Archive, site: str, sources: Collection[str], holder: str, journal: Journal) -> int:
    """Send the journal's events and intervals, and drop each once it is sent. Returns the number of intervals."""

    def send(end_ms: int, paths: Sequence[Path]) -> None:
        with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as parcel:
            for path in (path for path in paths if path.is_file()):
                parcel.write(path, path.name)
        key = {"site": site, "holder": holder, "name": f"{paths[0].name} {paths[0].stat().st_mtime_ns}"}
        with archive.changing() as connection:
            connection.execute(delete(handovers).filter_by(**key))
            connection.execute(
                insert(handovers), key | {"sources": " ".join(sources), "end_ms": end_ms, "data": data.getvalue()}
            )

    if events := sorted(journal.folder.glob("*.event")):
        send(0, events)
        for path in events:
            path.unlink()
    spans = journal.ended(ALWAYS[1])
    for span in spans:
        paths = journal.segments(span)
        if present := [path for path in paths if path.is_file()]:
            send(span[1], [*present, *journal.folder.glob("*.toml")])
        journal.drop(span, paths)
    return len(spans)


class HandoverReceiver:
    """Archives what other daemons have handed over. Their frames fill only the time that has no reading yet."""

    def __init__(self, record: Record, sources: Collection[str], report: Callable[[str, Text], None]) -> None:
        self._record, self._sources, self._report = record, set(sources), report
        self._site, self._clock = record.plant_file.plant.site.id, record.clock
        self._next_ms = self._clock.monotonic_ms()
        self._put_off: dict[tuple[str, str], int] = {}

    def is_due(self) -> bool:
        return self._clock.monotonic_ms() >= self._next_ms

    def work(self, closed_until_ms: int) -> None:
        """Take a few parcels, of the intervals that this daemon has closed."""
        c, monotonic_ms = handovers.c, self._clock.monotonic_ms()
        query = select(c.holder, c.name, c.sources, c.end_ms).where(c.site == self._site, c.end_ms <= closed_until_ms)
        with self._record.archive.reading() as connection:
            waiting = [
                row
                for row in connection.execute(query.order_by(c.end_ms))
                if self._sources & set(row.sources.split())
                and self._put_off.get((row.holder, row.name), monotonic_ms) <= monotonic_ms
            ]
        for holder, name, _, end_ms in waiting[:_AT_ONCE]:
            try:
                self._take(holder, name)
            except (ArchiveUnavailableError, ArchiveMovedError, SourceTakenError):
                raise
            except Exception as error:
                # One parcel that cannot be archived must not hold up the others, nor end the daemon.
                if (holder, name) not in self._put_off:
                    log.error("A handover failed", exc_info=not isinstance(error, AiskvError | OSError))
                    until = show_time(end_ms, self._record.plant_file.plant.zone)
                    text = message("standby.handover_failed", holder=holder, until=until, error=error)
                    self._report("closing_failed", text)
                self._put_off[holder, name] = monotonic_ms + RETRY_MS
        self._next_ms = monotonic_ms + (0 if len(waiting) > _AT_ONCE else LOOK_MS)

    def _take(self, holder: str, name: str) -> None:
        record, c = self._record, handovers.c
        chosen = c.site == self._site, c.holder == holder, c.name == name
        with record.archive.reading() as connection:
            data = connection.execute(select(c.data).where(*chosen)).scalar_one()
        with TemporaryDirectory(prefix="aiskv-handover-") as folder, zipfile.ZipFile(io.BytesIO(data)) as parcel:
            parcel.extractall(folder)
            journal = Journal(Path(folder))
            try:
                with record.transaction() as transaction:
                    for events in journal.kept_events().values():
                        transaction.writer.add_events(events)
                for span in journal.ended(ALWAYS[1]):
                    IntervalCloser(record, journal, span, fill_only=True).close()
                    log.info(
                        "Filled the interval of %s from %s.", show_time(span[0], record.plant_file.plant.zone), holder
                    )
            finally:
                journal.close()
        with record.archive.changing() as connection:
            connection.execute(delete(handovers).where(*chosen))
