"""A channel's control charts, calculated from its checks in force whenever they are needed."""

from collections.abc import Iterator
from typing import NamedTuple

from aiskv.calc.timeline import ALWAYS
from aiskv.plant import PlantFile
from aiskv.plant.features.qal3 import Point, Qal3
from aiskv.plant.source import Channel
from aiskv.qa import stored_checks
from aiskv.qa.qal3 import POINTS, Bounds, Sums, Verdict
from aiskv.qa.stored_checks import StoredCheck
from aiskv.storage.reader import Reader


class Plotted(NamedTuple):
    """A chart after one check, or after an adjustment that restarted it."""

    stored: StoredCheck
    point: Point
    sums: Sums
    verdict: Verdict
    adjustment: float | None
    changed: bool
    """Whether the verdict differs from the one before."""


def qa_channels(plant_file: PlantFile, only: str | None = None) -> Iterator[tuple[str, str, Channel]]:
    """The sources and channels that have calibration functions or checks."""
    sources = plant_file.plant.sources
    for source_id in sources if only is None else sources.keys() & {only}:
        yield from ((source_id, name, c) for name, c in sources[source_id].channels.items() if c.qal2 or c.qal3)


def unit_since_ms(plant_file: PlantFile, source: str, channel: str) -> int:
    """Since when a channel has had today's unit, in which its references and standard deviations are given."""
    spec = plant_file.spec(source)
    unit = spec.channels[channel].unit
    other = (end for end, then in spec.earlier if channel not in then.channels or then.channels[channel].unit != unit)
    return max(other, default=ALWAYS[0])


def plot(
    reader: Reader, plant_file: PlantFile, source: str, channel: str, qal3: Qal3, span: tuple[int, int] = ALWAYS
) -> list[Plotted]:
    """Both charts in a stretch of time. The sums go back to the last adjustment, or to a change of unit."""
    begin_ms = min(_restart_ms(reader, source, channel, point, span[0]) for point in POINTS)
    begin_ms = max(begin_ms, unit_since_ms(plant_file, source, channel))
    bounds = {point: Bounds.of(qal3.s(point)) for point in POINTS}
    sums, plotted = dict.fromkeys(POINTS, Sums()), []
    for stored in stored_checks.between(reader, source, channel, (begin_ms, span[1])):
        if stored.withdrawn:
            continue
        check, was = stored.check, {point: sums[point].verdict(bounds[point]) for point in POINTS}
        sums |= {p: sums[p].after(shown.reading - shown.reference, bounds[p]) for p, shown in check.shown.items()}
        sums |= dict.fromkeys(check.restarts, Sums())
        now = {point: sums[point].verdict(bounds[point]) for point in POINTS}
        for point in (*check.shown, *check.restarts) if check.start_ms >= span[0] else ():
            # An instrument that is imprecise at either point is to be repaired, and not adjusted.
            change = None if "imprecise" in now.values() else sums[point].adjustment(bounds[point])
            plotted.append(Plotted(stored, point, sums[point], now[point], change, now[point] != was[point]))
    return plotted


def newest(reader: Reader, plant_file: PlantFile, source: str, channel: str, qal3: Qal3) -> dict[Point, Plotted]:
    """Each chart's newest point. One that has had no check is left out."""
    since_ms = min(_restart_ms(reader, source, channel, point, ALWAYS[1]) for point in POINTS)
    found = {one.point: one for one in plot(reader, plant_file, source, channel, qal3, (since_ms, ALWAYS[1]))}
    if any(one.verdict == "imprecise" for one in found.values()):
        return {point: one._replace(adjustment=None) for point, one in found.items()}
    return {
        point: one._replace(adjustment=one.sums.adjustment(Bounds.of(qal3.s(point)))) for point, one in found.items()
    }


def checked_ms(reader: Reader, source: str, channel: str) -> int | None:
    """The older of the last zero check and the last span check. None if either was never made."""
    zero_ms, span_ms = (stored_checks.last_ms(reader, source, channel, point) for point in POINTS)
    return None if zero_ms is None or span_ms is None else min(zero_ms, span_ms)


def is_overdue(reader: Reader, source: str, qal3: Qal3, last_ms: int | None, now_ms: int) -> bool:
    """Whether the period, and a tenth more, has passed since the last check, or else the source's first row."""
    if last_ms is None and (stored := reader.sources().get(source)) and (rows := reader.span(stored)):
        last_ms = rows[0]
    return qal3.every is not None and last_ms is not None and now_ms > last_ms + qal3.every * 11 // 10


def _restart_ms(reader: Reader, source: str, channel: str, point: Point, before_ms: int) -> int:
    found = stored_checks.last_ms(reader, source, channel, point, adjusted_before_ms=before_ms)
    return ALWAYS[0] if found is None else found
