"""Reading the state of a site's instruments, their checks and their charts."""

from typing import Any

from aiskv.calc import qal2
from aiskv.calc.timeline import ALWAYS, to_datetime
from aiskv.errors import NotFoundError
from aiskv.i18n import message
from aiskv.i18n.times import parse_span
from aiskv.plant import PlantFile
from aiskv.plant.features.qal3 import Qal3
from aiskv.plant.qal2 import Qal2
from aiskv.plant.source import Channel
from aiskv.plant.suggestions import choices
from aiskv.qa import charts, range_watch, ranges, stored_checks
from aiskv.qa.qal3 import POINTS, Bounds
from aiskv.qa.rows import ChartPoint, Charts, CheckRow, FunctionRow, StateRow, WeekRow
from aiskv.queries.queries import Queries
from aiskv.record.edits import Edits
from aiskv.storage.reader import Reader


def states(queries: Queries, source: str | None = None) -> list[StateRow]:
    """The state of each channel that has calibration functions or checks."""
    with queries.archive.read(queries.site) as reader:
        queries.known_sources(reader, source)
        return [_state(queries, reader, *found) for found in charts.qa_channels(queries.plant_file, source)]


def check_rows(
    queries: Queries,
    source: str | None = None,
    channel: str | None = None,
    start: str | None = None,
    end: str | None = None,
) -> list[CheckRow]:
    """Checks and adjustments, withdrawn ones too, oldest first."""
    with queries.archive.read(queries.site) as reader:
        sources, plant = queries.known_sources(reader, source), queries.plant_file.plant
        known = dict.fromkeys(n for s in sources if s in plant.sources for n in plant.sources[s].channels)
        found = stored_checks.between(reader, source, None, _span(queries, start, end))
    known |= dict.fromkeys(stored.check.channel for stored in found)
    if channel is not None and channel not in known:
        raise NotFoundError(message("qa.channel_not_found", channel=channel[:64], choices=choices(channel, known)))
    return [CheckRow.of(stored, queries.zone) for stored in found if channel in (None, stored.check.channel)]


def charts_of(queries: Queries, source: str, name: str, start: str | None = None, end: str | None = None) -> Charts:
    """A channel's control charts and calibration functions in a stretch of time."""
    channel, span = channel_of(queries.plant_file, source, name), _span(queries, start, end)
    if not channel.qal2 and not channel.qal3:
        raise NotFoundError(message("qa.no_charts", name=name, source=source))
    with queries.archive.read(queries.site) as reader:
        points = []
        if qal3 := channel.qal3:
            plotted = charts.plot(reader, queries.plant_file, source, name, qal3, span)
            points = [_point(queries, one, qal3) for one in plotted]
        return Charts(
            state=_state(queries, reader, source, name, channel),
            zero=[one for one in points if one.point == "zero"],
            span=[one for one in points if one.point == "span"],
            functions=[_function(queries, reader, source, name, function, span) for function in channel.qal2],
        )


def channel_of(plant_file: PlantFile, source: str, name: str) -> Channel:
    """A channel's settings. Refuses an unknown name."""
    channels = plant_file.source(source).channels
    if name not in channels:
        raise NotFoundError(
            message("qa.source_lacks_channel", source=source, name=name[:64], choices=choices(name, channels))
        )
    return channels[name]


def _span(queries: Queries, start: str | None, end: str | None) -> tuple[int, int]:
    start_ms, end_ms = parse_span(start, end, queries.zone)
    return ALWAYS[0] if start_ms is None else start_ms, ALWAYS[1] if end_ms is None else end_ms


