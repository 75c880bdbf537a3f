"""Turns the rows that the API serves into signals, each with its quality."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from aiskv.alarms.alarm import AlarmRow
from aiskv.calc.results import Status
from aiskv.calc.spec import SourceSpec
from aiskv.calc.terms import Terms
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.live.view import LiveRow
from aiskv.outputs.signals import Key, Quality
from aiskv.permit.compliance import check_compliance
from aiskv.queries.queries import Queries

Figure: TypeAlias = tuple[Key, float | None, Quality, float]
"""A signal, its number, the quality that it has if there is a number, and the time in ms at which it is outdated."""

CLOSING_MS = 30_000
"""The last interval is stale if the next one is not in the archive this long after its end."""

_STATES = {"running": 1, "stopped": 2}
_MEANS = ("rate_g_s", "concentration_mg_m3", "concentration_o2_mg_m3")
_NOT_MEASURED = ("instrument_fault", "device_down", "not_measured")
_ALARM_BITS = {
    "exceedance": 3,
    "adverse_weather_exceedance": 3,
    "exceedance_ahead": 4,
    "allowance_running_out": 5,
    **dict.fromkeys(_NOT_MEASURED, 6),
    "seal_open": 7,
}


def present(row: LiveRow, spec: SourceSpec, alarms: Sequence[AlarmRow]) -> Iterator[Figure]:
    """A source's present state. What the live view lacks is unknown."""
    source, live = row.source, {one.substance: one for one in row.substances}
    limits = {(limit.substance, limit.quantity): limit.limit for limit in row.limits}
    flags = {one.channel: one.quality.split("+") for one in row.channels}
    # A dead device is one alarm of the site, and names none of the sources that it leaves unmeasured.
    is_cut_off = any("stale" in given for given in flags.values())
    own = [alarm for alarm in alarms if source in alarm.sources or (is_cut_off and alarm.kind == "device_down")]
    flow_flags = {flag for name in Terms(spec, {}, 0).flow.channels for flag in flags.get(name, ())}
    yield Key(source, "", "state"), _STATES.get(row.state), Quality.GOOD, math.inf
    yield Key(source, "", "flow_m3_h"), row.flow_m3_h, _by_flags(flow_flags), math.inf
    yield Key(source, "", "alarms"), alarm_bits(own), Quality.GOOD, math.inf
    for name in spec.substances:
        now = live.get(name)
        quality = _by_flags(now.flags if now else ())
        found = {field: (getattr(now, field, None), quality) for field in _MEANS}
        # With no present rate, the projection only repeats the mean so far.
        blind = now is None or now.rate_g_s is None
        found["projected_rate_g_s"] = now.projected_rate_g_s if now else None, Quality.INCOMPLETE if blind else quality
        found |= {f"limit_{unit}": (limits.get((name, unit)), Quality.GOOD) for unit in ("g_s", "mg_m3")}
        its = (alarm for alarm in own if alarm.substance == name or (blind and alarm.kind in _NOT_MEASURED))
        found["alarms"] = alarm_bits(its), Quality.GOOD
        yield from ((Key(source, name, field), *value, math.inf) for field, value in found.items())


def stored(queries: Queries, source: str) -> Iterator[Figure]:
    """A source's last interval and its year, from the archive."""
    spec, now_ms, year = queries.plant_file.spec(source), queries.clock.now_ms(), queries.period()
    length_ms, ended_ms = spec.grid.interval_ms, spec.grid.floor(now_ms)
    span = (to_datetime(time_ms, queries.zone).isoformat() for time_ms in (ended_ms - 2 * length_ms, ended_ms))
    last = {row.substance: row for row in queries.intervals(source, *span).rows}
    end_ms = max((to_ms(row.end) for row in last.values()), default=None)
    totals = {row.substance: row for row in queries.totals(to_datetime(year[0], queries.zone).year, source=source)}
    allowed = {row.substance: row.limit for row in check_compliance(queries, year, source, "t_year").limits}
    outdated_ms = end_ms + length_ms + min(CLOSING_MS, length_ms) if end_ms else math.inf
    yield Key(source, "", "last_end"), end_ms and end_ms // 1000, Quality.GOOD, outdated_ms
    for name in spec.substances:
        row, total = last[name] if name in last and to_ms(last[name].end) == end_ms else None, totals.get(name)
        quality = Quality.INCOMPLETE if row is None or row.status is Status.MISSING else _by_flags(row.flags)
        quality = Quality.SUBSTITUTED if row and row.status is Status.SUBSTITUTED else quality
        for field in _MEANS:
            yield Key(source, name, f"last_{field}"), getattr(row, field, None), quality, outdated_ms
        quality = Quality.GOOD if total and total.complete else Quality.INCOMPLETE
        yield Key(source, name, "year_t"), total.total_t if total else None, quality, year[1]
        yield Key(source, name, "limit_t_year"), allowed.get(name), Quality.GOOD, year[1]


def alarm_bits(alarms: Iterable[AlarmRow]) -> int:
    """Bit 0 is an active alarm, 1 an active warning, and 2 one of either that is not acknowledged."""
    bits = set()
    for alarm in alarms:
        bits |= set() if alarm.acknowledged else {2}
        if not alarm.cleared:
            severity = int(alarm.severity == "warning")
            bits |= {severity, _ALARM_BITS.get(alarm.kind, severity)}
    return sum(1 << bit for bit in bits)


def _by_flags(flags: Iterable[str]) -> Quality:
    given = set(flags)
    return Quality.OVER_RANGE if "over_range" in given else Quality.SUBSTITUTED if "fallback" in given else Quality.GOOD
