"""The daemon: a poll loop, a thread for the journal and a thread for the archive, none waiting for the next."""

import asyncio
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial

import aiskv
from aiskv.acquisition.collector import Collector, SiteFrame
from aiskv.acquisition.driver import Driver
from aiskv.acquisition.poller import Notice
from aiskv.alarms.alarm import AlarmRow, Condition
from aiskv.alarms.board import FILE, AlarmBoard
from aiskv.allocator import keep_heap_small
from aiskv.calc.frames import Frames
from aiskv.daemon import open_interval
from aiskv.daemon.archiver import REFUSALS, Archiver, holder_name, polled_sources
from aiskv.daemon.journal_writer import JournalWriter
from aiskv.daemon.periodic import JobRunner, PeriodicJob
from aiskv.daemon.reload import ReloadCheck, Reloaded, answer
from aiskv.daemon.services import Lasting, Services
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import join, message
from aiskv.live.health import DeviceRow, Health
from aiskv.live.outlook import LiveLimit
from aiskv.live.view import LiveRow
from aiskv.plant import PlantFile, load
from aiskv.plant.parser import for_any_reader
from aiskv.record.record import Cause, Record, checked
from aiskv.registry.status import RegistryStatus
from aiskv.storage.journal import Journal
from aiskv.storage.leases import LeasedArchive
from aiskv.text import Text, in_language
from aiskv.weather.episodes import Episode

PATIENCE_S = 20
"""How long a save of the settings waits for the journal to be archived."""
_FIRST_ANSWER_S = 3
_LAST_WORK_S = 3
_GATHER_S = 0.1
"""The journal rests this long after each write, so that a burst of events is synced in a few batches."""
_AWAY = ("down", "hanging")


