"""One quantity of a source over a stretch of time, thinned for a chart."""

from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import groupby

from pydantic import Field

from aiskv.calc import limits
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.timeline import DAY_MS, HOUR_MS, Grid, period_of, to_datetime, to_ms
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.i18n.times import parse_span
from aiskv.plant import PlantFile
from aiskv.plant.suggestions import choices
from aiskv.queries import trend_frames
from aiskv.queries.queries import Queries
from aiskv.queries.trend_frames import PROCESS_CHANNELS, Quantity, Recent, Subject
from aiskv.queries.trend_intervals import Thinned, thinned
from aiskv.record.rows import Row, Time
from aiskv.record.spans import within
from aiskv.storage.reader import Reader

FEWEST_POINTS, MOST_POINTS = 10, 2000
MOST_INTERVALS = 600_000
LONGEST_DAYS = 732
MOST_FRAMES, MOST_BLOCKS = 21_600, 360
"""With the intervals that lead into them, these bound what one request decodes."""

_Period = tuple[SourceSpec, int, int]
"""Settings, with the start and the end of their time."""

_OF_SUBSTANCE: tuple[Quantity, ...] = ("rate_g_s", "concentration_mg_m3", "concentration_o2_mg_m3")
_OF_PROCESS: tuple[Quantity, ...] = ("flow_m3_h", "temperature_c", "pressure_kpa", "o2_percent", "moisture_percent")
_WIDTHS_MS = [*(60_000 * m for m in (1, 2, 5, 10, 20, 30)), *(HOUR_MS * h for h in (1, 2, 3, 4, 6, 8, 12))]


class TrendPoint(Row):
    """One frame or interval, or several. The five counts of seconds add up to its length."""

    start: Time
    end: Time
    mean: float | None
    """Of what was measured. A stopped source has the rate 0. Null where nothing counts."""
    lowest: float | None
    highest: float | None
    substitute: float | None
    """The mean rate of the substituted intervals. They are no part of the three numbers above."""
    measured_s: float
    stopped_s: float
    substituted_s: float
    calibration_s: float
    unmeasured_s: float

    @classmethod
    def of(cls, found: Thinned, zone: tzinfo) -> "TrendPoint":
        return cls(
            **found._asdict(),
            start=to_datetime(found.start_ms, zone),
            end=to_datetime(found.end_ms, zone),
            unmeasured_s=max(0.0, round((found.end_ms - found.start_ms) / 1000 - sum(found[-4:]), 6)),
        )


class LimitLine(Row):
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    permitted: float | None
    temporary: float | None


class TrendBasis(Row):
    """What the numbers of a stretch of time mean, by the settings of that time."""

    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    unit: str | None
    """Of a reading."""
    o2_reference_percent: float | None


class Trend(Row):
    """The points of one chart. Time that has no point has no data."""

    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    intervals: list[TrendPoint]
    """The stored results. Empty for a reading."""
    frames: list[TrendPoint] | None
    """Null if the stretch of time is too long for frames."""
    frames_lost: bool
    """True if some of the frames are purged or damaged."""
    limits: list[LimitLine]
    """They hold for intervals, and not for single frames."""
    bases: list[TrendBasis]
    """For a reading, and for a concentration at the reference O2. There are several if the settings changed."""
    frames_thinned: bool = False
    """True if a point of `frames` can stand for several."""


class TrendChoice(Row):
    quantity: Quantity
    name: str | None
    unit: str | None = None
    """Of a reading."""


class TrendChoices(Row):
    source: str
    name: str | None
    interval_s: int
    o2_reference_percent: float | None
    frames_up_to_s: float
    """The longest stretch of time that comes with frames."""
    up_to_s: float
    choices: list[TrendChoice]


def trend_choices(queries: Queries, source: str) -> TrendChoices:
    with queries.archive.read(queries.site) as reader:
        return _choices(queries.describing(reader, queries.known_sources(reader, source)[source]), source)


def trend(
    queries: Queries,
    source: str,
    subject: Subject,
    times: tuple[str | None, str | None],
    points: int,
    recent: Recent | None = None,
) -> Trend:
    """By default the day up to `to`, or up to now.

    `recent` is taken before the archive is read, so an interval that closes meanwhile is in one of them, or in both.
    """
    start_ms, end_ms = parse_span(*times, queries.zone)
    end_ms = max(queries.clock.now_ms(), (start_ms or 0) + 1000) if end_ms is None else end_ms
    span, zone = (end_ms - DAY_MS if start_ms is None else start_ms, end_ms), queries.zone
    with queries.archive.read(queries.site) as reader:
        plant_file = queries.describing(reader, queries.known_sources(reader, source)[source])
        spec, offered, length_s = plant_file.spec(source), _choices(plant_file, source), (span[1] - span[0]) / 1000
        check_subject(offered, subject, length_s)
        is_reading = subject.quantity == "reading"
        means = [] if is_reading else interval_points(reader, source, subject, span, points, spec.grid, zone)
        periods = [(p.spec, *part) for p in plant_file.periods(source) for part in within([span], p.start_ms, p.end_ms)]
        frames, lost, crowded, bases = None, False, False, _bases(subject, periods, zone)
        if length_s <= offered.frames_up_to_s:
            parts, lost = trend_frames.stretches(reader, source, subject, span, plant_file, recent)
            made = [(own, int(p.start_ms[0]), int(p.start_ms[-1] + p.length_ms[-1])) for own, p in parts]
            bases = _bases(subject, made, zone) or bases
            found = trend_frames.thin([part for _, part in parts], span, points, [to_ms(b.start) for b in bases[1:]])
            frames = [TrendPoint.of(point, zone) for point in found]
            crowded = sum(len(part.start_ms) for _, part in parts) > points
    return Trend(
        start=to_datetime(span[0], zone),
        end=to_datetime(span[1], zone),
        intervals=[TrendPoint.of(point, zone) for point in means],
        frames=frames,
        frames_lost=lost,
        limits=list(_limit_lines(spec, subject, periods, zone)),
        bases=bases,
        frames_thinned=crowded,
    )


