"""The parts of the daemon that depend on the plant file. A reload makes them anew, as one unit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from aiskv.acquisition.driver import Driver
from aiskv.acquisition.poll_plan import PollPlan
from aiskv.acquisition.poller import DeviceHealth
from aiskv.acquisition.wiring import make_drivers, wire
from aiskv.alarms.board import AlarmBoard
from aiskv.daemon.alarm_jobs import AlarmJobs
from aiskv.daemon.backup_job import BackupJob
from aiskv.daemon.checkpoint_job import CheckpointJobs
from aiskv.daemon.journal_writer import JournalWriter
from aiskv.daemon.periodic import PeriodicJob
from aiskv.daemon.standby_watch import StandbyWatch
from aiskv.live.health import Health
from aiskv.live.plausibility import PlausibilityCheck
from aiskv.live.view import LiveView
from aiskv.outputs.publisher import Publisher
from aiskv.plant.polled_settings import PolledSettings, polled_settings
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.registry.queue import require_upload, uploaded_sources
from aiskv.registry.status import RegistryStatus
from aiskv.registry.uploader import Uploader
from aiskv.storage.segment import Layout


@dataclass(frozen=True)
class Lasting:
    """The parts of the daemon that outlast a reload. `drivers` take the place of the real ones."""

    holder: str
    journal_writer: JournalWriter
    board: AlarmBoard
    health: Callable[[], Health]
    devices: Callable[[], list[DeviceHealth]]
    stopping: Callable[[], bool]
    drivers: Mapping[str, Driver] | None


class Services:
    """The poll plan, live view, alarms and periodic jobs of one plant file.

    Making them starts nothing and leaves those `before` at work, so a refused file changes nothing.

    What reads the archive gets the whole plant file. What looks at the newest frames gets the settings in force.
    """

    def __init__(
        self, record: Record, settings: PolledSettings, lasting: Lasting, before: "Services | None" = None
    ) -> None:
        self.record, self.in_force, self.before = record, settings, before
        self._lasting, self._replaced = lasting, False
        polled, plant, report = settings.plant_file, record.plant_file.plant, lasting.journal_writer.report
        self.plan: PollPlan = PollPlan(polled, lasting.drivers, before.plan if before else None)
        if polled is not record.plant_file and not lasting.drivers:
            # When an entry's time comes the poll loop itself makes the next services, and must not load a library.
            make_drivers(record.plant_file, wire(plant).points)
        self.layout = Layout(plant.site.id, polled.digest, plant.method.step, tuple(self.plan.channels))
        self.view: LiveView = LiveView(polled, self.layout)
        if before:
            # Most of the copying is done here, and not between two polls.
            self.view.inherit(before.view)
        self.plausibility = PlausibilityCheck(polled, self.layout, report)
        self.alarm_jobs: AlarmJobs = AlarmJobs(
            record, lasting.holder, lasting.board, lasting.devices, self.view, lasting.health, self.registry_status
        )
        queries = Queries.of(record)
        self.outputs: Publisher = Publisher(queries, self.view, lasting.board.rows, report)
        self.jobs: list[PeriodicJob] = []
        self._uploader: Uploader | None = None
        if uploaded_sources(record.plant_file):
            require_upload(record.plant_file)
            self._uploader = (before and before._uploader) or Uploader(record, lasting.holder, report)
            self.jobs.append(PeriodicJob("upload", self._upload, 2))
        self._backups: BackupJob | None = None
        if plant.backup:
            self._backups = (before and before._backups) or BackupJob(record, plant.backup, lasting.health, report)
            self.jobs.append(PeriodicJob("backup", self._back_up, 10))
        self.alarm_jobs.watched["backup"] = self._backups.conditions if self._backups else tuple
        self.jobs += self.alarm_jobs.jobs
        self.jobs += [PeriodicJob(name, work, 1) for name, work in self.outputs.jobs.items()]
        self.jobs += CheckpointJobs(record, lasting.board, lasting.health).jobs
        watch = StandbyWatch(record, lasting.holder, self.layout.columns(), lasting.board)
        self.jobs.append(PeriodicJob("standby", watch.work, 10))

    def following(self, record: Record, time_ms: int) -> "Services":
        """The services that are to take over from these."""
        settings = polled_settings(record.plant_file, time_ms, self.in_force.plant_file.plant)
        return Services(record, settings, self._lasting, self)

    def take_over(self) -> None:
        """Carry on the state of the services before, and end what is left of them. Call it between two frames."""
        before, self.before = self.before, None
        if before:
            before._replaced = True
            self.view.inherit(before.view)
            self.alarm_jobs.inherit(before.alarm_jobs)
            self.outputs.inherit(before.outputs)
            if before._backups and not self._backups:
                before._backups.close()

    def registry_status(self) -> RegistryStatus | None:
        return self._uploader.status() if self._uploader else None

    def close(self) -> None:
        self.outputs.close()
        if self._backups:
            self._backups.close()

    def _upload(self) -> None:
        assert self._uploader
        self._uploader.follow(self.record.plant_file)
        self._uploader.work(lambda: self._replaced or self._lasting.stopping())

    def _back_up(self) -> None:
        assert self._backups
        self._backups.follow(self.record)
        self._backups.work()
