"""A page of a site's sources at a glance: the present from a daemon's memory, and the past from the archive."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial

from aiskv.alarms.alarm import AlarmRow
from aiskv.alarms.stored import open_alarms
from aiskv.api.cache import Cache
from aiskv.calc import limits
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import SourceSpec
from aiskv.calc.timeline import DAY_MS, to_datetime
from aiskv.clock import Clock
from aiskv.daemon.daemon import Daemon
from aiskv.live.health import Health
from aiskv.live.outlook import LiveLimit
from aiskv.live.view import LiveRow
from aiskv.permit.compliance import LimitRow, check_compliance
from aiskv.permit.downtime import DowntimeRow, downtime
from aiskv.permit.interval_limits import evidence_of
from aiskv.plant import PlantFile
from aiskv.queries.queries import Queries
from aiskv.queries.rows import IntervalRow
from aiskv.queries.trend import interval_points
from aiskv.queries.trend_frames import Subject
from aiskv.record import edits
from aiskv.record.present_file import PresentFile
from aiskv.record.rows import Row, Time, TotalRow
from aiskv.registry.queue import uploaded_sources
from aiskv.text import Text
from aiskv.weather import episodes
from aiskv.weather.log import WarningRow

MOST_SOURCES = 12
MOST_ALARMS = 50
_DAY_POINTS = 73


class SourceNow(Row):
    id: str
    name: str | None
    substances: list[str]
    o2_reference_percent: float | None
    has_devices: bool
    """Whether some daemon is meant to poll it."""
    live: LiveRow


class Overview(Row):
    time: Time
    site: str
    name: str | None
    timezone: str
    can_change: bool
    """False where this process lacks the site's plant file."""
    plant_file_digest: str
    """It changes when other settings are taken up."""
    uploads: bool
    """Whether the plant file names a registry."""
    health: Health
    alarms: list[AlarmRow]
    """The most urgent ones."""
    alarms_open: int
    alarms_unacknowledged: int
    sources_found: int
    sources: list[SourceNow]
    """Where they fill more than a page, those with an alarm come first."""
    limits: list[LiveLimit]
    """The site's own."""
    adverse_weather: list[WarningRow]
    """The warnings that are in force or lie ahead."""


class SourcePast(Row):
    id: str
    last: list[IntervalRow]
    """The rows of the newest stored interval."""
    last_exceeded: list[str]
    """The substances that were above a limit in it, by the plant file as it is now."""
    day_g_s: dict[str, list[tuple[float, float, float]]]
    """The last 24 hours of each substance: start and end as shares of that time, and the highest measured rate."""
    totals: list[TotalRow]
    downtime: DowntimeRow


class YearOverview(Row):
    year: int
    allowances: list[LimitRow]
    """Those of the sources that were asked for, and the site's."""
    sources: list[SourcePast]
    warnings: list[str]
    """The edits of the plant file that no entry explains, for the sources that were asked for."""
    warnings_ru: list[str]


