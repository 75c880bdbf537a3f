"""The last frames, kept in memory, and the live view that they give. It needs neither disk nor database."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from aiskv.acquisition.collector import SiteFrame
from aiskv.calc import limits, nitrogen, seal
from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block, Frames, Quality, Values
from aiskv.calc.results import Flag, IntervalResult, Status, flag_names
from aiskv.calc.spec import NITROGEN_OXIDES, NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.timeline import HOUR_MS, MINUTE_MS, to_datetime
from aiskv.live import outlook
from aiskv.live.outlook import LiveLimit
from aiskv.permit.interval_limits import emitters
from aiskv.plant import PlantFile
from aiskv.record.rows import Row, Time
from aiskv.storage.segment import Layout
from aiskv.weather.episodes import Episode, strictest

_FRESH_STEPS = 4
_OF_THE_SEAL = flag_names(int(seal.STATES))
_ENDED_KEPT_MS = MINUTE_MS
"""An interval stays whole for this long after its end: long enough to notice that the archive has not taken it."""


class LiveChannel(Row):
    """A channel's newest reading."""

    channel: str
    value: float | None
    """As read, in the channel's unit, whether or not it counts. Between a stack's turns, its held reading or null."""
    unit: str | None
    counts: bool
    constant: bool
    """It comes from the plant file, and from no instrument."""
    quality: str
    """`good`, or its flags joined by plus signs."""


class LiveSubstance(Row):
    """A substance's present rate, and its open interval so far."""

    substance: str
    flags: list[str]
    rate_g_s: float | None
    """In the newest frame. Null if that does not count."""
    concentration_mg_m3: float | None
    concentration_o2_mg_m3: float | None
    interval_rate_g_s: float | None
    """The mean of the open interval so far. Null while too little of it is valid."""
    interval_valid_s: float
    projected_rate_g_s: float | None
    """The interval's mean if the present rate lasts."""


class LiveRow(Row):
    """A source's present state."""

    source: str
    state: Literal["running", "stopped", "unknown", "no_data", "not_polled"]
    """`unknown`: its `running` signal has failed, or all its instruments are silent; the time counts as operating.
    `no_data`: there is no fresh frame. `not_polled`: this process does not poll the source."""
    time: Time | None = None
    interval_start: Time | None = None
    interval_end: Time | None = None
    flow_m3_h: float | None = None
    channels: list[LiveChannel] = Field(default_factory=list)
    substances: list[LiveSubstance] = Field(default_factory=list)
    limits: list[LiveLimit] = Field(default_factory=list)