class Daemon:
    """Polls a site's devices and archives its intervals. It locks the journal from its creation until `run` ends."""

    def __init__(self, record: Record, drivers: Mapping[str, Driver] | None = None, holder: str | None = None) -> None:
        plant_file, self._clock = record.plant_file, record.clock
        self._started_with, self.frames_taken = plant_file, 0
        holder = holder or holder_name(plant_file)
        self._leased = LeasedArchive(record.archive, plant_file.plant.site.id, polled_sources(plant_file), holder)
        self._reload_check = ReloadCheck(record.archive, plant_file, holder)
        record = replace(record, archive=self._leased)
        self._journal_lock, self._archive_lock, self._reloading = threading.Lock(), threading.Lock(), threading.Lock()
        self._stopping, self._answered = threading.Event(), threading.Event()
        self._journal_done, self._overdue = threading.Event(), threading.Event()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ending = False
        self._journal = Journal(plant_file.data_dir / "journal")
        self._journal_writer = writer = JournalWriter(self._journal, self._clock)
        self._archiver = Archiver(record, self._leased, self._journal, writer)
        self._board = AlarmBoard(plant_file.data_dir / FILE, plant_file.plant, self._clock, writer.log)
        lasting = Lasting(
            holder, writer, self._board, self.health, lambda: self.collector.devices, self._stopping.is_set, drivers
        )
        now_ms = self._clock.now_ms()
        self._services = Services(record, open_interval.settings(self._journal, plant_file, now_ms), lasting)
        self.collector: Collector = Collector(self._services.plan, self._clock, self._notice)
        self._jobs = JobRunner()
        self._jobs.replace(self._services.jobs)
        writer.follow(plant_file, self._services.layout)
        open_interval.recall(self._journal, self._services.view, now_ms)

    @property
    def plant_file(self) -> PlantFile:
        """The one that it started with, or took up last."""
        return self._services.record.plant_file

    async def run(self, started: Callable[[], None] = lambda: None) -> None:
        """Work until cancelled. Raises the archive's refusal: a newer format, or another daemon."""
        keep_heap_small()
        loop = self._loop = asyncio.get_running_loop()
        refusal: asyncio.Future[None] = loop.create_future()

        def refuse(error: Exception) -> None:
            with suppress(RuntimeError):
                loop.call_soon_threadsafe(lambda: None if refusal.done() else refusal.set_exception(error))

        archive_thread = threading.Thread(target=self._archive_forever, args=[refuse], name="archive", daemon=True)
        journal_thread = threading.Thread(target=self._journal_forever, name="journal", daemon=True)
        polling: asyncio.Task[None] | None = None
        try:
            archive_thread.start()
            journal_thread.start()
            # A refusal should come before any frame is taken, but a database that is away is no reason to wait.
            await asyncio.to_thread(self._answered.wait, _FIRST_ANSWER_S)
            if refusal.done():
                refusal.result()
            started()
            self._journal_writer.report("daemon_started", message("daemon.started", version=aiskv.__version__))
            self._report_unpolled()
            self._jobs.start(self._stopping)
            PeriodicJob("leases", partial(self._keep_leases, refuse), 2).start(self._stopping)
            polling = asyncio.create_task(self.collector.run(self.take))
            done, _ = await asyncio.wait([polling, refusal], return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            self._ending = True
            if polling:
                polling.cancel()
                await asyncio.gather(polling, return_exceptions=True)
                self._journal_writer.report("daemon_stopped", message("daemon.stopped"))
            await asyncio.to_thread(self._finish, journal_thread, archive_thread)

    def check_reload(self, plant_file: PlantFile) -> None:
        """Raises InputError if `reload` would refuse this file. It changes nothing."""
        self._reload_check.check(self.plant_file, plant_file, archive_is_away=self._archiver.state in _AWAY)

    def reload(self, cause: Cause) -> Reloaded:
        """Take up the plant file that is on disk. It blocks, so call it from any thread but the poll loop's.

        Raises AiskvError, which it logs, and then goes on under the file that it had.
        """
        cause, report = checked(cause, needs_reason=False), self._journal_writer.report
        details = {name: text for name, text in (("author", cause.author), ("reason", cause.reason)) if text}
        with self._reloading:
            running = self.plant_file
            try:
                self.check_reload(edited := load(running.path))
                if edited != running:
                    self._take_up(edited)
            except AiskvError as error:
                report("reload_refused", message("reload.refused", error=for_any_reader(error)), **details)
                text = message("reload.refused", error=error)
                raise (InputError if isinstance(error, InputError) else AiskvError)(text) from None
            done = answer(self._started_with, running, edited, self._services.in_force.warnings)
            text = join(" ", [done.text, *done.warnings[: bool(done.needs_restart)]])
            report("reloaded", text, digest=edited.digest, **details)
            return done

    def announce_takeover(self, text: Text) -> None:
        self._journal_writer.report("standby_took_over", text)
        subject = str(self._clock.now_ms())
        news = Condition("standby_took_over", subject, "warning", text, proven=True, over=True)
        self._services.alarm_jobs.news.append(news)

    def take(self, frame: SiteFrame) -> None:
        self.frames_taken += 1
        services = self._services
        services.view.take(frame)
        self._journal_writer.submit(frame)
        services.plausibility.take(frame)
        if not services.in_force.start_ms <= (now_ms := self._clock.now_ms()) < services.in_force.end_ms:
            self._switch(services.following(services.record, now_ms))

    def flush(self) -> None:
        """Do now what the threads would do next. It blocks."""
        for turn in range(2):
            with self._journal_lock:
                self._journal_writer.work()
            with self._archive_lock:
                self._archiver.work()
            if not turn:
                self._jobs.run_once()

    def unarchived_from_ms(self) -> int:
        """The start of the oldest interval that is still to be archived."""
        now_ms = self._clock.now_ms()
        open_ms = self.plant_file.plant.grid.floor(self._journal_writer.written_until(now_ms))
        return min([open_ms, *(start_ms for start_ms, _ in self._journal.ended(now_ms))])

    def archive_ended(self) -> list[int]:
        """Archive now the intervals that have ended. It blocks, but gives up on a busy thread or a long backlog.

        Returns the starts of those that get no more frames and are still in the journal.
        """
        next_frame_ms = self._clock.now_ms() + self.plant_file.plant.method.step
        until_ms = self._clock.monotonic_ms() + 1000 * PATIENCE_S
        archive = partial(self._archiver.work, lambda: self._clock.monotonic_ms() > until_ms)
        for lock, work in ((self._journal_lock, self._journal_writer.work), (self._archive_lock, archive)):
            if lock.acquire(timeout=PATIENCE_S):
                try:
                    work()
                finally:
                    lock.release()
        return [start_ms for start_ms, _ in self._journal.ended(next_frame_ms)]

    def live(self, source: str) -> LiveRow:
        return self._services.view.row(source, self._clock.now_ms())

    def recent(self, source: str) -> Frames:
        """The frames that are in memory: at least those of the open interval."""
        return self._services.view.recent(source)

    def site_outlook(self) -> list[LiveLimit]:
        return self._services.view.site_limits(self._clock.now_ms())

    def episodes(self) -> Sequence[Episode]:
        """The warnings of adverse weather for about now, from memory."""
        return self._services.view.episodes

    def alarms(self) -> list[AlarmRow]:
        return self._board.rows()

    def acknowledge(self, alarm_id: str, cause: Cause) -> AlarmRow:
        return self._board.acknowledge(alarm_id, checked(cause, needs_reason=False))

    def registry_status(self) -> RegistryStatus | None:
        """The state of the upload, from memory. None if nothing is uploaded."""
        return self._services.registry_status()

    def drivers(self) -> Mapping[str, Driver]:
        """The drivers that poll now, by device."""
        return self._services.plan.drivers

    def devices(self) -> list[DeviceRow]:
        devices = self.collector.devices
        return [DeviceRow(**vars(one), problem_ru=one.problem and in_language(one.problem, "ru")) for one in devices]

    def health(self) -> Health:
        now_ms, archive, view = self._clock.now_ms(), self._archiver.state, self._services.view
        stalled = view.newest_ms is not None and not view.is_fresh(now_ms)
        failing = stalled or self._journal_writer.problem or self._archiver.stuck or archive in _AWAY
        devices = sum(device.connected is False for device in self.collector.devices)
        return Health(
            status="failing" if failing else "degraded" if devices else "ok",
            archive=archive,
            polling="stalled" if stalled else "ok",
            journal="failing" if self._journal_writer.problem else "ok",
            intervals_waiting=len(self._journal.ended(now_ms)),
            intervals_stuck=self._archiver.stuck,
            devices_failing=devices,
            missed_steps=self.collector.missed_steps,
        )

    def _notice(self, notice: Notice) -> None:
        details = {"device": notice.device, "problem": notice.problem}
        self._journal_writer.report(notice.kind, notice.message, **{key: text for key, text in details.items() if text})

    def _take_up(self, plant_file: PlantFile) -> None:
        """The services are made in this thread, and take over in the poll loop's, between two of its steps."""

        def switch(services: Services, done: Future[bool]) -> None:
            try:
                # An entry's time may have come meanwhile.
                is_current = services.before is self._services and not self._ending
                done.set_result(is_current and self._switch(services))
            except Exception as error:
                done.set_exception(error)

        while not self._ending:
            running, done = self._services, Future[bool]()
            work = partial(switch, running.following(running.record.under(plant_file), self._clock.now_ms()), done)
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(work) if self._loop else work()
            while not (wait([done], 1).done or self._ending):
                pass
            if done.done() and done.result():
                self._reload_check.note(plant_file)
                return
        raise AiskvError(message("reload.stopping"))

    def _switch(self, services: Services) -> bool:
        is_reload = services.record is not self._services.record
        services.take_over()
        self.collector.switch(services.plan)
        self._journal_writer.follow(services.record.plant_file, services.layout)
        self._services = services
        self._jobs.replace(services.jobs)
        self._report_unpolled()
        if is_reload:
            self._archiver.follow(services.record)
        return True

    def _report_unpolled(self) -> None:
        for text in self._services.in_force.warnings:
            self._journal_writer.report("channel_failed", text)

    def _journal_forever(self) -> None:
        while True:
            self._journal_writer.has_work.wait()
            self._journal_writer.has_work.clear()
            last = self._stopping.is_set()
            with self._journal_lock:
                self._journal_writer.work()
            if last:
                return
            self._stopping.wait(_GATHER_S)

    def _archive_forever(self, refuse: Callable[[Exception], None]) -> None:
        try:
            with self._archive_lock:
                self._archiver.connect()
            self._answered.set()
            while not self._stopping.is_set():
                self._archive_once(self._stopping.is_set)
                self._journal_writer.for_archive.wait(1)
                self._journal_writer.for_archive.clear()
            self._journal_done.wait()
            self._archive_once(self._overdue.is_set)
            self._archiver.leave()
        except Exception as error:
            refuse(error)
        finally:
            self._answered.set()

    def _keep_leases(self, refuse: Callable[[Exception], None]) -> None:
        try:
            self._archiver.keep_leases()
        except REFUSALS as error:
            refuse(error)

    def _archive_once(self, stopping: Callable[[], bool]) -> None:
        with self._archive_lock:
            self._archiver.work(stopping)

    def _finish(self, journal_thread: threading.Thread, archive_thread: threading.Thread) -> None:
        self._stopping.set()
        self._services.close()
        self._board.save()
        self._journal_writer.has_work.set()
        journal_thread.join(_LAST_WORK_S)
        self._journal.seal()
        self._journal_done.set()
        self._journal_writer.for_archive.set()
        archive_thread.join(_LAST_WORK_S)
        self._overdue.set()
        self._leased.retire()
        self._journal.close()