class Overviews:
    """Makes overviews. Each cache has its own lock, so a database that hangs holds up nothing of the present."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._present, self._past = clock, Cache(clock, 1000, 8000), Cache(clock, 60_000, 120_000)

    def now(self, queries: Queries, daemon: Daemon | None, search: str, page: slice, *, can_change: bool) -> Overview:
        """Gives the present state. With a daemon it does not touch the archive."""
        plant_file, site = queries.plant_file, queries.plant_file.plant.site
        alarms = daemon.alarms() if daemon else open_alarms(queries)
        now_ms, weather = self._clock.now_ms(), daemon.episodes() if daemon else _episodes(queries)
        found = [
            name
            for name, source in plant_file.plant.sources.items()
            if search.casefold() in f"{name} {source.name or ''}".casefold()
        ]
        if len(found) > MOST_SOURCES:
            alarmed = {source for alarm in alarms if not alarm.cleared for source in alarm.sources}
            found.sort(key=lambda name: name not in alarmed)
        return Overview(
            time=to_datetime(now_ms, queries.zone),
            site=site.id,
            name=site.name,
            timezone=site.timezone,
            can_change=can_change,
            plant_file_digest=plant_file.digest,
            uploads=bool(uploaded_sources(plant_file)),
            health=daemon.health() if daemon else Health(status="ok", archive="ok"),
            alarms=alarms[:MOST_ALARMS],
            alarms_open=len(alarms),
            alarms_unacknowledged=sum(not alarm.acknowledged for alarm in alarms),
            sources_found=len(found),
            sources=[self._source_now(plant_file, daemon, name) for name in found[page]],
            limits=self._present.get(None, daemon.site_outlook) if daemon and found[page] else [],
            adverse_weather=[WarningRow.of(one, queries.zone, now_ms) for one in weather if one.end_ms > now_ms],
        )

    def year(self, queries: Queries, sources: Sequence[str], present: PresentFile | None = None) -> YearOverview:
        for name in sources:
            queries.plant_file.source(name)
        span = queries.period()
        with queries.archive.read(queries.site) as reader:
            stamp = reader.head(), span, queries.plant_file.digest
        every = self._past.get(queries.site, lambda: check_compliance(queries, span, quantity="t_year").limits, stamp)
        edited = self._edits(queries, present, stamp) if present else {}
        warnings = [text for source, text in edited.items() if source is None or source in sources]
        return YearOverview(
            warnings=list(warnings),
            warnings_ru=[text.ru for text in warnings],
            year=to_datetime(span[0], queries.zone).year,
            allowances=[row for row in every if row.source is None or row.source in sources],
            sources=[self._past.get((queries.site, name), partial(_past, queries, name), stamp) for name in sources],
        )

    def _edits(self, queries: Queries, present: PresentFile, stamp: Hashable) -> Mapping[str | None, Text]:
        """By source, the notices of what the file on disk leaves unexplained; under None, why it cannot be used."""

        def compare() -> dict[str | None, Text]:
            with queries.archive.read(queries.site) as reader:
                return dict(edits.notices(edits.Edits(reader, queries.plant_file).of_site(), queries.zone).items())

        if problem := present.look()[1]:
            return {None: problem}
        return self._past.get((queries.site, "edits", None), compare, stamp)

    def _source_now(self, plant_file: PlantFile, daemon: Daemon | None, name: str) -> SourceNow:
        spec = plant_file.spec(name)
        live = self._present.get(name, partial(daemon.live, name)) if daemon else None
        return SourceNow(
            id=name,
            name=plant_file.source(name).name,
            substances=list(spec.substances),
            o2_reference_percent=spec.o2_reference_percent,
            has_devices=any(channel.read for channel in plant_file.source(name).channels.values()),
            live=live or LiveRow(source=name, state="not_polled"),
        )


def _episodes(queries: Queries) -> list[episodes.Episode]:
    with queries.archive.read(queries.site) as reader:
        return episodes.current(reader, queries.zone, queries.clock.now_ms())


def _past(queries: Queries, source: str) -> SourcePast:
    spec, zone, year = queries.plant_file.spec(source), queries.zone, queries.period()
    end_ms = spec.grid.floor(queries.clock.now_ms())
    start_ms, day = end_ms - DAY_MS, {}
    with queries.archive.read(queries.site) as reader:
        kept = reader.span(queries.known_sources(reader, source)[source], end_ms)
        last = reader.results(source, kept[1] - spec.grid.interval_ms, kept[1]) if kept else []
        weather = episodes.between(reader, zone, last[0].result.start_ms, last[0].result.end_ms) if last else []
        for name in spec.substances:
            subject = Subject("rate_g_s", name)
            day[name] = [
                (round((point.start_ms - start_ms) / DAY_MS, 4), round((point.end_ms - start_ms) / DAY_MS, 4), rate)
                for point in interval_points(reader, source, subject, (start_ms, end_ms), _DAY_POINTS, spec.grid, zone)
                if (rate := point.highest) is not None
            ]
    return SourcePast(
        id=source,
        last=[IntervalRow.of(source, row, zone) for row in last],
        last_exceeded=[row.result.substance for row in last if _is_exceeded(source, spec, row.result, weather)],
        day_g_s=day,
        totals=list(queries.totals(to_datetime(year[0], zone).year, source=source)),
        downtime=downtime(queries, year, source)[0],
    )


def _is_exceeded(source: str, spec: SourceSpec, result: IntervalResult, weather: Sequence[episodes.Episode]) -> bool:
    planned = episodes.strictest(weather, source, result.substance, (result.start_ms, result.end_ms))
    if planned and limits.is_above(evidence_of(spec, result, "g_s").at_least or 0.0, planned[0]):
        return True
    return any(
        limits.is_above(evidence_of(spec, result, quantity).at_least or 0.0, force.allowed)
        for quantity in ("g_s", "mg_m3")
        if (force := limits.in_force(spec.limits, result.substance, quantity, result.start_ms))
    )
