"""A period's compliance with the permit, by the limits of the plant file as it is now."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Literal

from pydantic import Field

from aiskv.calc import limits
from aiskv.calc.limits import InForce, Quantity
from aiskv.calc.spec import SourceSpec
from aiskv.calc.timeline import to_datetime
from aiskv.calculated.totals import calculated_totals
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.permit import verdicts
from aiskv.permit.allowance import AllowanceUse, allowance_use
from aiskv.permit.exceedances import KIND, subject_of
from aiskv.permit.interval_limits import Scope, Subject, as_named_now, judged, scopes
from aiskv.permit.prefilter import covering_the_rest, plainly_within
from aiskv.permit.verdicts import Evidence, Exceedance, Verdict
from aiskv.queries.queries import Queries
from aiskv.record.coverage import SiteCoverage
from aiskv.record.rows import Row, Time
from aiskv.record.spans import holds, length_ms, union, within
from aiskv.storage.schema import events

LONGEST_PERIOD_YEARS = 5


class LimitRow(Row):
    """One limit over the part of a period in which it holds. A limit in t/year has a row for each whole year."""

    source: str | None
    """Null for the site."""
    substance: str
    code: str | None
    quantity: Quantity
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    limit: float
    """The one in force: the temporary limit where there is one."""
    permitted: float | None
    temporary: float | None
    value: float | None
    """The highest interval, or the year's tonnes so far."""
    share_percent: float | None
    verdict: Verdict
    above_permitted: bool
    """True also where a temporary limit allows it."""
    excess_t: float
    complete: bool
    calculated: float | None = None
    """What the site's calculated sources add: tonnes that are in `value`, or g/s that must fit beside it."""
    exceedances: int | None = None
    exceeded_h: float | None = None
    unjudged_h: float | None = None
    """Elapsed time with not enough data for a verdict."""
    projected_t: float | None = None
    """The year's tonnes if the mean rate of the last 30 days lasts."""
    runs_out: date | None = None
    """The day on which the allowance ran out, or will at that rate."""
    other_basis: bool = False
    """Some concentrations were calculated at another reference O2 or normal temperature than the plant file gives."""
    judged_percent: float | None = None
    """The share of the operating time that has a verdict, rounded down. Time without rows counts against it."""
    judged_low: bool = False
    """That share is under 95 %, which is the software's own threshold."""

    @property
    def share_without_exceedance(self) -> float | None:
        """The share judged, where only the time without a verdict keeps the limit from being `within`."""
        return self.judged_percent or None if self.verdict is Verdict.NOT_ENOUGH_DATA else None


class ExceedanceRow(Row):
    """A run of intervals above one limit."""

    source: str | None
    substance: str
    quantity: Literal["g_s", "mg_m3"]
    start: Time
    end: Time
    duration_s: float
    limit: float
    peak: float
    excess_g: float
    code: str | None = None


@dataclass(frozen=True)
class Compliance:
    """A period's verdicts. `differs_from_log`: the event log has other exceedances, judged by other limits."""

    limits: list[LimitRow]
    exceedances: list[ExceedanceRow]
    differs_from_log: bool

    @property
    def other_basis(self) -> list[str]:
        """The sources with concentrations that were calculated on another basis than the plant file gives for them."""
        return list(dict.fromkeys(row.source for row in self.limits if row.source and row.other_basis))


