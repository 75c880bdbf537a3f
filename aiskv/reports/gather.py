"""Gathers a report's figures from one state of the archive, so that they agree with the chain's head."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import Literal

import numpy as np

from aiskv.calc.results import IntervalResult
from aiskv.calc.timeline import HOUR_MS, Period, periods, to_ms
from aiskv.calculated.totals import CalculatedTotals, calculated_totals
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.periods import CalendarPeriod, parse_period
from aiskv.permit.compliance import check_compliance
from aiskv.permit.downtime import downtime_of
from aiskv.plant.periods import Period as Settings
from aiskv.queries.cautions import cautions_of
from aiskv.queries.hidden_readings import contradicted_stops
from aiskv.queries.queries import Queries
from aiskv.queries.snapshot import snapshot
from aiskv.record import edits, software
from aiskv.record.coverage import Coverage, Series
from aiskv.record.locks import breaches, held_spans
from aiskv.record.marks import locks_in_force
from aiskv.record.rows import TotalRow
from aiskv.record.settings_versions import Versions
from aiskv.record.spans import Span, within
from aiskv.record.totals import total_rows
from aiskv.reports.aggregates import Origin, Profile, flagged, gas_and_origins, profiles, revisions
from aiskv.reports.figures import DOUBTFUL_FLAGS, Alphas, Line, Report, SiteTotal, SourceFigures
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredMark, StoredSource
from aiskv.substances import IN_THE_STACK

MOST_SOURCES = 500
MOST_INTERVAL_ROWS = 70_000

_PARTS: dict[Period, Period] = {"month": "day", "quarter": "month", "year": "month"}


def gather(queries: Queries, period: str, source: str | None = None) -> Report:
    """Reads a period's figures for every source and the site, or for one source."""
    with snapshot(queries) as (held, reader):
        return _ReportBuilder(held, reader, parse_period(period, held.zone, held.clock.now_ms())).report(source)