def _state(queries: Queries, reader: Reader, source: str, name: str, channel: Channel) -> StateRow:
    fields = _qal2_state(queries, reader, source, name, channel) if channel.qal2 else {}
    if qal3 := channel.qal3:
        newest = charts.newest(reader, queries.plant_file, source, name, qal3)
        for point in POINTS:
            last = newest.get(point)
            fields[point] = last.verdict if last and last.stored.check.shown else "unchecked"
            fields[f"{point}_adjustment"] = last.adjustment if last else None
        checked_ms, now_ms = charts.checked_ms(reader, source, name), queries.clock.now_ms()
        fields["last_check"] = None if checked_ms is None else to_datetime(checked_ms, queries.zone)
        in_service = now_ms in range(*queries.plant_file.service_span(source))
        fields["overdue"] = in_service and charts.is_overdue(reader, source, qal3, checked_ms, now_ms)
    return StateRow(source=source, channel=name, unit=channel.unit, **fields)


def _qal2_state(queries: Queries, reader: Reader, source: str, name: str, channel: Channel) -> dict[str, Any]:
    now_ms, functions = queries.clock.now_ms(), queries.plant_file.spec(source).channels[name].functions
    fields: dict[str, Any] = {"qal2": "not_yet", "recalc_needed": _recalc_needed(queries, reader, source, name)}
    if applied := qal2.applied_at(functions, now_ms):
        fields |= {"a": applied.a, "b": applied.b}
    if begun := [function for function in channel.qal2 if function.span_ms(queries.zone)[0] <= now_ms]:
        row = _function(queries, reader, source, name, begun[-1], ALWAYS)
        state = "expired" if qal2.valid_until(functions, now_ms) is None else "breached" if row.breached else "valid"
        fields |= {"qal2": state, "valid_to": row.last_day, "range_end_mg_m3": row.range_end_mg_m3}
        fields["weeks_over_5"] = row.weeks_over_5 if row.range_end_mg_m3 else None
    return fields


def _recalc_needed(queries: Queries, reader: Reader, source: str, name: str) -> bool:
    """A laboratory's report comes weeks after its measurements, so a function is often entered with a past date."""
    found = Edits(reader, queries.plant_file).of(source)
    return any(one.channel == name and one.key[-1] == "qal2" for edit in found for one in edit.differences)


def _point(queries: Queries, one: charts.Plotted, qal3: Qal3) -> ChartPoint:
    check, sums, bounds = one.stored.check, one.sums, Bounds.of(qal3.s(one.point))
    shown = check.shown.get(one.point)
    return ChartPoint(
        source=check.source,
        channel=check.channel,
        point=one.point,
        time=to_datetime(check.start_ms, queries.zone),
        check=one.stored.id,
        kind=check.kind,
        reading=shown.reading if shown else None,
        reference=shown.reference if shown else None,
        deviation=sums.deviation if shown else None,
        sum_up=sums.up.value,
        sum_down=sums.down.value,
        drift_limit=bounds.drift_h,
        sum_precision=sums.precision.value,
        precision_limit=bounds.precision_h,
        verdict=one.verdict,
        adjustment=one.adjustment,
    )


def _function(
    queries: Queries, reader: Reader, source: str, name: str, function: Qal2, span: tuple[int, int]
) -> FunctionRow:
    found, zone = ranges.range_state(reader, queries.plant_file, source, name, function), queries.zone
    weeks = [
        WeekRow(
            start=to_datetime(week.start_ms, zone),
            end=to_datetime(week.end_ms, zone),
            means=week.means,
            outside=week.outside,
            outside_percent=100 * week.outside / week.means if week.means else None,
            verdict="open" if week is found.open else week.verdict,
        )
        for week in (*found.weeks, found.open)
        if week and week.start_ms < span[1] and span[0] < week.end_ms
    ]
    return FunctionRow(
        first_day=function.first_day,
        last_day=function.last_day,
        a=function.a,
        b=function.b,
        range_end_mg_m3=range_watch.range_end(function.highest_mg_m3) if function.highest_mg_m3 else None,
        weeks_over_5=found.weeks_over,
        breached=to_datetime(found.breach.week.end_ms, zone) if found.breach else None,
        weeks=weeks,
    )
