"""Gathers a report's figures from one state of the archive, so that they agree with the chain's head."""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterable, Sequence
from typing import Literal

import numpy as np

from aiskv.calc.results import IntervalResult
from aiskv.calc.timeline import HOUR_MS, Period, periods, to_ms
from aiskv.calculated.substances import IN_THE_STACK
from aiskv.calculated.totals import CalculatedTotals, calculated_totals
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.periods import CalendarPeriod, parse_period
from aiskv.i18n.times import show_time
from aiskv.permit.compliance import check_compliance
from aiskv.permit.downtime import downtime
from aiskv.queries.queries import Queries
from aiskv.queries.snapshot import snapshot
from aiskv.record import software
from aiskv.record.locks import held_spans
from aiskv.record.marks import locks_in_force
from aiskv.record.rows import TotalRow
from aiskv.record.settings_versions import Versions
from aiskv.record.totals import CLOSING_MS
from aiskv.reports.aggregates import Origin, Profile, flagged, gas_and_origins, profiles, revisions
from aiskv.reports.figures import DOUBTFUL_FLAGS, Alphas, Line, Report, SiteTotal, SourceFigures
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredMark, StoredSource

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
        self._now_ms, self._versions = queries.clock.now_ms(), Versions(reader)
        self._origins: set[Origin] = set()

    def report(self, only: str | None) -> Report:
        queries, reader, span = self._queries, self._reader, self._period.span
        known = queries.known_sources(reader, only)
        self._check_size(list(known.values()))
        sources = [self._source(stored) for stored in known.values()]
        marks = [mark for mark in reader.marks(only) if mark.start_ms < span[1] and span[0] < mark.end_ms]
        stored, used = reader.settings(), {origin.settings_version for origin in self._origins}
        files = [self._versions[version] for version in used] or [queries.plant_file]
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
            normal_temperatures_c=sorted({file.plant.method.normal_temperature_c for file in files}),
            alphas=self._alphas(sorted(used), known),
            locked=_locked(marks, list(known), span),
            held=self._held(locks_in_force(marks)),
            sources=sources,
            site_totals=[] if only else _site_totals(line.total for source in sources for line in source.lines),
            compliance=check_compliance(queries, span, only),
            calculated=calculated_totals(queries.plant_file, year) if only is None else CalculatedTotals(),
            marks=marks,
            revisions=sorted((r for name in known for r in revisions(reader, name, span)), key=lambda r: r.time_ms),
        )

    def _alphas(self, versions: Sequence[int], sources: Collection[str]) -> dict[int, list[Alphas]]:
        (start_ms, end_ms), found = self._period.span, dict[int, list[Alphas]]()
        for version in versions:
            file = self._versions[version]
            specs = (file.spec(name) for name in sources if name in file.plant.sources)
            if spec := next((spec for spec in specs if "NOx" in spec.substances), None):
                edges = {start_ms, *(edge for own in spec.transformations for edge in (own.start_ms, own.end_ms))}
                pairs = [Alphas(edge, *spec.alphas(edge)) for edge in sorted(edges) if start_ms <= edge < end_ms]
                if pairs not in found.values():
                    found[version] = pairs
        return found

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

    def _source(self, stored: StoredSource) -> SourceFigures:
        queries, reader, name, grid = self._queries, self._reader, stored.source, stored.grid
        (start_ms, end_ms), kind = self._period.span, self._period.kind
        plant_file = queries.describing(reader, stored)
        # As in a total, rows past the present can only come from a clock that ran ahead.
        past = start_ms, min(end_ms, grid.ceil(self._now_ms))
        first_ms, last_ms = plant_file.service_span(name)
        due = max(start_ms, first_ms), min(end_ms, last_ms, grid.floor(self._now_ms - CLOSING_MS))

        edges = self._edges(stored)
        found = profiles(reader, stored, edges, past[1])
        gas, origins = gas_and_origins(reader, name, past, _throughout(found))
        self._origins |= origins
        files = [self._versions[version] for version in {origin.settings_version for origin in origins}]
        settings = (file.plant.sources.get(name) for file in files or [plant_file])

        def lines(by: Period | None) -> list[Line]:
            start, end = (show_time(time_ms, queries.zone) for time_ms in (start_ms, end_ms))
            totals = list(queries.totals(start=start, end=end, by=by, source=name))
            for substance in {total.substance for total in totals} - found.keys():
                found[substance] = Profile.empty(len(edges) - 1)
            return [_line(total, found[total.substance], edges) for total in totals]

        intervals: dict[int, dict[str, IntervalResult]] = {}
        if kind == "day":
            intervals = {start: {} for start in range(grid.ceil(due[0]), due[1], grid.interval_ms)}
            for row in reader.results(name, *past):
                intervals.setdefault(row.result.start_ms, {})[row.result.substance] = row.result
        return SourceFigures(
            id=name,
            plant_file=plant_file,
            interval_ms=grid.interval_ms,
            o2_references=sorted({o2 for s in settings if s and (o2 := s.o2_reference_percent) is not None}),
            due=due,
            lines=lines(None),
            parts=lines(_PARTS[kind]) if kind in _PARTS else [],
            intervals=dict(sorted(intervals.items())),
            edges_ms=edges,
            profiles=found,
            gas=gas,
            flagged=flagged(reader, name, past, DOUBTFUL_FLAGS),
            downtime=downtime(queries, self._period.span, name)[0],
        )

    def _edges(self, source: StoredSource) -> list[int]:
        """A bin is an interval in a day, an hour in a month, and a day in a longer period."""
        width_ms = {"day": source.grid.interval_ms, "month": HOUR_MS}.get(self._period.kind)
        days = periods(*self._period.span, "day", self._queries.zone)
        starts = (edge for start, end in days for edge in range(start, end, width_ms or end - start))
        return [*starts, self._period.span[1]]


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