class _ReportBuilder:
    def __init__(self, queries: Queries, reader: Reader, period: CalendarPeriod) -> None:
        self._queries, self._reader, self._period = queries, reader, period
        self._now_ms, self._versions = queries.clock.now_ms(), Versions(reader, queries.plant_file)
        self._origins: set[Origin] = set()
        self._made_by: list[tuple[int, Span, Settings]] = []

    def report(self, only: str | None) -> Report:
        queries, reader, span = self._queries, self._reader, self._period.span
        known = queries.known_sources(reader, only)
        self._check_size(list(known.values()))
        sources = [self._source(coverage) for coverage in queries.coverages(reader, only)]
        marks = [mark for mark in reader.marks(only) if mark.start_ms < span[1] and span[0] < mark.end_ms]
        stored, used = reader.settings(), {origin.settings_version for origin in self._origins}
        plants = [settings.plant for *_, settings in self._made_by] or [queries.plant_file.plant]
        year = self._period.first_day.year
        return Report(
            plant_file=queries.plant_file,
            period=self._period,
            only=only,
            made_ms=self._now_ms,
            head=str(reader.head()),
            software=software.version(),
            plant_file_version=max((s.version for s in stored if s.digest == queries.plant_file.digest), default=None),
            settings=[settings for settings in stored if settings.version in used],
            releases=sorted({(origin.software, origin.checksum) for origin in self._origins}),
            normal_temperatures_c=sorted({plant.method.normal_temperature_c for plant in plants}),
            alphas=self._alphas(),
            locked="broken" if self._is_broken(marks, known) else _locked(marks, list(known), span),
            held=self._held(locks_in_force(marks)),
            sources=sources,
            site_totals=[] if only else _site_totals(line.total for source in sources for line in source.lines),
            compliance=check_compliance(queries, span, only),
            calculated=calculated_totals(reader, queries.plant_file, year) if only is None else CalculatedTotals(),
            marks=marks,
            revisions=sorted((r for name in known for r in revisions(reader, name, span)), key=lambda r: r.time_ms),
        )

    def _alphas(self) -> dict[int, list[Alphas]]:
        edges: dict[int, dict[int, Alphas]] = {}
        for version, (start_ms, end_ms), settings in self._made_by:
            spec = settings.spec
            own = {start_ms, *(edge for pair in spec.transformations for edge in (pair.start_ms, pair.end_ms))}
            for edge in (edge for edge in own if start_ms <= edge < end_ms and "NOx" in spec.substances):
                edges.setdefault(version, {})[edge] = Alphas(edge, *spec.alphas(edge))
        found: dict[int, list[Alphas]] = {}
        for version in sorted(edges):
            pairs = [next(run) for _, run in groupby(sorted(edges[version].values()), lambda pair: pair[1:])]
            if pairs not in found.values():
                found[version] = pairs
        return found

    def _is_broken(self, marks: Sequence[StoredMark], sources: Collection[str]) -> bool:
        (start_ms, end_ms), found = self._period.span, breaches(self._reader, marks)
        return any(one.source in sources and one.start_ms < end_ms and start_ms < one.end_ms for one in found)

    def _held(self, locks: Sequence[StoredMark]) -> set[str]:
        start_ms, end_ms = self._period.span
        return {source for source, start, end in held_spans(self._reader, locks) if start < end_ms and start_ms < end}

    def _check_size(self, sources: Sequence[StoredSource]) -> None:
        if len(sources) > MOST_SOURCES:
            raise InputError(message("reports.too_many_sources", most=MOST_SOURCES, sources=len(sources)))
        if self._period.kind == "day":
            span = self._period.span
            rows = sum(len(s.grid.starts(*span)) * len(self._reader.substances(s.source)) for s in sources)
            if rows > MOST_INTERVAL_ROWS:
                code = "reports.too_many_rows" if len(sources) > 1 else "reports.too_many_rows_of_source"
                raise InputError(message(code, most=MOST_INTERVAL_ROWS, rows=rows))

    def _source(self, coverage: Coverage) -> SourceFigures:
        reader, name, grid, zone = self._reader, coverage.name, coverage.source.grid, self._queries.zone
        span, kind, edges = self._period.span, self._period.kind, self._edges(coverage.source)
        past, due = (span[0], min(span[1], coverage.horizon_ms)), coverage.due(*span)
        by_name = cache(lambda part: profiles(reader, coverage.source, edges, part))
        gas, origins = gas_and_origins(reader, name, past, _throughout(by_name(past)))
        self._origins |= origins
        made_by = list(self._settings(name, {origin.settings_version for origin in origins}))
        self._made_by += made_by
        specs = [settings.spec for *_, settings in made_by]
        if not specs and name in coverage.plant_file.plant.sources:
            specs = [coverage.plant_file.period(name, span[0]).spec]

        labels = _labels(coverage.series)
        found = {label: Profile.empty(len(edges) - 1) for label in labels.values()}
        for series in coverage.series:
            for part in series.parts:
                for own in (by_name(some).get(part.name) for some in within([part[1:]], *past)):
                    found[labels[id(series)]].include(own or Profile.empty(len(edges) - 1))

        def lines(by: Period | None) -> list[Line]:
            rows = ((labels[id(series)], total) for series, total in total_rows(reader, coverage, span, by))
            return [_line(total.model_copy(update={"substance": label}), found[label], edges) for label, total in rows]

        intervals: dict[int, dict[str, IntervalResult]] = {}
        if kind == "day":
            intervals = {start: {} for start in range(grid.ceil(due[0]), due[1], grid.interval_ms)}
            for result in (row.result for row in reader.results(name, *past)):
                label = labels.get(id(coverage.series_of(result.substance, result.start_ms)), result.substance)
                intervals.setdefault(result.start_ms, {})[label] = result._replace(substance=label)
        return SourceFigures(
            id=name,
            plant_file=coverage.plant_file,
            interval_ms=grid.interval_ms,
            o2_references=sorted({o2 for spec in specs if (o2 := spec.o2_reference_percent) is not None}),
            service=coverage.service,
            due={labels[id(series)]: within(series.due, *due) for series in coverage.series},
            lines=lines(None),
            parts=lines(_PARTS[kind]) if kind in _PARTS else [],
            intervals=dict(sorted(intervals.items())),
            edges_ms=edges,
            profiles=found,
            gas=gas,
            flagged=flagged(reader, name, past, DOUBTFUL_FLAGS),
            downtime=downtime_of(reader, coverage, span),
            cautions=[
                *contradicted_stops(reader, self._versions, coverage.source, past, zone),
                *cautions_of(reader, coverage, span),
                *(event.message for _, event in edits.applied(reader, name, span)),
            ],
            renamed=[
                message("coverage.renamed", substance=series.substance, source=name, names=former, code=series.code)
                for series in coverage.series
                if (former := [one for one in series.names[1:] if one in by_name(past)])
            ],
        )

    def _settings(self, source: str, versions: Iterable[int]) -> Iterator[tuple[int, Span, Settings]]:
        """The settings that made a source's results: each with its version, and its part of the period."""
        span = self._period.span
        for version in versions:
            for settings in self._versions[version].periods(source):
                for part in within([(settings.start_ms, settings.end_ms)], *span):
                    if part == span or version in self._reader.versions_used(source, *part):
                        yield version, part, settings

    def _edges(self, source: StoredSource) -> list[int]:
        """A bin is an interval in a day, an hour in a month, and a day in a longer period."""
        width_ms = {"day": source.grid.interval_ms, "month": HOUR_MS}.get(self._period.kind)
        days = periods(*self._period.span, "day", self._queries.zone)
        starts = (edge for start, end in days for edge in range(start, end, width_ms or end - start))
        return [*starts, self._period.span[1]]


