"""The daemon: a poll loop, a thread for the journal and a thread for the archive, none waiting for the next."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import aiskv
from aiskv.acquisition.collector import Collector, SiteFrame
from aiskv.acquisition.driver import Driver
from aiskv.acquisition.poller import Notice
from aiskv.alarms.alarm import AlarmRow, Condition
from aiskv.allocator import share_one_heap
from aiskv.calc.frames import Frames
from aiskv.daemon.alarm_jobs import AlarmJobs
from aiskv.daemon.archiver import REFUSALS, Archiver, holder_name, polled_sources
from aiskv.daemon.backup_job import BackupJob
from aiskv.daemon.checkpoint_job import CheckpointJobs
from aiskv.daemon.journal_writer import JournalWriter
from aiskv.daemon.periodic import PeriodicJob
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.live.health import DeviceRow, Health
from aiskv.live.outlook import LiveLimit
from aiskv.live.plausibility import PlausibilityCheck
from aiskv.live.view import LiveRow, LiveView
from aiskv.outputs.publisher import Publisher
from aiskv.queries.queries import Queries
from aiskv.record.record import Cause, Record, checked
from aiskv.registry.queue import uploaded_sources
from aiskv.registry.status import RegistryStatus
from aiskv.registry.uploader import Uploader
from aiskv.storage.journal import Journal
from aiskv.storage.leases import LeasedArchive
from aiskv.storage.segment import DamagedSegmentError, Layout, Segment
from aiskv.text import Text, in_language

_FIRST_ANSWER_S = 3
_LAST_WORK_S = 3


class Daemon:
    """Polls a site's devices and archives its intervals. It locks the journal from its creation until `run` ends."""

    def __init__(self, record: Record, drivers: Mapping[str, Driver] | None = None, holder: str | None = None) -> None:
        plant_file, self._clock = record.plant_file, record.clock
        plant = plant_file.plant
        if not any(plant.polled()):
            raise InputError(message("daemon.nothing_to_poll", path=plant_file.path))
        holder = holder or holder_name(plant_file)
        self._leased = LeasedArchive(record.archive, plant.site.id, polled_sources(plant_file), holder)
        record = replace(record, archive=self._leased)
        self.collector = Collector(plant_file, self._clock, self._notice, drivers)
        self._layout = Layout(plant.site.id, plant_file.digest, plant.method.step, tuple(self.collector.channels))
        self._journal = Journal(plant_file.data_dir / "journal")
        self._journal_writer = JournalWriter(self._journal, plant_file, self._layout, self._clock)
        self._archiver = Archiver(record, self._leased, self._journal, self._journal_writer)
        self._view = LiveView(plant_file, self._layout)
        self._plausibility = PlausibilityCheck(plant_file, self._layout, self._journal_writer.report)
        log = self._journal_writer.log
        self._alarm_jobs = AlarmJobs(record, holder, self.collector, self._view, self.health, self.registry_status, log)
        self._jobs = [*self._alarm_jobs.jobs]
        queries = Queries(record.archive, plant_file, self._clock)
        self._outputs = Publisher(queries, self._view, self.alarms, self._journal_writer.report)
        self._jobs += [PeriodicJob(name, work, 1) for name, work in self._outputs.jobs.items()]
        self._backups = plant.backup and BackupJob(record, plant.backup, self.health, self._journal_writer.report)
        if self._backups:
            self._jobs.insert(0, PeriodicJob("backup", self._backups.work, 10))
        self._alarm_jobs.watched["backup"] = self._backups.conditions if self._backups else tuple
        self._jobs += CheckpointJobs(record, self._alarm_jobs.board, self.health).jobs
        self._uploader: Uploader | None = None
        if uploaded_sources(plant_file):
            self._uploader = uploader = Uploader(record, holder, self._journal_writer.report)
            self._jobs.insert(0, PeriodicJob("upload", lambda: uploader.work(self._stopping.is_set), 2))
        self._grid, self.frames_taken = plant.grid, 0
        self._journal_lock, self._archive_lock = threading.Lock(), threading.Lock()
        self._stopping, self._answered = threading.Event(), threading.Event()
        self._journal_done, self._overdue = threading.Event(), threading.Event()
        self._recall_open_interval()

    async def run(self, started: Callable[[], None] = lambda: None) -> None:
        """Work until cancelled. Raises the archive's refusal: a newer format, or another daemon."""
        share_one_heap()
        loop = asyncio.get_running_loop()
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
            for job in (*self._jobs, PeriodicJob("leases", partial(self._keep_leases, refuse), 2)):
                job.start(self._stopping)
            polling = asyncio.create_task(self.collector.run(self.take))
            done, _ = await asyncio.wait([polling, refusal], return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            if polling:
                polling.cancel()
                await asyncio.gather(polling, return_exceptions=True)
                self._journal_writer.report("daemon_stopped", message("daemon.stopped"))
            await asyncio.to_thread(self._finish, journal_thread, archive_thread)

    def announce_takeover(self, text: Text) -> None:
        self._journal_writer.report("standby_took_over", text)
        subject = str(self._clock.now_ms())
        self._alarm_jobs.news.append(Condition("standby_took_over", subject, "warning", text, proven=True, over=True))

    def take(self, frame: SiteFrame) -> None:
        self.frames_taken += 1
        self._view.take(frame)
        self._journal_writer.submit(frame)
        self._plausibility.take(frame)

    def flush(self) -> None:
        """Do now what the threads would do next. It blocks."""
        for turn in range(2):
            with self._journal_lock:
                self._journal_writer.work()
            with self._archive_lock:
                self._archiver.work()
            for job in () if turn else self._jobs:
                job.run_once()

    def live(self, source: str) -> LiveRow:
        return self._view.row(source, self._clock.now_ms())

    def recent(self, source: str) -> Frames:
        """The frames that are in memory: at least those of the open interval."""
        return self._view.recent(source)

    def site_outlook(self) -> list[LiveLimit]:
        return self._view.site_limits(self._clock.now_ms())

    def alarms(self) -> list[AlarmRow]:
        return self._alarm_jobs.board.rows()

    def acknowledge(self, alarm_id: str, cause: Cause) -> AlarmRow:
        return self._alarm_jobs.board.acknowledge(alarm_id, checked(cause, needs_reason=False))

    def registry_status(self) -> RegistryStatus | None:
        """The state of the upload, from memory. None if nothing is uploaded."""
        return self._uploader.status() if self._uploader else None

    def devices(self) -> list[DeviceRow]:
        devices = self.collector.devices
        return [DeviceRow(**vars(one), problem_ru=one.problem and in_language(one.problem, "ru")) for one in devices]

    def health(self) -> Health:
        now_ms, archive = self._clock.now_ms(), self._archiver.state
        stalled = self._view.newest_ms is not None and not self._view.is_fresh(now_ms)
        failing = stalled or self._journal_writer.problem or self._archiver.stuck or archive in ("down", "hanging")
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

    def _recall_open_interval(self) -> None:
        start_ms = self._grid.floor(self._clock.now_ms())
        for path in self._journal.segments((start_ms, start_ms + self._grid.interval_ms)):
            with suppress(OSError, DamagedSegmentError):
                if (segment := Segment(path)).layout == self._layout:
                    for frame in segment.records():
                        self._view.take(SiteFrame(*frame))
        self._view.newest_ms = None

    def _journal_forever(self) -> None:
        while True:
            self._journal_writer.has_work.wait()
            self._journal_writer.has_work.clear()
            last = self._stopping.is_set()
            with self._journal_lock:
                self._journal_writer.work()
            if last:
                return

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
        self._outputs.close()
        self._alarm_jobs.board.save()
        if self._backups:
            self._backups.close()
        self._journal_writer.has_work.set()
        journal_thread.join(_LAST_WORK_S)
        self._journal.seal()
        self._journal_done.set()
        self._journal_writer.for_archive.set()
        archive_thread.join(_LAST_WORK_S)
        self._overdue.set()
        self._leased.retire()
        self._journal.close()
