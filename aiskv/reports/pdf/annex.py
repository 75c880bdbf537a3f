"""A source's own pages: its charts, and the period part by part with its substances side by side."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.timeline import to_ms
from aiskv.reports.emissions import status
from aiskv.reports.figures import Line, Report, SourceFigures
from aiskv.reports.pdf.chart import Chart, series
from aiskv.reports.pdf.typeset import WIDTH, Box, Grid, Row
from aiskv.reports.speech import Speech, utc_offset

_SIDE_BY_SIDE = 4
_SIZE = 7.2


def charts(report: Report, source: SourceFigures, say: Speech) -> Iterator[Chart]:
    """Each substance in g/s, and in mg/m³ where that has a limit. The stack's NO and NO2 are shown as NOx."""
    limited = {(row.substance, row.quantity) for row in report.standing.limits if row.source == source.id}
    for substance in source.substances:
        for quantity in ("g_s", "mg_m3"):
            if (substance, quantity) in limited or (quantity == "g_s" and substance not in ("NO", "NO2")):
                yield Chart(series(report, source, substance, quantity, say), report.period.kind, report.made_ms, say)


def listings(report: Report, source: SourceFigures, say: Speech) -> Iterator[Grid]:
    listing = _Listing(report, source, say)
    for first in range(0, len(source.lines), _SIDE_BY_SIDE):
        lines = source.lines[first : first + _SIDE_BY_SIDE]
        yield listing.intervals(lines) if report.period.kind == "day" else listing.parts(lines)


def key(report: Report, say: Speech) -> str:
    above = say("▲ a limit was exceeded.", "▲ норматив превышен.")
    if report.period.kind == "day":
        return f"{above} " + say(
            "A blank status is a valid interval. Concentrations are at the reference O₂ where the column says so.",
            "Пустой статус — достоверный интервал. Концентрации приведены к O₂, если это указано в заголовке.",
        )
    return f"{above} " + say(
        "* incomplete: there are missing hours. Means and maxima are over the valid intervals.",
        "* неполные данные: есть часы без данных. Средние и максимумы — по достоверным интервалам.",
    )


class _Listing:
    def __init__(self, report: Report, source: SourceFigures, say: Speech) -> None:
        self._report, self._source, self._say = report, source, say
        self._above: dict[tuple[str, str], list[tuple[int, int]]] = {}
        for row in (row for row in report.standing.exceedances if row.source == source.id):
            self._above.setdefault((row.substance, row.quantity), []).append((to_ms(row.start), to_ms(row.end)))

    def parts(self, lines: Sequence[Line]) -> Grid:
        say, by_day = self._say, self._report.period.kind == "month"
        shown, rows = {line.total.substance for line in lines}, []
        for _, group in groupby(self._source.parts, lambda line: to_ms(line.total.start)):
            own = [line for line in group if line.total.substance in shown]
            start = own[0].total.start
            rows.append(self._part(say.day(start) if by_day else say.month(start).capitalize(), own))
        rows.append(self._part(say("Total", "Итого"), lines)._replace(bold=True))
        titles = say("total, t|subst., t|mean, g/s|max, g/s", "всего, т|замещ., т|ср., г/с|макс., г/с")
        first = say("Day", "Дата") if by_day else say("Month", "Месяц")
        return self._grid(first, lines, lambda _: [Box(title, figure=True) for title in titles.split("|")], rows)

    def intervals(self, lines: Sequence[Line]) -> Grid:
        say, source = self._say, self._source
        clocks_change = len({utc_offset(say.local(edge)) for edge in source.edges_ms}) > 1
        rows = []
        for start_ms, results in source.intervals.items():
            start = say.local(start_ms)
            when = f"{start:%H:%M}" + f":{start:%S}" * bool(source.interval_ms % 60_000)
            boxes = [Box(f"{when} {utc_offset(start)}" if clocks_change else when)]
            for line in lines:
                boxes += self._interval(line, results.get(line.total.substance))
            rows.append(Row(boxes))

        def titles(line: Line) -> list[Box]:
            references = " / ".join(map(say.amount, source.o2_references))
            at = f", {references} % O₂" if line.mean_o2_mg_m3 is not None else ""
            return [Box(say.unit("g_s"), True), Box(say.unit("mg_m3") + at, True), Box(say("status", "статус"))]

        return self._grid(say("Start", "Начало"), lines, titles, rows)

    def _grid(self, first: str, lines: Sequence[Line], titles: Callable[[Line], list[Box]], rows: list[Row]) -> Grid:
        each = len(titles(lines[0]))
        names = (
            f"{line.total.code or ''} {self._say.substance(self._source.plant_file, line.total.substance)}".lstrip()
            for line in lines
        )
        heads = [
            Row([Box(""), *(Box(name, span=each) for name in names)]),
            Row([Box(first), *(box for line in lines for box in titles(line))]),
        ]
        widths = [76.0, *[(WIDTH - 76) / _SIDE_BY_SIDE / each] * (each * len(lines))]
        return Grid(widths, heads, rows, _SIZE)

    def _part(self, name: str, lines: Sequence[Line]) -> Row:
        boxes = [Box(name + self._say(" (so far)", " (не окончен)") * lines[0].total.ongoing)]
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
        words = status(self._say, result)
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
        text = "—" if value is None else self._say.number(value)
        if above:
            return Box(f"▲ {text}", True, "bad")
        return Box(text, True) if complete else Box(f"* {text}", True, "caution")
