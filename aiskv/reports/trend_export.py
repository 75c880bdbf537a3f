"""A chart's points as CSV: the pens side by side, first their intervals and then their frames."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from aiskv.calc.timeline import to_ms
from aiskv.i18n import formatted, join, message, term
from aiskv.i18n.numbers import amount
from aiskv.plant import PlantFile
from aiskv.queries.trend import Trend, TrendPoint
from aiskv.queries.trend_sets import Pen
from aiskv.reports.as_csv import write_lines
from aiskv.reports.names import utc_offset
from aiskv.reports.table import Cell
from aiskv.text import Language, Text

_UNITS = {
    "rate_g_s": "g/s",
    "concentration_mg_m3": "mg/m3",
    "concentration_o2_mg_m3": "mg/m3",
    "flow_m3_h": "m3/h",
    "temperature_c": "degC",
    "pressure_kpa": "kPa",
    "o2_percent": "%",
    "moisture_percent": "%",
}
_KINDS = ("stopped", "calibration", "unmeasured", "substituted")

_Column = tuple[Text, Callable[[TrendPoint], Cell]]


class _Line(NamedTuple):
    """One pen's intervals, or its frames."""

    title: Text
    pen: Pen
    trend: Trend
    points: Sequence[TrendPoint]
    is_thinned: Callable[[TrendPoint], bool]


def write(plant_file: PlantFile, trends: dict[Pen, Trend], language: Language) -> bytes:
    lines = _lines(plant_file, trends)
    return write_lines(([c.said(language) if isinstance(c, Text) else c for c in line] for line in lines), language)


def _lines(plant_file: PlantFile, trends: dict[Pen, Trend]) -> Iterator[Sequence[Cell]]:
    site, first = plant_file.plant.site, next(iter(trends.values()))
    interval_ms = plant_file.plant.grid.interval_ms

    def covers_several(point: TrendPoint) -> bool:
        return to_ms(point.end) - to_ms(point.start) > interval_ms

    means, frames = list[_Line](), list[_Line]()
    for pen, trend in trends.items():
        title = _title(plant_file, pen)
        means.append(_Line(title, pen, trend, trend.intervals, covers_several))
        frames.append(_Line(title, pen, trend, trend.frames or [], _always if trend.frames_thinned else _never))

    yield [message("trends.csv.title", site=site.name or site.id)]
    yield [message("trends.csv.period"), _time(first.start), _time(first.end), site.timezone]
    if any(line.is_thinned(point) for line in (*means, *frames) for point in line.points):
        yield [message("trends.csv.thinned_notice")]
    if any(trend.frames_lost for trend in trends.values()):
        yield [message("trends.csv.frames_lost")]
    for line in means:
        yield from _limits(line)
    if not any(line.points for line in (*means, *frames)):
        yield [message("trends.csv.no_data")]
    for part, lines in (("intervals", means), ("frames", frames)):
        if lines := [line for line in lines if line.points]:
            yield from ([], [message(f"trends.csv.{part}")])
            yield from _table(lines)


def _always(_: TrendPoint) -> bool:
    return True


def _never(_: TrendPoint) -> bool:
    return False


def _limits(line: _Line) -> Iterator[Sequence[Cell]]:
    for limit in line.trend.limits:
        unit = _unit(line, (limit.start, limit.end))
        for kind, value in (("limit", limit.permitted), ("temporary_limit", limit.temporary)):
            if value:
                what = message(f"trends.csv.{kind}", pen=line.title, value=amount(value), unit=unit)
                yield [what, _time(limit.start), _time(limit.end)]


def _table(lines: Sequence[_Line]) -> Iterator[Sequence[Cell]]:
    """Points share a row only if they cover the very same time."""
    columns = [list(_columns(line)) for line in lines]
    by_time = [{(to_ms(point.start), to_ms(point.end)): point for point in line.points} for line in lines]
    lead = (message(f"trends.csv.{name}") for name in ("start", "end", "offset", "point"))
    yield [*lead, *(title for own in columns for title, _ in own)]
    for span in sorted({span for points in by_time for span in points}):
        found = [points.get(span) for points in by_time]
        some = next(filter(None, found))
        thinned = any(point and line.is_thinned(point) for line, point in zip(lines, found, strict=True))
        yield [
            *(_time(some.start), _time(some.end), utc_offset(some.start)),
            message("trends.csv.thinned" if thinned else "trends.csv.single"),
            *(cell(point) if point else None for point, own in zip(found, columns, strict=True) for _, cell in own),
        ]


def _columns(line: _Line) -> Iterator[_Column]:
    """Across a change of settings the unit has a column, as no one title is true of all rows."""
    changed = len(line.trend.bases) > 1
    unit = "" if changed else _unit(line, (line.trend.start, line.trend.end))
    named = join(", ", filter(None, [line.title, unit]))

    def titled(part: str, pen: Text = named) -> Text:
        return message(f"trends.csv.{part}", pen=pen)

    if any(map(line.is_thinned, line.points)):
        yield titled("mean"), lambda point: point.mean
        yield titled("lowest"), lambda point: point.lowest
        yield titled("highest"), lambda point: point.highest
    else:
        yield named, lambda point: point.mean
    if any(point.substitute is not None for point in line.points):
        yield titled("substitute"), lambda point: point.substitute
    if changed:
        yield titled("unit"), lambda point: _unit(line, (point.start, point.end))
    if any(map(_remarks, line.points)):
        yield titled("remarks", line.title), _remarks


def _remarks(point: TrendPoint) -> Text:
    seconds = {kind: round(getattr(point, f"{kind}_s")) for kind in _KINDS}
    return join(", ", (message("trends.csv.for_s", what=term("time", k), n=n) for k, n in seconds.items() if n))


def _title(plant_file: PlantFile, pen: Pen) -> Text:
    source, (quantity, name) = plant_file.plant.sources.get(pen.source), pen.subject
    parts = (source and source.name) or pen.source, name and term("channel", name), term("quantity", quantity)
    return join(" · ", filter(None, parts))


def _unit(line: _Line, span: tuple[datetime, datetime]) -> Text:
    start_ms, end_ms = map(to_ms, span)
    bases = [one for one in line.trend.bases if to_ms(one.start) < end_ms and to_ms(one.end) > start_ms]
    units = [
        term("unit", one.unit) if one.unit else message("trends.csv.at_o2", n=amount(one.o2_reference_percent or 0.0))
        for one in bases
    ]
    return join(" → ", units) or term("unit", _UNITS.get(line.pen.subject.quantity, ""))


def _time(moment: datetime) -> Text:
    fraction = formatted(moment.microsecond / 1e6, "g")
    digits = Text(fraction.en[1:], fraction.ru[1:])
    return join("", [formatted(moment.date()), f" {moment:%H:%M:%S}", digits])