def check_compliance(
    queries: Queries, span: tuple[int, int], source: str | None = None, quantity: Quantity | None = None
) -> Compliance:
    """Judge a period against the limits of one source, or of every source and the site."""
    plant_file, zone = queries.plant_file, queries.zone
    years = _years(span, zone)
    if len(years) > LONGEST_PERIOD_YEARS:
        raise InputError(message("permit.period_too_long", years=LONGEST_PERIOD_YEARS))
    span = plant_file.plant.grid.ceil(span[0]), plant_file.plant.grid.ceil(span[1])
    with queries.archive.read(queries.site) as reader:
        queries.known_sources(reader, source)
        site = SiteCoverage(reader, plant_file, queries.clock.now_ms())
        judge, rows = _Judge(site), list[LimitRow]()
        owners = [source] if source else [*site.sources, None]
        known = [
            scope for owner in owners for scope in scopes(site, owner) if quantity in (None, scope.subject.quantity)
        ]
        for scope in known:
            rows += judge.years(scope, years) if scope.subject.quantity == "t_year" else judge.intervals(scope, span)
        logged = {
            (as_named_now(subject_of(event), known), max(event.time_ms, span[0]), min(event.end_ms or 0, span[1]))
            for _, event in reader.events_where(
                events.c.kind == KIND, events.c.end_ms > span[0], events.c.time_ms < span[1]
            )
            if event.details["quantity"] != "t_year"
            and source in (None, event.source)
            and quantity in (None, event.details["quantity"])
        }
    found = sorted(judge.found, key=lambda pair: pair[1].start_ms)
    codes = {scope.subject: scope.code for scope in known}
    listed = [
        ExceedanceRow.model_validate(
            {
                **subject._asdict(),
                "code": codes[subject],
                "start": to_datetime(one.start_ms, zone),
                "end": to_datetime(one.end_ms, zone),
                "duration_s": (one.end_ms - one.start_ms) / 1000,
                "limit": one.limit.allowed,
                "peak": one.peak,
                "excess_g": one.excess_g,
            }
        )
        for subject, one in found
    ]
    return Compliance(rows, listed, logged != {(subject, one.start_ms, one.end_ms) for subject, one in found})


