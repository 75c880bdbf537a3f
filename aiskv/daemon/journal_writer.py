"""The thread between the poll loop and the journal, so that a slow or full disk stalls no poll."""

import errno
import logging
import threading
import uuid
from collections import deque
from itertools import groupby, islice

from aiskv.acquisition.collector import SiteFrame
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


class JournalWriter:
    """Queues frames and events for the journal. `work` writes them, and `has_work` tells when it is due."""

    def __init__(self, journal: Journal, plant_file: PlantFile, layout: Layout, clock: Clock) -> None:
        self.problem: str | None = None
        self.has_work, self.for_archive = threading.Event(), threading.Event()
        self._journal, self._plant_file, self._layout, self._clock = journal, plant_file, layout, clock
        self._grid = plant_file.plant.grid
        self._inbox: deque[SiteFrame] = deque(maxlen=WAITING_BYTES // (9 * len(layout.channels) + 400))
        self._unwritten: list[SiteFrame] = []
        self._reported: deque[Event] = deque()
        self._kept = deque(journal.kept_events())
        self._dropped_frames = self._dropped_events = 0

    def submit(self, frame: SiteFrame) -> None:
        self._dropped_frames += len(self._inbox) == self._inbox.maxlen
        self._inbox.append(frame)
        self.has_work.set()

    def written_until(self, now_ms: int) -> int:
        """Frames from this time on may be on their way to the journal. Those that the disk refuses do not count."""
        waiting = [] if self.problem else [*islice(self._inbox.copy(), 1), *self._unwritten[:1]]
        return min([now_ms, *(frame.time_ms for frame in waiting)])

    def report(self, kind: str, text: Text, source: str | None = None, **details: Detail) -> None:
        now_ms = self._clock.now_ms()
        key = f"{now_ms}-{self._clock.monotonic_ms()}-{uuid.uuid4().hex}"
        self.log(Event(now_ms, kind, text, source, details=details, key=key))

    def log(self, event: Event) -> None:
        """Log an event now, and archive it when the archive can take it. Its key must do as a file's name."""
        good_news = event.kind.endswith(("started", "stopped", "recovered", "cleared", "acknowledged"))
        log.log(logging.INFO if good_news else logging.WARNING, "%s", event.message.en)
        if len(self._reported) + len(self._kept) >= MOST_WAITING_EVENTS:
            self._dropped_events += 1
            return
        self._reported.append(event)
        self.has_work.set()

    def waiting_events(self) -> list[Event]:
        return list(islice(self._kept.copy(), 500))

    def forget(self, events: list[Event]) -> None:
        """Drop these waiting events, which are now archived."""
        for _ in events:
            self._journal.drop_event(self._kept.popleft())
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
                text = message("daemon.journal_failed", why=why, most=self._inbox.maxlen, folder=self._journal.folder)
                self.report("journal_failed", text)
        while self._reported:
            try:
                self._journal.keep_event(self._reported[0])
            except OSError:
                log.debug("An event waits in memory only", exc_info=True)
            self._kept.append(self._reported.popleft())
            self.for_archive.set()

    def _write_frames(self) -> None:
        wrote = False
        while self._unwritten or self._inbox:
            while self._inbox and len(self._unwritten) < min(_RECORDS_AT_ONCE, (self._inbox.maxlen or 0) // 8 + 1):
                self._unwritten.append(self._inbox.popleft())
            span = self._span(self._unwritten[0])
            frames = list(next(groupby(self._unwritten, self._span))[1])
            self._journal.append(span, self._layout, self._plant_file.text, [segment.record(*f) for f in frames])
            del self._unwritten[: len(frames)]
            wrote = True
            if frames[-1].time_ms + self._layout.step_ms >= span[1]:
                self._journal.seal()
                self.for_archive.set()
        if wrote and (self.problem or self._dropped_frames):
            dropped, self._dropped_frames, self.problem = self._dropped_frames, 0, None
            text = message("daemon.frames_lost", count=dropped) if dropped else message("daemon.journal_recovered")
            self.report("journal_recovered", text, frames_lost=dropped)

    def _span(self, frame: SiteFrame) -> Span:
        start_ms = self._grid.floor(frame.time_ms)
        return start_ms, start_ms + self._grid.interval_ms
