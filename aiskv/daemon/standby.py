"""Waiting while another daemon polls the site, and taking over when its lease has run out."""

import asyncio
import logging
import os
import threading
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager, closing, suppress
from functools import partial

from aiskv.alarms import board
from aiskv.atomic_file import write_whole
from aiskv.daemon import standby_leases
from aiskv.daemon.archiver import holder_name, polled_sources
from aiskv.daemon.handover import hand_over
from aiskv.daemon.reload import Reloaded, answer, check_same_record
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile, load
from aiskv.record.record import Cause, Record
from aiskv.record.settings_versions import Versions
from aiskv.storage import leases
from aiskv.storage.database import ArchiveUnavailableError, path_of
from aiskv.storage.journal import Journal
from aiskv.storage.leases import SourceTakenError
from aiskv.text import Text

LOOK_S = 1.0
GRACE_MS = 12_000
"""After the database was away every lease has run out, and a daemon that lives needs this long to renew its own."""

log = logging.getLogger("aiskv")


class Standby:
    """Decides when this computer polls. A plain daemon waits too, but only for a standby that has taken over."""

    def __init__(self, record: Record, *, standby: bool) -> None:
        self.record, self._standby, self._clock = record, standby, record.clock
        self._file, self._site = record.plant_file, record.plant_file.plant.site.id
        self._sources = polled_sources(self._file)
        self._folder = self._file.data_dir / "journal"
        self._in_charge = self._folder / "in-charge"
        """A standby that restarts after it took over polls at once, even if the database is away."""
        self._answers_since_ms: int | None = None
        self._seen: str | None = None
        self._said: str | None = None
        self._handed_over = False
        self._next_announcement_ms = self._clock.monotonic_ms()
        self._started_with = self._file
        if standby and not self._sources:
            raise InputError(message("daemon.nothing_to_poll", path=self._file.path))
        if standby and (path := path_of(record.archive.url)) and path.is_relative_to(self._file.data_dir):
            raise InputError(message("standby.own_archive", archive=path))
        self.holder = holder_name(self._file)
        if standby:
            self.holder += f" (standby {self._identity()})"

    async def run(
        self,
        poll: Callable[[str, Text | None], Awaitable[None]],
        meanwhile: Callable[[], AbstractContextManager[object]],
    ) -> None:
        """Poll and wait in turn, until cancelled. `poll` is given the holder's name, and the news of a takeover."""
        waits = self._standby and not self._in_charge.exists()
        while True:
            news = None
            if waits:
                with closing(Journal(self._folder)) as journal, meanwhile():
                    news = await self._wait(journal)
            try:
                return await poll(self.holder, news)
            except SourceTakenError as error:
                if not (self._standby or leases.is_standby(error.holder)):
                    raise
                log.warning("%s", message("standby.gave_way", holder=error.holder))
                waits, self._said, self._handed_over, self._answers_since_ms = True, None, False, None

    def follow(self, plant_file: PlantFile) -> None:
        """Wait, and later poll, by this plant file."""
        self.record, self._file, self._sources = self.record.under(plant_file), plant_file, polled_sources(plant_file)
        self._said = None

    def reload(self, cause: Cause) -> Reloaded:
        """Take up the plant file that is on disk, while waiting. It writes nothing, so only the log tells of it."""
        running = self._file
        try:
            check_same_record(running, edited := load(running.path))
            if not polled_sources(edited):
                raise InputError(message("daemon.nothing_to_poll", path=edited.path))
        except InputError as error:
            log.warning("%s", text := message("reload.refused", error=error))
            raise InputError(text) from None
        self.follow(edited)
        log.info("%s", (done := answer(self._started_with, running, edited)).text)
        return done

    def look(self, journal: Journal) -> Text | None:
        """Look at the leases once. Returns the news, if this daemon has taken them."""
        archive, monotonic_ms = self.record.archive, self._clock.monotonic_ms()
        try:
            archive.sites()
            if self._answers_since_ms is None:
                self._answers_since_ms = monotonic_ms = self._clock.monotonic_ms()
            if others := [one for one in leases.holders(archive, self._site, self._sources) if one != self.holder]:
                self._seen = others[0]
                self._stand_by(others[0], journal)
            elif monotonic_ms - self._answers_since_ms >= GRACE_MS:
                return self._take_over()
            elif not self._seen:
                self._say(message("standby.nobody_polls", seconds=GRACE_MS // 1000))
        except (ArchiveUnavailableError, OSError) as error:
            self._answers_since_ms = None
            self._say(message("standby.cannot_tell", error=error), logging.WARNING)
        except SourceTakenError:
            pass
        return None

    def _take_over(self) -> Text:
        before = leases.hold(self.record.archive, self._site, self._sources, self.holder) or self._seen
        with suppress(OSError):
            self._in_charge.touch()
        if before:
            return message("standby.took_over", holder=self.holder, before=before)
        return message("standby.began", holder=self.holder)

    def _stand_by(self, holder: str, journal: Journal) -> None:
        if self._say(message("standby.waiting", holder=holder)):
            self._compare_settings()
        if self._clock.monotonic_ms() >= self._next_announcement_ms:
            standby_leases.announce(self.record.archive, self._site, self._sources[0], self.holder)
            self._next_announcement_ms = self._clock.monotonic_ms() + standby_leases.EVERY_MS
        if not self._handed_over:
            self._in_charge.unlink(missing_ok=True)
            # The daemon that polls has carried on the open alarms.
            (self._file.data_dir / board.FILE).unlink(missing_ok=True)
            if count := hand_over(self.record.archive, self._site, self._sources, self.holder, journal):
                log.info("%s", message("standby.handed_over", count=count))
            self._handed_over = True

    def _compare_settings(self) -> None:
        with self.record.archive.read(self._site) as reader:
            if not (stored := reader.settings()):
                return
            used = Versions(reader, self._file)[stored[-1].version]
        mine = self._file.plant.sources
        if differing := [
            source
            for source in dict.fromkeys([*self._sources, *polled_sources(used)])
            if source not in mine or source not in used.plant.sources or used.spec(source) != self._file.spec(source)
        ]:
            log.warning("%s", message("standby.other_settings", sources=differing, version=stored[-1].version))

    def _say(self, text: Text, level: int = logging.INFO) -> bool:
        """Log a state when it begins. Returns whether it is new."""
        state = text.code if level == logging.WARNING else text
        if new := state != self._said:
            self._said = state
            log.log(level, "%s", text)
        return new

    async def _wait(self, journal: Journal) -> Text:
        loop, stopping = asyncio.get_running_loop(), threading.Event()
        taken: asyncio.Future[Text] = loop.create_future()

        def watch() -> None:
            try:
                while (news := self.look(journal)) is None:
                    if stopping.wait(LOOK_S):
                        return
                finish = partial(taken.set_result, news)
            except Exception as error:
                finish = partial(taken.set_exception, error)
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(lambda: taken.done() or finish())

        # Not the loop's own threads: it would wait for those at its end, though the database hangs.
        threading.Thread(target=watch, name="standby", daemon=True).start()
        try:
            return await taken
        finally:
            stopping.set()

    def _identity(self) -> str:
        """Tells two computers apart that have the same name and the same folders."""
        with closing(Journal(self._folder)):
            if not (path := self._folder / "standby-id").exists():
                write_whole(path, os.urandom(3).hex().encode())
            return "".join(filter(str.isalnum, path.read_text("ascii", "ignore")))[:16] or "0"
