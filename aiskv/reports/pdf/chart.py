"""A quantity through a period: means, peaks and limits, over a strip that shows what was not measured."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from reportlab.platypus import Flowable

from aiskv.calc.frames import Values
from aiskv.calc.timeline import HOUR_MS, periods, to_ms
from aiskv.i18n import formatted, join, message, term
from aiskv.i18n.numbers import amount
from aiskv.reports import colours
from aiskv.reports.figures import Report, SourceFigures
from aiskv.reports.names import month_name, substance_name
from aiskv.reports.pdf.typeset import BOLD, REGULAR, WIDTH, colour, shortened, width_of
from aiskv.text import Language

HEIGHT = 160.0
_LEFT, _RIGHT, _BOTTOM, _TOP = 40.0, WIDTH - 2, 34.0, HEIGHT - 24
_STRIP_BOTTOM, _LANE = 21.0, 3.4


@dataclass(frozen=True)
class Series:
    """What a chart shows. Each array has a value for each bin, and NaN where there is none."""

    title: str
    edges_ms: Sequence[int]
    means: Values
    peaks: Values
    substitutes: Values
    lanes: Sequence[tuple[str, NDArray[np.bool]]]
    """A colour, and whether each bin has any such time."""
    limits: Sequence[tuple[int, int, float, str]]
    """From, to, the value and its name."""
    exceedances: Sequence[tuple[int, int, float]]


def series(report: Report, source: SourceFigures, substance: str, quantity: str, language: Language) -> Series:
    profile, edges = source.profiles[substance], np.array(source.edges_ms)
    unit, trace, substitutes = term("unit", quantity), profile.rate, profile.substitute.means()
    known_s = profile.rate.seconds + profile.substitute.seconds + profile.stopped_s
    due_s = sum(np.diff(np.clip(edges, *span)) / 1000 for span in source.due[substance])
    lacking = np.maximum(due_s, profile.covered_s) > known_s
    if quantity == "mg_m3":
        trace, substitutes = profile.concentration, np.full(len(substitutes), np.nan)
        if source.o2_references:
            o2 = join(" / ", map(amount, source.o2_references))
            trace, unit = profile.concentration_o2, message("reports.unit_at_o2", unit=unit, o2=o2)
    code = next(line.total.code for line in source.lines if line.total.substance == substance)
    subject, limits = (source.id, substance, quantity), []
    for row in (row for row in report.compliance.limits if (row.source, row.substance, row.quantity) == subject):
        for value, name in (
            (row.permitted, message("reports.legend.limit").said(language)),
            (row.temporary, message("reports.temporary_limit").said(language)),
        ):
            if value:
                limits.append((to_ms(row.start), to_ms(row.end), value, f"{name} {amount(value).said(language)}"))
    title = join(", ", [substance_name(source.plant_file, substance), unit]).said(language)
    return Series(
        title=f"{code or ''} {title}".lstrip(),
        edges_ms=source.edges_ms,
        means=trace.means(),
        peaks=trace.peak,
        substitutes=substitutes,
        lanes=[
            (colours.MISSING, lacking),
            (colours.SUBSTITUTED, profile.substitute.seconds > 0),
            (colours.STOPPED, profile.stopped_s > 0),
        ],
        limits=limits,
        exceedances=[
            (to_ms(row.start), to_ms(row.end), row.peak)
            for row in report.compliance.exceedances
            if (row.source, row.substance, row.quantity) == subject
        ],
    )


class Chart(Flowable):  # type: ignore[misc]
    def __init__(self, series: Series, report: Report, language: Language) -> None:
        super().__init__()
        self._series, self._report, self._language = series, report, language
        self._kind, self._made_ms = report.period.kind, report.made_ms
        self.width, self.height = WIDTH, HEIGHT
        marked = [limit[2] for limit in series.limits] + [exceedance[2] for exceedance in series.exceedances]
        highest = float(np.nanmax([0.0, *marked, *series.peaks, *series.substitutes]))
        self._ticks = ticks(highest * 1.08)

    def draw(self) -> None:
        canvas, series = self.canv, self._series
        xs = [self._x(min(edge, self._made_ms)) for edge in series.edges_ms]
        self._background()
        for first, last in runs(np.isfinite(series.peaks)):
            canvas.setFillColor(colour(colours.PEAK))
            outline = [(xs[first], _BOTTOM), *self._steps(xs, series.peaks, first, last), (xs[last], _BOTTOM)]
            self._path(outline, "f")
            if self._kind != "day":
                # A peak is a point wide, and needs an edge to be seen.
                self._pen(colours.PEAK_EDGE, 0.3)
                self._path(outline[1:-1], "S")
        for values, ink, weight in ((series.means, colours.MEAN, 0.7), (series.substitutes, colours.SUBSTITUTED, 1.6)):
            self._pen(ink, weight)
            for first, last in runs(np.isfinite(values)):
                self._path(self._steps(xs, values, first, last), "S")
        for lane, (ink, present) in enumerate(series.lanes):
            canvas.setFillColor(colour(ink))
            for first, last in runs(present):
                canvas.rect(xs[first], _STRIP_BOTTOM + lane * _LANE, xs[last] - xs[first], _LANE, stroke=0, fill=1)
        self._limits()
        self._legend()

    def _x(self, time_ms: float) -> float:
        edges = self._series.edges_ms
        return _LEFT + (_RIGHT - _LEFT) * (time_ms - edges[0]) / (edges[-1] - edges[0])

    def _y(self, value: float) -> float:
        return _BOTTOM + (_TOP - _BOTTOM) * value / self._ticks[-1]

    def _steps(self, xs: Sequence[float], values: Values, first: int, last: int) -> list[tuple[float, float]]:
        heights = map(self._y, values[first:last].tolist())
        return [(x, y) for at, y in enumerate(heights, first) for x in xs[at : at + 2]]

    def _path(self, points: Sequence[tuple[float, float]], operator: str) -> None:
        """In PDF's own operators, "S" to stroke and "f" to fill: the library's paths are slow by the thousand."""
        steps = (f"{x:.2f} {y:.2f} {'l' if at else 'm'}" for at, (x, y) in enumerate(points))
        self.canv.addLiteral(f"{' '.join(steps)} {operator}")

    def _pen(self, ink: str, weight: float, dash: Sequence[float] = ()) -> None:
        self.canv.setStrokeColor(colour(ink))
        self.canv.setLineWidth(weight)
        self.canv.setLineJoin(1)
        self.canv.setDash(list(dash))

    def _type(self, ink: str, size: float = 7, font: str = REGULAR) -> None:
        self.canv.setFillColor(colour(ink))
        self.canv.setFont(font, size)

    def _background(self) -> None:
        canvas, language = self.canv, self._language
        self._pen("E1E5EA", 0.4)
        self._type(colours.FAINT)
        for tick in self._ticks:
            canvas.line(_LEFT, self._y(tick), _RIGHT, self._y(tick))
            label = np.format_float_positional(tick, 6, fractional=False, trim="-")
            canvas.drawRightString(_LEFT - 4, self._y(tick) - 2.2, formatted(Decimal(label), "f").said(language))
        for time_ms, label_ms, label in self._times():
            canvas.line(self._x(time_ms), _STRIP_BOTTOM - 2, self._x(time_ms), _TOP)
            canvas.drawCentredString(self._x(label_ms), _STRIP_BOTTOM - 10, label)
        self._pen(colours.RULE, 0.5)
        canvas.rect(_LEFT, _BOTTOM, _RIGHT - _LEFT, _TOP - _BOTTOM)
        canvas.rect(_LEFT, _STRIP_BOTTOM, _RIGHT - _LEFT, 3 * _LANE)
        if self._made_ms < self._series.edges_ms[-1]:
            self._pen(colours.FAINT, 0.5, (1, 2))
            canvas.line(now := self._x(self._made_ms), _STRIP_BOTTOM, now, _TOP)
            if width_of(words := message("reports.not_yet").said(language), 7) + 8 < _RIGHT - now:
                canvas.drawString(now + 4, _BOTTOM + 4, words)

    def _times(self) -> Iterator[tuple[int, float, str]]:
        """Each grid line's time, its label's time, and the label."""
        report, start_ms, end_ms = self._report, self._series.edges_ms[0], self._series.edges_ms[-1]
        if self._kind == "day":
            yield from ((t, t, f"{report.local(t):%H:%M}") for t in range(start_ms, end_ms, HOUR_MS))
            return
        for start, end in periods(
            start_ms, end_ms, "day" if self._kind == "month" else "month", report.plant_file.plant.zone
        ):
            day = report.local(start)
            yield (
                start,
                (start + end) / 2,
                str(day.day) if self._kind == "month" else month_name(day).said(self._language),
            )

    def _limits(self) -> None:
        canvas, labels = self.canv, list[tuple[float, float, str]]()
        self._pen(colours.LIMIT, 0.8, (4, 2))
        self._type(colours.LIMIT, font=BOLD)
        for start_ms, end_ms, value, name in self._series.limits:
            canvas.line(self._x(start_ms), self._y(value), self._x(end_ms), self._y(value))
            if all(name != label[2] for label in labels):
                x = min(self._x(start_ms) + 3, _RIGHT - width_of(name, 7, BOLD))
                labels.append((x, self._y(value) + 2.5, name))
        for x, y, name in labels:
            canvas.setFillColor(colour("FFFFFF"), alpha=0.75)
            canvas.rect(x - 1, y - 1.5, width_of(name, 7, BOLD) + 2, 7.5, stroke=0, fill=1)
            canvas.setFillColor(colour(colours.LIMIT), alpha=1)
            canvas.drawString(x, y, name)
        # An exceedance can rest on the measured part of an interval that is not valid, and so has no peak here.
        dots = {
            (round(self._x((start + end) / 2)), round(self._y(peak), 1))
            for start, end, peak in self._series.exceedances
        }
        for x, y in sorted(dots):
            canvas.circle(x, y, 1.4, stroke=0, fill=1)

    def _legend(self) -> None:
        canvas, language, x, y = self.canv, self._language, _RIGHT, _TOP + 7
        mean = message(f"reports.legend.mean.{self._kind if self._kind in ('day', 'month') else 'longer'}")
        entries = [
            (colours.MEAN, 1.2, mean.said(language)),
            *[(colours.PEAK, 6, message("reports.highest_interval").said(language))] * (self._kind != "day"),
            *[(colours.LIMIT, 0, message("reports.exceedance").said(language))] * bool(self._series.limits),
            (colours.STOPPED, _LANE, message("reports.status.stopped").said(language)),
            (colours.SUBSTITUTED, _LANE, message("reports.status.substituted").said(language)),
            (colours.MISSING, _LANE, message("reports.status.missing").said(language)),
        ]
        for ink, height, words in reversed(entries):
            x -= width_of(words, 7)
            self._type(colours.FAINT)
            canvas.drawString(x, y, words)
            canvas.setFillColor(colour(ink))
            if height:
                canvas.rect(x - 12, y + 2.2 - height / 2, 9, height, stroke=0, fill=1)
            else:
                canvas.circle(x - 5, y + 2.2, 1.4, stroke=0, fill=1)
            x -= 20
        self._type(colours.INK, 9, BOLD)
        canvas.drawString(0, y, shortened(self._series.title, x, 9, BOLD))


def runs(present: NDArray[np.bool]) -> Iterator[tuple[int, int]]:
    """The first index of each run of true values, and the one after its last."""
    first = 0
    for value, run in groupby(present.tolist()):
        last = first + len(list(run))
        if value:
            yield first, last
        first = last


def ticks(highest: float) -> list[float]:
    """Round values from zero to at least the highest."""
    highest = highest if highest > 1e-12 else 1.0
    power = 10.0 ** math.floor(math.log10(highest / 6))
    step = next(power * factor for factor in (1, 2, 2.5, 5, 10) if highest <= 6 * power * factor * (1 + 1e-9))
    return [step * at for at in range(math.ceil(highest / step) + 1)]