class LiveView:
    """Keeps the last frames in a ring buffer, and calculates the present state from them."""

    def __init__(self, plant_file: PlantFile, layout: Layout) -> None:
        self.plant_file, self.channels = plant_file, layout.channels
        self._step_ms, self._columns = layout.step_ms, layout.columns()
        memory_ms = min(HOUR_MS, max((plant_file.spec(source).memory_ms for source in self._columns), default=0))
        self._kept_ms = _ENDED_KEPT_MS + 2 * self._step_ms
        self._length_ms = plant_file.plant.grid.interval_ms + memory_ms + self._kept_ms
        shape = self._length_ms // self._step_ms, len(layout.channels)
        self._times = np.full(shape[0], np.iinfo(np.int64).min)
        self._values: NDArray[np.floating] = np.zeros(shape, np.float32)
        self._quality = np.zeros(shape, np.uint8)
        self._lock = threading.Lock()
        self._limited: dict[str, SourceSpec] = {}
        self.newest_ms: int | None = None
        self.episodes: Sequence[Episode] = ()
        """The warnings of adverse weather that the archive was last seen to have for about now."""

    def take(self, frame: SiteFrame) -> None:
        row = frame.time_ms // self._step_ms % len(self._times)
        with self._lock:
            # Most instruments send float32, and then half the memory holds their readings exactly.
            if self._values.dtype == np.float32 and not _fits_float32(frame.values):
                self._values = self._values.astype(np.float64)
            self._times[row], self._values[row], self._quality[row] = frame
            self.newest_ms = frame.time_ms

    def inherit(self, before: "LiveView") -> None:
        """Copy the frames that are not here yet. A channel that is new, or has another unit now, has none."""
        self.episodes = before.episodes
        if before._step_ms != self._step_ms:
            return
        same = [
            (column, before._columns[source][name])
            for column, (source, name) in enumerate(self.channels)
            if name in before._columns.get(source, ()) and self._basis(source, name) == before._basis(source, name)
        ]
        mine, its = np.array(same, np.intp).reshape(-1, 2).T
        times = before._times.copy()
        rows, newest_ms = times // self._step_ms % len(self._times), before.newest_ms or int(times.max())
        wanted = (times > max(0, newest_ms - self._length_ms)) & (times <= newest_ms) & (self._times[rows] != times)
        # Row by row, so that a large site's poll loop never waits long for the lock.
        for row in np.flatnonzero(wanted).tolist():
            values, quality = np.full(len(self.channels), np.nan), np.full(len(self.channels), Quality.STALE, np.uint8)
            with before._lock:
                time_ms = int(before._times[row])
                values[mine], quality[mine] = before._values[row, its], before._quality[row, its]
            self.take(SiteFrame(time_ms, values, quality))
        self.newest_ms = before.newest_ms

    def _basis(self, source: str, name: str) -> object:
        return self.plant_file.spec(source).channels[name].basis

    def is_fresh(self, now_ms: int) -> bool:
        return self.newest_ms is not None and abs(now_ms - self.newest_ms) <= _FRESH_STEPS * max(self._step_ms, 1000)

    def row(self, source: str, now_ms: int, spec: SourceSpec | None = None) -> LiveRow:
        """`spec` is in place of the source's own."""
        if source not in self._columns:
            return LiveRow(source=source, state="not_polled")
        if not self.is_fresh(now_ms):
            return LiveRow(source=source, state="no_data")
        spec, zone, frames = spec or self.plant_file.spec(source), self.plant_file.plant.zone, self._frames(source)
        newest_ms = int(frames.time_ms[-1])
        start_ms = spec.grid.floor(newest_ms)
        instant = self._measure(spec, frames, newest_ms)
        lenient = self._measure(replace(spec, valid_share=0.0), frames, start_ms)
        now, so_far = (_with_nitrogen(spec, measurement) for measurement in (instant, lenient))
        left_s = (start_ms + spec.grid.interval_ms - so_far[0].end_ms) / 1000
        channels = [_channel(name, instant, frames) for name in spec.channels]
        forecasts = {(one.substance, one.quantity): one for one in outlook.of_source(spec, now, so_far, left_s)}
        for planned in self._under_plan(source, frames, now):
            permit = forecasts.get(key := (planned.substance, planned.quantity))
            # What came before the warning can put an interval above the permit, though the plan is met.
            if planned.is_over or not (permit and permit.is_over):
                forecasts[key] = planned
        return LiveRow(
            source=source,
            state="stopped" if now[0].status is Status.STOPPED else "unknown" if _is_blind(channels) else "running",
            time=to_datetime(newest_ms, zone),
            interval_start=to_datetime(start_ms, zone),
            interval_end=to_datetime(start_ms + spec.grid.interval_ms, zone),
            flow_m3_h=now[0].flow_m3_h,
            channels=channels,
            substances=[
                LiveSubstance(
                    substance=result.substance,
                    flags=[flag for flag in result.flags if flag not in _OF_THE_SEAL],
                    rate_g_s=result.rate_g_s,
                    concentration_mg_m3=result.concentration_mg_m3,
                    concentration_o2_mg_m3=result.concentration_o2_mg_m3,
                    interval_rate_g_s=mean.rate_g_s if mean.valid_s >= spec.valid_share * mean.operating_s else None,
                    interval_valid_s=mean.valid_s,
                    projected_rate_g_s=outlook.projected_rate(result, mean, left_s),
                )
                for result, mean in zip(now, so_far, strict=True)
            ],
            limits=list(forecasts.values()),
        )

    def source_limits(self, source: str, now_ms: int) -> list[LiveLimit]:
        """The `limits` of a source's row, without the cost of the substances that have none."""
        if source not in self._columns:
            # A warning's copy of the plan can name a source that has left the plant file.
            return []
        if source not in self._limited:
            self._limited[source] = _with_limited_only(self.plant_file.spec(source))
        return self.row(source, now_ms, None if self.episodes else self._limited[source]).limits

    def _under_plan(self, source: str, frames: Frames, now: list[IntervalResult]) -> Iterator[LiveLimit]:
        """The forecasts against the planned rates in force, where the permit does not ask for less."""
        spec, newest_ms = replace(self.plant_file.spec(source), valid_share=0.0), int(frames.time_ms[-1])
        start_ms = spec.grid.floor(newest_ms)
        for place, instant in enumerate(now):
            permit = limits.in_force(spec.limits, instant.substance, "g_s", start_ms)
            found = strictest(self.episodes, source, instant.substance, (newest_ms, newest_ms + 1))
            if found and not (permit and permit.allowed < found[0]):
                after_g_s, episode = found
                since_ms = max(start_ms, episode.start_ms - (episode.start_ms - start_ms) % self._step_ms)
                so_far = _with_nitrogen(spec, self._measure(spec, frames, since_ms))[place]
                left_s = max(0, min(start_ms + spec.grid.interval_ms, episode.end_ms) - so_far.end_ms) / 1000
                yield outlook.under_plan(permit, after_g_s, instant, so_far, left_s)

    def site_limits(self, now_ms: int) -> list[LiveLimit]:
        """The site's limits in g/s against the sum of its measured sources."""
        file, rows, found = self.plant_file, dict[str, LiveRow](), []
        grid, newest_ms = file.plant.grid, self.newest_ms or now_ms
        start_ms = grid.floor(newest_ms)
        share_left = 1 - (newest_ms + self._step_ms - start_ms) / grid.interval_ms
        for substance in dict.fromkeys(limit.substance for limit in file.site_limits if limit.quantity == "g_s"):
            rates = []
            for name in (n for n in emitters(file, substance) if now_ms in range(*file.service_span(n))):
                rows[name] = rows.get(name) or self.row(name, now_ms)
                own = (s for s in rows[name].substances if s.substance == substance)
                rates.append(next(((s.rate_g_s, s.projected_rate_g_s) for s in own), (None, None)))
            found.append(outlook.of_site(file.site_limits, substance, start_ms, rates, share_left))
        return [row for row in found if row]

    def ended(self, source: str, start_ms: int) -> list[IntervalResult]:
        """The results of an interval that has just ended. There are none once its first frames may be gone."""
        spec, frames = self.plant_file.spec(source), self._frames(source)
        end_ms = start_ms + spec.grid.interval_ms
        if frames.time_ms[-1] + 2 * self._step_ms > end_ms + self._kept_ms:
            return []
        return _with_nitrogen(spec, self._measure(spec, frames[frames.time_ms < end_ms], start_ms, end_ms))

    def newest_quality(self) -> NDArray[np.uint8]:
        with self._lock:
            return np.array(self._quality[(self.newest_ms or 0) // self._step_ms % len(self._times)])

    def channel_since(self, source: str, name: str, after_ms: int) -> Frames:
        """One channel's frames after a time; the newest alone, if the clock has been set back beyond that."""
        with self._lock:
            newest_ms, column = self.newest_ms or 0, self._columns[source][name]
            after_ms = max(after_ms if after_ms <= newest_ms else newest_ms - 1, newest_ms - self._length_ms)
            rows = np.flatnonzero((self._times > after_ms) & (self._times <= newest_ms))
            rows = rows[np.argsort(self._times[rows])]
            values, quality = self._values[rows, column], self._quality[rows, column]
            return Frames.of(self._times[rows], self._step_ms, {name: values}, {name: quality})

    def recent(self, source: str) -> Frames:
        return self._frames(source) if source in self._columns and self.newest_ms is not None else Frames.empty()

    def _frames(self, source: str) -> Frames:
        with self._lock:
            assert self.newest_ms is not None
            rows = np.flatnonzero((self._times <= self.newest_ms) & (self._times > self.newest_ms - self._length_ms))
            rows = rows[np.argsort(self._times[rows])]
            columns = self._columns[source]
            chosen, time_ms = np.ix_(rows, np.fromiter(columns.values(), np.intp)), self._times[rows]
            values, quality = self._values[chosen], self._quality[chosen]
        by_name = (dict(zip(columns, table.T, strict=True)) for table in (values, quality))
        return Frames.of(time_ms, self._step_ms, *by_name)

    def _measure(self, spec: SourceSpec, frames: Frames, start_ms: int, end_ms: int | None = None) -> Measurement:
        """The time from `start_ms`, by default to the end of the newest frame, with all before it as its lead-in."""
        lead_in = Block(start_ms - self._length_ms, start_ms, frames[frames.time_ms < start_ms])
        block = Block(start_ms, end_ms or int(frames.time_ms[-1]) + self._step_ms, frames[frames.time_ms >= start_ms])
        return Measurement(spec, [lead_in, block] if spec.memory_ms else [block])


@np.errstate(over="ignore")
def _fits_float32(values: Values) -> bool:
    return np.array_equal(values.astype(np.float32), values, equal_nan=True)


def _with_limited_only(spec: SourceSpec) -> SourceSpec:
    limited = {limit.substance for limit in spec.limits if limit.quantity != "t_year"}
    if limited & {*NITROGEN_OXIDES, NO2_TRANSFORMED, NO_TRANSFORMED}:
        limited.update(NITROGEN_OXIDES)
    # After the end of service, any analyser's reading is a sign of operation.
    if spec.closed_ms is not None or limited.isdisjoint(spec.measured):
        return spec
    spare = set(spec.measured) - limited
    return replace(spec, channels={name: channel for name, channel in spec.channels.items() if name not in spare})


def _with_nitrogen(spec: SourceSpec, measurement: Measurement) -> list[IntervalResult]:
    measured = measurement.results()[-1]
    return measured + nitrogen.derive(spec, measured)


def _is_blind(channels: list[LiveChannel]) -> bool:
    if signal := next((row for row in channels if row.channel == "running"), None):
        return not signal.counts
    return all("stale" in row.quality for row in channels if not row.constant)


def _channel(name: str, measurement: Measurement, frames: Frames) -> LiveChannel:
    channel, reading = measurement.spec.channels[name], measurement.screened.readings[name]
    value = float(frames.column(name)[0][-1]) if channel.constant is None else channel.constant
    if name in measurement.spec.shared and reading.raw is not None:
        value = math.nan if reading.flags[-1] & Flag.NOT_SAMPLED else float(reading.raw[-1])
    return LiveChannel(
        channel=name,
        value=value if math.isfinite(value) else None,
        unit=channel.unit,
        counts=math.isfinite(reading.values[-1]),
        constant=channel.constant is not None,
        quality="+".join(flag_names(int(reading.flags[-1]))) or "good",
    )
