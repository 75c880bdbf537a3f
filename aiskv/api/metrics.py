"""`/metrics`, for Prometheus. All of it comes from memory, so it answers while the archive is away."""

import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse
from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

import aiskv
from aiskv.api.backend import Backend, BackendOf
from aiskv.daemon.daemon import Daemon
from aiskv.plant import PlantFile

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"

router = APIRouter(tags=["state"])


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(backend: BackendOf) -> Response:
    """The daemon's state and its live values, in Prometheus's text format."""
    async with backend.limits.metrics.slot():
        return Response(await run_in_threadpool(generate_latest, _Snapshot(backend)), media_type=_TEXT_FORMAT)


class _Snapshot:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._site = {"site": backend.plant_file.plant.site.id} if backend.plant_file else {}

    def collect(self) -> Iterator[Metric]:
        backend = self._backend
        yield from ProcessCollector(registry=None).collect()
        yield self._of("info", "The release that runs.", [(aiskv.__version__, 1)], "version")
        yield self._one("login_failures_total", "Wrong names or passwords.", backend.authenticator.failed_logins)
        refused = [(name, limit.refused) for name, limit in vars(backend.limits).items()]
        yield self._of("requests_refused_total", "Requests that found no place.", refused, "work")
        if backend.daemon and backend.plant_file:
            yield from self._service(backend.daemon, backend.plant_file)
            yield from self._registry(backend.daemon)
            yield from self._devices(backend.daemon)
            yield from self._sources(backend.daemon, backend.plant_file)

    def _service(self, daemon: Daemon, plant_file: PlantFile) -> Iterator[Metric]:
        health = daemon.health()
        yield self._one("archive_up", "1 if the archive answers.", health.archive == "ok")
        yield self._one("polling_up", "1 if frames are being taken.", health.polling == "ok")
        yield self._one("journal_up", "1 if frames reach the disk.", health.journal == "ok")
        yield self._one("frames_total", "Steps of the poll grid that were taken.", daemon.frames_taken)
        yield self._one("missed_steps_total", "Steps of the poll grid that were missed.", health.missed_steps)
        yield self._one("intervals_waiting", "Ended intervals that are not archived yet.", health.intervals_waiting)
        yield self._one("intervals_stuck", "Those that cannot be archived.", health.intervals_stuck)
        with suppress(OSError):
            disk = shutil.disk_usage(plant_file.data_dir)
            yield self._one("disk_free_bytes", "Free space for the data folder.", disk.free)
            yield self._one("disk_size_bytes", "The size of the data folder's disk.", disk.total)
        alarms = daemon.alarms()
        for name, text, ended in (
            ("alarms_active", "Alarms that last.", "cleared"),
            ("alarms_unacknowledged", "Alarms not yet seen.", "acknowledged"),
        ):
            counts = Counter(alarm.severity for alarm in alarms if not getattr(alarm, ended))
            yield self._of(name, text, [(level, counts[level]) for level in ("alarm", "warning")], "severity")

    def _registry(self, daemon: Daemon) -> Iterator[Metric]:
        if (status := daemon.registry_status()) and status.as_of:
            waited_s = status.oldest_waiting_s or 0
            success = status.last_success.timestamp() if status.last_success else None
            yield self._one("registry_up", "0 if the last upload got no verdict.", not status.failing)
            yield self._one("registry_waiting", "Intervals that are still to be sent.", status.waiting)
            yield self._one("registry_oldest_waiting_seconds", "The longest that one has waited.", waited_s)
            yield self._one("registry_set_aside", "Intervals that the registry refused.", status.set_aside)
            yield self._one("registry_last_success_timestamp_seconds", "When an upload was last accepted.", success)

    def _devices(self, daemon: Daemon) -> Iterator[Metric]:
        devices = daemon.devices()
        for name, field, text in (
            ("device_up", "connected", "1 if the device answers."),
            ("device_polls_total", "polls", "Polls of the device."),
            ("device_failures_total", "failures", "Polls that failed."),
            ("device_overruns_total", "overruns", "Polls that were skipped, as the last one had not ended."),
        ):
            yield self._of(name, text, [(row.device, getattr(row, field)) for row in devices], "device")

    def _sources(self, daemon: Daemon, plant_file: PlantFile) -> Iterator[Metric]:
        lives = [live for live in map(daemon.live, plant_file.plant.sources) if live.time]
        running = [(live.source, live.state == "running") for live in lives if live.state != "unknown"]
        yield self._of("source_running", "1 if the source operates.", running, "source")
        counting = [(live.source, row.channel, row.counts) for live in lives for row in live.channels]
        yield self._of("channel_valid", "1 if the newest reading counts.", counting, "source", "channel")
        for name, field, text in (
            ("rate_grams_per_second", "rate_g_s", "The emission rate in the newest frame."),
            ("projected_rate_grams_per_second", "projected_rate_g_s", "The open interval's mean if that rate lasts."),
            ("concentration_milligrams_per_cubic_meter", "concentration_mg_m3", "Dry, at normal conditions."),
        ):
            rows = [(live.source, row.substance, getattr(row, field)) for live in lives for row in live.substances]
            yield self._of(name, text, rows, "source", "substance")
        limits = [(v.source, row.substance, row.limit) for v in lives for row in v.limits if row.quantity == "g_s"]
        yield self._of("limit_grams_per_second", "The limit in force.", limits, "source", "substance")

    def _one(self, name: str, text: str, value: float | None) -> Metric:
        return self._of(name, text, [(value,)])

    def _of(self, name: str, text: str, rows: Iterable[tuple[str | float | None, ...]], *labels: str) -> Metric:
        """Each row has its labels and then its value. An unknown value gives no sample: a zero would look right."""
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"aiskv_{name}", text, labels=[*self._site, *labels])
        for *names, value in rows:
            if value is not None:
                family.add_metric([*self._site.values(), *map(str, names)], float(value))
        return family
