"""The thread between the poll loop and the journal, so that a slow or full disk stalls no poll."""

import errno
import logging
import threading
import uuid
from collections import deque
from contextlib import suppress
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

from aiskv.acquisition.collector import SiteFrame
from aiskv.calc.timeline import Grid
from aiskv.clock import Clock
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.storage import segment
from aiskv.storage.journal import Journal, Span
from aiskv.storage.segment import Layout
from aiskv.storage.stored import Detail, Event
from aiskv.text import Text

WAITING_BYTES = 64 * 2**20
"""How much memory frames may take while the disk refuses them. Beyond it the oldest are dropped."""
MOST_WAITING_EVENTS = 10_000
_RECORDS_AT_ONCE = 2000

log = logging.getLogger("aiskv")


class _Settings(NamedTuple):
    """What the journal needs to know of the plant file under which a frame was read."""

    layout: Layout
    text: str
    grid: Grid


class _Waiting(NamedTuple):
    frame: SiteFrame
    settings: _Settings

    def place(self) -> tuple[Span, int]:
        """Frames with one place go into one file."""
        start_ms = self.settings.grid.floor(self.frame.time_ms)
        return (start_ms, start_ms + self.settings.grid.interval_ms), id(self.settings)


class JournalWriter:
    """Queues frames and events for the journal. `work` writes them, and `has_work` tells when it is due."""

    def __init__(self, journal: Journal, clock: Clock) -> None:
        self.problem: str | None = None
        self.has_work, self.for_archive = threading.Event(), threading.Event()
        self._journal, self._clock = journal, clock
        self._settings: _Settings | None = None
        self._most_frames = 0
        self._inbox: deque[_Waiting] = deque()
        self._unwritten: list[_Waiting] = []
        self._reported: deque[Event] = deque()
        self._kept: deque[tuple[Event, Path | None]] = deque()
        """The events that wait for the archive. The last one of each file has its path."""
        for path, events in journal.kept_events().items():
            self._wait_for_archive(events, path)
        self._dropped_frames = self._dropped_events = 0

    def follow(self, plant_file: PlantFile, layout: Layout) -> None:
        """The frames from now on are read under this plant file. Those that wait keep their own."""
        self._settings = _Settings(layout, plant_file.text, plant_file.plant.grid) if layout.channels else None
        self._most_frames = WAITING_BYTES // (9 * len(layout.channels) + 400)
        self.has_work.set()

    def submit(self, frame: SiteFrame) -> None:
        if self._settings is None:
            return
        if len(self._inbox) >= self._most_frames:
            with suppress(IndexError):
                self._inbox.popleft()
                self._dropped_frames += 1
        self._inbox.append(_Waiting(frame, self._settings))
        self.has_work.set()

    def written_until(self, now_ms: int) -> int:
        """Frames from this time on may be on their way to the journal. Those that the disk refuses do not count."""
        waiting = [] if self.problem else [*islice(self._inbox.copy(), 1), *self._unwritten[:1]]
        return min([now_ms, *(one.frame.time_ms for one in waiting)])

    def report(self, kind: str, text: Text, source: str | None = None, **details: Detail) -> None:
        now_ms = self._clock.now_ms()
        key = f"{now_ms}-{self._clock.monotonic_ms()}-{uuid.uuid4().hex}"
        self.log(Event(now_ms, kind, text, source, details=details, key=key))

    def log(self, event: Event) -> None:
        """Log an event now, and archive it when the archive can take it. It needs a key, as it may be offered twice."""
        good_news = event.kind.endswith(("started", "stopped", "recovered", "cleared", "acknowledged", "reloaded"))
        log.log(logging.INFO if good_news else logging.WARNING, "%s", event.message.en)
        if len(self._reported) + len(self._kept) >= MOST_WAITING_EVENTS:
            self._dropped_events += 1
            return
        self._reported.append(event)
        self.has_work.set()

    def waiting_events(self) -> list[Event]:
        return [event for event, _ in islice(self._kept.copy(), 500)]

    def forget(self, events: list[Event]) -> None:
        """Drop these waiting events, which are now archived."""
        for _ in events:
            if path := self._kept.popleft()[1]:
                self._journal.drop_events(path)
        if dropped := self._dropped_events:
            self._dropped_events = 0
            self.report("events_dropped", message("daemon.events_dropped", count=dropped))

    def work(self) -> None:
        try:
            self._write_frames()
        except OSError as error:
            if self.problem is None:
                self.problem = error.strerror or str(error)
                why = message("daemon.disk_full") if error.errno == errno.ENOSPC else error
                text = message("daemon.journal_failed", why=why, most=self._most_frames, folder=self._journal.folder)
                self.report("journal_failed", text)
        if events := list(self._reported.copy()):
            path = None
            try:
                path = self._journal.keep_events(events)
            except OSError:
                log.debug("Events wait in memory only", exc_info=True)
            self._wait_for_archive(events, path)
            for _ in events:
                self._reported.popleft()

    def _wait_for_archive(self, events: list[Event], path: Path | None) -> None:
        self._kept.extend([(event, path if number == len(events) else None) for number, event in enumerate(events, 1)])

    def _write_frames(self) -> None:
        wrote = False
        while self._unwritten or self._inbox:
            while self._inbox and len(self._unwritten) < min(_RECORDS_AT_ONCE, self._most_frames // 8 + 1):
                self._unwritten.append(self._inbox.popleft())
            (span, _), group = next(groupby(self._unwritten, _Waiting.place))
            frames, (layout, text, _) = [one.frame for one in group], self._unwritten[0].settings
            self._journal.append(span, layout, text, [segment.record(*frame) for frame in frames])
            del self._unwritten[: len(frames)]
            wrote = True
            if frames[-1].time_ms + layout.step_ms >= span[1]:
                self._journal.seal()
                self.for_archive.set()
        if self._settings is None:
            # With nothing left to poll, no later frame will end the open file.
            self._journal.seal()
        if wrote and (self.problem or self._dropped_frames):
            dropped, self._dropped_frames, self.problem = self._dropped_frames, 0, None
            text = message("daemon.frames_lost", count=dropped) if dropped else message("daemon.journal_recovered")
            self.report("journal_recovered", text, frames_lost=dropped)