def _labels(every: Sequence[Series]) -> dict[int, str]:
    """By the identity of each series, its name in the report. One whose name a later series has taken adds its code."""
    labels: dict[int, str] = {}
    for series in every:
        taken = series.substance in labels.values()
        labels[id(series)] = f"{series.substance} ({series.code})" if taken else series.substance
    return labels


def _line(total: TotalRow, profile: Profile, edges_ms: Sequence[int]) -> Line:
    bins = slice(bisect_left(edges_ms, to_ms(total.start)), bisect_left(edges_ms, to_ms(total.end)))
    return Line(
        total,
        profile.rate.mean(bins),
        float(profile.rate.seconds[bins].sum()) / 3600,
        profile.concentration.mean(bins),
        profile.concentration.highest(bins),
        profile.concentration_o2.mean(bins),
        profile.concentration_o2.highest(bins),
    )


def _throughout(found: dict[str, Profile]) -> str | None:
    """A substance that has a row wherever another has one."""
    most = np.max([profile.covered_s for profile in found.values()], axis=0) if found else None
    return next((name for name, profile in found.items() if (profile.covered_s == most).all()), None)


def _site_totals(totals: Iterable[TotalRow]) -> list[SiteTotal]:
    groups: dict[tuple[bool, str], list[TotalRow]] = {}
    for total in (total for total in totals if total.substance not in IN_THE_STACK):
        groups.setdefault((total.code is None, total.code or total.substance), []).append(total)
    return [
        SiteTotal(
            code=rows[0].code,
            substances=tuple(dict.fromkeys(row.substance for row in rows)),
            total_t=_sum(row.total_t for row in rows),
            measured_t=_sum(row.measured_t for row in rows),
            substituted_t=_sum(row.substituted_t for row in rows),
            missing_h=math.fsum(row.missing_h for row in rows),
            complete=all(row.complete for row in rows),
        )
        for _, rows in sorted(groups.items())
    ]


def _sum(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) if known else None


def _locked(
    marks: Sequence[StoredMark], sources: Sequence[str], span: tuple[int, int]
) -> Literal["wholly", "partly", "not"]:
    locks = sorted(locks_in_force(marks), key=lambda lock: lock.start_ms)

    def held_to(source: str) -> int:
        end_ms = span[0]
        for lock in locks:
            if lock.source in (None, source) and lock.start_ms <= end_ms:
                end_ms = max(end_ms, lock.end_ms)
        return end_ms

    return "not" if not locks else "wholly" if all(held_to(source) >= span[1] for source in sources) else "partly"
