"""The daemon's three jobs for alarms: watching itself, reviewing the archive, and sending."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from aiskv.acquisition.poller import DeviceHealth
from aiskv.alarms import archive_copy, daemon_conditions, record_conditions
from aiskv.alarms.alarm import Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.alarms.delivery import AlarmSender
from aiskv.alarms.exceedance_forecast import ExceedanceForecast
from aiskv.alarms.instruments import InstrumentAlarms
from aiskv.alarms.provisional_exceedances import ProvisionalExceedances
from aiskv.alarms.seals import Seals
from aiskv.alarms.stored import acknowledgements
from aiskv.calc.timeline import HOUR_MS, MINUTE_MS
from aiskv.daemon.periodic import PeriodicJob
from aiskv.errors import AiskvError, NotFoundError
from aiskv.live.health import Health
from aiskv.live.view import LiveView
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.registry.status import RegistryStatus
from aiskv.weather import episodes

_OF_EACH_SOURCE = {"intervals": "not_measured", "year": "downtime_over_budget"}
"""In each group that comes from the archive, the kind that an outage would raise for every source."""


class AlarmJobs:
    """Keeps the alarm board up to date, and its copy in the archive."""

    def __init__(
        self,
        record: Record,
        holder: str,
        board: AlarmBoard,
        devices: Callable[[], list[DeviceHealth]],
        view: LiveView,
        health: Callable[[], Health],
        registry: Callable[[], RegistryStatus | None],
    ) -> None:
        self._file, self._clock, self._holder = view.plant_file, record.clock, holder
        self.board, self._devices, self._view, self._health, self._registry = board, devices, view, health, registry
        self._queries = Queries.of(record)
        self._polled = list(dict.fromkeys(source for source, _ in view.channels))
        self._sender = AlarmSender(self._file, self.board, self._clock)
        self._forecast = ExceedanceForecast(self._file, self._polled, view, self._clock)
        self._provisional = ProvisionalExceedances(self._file, self._polled, view)
        self._seals = Seals(self._file, view)
        self._instruments = InstrumentAlarms(self._file, view.channels, board, self._clock)
        self._next_calendar_ms = self._next_year_ms = self._year_due_ms = self._clock.monotonic_ms()
        self._started_ms = self._clock.now_ms() // 1000 * 1000
        self._reviewed: tuple[int, int] | None = None
        self._year_seq: int | None = None
        self._weather_seq: int | None = None
        self._found: dict[str, list[Condition]] = {}
        self._published: list[archive_copy.PlacedAlarm] | None = None
        self.watched: dict[str, Callable[[], Iterable[Condition]]] = {}
        """Other jobs' conditions, by group. Each function must return at once."""
        self.news: list[Condition] = []
        """What has happened once, and needs to be seen."""
        self.jobs = [
            PeriodicJob("alarms", self._watch, 1),
            PeriodicJob("review", self._review, 2),
            PeriodicJob("sending", self._send, 1),
        ]

    def inherit(self, before: "AlarmJobs") -> None:
        """Carry on after a reload, so that no alarm clears or is raised again for that alone."""
        was, now = before._file.plant, self._file.plant
        self.board.follow(now)
        self.news, self._started_ms = before.news, before._started_ms
        self._forecast.inherit(before._forecast)
        self._seals.inherit(before._seals)
        self._instruments.inherit(before._instruments)
        if (was.alarms, was.site) == (now.alarms, now.site):
            self._sender = before._sender

    def _watch(self) -> None:
        board, now_ms = self.board, self._clock.now_ms()
        board.update("storage", daemon_conditions.storage(self._file, health := self._health()))
        if health.archive in ("down", "hanging"):
            board.update("intervals", *self._provisional.verdicts(now_ms))
            board.doubt("year")
        board.update("sending", self._sender.conditions())
        if (upload := self._registry()) is None or upload.as_of:
            board.update("upload", daemon_conditions.upload(self._file, upload) if upload else ())
        if self._view.is_fresh(now_ms):
            devices = self._devices()
            # Just after a start it is not known yet whether a device that was dead still is.
            if all(device.connected is not None for device in devices):
                board.update("instruments", self._instruments.conditions(devices, self._view.newest_quality()))
            if verdicts := self._seals.conditions():
                board.update("seals", self._instruments.of_seals(verdicts[0]), verdicts[1])
        if self._clock.monotonic_ms() >= self._next_calendar_ms:
            self._next_calendar_ms = self._clock.monotonic_ms() + MINUTE_MS
            board.update("calendar", daemon_conditions.coefficients(self._file, now_ms))
        for group, conditions in self.watched.items():
            board.update(group, conditions())
        board.update("news", [self.news.pop() for _ in range(len(self.news))])
        if self._weather_seq is not None:
            zone = self._file.plant.zone
            board.update("weather", record_conditions.adverse_weather(self._view.episodes, zone, now_ms))
        board.update("outlook", self._forecast.conditions())
        board.save()

    def _send(self) -> None:
        self._sender.work()

    def _review(self) -> None:
        health = self._health()
        if health.archive != "ok":
            return
        with suppress(AiskvError):
            if self._published is None:
                self._inherit()
            self._review_weather()
            # A journal that is still draining has not given its verdicts yet.
            if health.intervals_waiting == health.intervals_stuck:
                self._review_record()
            if self.board.placed() != self._published:
                # Publishing drops the copy of a daemon that has polled in the meantime.
                self._inherit()
                rows = self.board.placed()
                archive_copy.publish(self._queries.archive, self._queries.site, self._holder, rows)
                self._published = rows

    def _inherit(self) -> None:
        """Carry on the open alarms of the daemon before this one, after a takeover or a restore."""
        board = self.board
        with self._queries.archive.read(self._queries.site) as reader:
            fresh = not board.reviewed_seq and self._published is None
            board.adopt(archive_copy.inherited(reader, self._holder, own=fresh))
            if fresh:
                board.reviewed_seq = archive_copy.last_raised(reader, self._started_ms)

    def _review_weather(self) -> None:
        queries = self._queries
        with queries.archive.read(queries.site) as reader:
            if (seq := reader.head().seq) != self._weather_seq:
                self._view.episodes = episodes.current(reader, queries.zone, self._clock.now_ms())
                self._weather_seq = seq

    def _review_record(self) -> None:
        queries, board, found, monotonic_ms = self._queries, self.board, self._found, self._clock.monotonic_ms()
        with queries.archive.read(queries.site) as reader:
            seq = reader.head().seq
            if (state := (seq, self._clock.now_ms() // record_conditions.CLOSED_WITHIN_MS)) != self._reviewed:
                unseen = [row.id for row in board.rows() if not row.acknowledged]
                for alarm_id, cause, time in acknowledgements(reader, unseen, queries.zone):
                    with suppress(NotFoundError):
                        board.acknowledge(alarm_id, cause, time)
                found["intervals"] = [
                    *record_conditions.exceedances(reader, queries, board.reviewed_seq),
                    *record_conditions.not_measured(reader, queries, self._polled),
                ]
                if self._year_seq and record_conditions.has_only_events_since(reader, self._year_seq):
                    self._year_seq = seq
                self._reviewed = state
        if monotonic_ms >= (self._year_due_ms if seq == self._year_seq else self._next_year_ms):
            self._next_year_ms, self._year_due_ms = monotonic_ms + MINUTE_MS, monotonic_ms + HOUR_MS
            found["year"] = [*record_conditions.of_year(queries, self._polled), *record_conditions.of_quality(queries)]
            self._year_seq = seq
        for group, conditions in found.items():
            board.update(group, self._instruments.of_record(_OF_EACH_SOURCE[group], conditions))
        board.reviewed_seq = seq