class _Judge:
    def __init__(self, site: SiteCoverage) -> None:
        self.found: list[tuple[Subject, Exceedance]] = []
        self._site, self._file, self._zone = site, site.plant_file, site.plant_file.plant.zone

    def years(self, scope: Scope, years: range) -> Iterator[LimitRow]:
        for year in years:
            if (found := allowance_use(scope, year)) and not _gone(scope, found.span):
                yield self._year_row(scope, found)

    def intervals(self, scope: Scope, span: tuple[int, int]) -> Iterator[LimitRow]:
        subject, every = scope.subject, list[tuple[Evidence, InForce]]()
        grid = scope.sources[0].source.grid if subject.source else self._file.plant.grid
        for start, end, force in limits.stretches(scope.limits, subject.substance, subject.quantity, *span):
            if _gone(scope, (start, end)):
                continue
            if not scope.meets(start, end):
                rate_g_s, complete = self._calculated_g_s(subject, (start, end))
                # What was not in service has emitted nothing.
                rate_g_s = rate_g_s or 0.0 if scope.counted else rate_g_s
                yield self._row(scope, (start, end), force, rate_g_s, complete=complete)
                continue
            past = grid.ceil(start), min(end, grid.ceil(self._site.now_ms))
            plain = plainly_within(scope, past, force.allowed)
            doubtful = covering_the_rest(plain, past, grid.interval_ms)
            own = [found for part in doubtful for found, _ in judged(scope, *part)]
            every += [(evidence, force) for evidence in own]
            runs = list(verdicts.exceedances((evidence, force) for evidence in own))
            settled = {
                e.start_ms
                for e in own
                if verdicts.verdict(e.at_least, force.allowed, complete=e.complete) is not Verdict.NOT_ENOUGH_DATA
            }
            due = union(part for one, series in scope.counted for part in within(series.due, *one.due(start, end)))
            told = settled | plain.keys()
            unjudged = max(0, length_ms(due) // grid.interval_ms - sum(holds(due, start_ms) for start_ms in told))
            unjudged += sum(e.start_ms not in told and not holds(due, e.start_ms) for e in own)
            values = (e.at_least for e in own if e.start_ms in settled and e.at_least is not None)
            peak = max([*(value for value, _ in plain.values()), *values], default=None)
            # A site is within its rate only if its calculated sources, at their highest, fit beside the measured ones.
            beside_g_s, complete = self._calculated_g_s(subject, (start, end))
            fits = complete and not (beside_g_s and beside_g_s + (peak or 0.0) > force.allowed)
            complete = fits and not unjudged
            operating_s = {e.start_ms: e.operating_s for e in own} | {at: s for at, (_, s) in plain.items()}
            share = _share_judged(operating_s, told, unjudged, grid.interval_ms) if fits else None
            yield self._row(scope, (start, end), force, peak, complete=complete).model_copy(
                update={
                    "excess_t": sum(run.excess_g for run in runs) / 1e6,
                    "calculated": beside_g_s or None,
                    "other_basis": self._other_basis(scope, (start, end)),
                    "exceedances": len(runs),
                    "exceeded_h": sum(run.end_ms - run.start_ms for run in runs) / 3_600_000,
                    "unjudged_h": unjudged * grid.interval_ms / 3_600_000,
                    "judged_percent": share,
                    "judged_low": share is not None and share < verdicts.LOW_SHARE_PERCENT,
                }
            )
        self.found += [(subject, one) for one in verdicts.exceedances(every)]

    def _other_basis(self, scope: Scope, span: tuple[int, int]) -> bool:
        if scope.subject.quantity != "mg_m3":
            return False
        (source,) = scope.sources
        return any(
            _basis(made.spec) != _basis(period.spec)
            for period in source.plant_file.periods(source.name)
            for part in within([(period.start_ms, period.end_ms)], *span)
            for version in self._site.reader.versions_used(source.name, *part)
            for made in self._site.versions[version].periods(source.name)
            for shared in within([(made.start_ms, made.end_ms)], *part)
            if shared == part or version in self._site.reader.versions_used(source.name, *shared)
        )

    def _calculated_g_s(self, subject: Subject, span: tuple[int, int]) -> tuple[float | None, bool]:
        """The highest rate that calculated sources add to a site, and whether it is known for all of them."""
        if subject.source:
            return None, True
        rates, known = [], True
        for year in _years(span, self._zone):
            found = calculated_totals(self._site.reader, self._file, year)
            own = found.of(subject.substance)
            rates += [own.max_g_s] if own and own.max_g_s is not None else []
            known &= own.g_s_complete if own else not found.problem
        return max(rates, default=None), known

    def _year_row(self, scope: Scope, found: AllowanceUse) -> LimitRow:
        row = self._row(scope, found.span, found.limit, found.used_t, complete=found.complete)
        runs_out = None if found.runs_out_ms is None else to_datetime(found.runs_out_ms, self._zone).date()
        excess_t = (found.used_t or 0.0) - found.limit.allowed if row.verdict is Verdict.EXCEEDED else 0.0
        outlook = {"projected_t": found.projected_t, "runs_out": runs_out}
        return row.model_copy(update={"excess_t": excess_t, "calculated": found.calculated_t, **outlook})

    def _row(
        self, scope: Scope, span: tuple[int, int], force: InForce, value: float | None, *, complete: bool
    ) -> LimitRow:
        return LimitRow(
            **scope.subject._asdict(),
            code=scope.code,
            start=to_datetime(span[0], self._zone),
            end=to_datetime(span[1], self._zone),
            limit=force.allowed,
            **force._asdict(),
            value=value,
            share_percent=None if value is None else 100 * value / force.allowed,
            verdict=verdicts.verdict(value, force.allowed, complete=complete),
            above_permitted=value is not None and limits.is_above(value, force.permitted or force.allowed),
            excess_t=0.0,
            complete=complete,
        )


def _share_judged(operating_s: dict[int, float], told: set[int], unjudged: int, interval_ms: int) -> float | None:
    """`told` are the starts of the intervals with a verdict. Of the `unjudged`, those without rows count whole."""
    untold_s = [seconds for start_ms, seconds in operating_s.items() if start_ms not in told]
    unrecorded_s = (unjudged - len(untold_s)) * interval_ms / 1000
    return verdicts.judged_percent(sum(operating_s[start_ms] for start_ms in told), sum(untold_s) + unrecorded_s)


def _years(span: tuple[int, int], zone: tzinfo) -> range:
    return range(to_datetime(span[0], zone).year, to_datetime(span[1] - 1, zone).year + 1)


def _gone(scope: Scope, span: tuple[int, int]) -> bool:
    """Whether the limit is that of a removed source, in time when it no longer existed."""
    return bool(scope.subject.source) and scope.sources[0].removed and not scope.meets(*span)


def _basis(spec: SourceSpec) -> tuple[float | None, float]:
    return spec.o2_reference_percent, spec.normal_temperature_c
