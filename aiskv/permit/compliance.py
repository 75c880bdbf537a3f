"""A period's compliance with the permit, by the limits of the plant file as it is now."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Literal

from pydantic import Field

from aiskv.calc import limits
from aiskv.calc.limits import InForce, Quantity
from aiskv.calc.timeline import to_datetime
from aiskv.calculated.totals import calculated_totals
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.permit import verdicts
from aiskv.permit.allowance import AllowanceUse, allowance_use
from aiskv.permit.exceedances import KIND, subject_of
from aiskv.permit.interval_limits import Subject, emitters, judged, subjects
from aiskv.permit.prefilter import covering_the_rest, plainly_within
from aiskv.permit.verdicts import Evidence, Exceedance, Verdict
from aiskv.queries.queries import Queries
from aiskv.record.rows import Row, Time
from aiskv.record.settings_versions import Versions
from aiskv.record.totals import CLOSING_MS
from aiskv.storage import totals
from aiskv.storage.reader import Reader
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
    """Some concentrations were calculated at another reference O2 or normal temperature than the plant file has now."""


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


@dataclass(frozen=True)
class Compliance:
    """A period's verdicts. `differs_from_log`: the event log has other exceedances, judged by other limits."""

    limits: list[LimitRow]
    exceedances: list[ExceedanceRow]
    differs_from_log: bool

    @property
    def other_basis(self) -> list[str]:
        """The sources with concentrations that were calculated on another basis than the plant file has now."""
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
        judge, rows = _Judge(queries, reader), list[LimitRow]()
        for owner in [source] if source else [*plant_file.plant.sources, None]:
            for subject in (s for s in subjects(plant_file, owner) if quantity in (None, s.quantity)):
                rows += judge.years(subject, years) if subject.quantity == "t_year" else judge.intervals(subject, span)
        logged = {
            (subject_of(event), max(event.time_ms, span[0]), min(event.end_ms or 0, span[1]))
            for _, event in reader.events_where(
                events.c.kind == KIND, events.c.end_ms > span[0], events.c.time_ms < span[1]
            )
            if event.details["quantity"] != "t_year"
            and source in (None, event.source)
            and quantity in (None, event.details["quantity"])
        }
    found = sorted(judge.found, key=lambda pair: pair[1].start_ms)
    listed = [
        ExceedanceRow.model_validate(
            {
                **subject._asdict(),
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
    def __init__(self, queries: Queries, reader: Reader) -> None:
        self.found: list[tuple[Subject, Exceedance]] = []
        self._file, self._zone, self._reader = queries.plant_file, queries.zone, reader
        self._now_ms, self._versions = queries.clock.now_ms(), Versions(reader, self._file)

    def years(self, subject: Subject, years: range) -> Iterator[LimitRow]:
        for year in years:
            if found := allowance_use(self._reader, self._file, subject, year, self._now_ms):
                yield self._year_row(subject, found)

    def intervals(self, subject: Subject, span: tuple[int, int]) -> Iterator[LimitRow]:
        file, grid = self._file, self._file.plant.grid
        known = file.site_limits if subject.source is None else file.spec(subject.source).limits
        every: list[tuple[Evidence, InForce]] = []
        services = [file.service_span(n) for n in ([subject.source] if subject.source else emitters(file, subject[1]))]
        first_ms = min((start for start, _ in services), default=span[0])
        last_ms = min(max((end for _, end in services), default=span[1]), grid.floor(self._now_ms - CLOSING_MS))
        for start, end, force in limits.stretches(known, subject.substance, subject.quantity, *span):
            if not (services or totals.sources_with(self._reader, subject.substance, start, end)):
                rate_g_s, complete = self._calculated_g_s(subject, (start, end))
                yield self._row(subject, (start, end), force, rate_g_s, complete=complete)
                continue
            past = grid.ceil(start), min(end, grid.ceil(self._now_ms))
            plain = plainly_within(self._reader, file, subject, past, force.allowed)
            doubtful = covering_the_rest(plain, past, grid.interval_ms)
            parts = (judged(self._reader, lambda _: file, self._versions, subject, *part) for part in doubtful)
            own = [found for part in parts for found, _ in part]
            every += [(evidence, force) for evidence in own]
            runs = list(verdicts.exceedances((evidence, force) for evidence in own))
            settled = {
                e.start_ms
                for e in own
                if verdicts.verdict(e.at_least, force.allowed, complete=e.complete) is not Verdict.NOT_ENOUGH_DATA
            }
            due = range(max(start, first_ms), min(end, last_ms), grid.interval_ms)
            told = settled | plain.keys()
            unjudged = len(due) - sum(start_ms in due for start_ms in told)
            unjudged += sum(e.start_ms not in due and e.start_ms not in told for e in own)
            values = (e.at_least for e in own if e.start_ms in settled and e.at_least is not None)
            peak = max([*plain.values(), *values], default=None)
            # A site is within its rate only if its calculated sources, at their highest, fit beside the measured ones.
            beside_g_s, complete = self._calculated_g_s(subject, (start, end))
            complete &= not unjudged and not (beside_g_s and beside_g_s + (peak or 0.0) > force.allowed)
            yield self._row(subject, (start, end), force, peak, complete=complete).model_copy(
                update={
                    "excess_t": sum(run.excess_g for run in runs) / 1e6,
                    "calculated": beside_g_s or None,
                    "other_basis": self._other_basis(subject, (start, end)),
                    "exceedances": len(runs),
                    "exceeded_h": sum(run.end_ms - run.start_ms for run in runs) / 3_600_000,
                    "unjudged_h": unjudged * grid.interval_ms / 3_600_000,
                }
            )
        self.found += [(subject, one) for one in verdicts.exceedances(every)]

    def _other_basis(self, subject: Subject, span: tuple[int, int]) -> bool:
        if subject.quantity != "mg_m3" or not (source := subject.source):
            return False
        files = self._file, *(self._versions[version] for version in self._reader.versions_used(source, *span))
        specs = (file.spec(source) for file in files)
        return len({(spec.o2_reference_percent, spec.normal_temperature_c) for spec in specs}) > 1

    def _calculated_g_s(self, subject: Subject, span: tuple[int, int]) -> tuple[float | None, bool]:
        """The highest rate that calculated sources add to a site, and whether it is known for all of them."""
        if subject.source:
            return None, True
        rates, known = [], True
        for year in _years(span, self._zone):
            found = calculated_totals(self._file, year)
            own = found.of(subject.substance)
            rates += [own.max_g_s] if own and own.max_g_s is not None else []
            known &= own.g_s_complete if own else not found.problem
        return max(rates, default=None), known

    def _year_row(self, subject: Subject, found: AllowanceUse) -> LimitRow:
        row = self._row(subject, found.span, found.limit, found.used_t, complete=found.complete)
        runs_out = None if found.runs_out_ms is None else to_datetime(found.runs_out_ms, self._zone).date()
        excess_t = (found.used_t or 0.0) - found.limit.allowed if row.verdict is Verdict.EXCEEDED else 0.0
        outlook = {"projected_t": found.projected_t, "runs_out": runs_out}
        return row.model_copy(update={"excess_t": excess_t, "calculated": found.calculated_t, **outlook})

    def _row(
        self, subject: Subject, span: tuple[int, int], force: InForce, value: float | None, *, complete: bool
    ) -> LimitRow:
        return LimitRow(
            **subject._asdict(),
            code=self._file.plant.substance(subject.substance).code or _own_code(subject.substance),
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


def _years(span: tuple[int, int], zone: tzinfo) -> range:
    return range(to_datetime(span[0], zone).year, to_datetime(span[1] - 1, zone).year + 1)


def _own_code(substance: str) -> str | None:
    return substance if substance.isdigit() else None
