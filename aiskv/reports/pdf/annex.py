"""A source's own pages: its charts, and the period part by part with its substances side by side."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.timeline import to_ms
from aiskv.i18n import formatted, join, message, term
from aiskv.i18n.numbers import amount, rounded
from aiskv.reports.emissions import status
from aiskv.reports.figures import Line, Report, SourceFigures
from aiskv.reports.names import month_name, substance_name, utc_offset
from aiskv.reports.pdf.chart import Chart, series
from aiskv.reports.pdf.typeset import WIDTH, Box, Grid, Row
from aiskv.text import Language

_SIDE_BY_SIDE = 4
_SIZE = 7.2


def charts(report: Report, source: SourceFigures, language: Language) -> Iterator[Chart]:
    """Each substance in g/s, and in mg/m³ where that has a limit. The stack's NO and NO2 are shown as NOx."""
    limited = {(row.substance, row.quantity) for row in report.compliance.limits if row.source == source.id}
    for substance in source.substances:
        for quantity in ("g_s", "mg_m3"):
            if (substance, quantity) in limited or (quantity == "g_s" and substance not in ("NO", "NO2")):
                yield Chart(series(report, source, substance, quantity, language), report, language)


def listings(report: Report, source: SourceFigures, language: Language) -> Iterator[Grid]:
    listing = _Listing(report, source, language)
    for first in range(0, len(source.lines), _SIDE_BY_SIDE):
        lines = source.lines[first : first + _SIDE_BY_SIDE]
        yield listing.intervals(lines) if report.period.kind == "day" else listing.parts(lines)


def legend(report: Report, language: Language) -> str:
    above = message("reports.legend.exceeded").said(language)
    if report.period.kind == "day":
        return f"{above} " + message("reports.legend.intervals").said(language)
    return f"{above} " + message("reports.legend.parts").said(language)


class _Listing:
    def __init__(self, report: Report, source: SourceFigures, language: Language) -> None:
        self._report, self._source, self._language = report, source, language
        self._above: dict[tuple[str, str], list[tuple[int, int]]] = {}
        for row in (row for row in report.compliance.exceedances if row.source == source.id):
            self._above.setdefault((row.substance, row.quantity), []).append((to_ms(row.start), to_ms(row.end)))

    def parts(self, lines: Sequence[Line]) -> Grid:
        language, by_day = self._language, self._report.period.kind == "month"
        shown, rows = {line.total.substance for line in lines}, []
        for _, group in groupby(self._source.parts, lambda line: to_ms(line.total.start)):
            own = [line for line in group if line.total.substance in shown]
            start = own[0].total.start
            rows.append(
                self._part(
                    (formatted((start).date()) if by_day else month_name(start)).said(language).capitalize(), own
                )
            )
        rows.append(self._part(message("reports.total").said(language), lines)._replace(bold=True))
        titles = [message(f"reports.annex_column.{key}") for key in ("total", "substituted", "mean", "maximum")]
        first = message("reports.day").said(language) if by_day else message("reports.month").said(language)
        return self._grid(first, lines, lambda _: [Box(title.said(language), figure=True) for title in titles], rows)

    def intervals(self, lines: Sequence[Line]) -> Grid:
        language, report, source = self._language, self._report, self._source
        clocks_change = len({utc_offset(report.local(edge)) for edge in source.edges_ms}) > 1
        rows = []
        for start_ms, results in source.intervals.items():
            start = report.local(start_ms)
            when = f"{start:%H:%M}" + f":{start:%S}" * bool(source.interval_ms % 60_000)
            boxes = [Box(f"{when} {utc_offset(start)}" if clocks_change else when)]
            for line in lines:
                boxes += self._interval(line, results.get(line.total.substance))
            rows.append(Row(boxes))

        def titles(line: Line) -> list[Box]:
            references = join(" / ", map(amount, source.o2_references)).said(language)
            at = f", {references} % O₂" if line.mean_o2_mg_m3 is not None else ""
            rate, concentration = (term("unit", unit).said(language) for unit in ("g_s", "mg_m3"))
            return [
                Box(rate, True),
                Box(concentration + at, True),
                Box(message("reports.status_column").said(language)),
            ]

        return self._grid(message("reports.start").said(language), lines, titles, rows)

    def _grid(self, first: str, lines: Sequence[Line], titles: Callable[[Line], list[Box]], rows: list[Row]) -> Grid:
        each = len(titles(lines[0]))
        plant_file = self._source.plant_file
        names = (join(" ", [line.total.code or "", substance_name(plant_file, line.total.substance)]) for line in lines)
        heads = [
            Row([Box(""), *(Box(name.said(self._language).lstrip(), span=each) for name in names)]),
            Row([Box(first), *(box for line in lines for box in titles(line))]),
        ]
        widths = [76.0, *[(WIDTH - 76) / _SIDE_BY_SIDE / each] * (each * len(lines))]
        return Grid(widths, heads, rows, _SIZE)

    def _part(self, name: str, lines: Sequence[Line]) -> Row:
        boxes = [Box(name + message("reports.so_far").said(self._language) * lines[0].total.ongoing)]
        for line in lines:
            total = line.total
            above = self._is_above(total.substance, "g_s", to_ms(total.start), to_ms(total.end))
            boxes += [
                self._figure(total.total_t, complete=total.complete),
                self._figure(total.substituted_t),
                self._figure(line.mean_g_s),
                self._figure(total.max_g_s, above=above),
            ]
        return Row(boxes)

    def _interval(self, line: Line, result: IntervalResult | None) -> list[Box]:
        words = status(result).said(self._language)
        if result is None:
            return [self._figure(None), self._figure(None), Box(words.text, tone=words.tone)]
        at_o2 = line.mean_o2_mg_m3 is not None
        values = result.rate_g_s, result.concentration_o2_mg_m3 if at_o2 else result.concentration_mg_m3
        boxes = [
            self._figure(value, above=self._is_above(result.substance, unit, result.start_ms, result.end_ms))
            for value, unit in zip(values, ("g_s", "mg_m3"), strict=True)
        ]
        return [*boxes, Box("" if result.status is Status.VALID else words.text, tone=words.tone)]

    def _is_above(self, substance: str, quantity: str, start_ms: int, end_ms: int) -> bool:
        return any(start < end_ms and start_ms < end for start, end in self._above.get((substance, quantity), ()))

    def _figure(self, value: float | None, *, complete: bool = True, above: bool = False) -> Box:
        text = "—" if value is None else rounded(value, grouped=True).said(self._language)
        if above:
            return Box(f"▲ {text}", True, "bad")
        return Box(text, True) if complete else Box(f"* {text}", True, "caution")