def interval_points(
    reader: Reader, source: str, subject: Subject, span: tuple[int, int], points: int, grid: Grid, zone: tzinfo
) -> list[Thinned]:
    """The borders lie at round times of the site's day, so a chart that follows the present does not shimmer."""
    span = grid.floor(span[0]), span[1]
    least_ms = (span[1] - span[0]) / (points - 1)
    fitting = (ms for ms in (grid.interval_ms, *_WIDTHS_MS) if ms >= least_ms and ms % grid.interval_ms == 0)
    width_ms = (
        grid.interval_ms if len(grid.starts(*span)) <= points else next(fitting, -int(-least_ms // DAY_MS) * DAY_MS)
    )
    origin_ms = period_of(span[0], "day", zone)[0]
    return thinned(reader, source, subject.name, subject.quantity, span, (origin_ms, width_ms))


def _choices(plant_file: PlantFile, source: str) -> TrendChoices:
    """Those of the present, and then those that only an earlier period had."""
    spec, found = plant_file.spec(source), dict[tuple[Quantity, str | None], TrendChoice]()
    for period in reversed(plant_file.periods(source)):
        for choice in _choices_of(period.spec, period.source.flow_channel):
            found.setdefault((choice.quantity, choice.name), choice)
    interval_ms = spec.grid.interval_ms
    return TrendChoices(
        source=source,
        name=plant_file.source(source).name,
        interval_s=interval_ms // 1000,
        o2_reference_percent=spec.o2_reference_percent,
        frames_up_to_s=min(MOST_FRAMES * min(plant_file.plant.method.step, 1000), MOST_BLOCKS * interval_ms) / 1000,
        up_to_s=min(LONGEST_DAYS * DAY_MS, MOST_INTERVALS * interval_ms) / 1000,
        choices=list(found.values()),
    )


def _choices_of(spec: SourceSpec, flow_channel: str) -> Iterator[TrendChoice]:
    for name in spec.substances:
        count = 1 if name in (NO2_TRANSFORMED, NO_TRANSFORMED) else 2 if spec.o2_reference_percent is None else 3
        yield from (TrendChoice(quantity=quantity, name=name) for quantity in _OF_SUBSTANCE[:count])
    needs = {**PROCESS_CHANNELS, "o2_percent": "O2", "flow_m3_h": flow_channel}
    yield from (TrendChoice(quantity=one, name=None) for one in _OF_PROCESS if needs[one] in spec.channels)
    yield from (TrendChoice(quantity="reading", name=name, unit=one.unit) for name, one in spec.channels.items())


def check_subject(offered: TrendChoices, subject: Subject, length_s: float) -> None:
    names = [choice.name for choice in offered.choices if choice.quantity == subject.quantity]
    if not names:
        raise NotFoundError(message("queries.no_quantity", source=offered.source, quantity=subject.quantity))
    if subject.name not in names:
        if names == [None]:
            raise InputError(message("queries.quantity_has_no_name", quantity=subject.quantity))
        given = (subject.name or "")[:64]
        known = choices(given, filter(None, names))
        raise NotFoundError(message("queries.no_trend", quantity=subject.quantity, name=given, choices=known))
    if subject.quantity == "reading" and length_s > offered.frames_up_to_s:
        raise InputError(message("queries.readings_too_long", hours=offered.frames_up_to_s / 3600))
    if length_s > offered.up_to_s:
        raise InputError(message("queries.trend_too_long", count=offered.up_to_s // 86_400))


def _bases(subject: Subject, periods: Iterable[_Period], zone: tzinfo) -> list[TrendBasis]:
    def basis(period: _Period) -> tuple[str | None, float | None]:
        channel = period[0].channels.get(subject.name or "") if subject.quantity == "reading" else None
        at_o2 = subject.quantity == "concentration_o2_mg_m3"
        return channel.unit if channel else None, period[0].o2_reference_percent if at_o2 else None

    found = []
    for (unit, percent), run in groupby(periods, basis):
        own = list(run)
        start, end = to_datetime(own[0][1], zone), to_datetime(own[-1][2], zone)
        if (unit, percent) != (None, None):
            found.append(TrendBasis(start=start, end=end, unit=unit, o2_reference_percent=percent))
    return found


def _limit_lines(spec: SourceSpec, subject: Subject, periods: Iterable[_Period], zone: tzinfo) -> Iterator[LimitLine]:
    """A limit in mg/m³ judges the concentration at the reference O2 only in time that had one."""

    def is_judged(period: _Period) -> bool:
        judged = "concentration_mg_m3" if period[0].o2_reference_percent is None else "concentration_o2_mg_m3"
        return subject.quantity in ("rate_g_s", judged)

    quantity: limits.Quantity = "g_s" if subject.quantity == "rate_g_s" else "mg_m3"
    for own in (list(run) for judged, run in groupby(periods, is_judged) if judged):
        for start, end, force in limits.stretches(spec.limits, subject.name or "", quantity, own[0][1], own[-1][2]):
            yield LimitLine(start=to_datetime(start, zone), end=to_datetime(end, zone), **force._asdict())
