"""A year's tonnes against the allowance, and where the present rate leads."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from aiskv.calc.limits import InForce, Limit
from aiskv.calc.timeline import DAY_MS, midnight_ms
from aiskv.calculated.totals import calculated_totals
from aiskv.permit import verdicts
from aiskv.permit.interval_limits import Subject, emitters
from aiskv.permit.verdicts import Verdict
from aiskv.plant import PlantFile
from aiskv.record.rows import TotalRow
from aiskv.record.totals import total_rows
from aiskv.storage import totals
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredSource

RECENT_MS = 30 * DAY_MS
"""The present rate is the mean over this much of the latest time, stops included."""


@dataclass(frozen=True)
class AllowanceUse:
    """A year's use of its allowance. `runs_out_ms` lies in the day on which that ran out, or will, if any."""

    span: tuple[int, int]
    limit: InForce
    used_t: float | None
    calculated_t: float | None
    complete: bool
    verdict: Verdict
    projected_t: float | None
    runs_out_ms: int | None


def allowance_use(
    reader: Reader, plant_file: PlantFile, subject: Subject, year: int, now_ms: int
) -> AllowanceUse | None:
    """The use of a year's allowance, or None with no limit. A site's includes the whole year's calculated tonnes."""
    plant, substance = plant_file.plant, subject.substance
    start_ms, end_ms = _year(plant_file, year)
    names, known = _scope(reader, plant_file, subject, (start_ms, end_ms))
    if not (allowance := verdicts.allowance(known, substance, start_ms, end_ms)):
        return None
    sources = [StoredSource(name, plant.site.timezone, plant.grid) for name in names]

    def rows(span: tuple[int, int]) -> list[TotalRow]:
        found = (row for source in sources for row in total_rows(reader, plant_file, source, span, None, now_ms))
        return [row for row in found if row.substance == substance]

    measured = [row for span in allowance.spans for row in rows(span)]
    share = sum(end - start for start, end in allowance.spans) / (end_ms - start_ms)
    calculated_t, complete = _calculated_t(plant_file, subject, year)
    parts = [row.total_t for row in measured if row.total_t is not None] + [calculated_t * share] * bool(calculated_t)
    used_t, allowed_t = math.fsum(parts) if parts else None, allowance.limit.allowed
    complete = complete and all(row.complete for row in measured)
    verdict = verdicts.verdict(used_t, allowed_t, complete=complete)

    projected_t = runs_out_ms = None
    left = [(max(start, now_ms), end) for start, end in allowance.spans if end > now_ms]
    if left and used_t is not None:
        rates = [(plant_file.service_span(n)[1], _recent_t_per_ms(reader, n, substance, now_ms)) for n in names]
        projected_t = used_t
        for start, end, t_per_ms in _ahead(left, rates):
            before_t, projected_t = projected_t, projected_t + t_per_ms * (end - start)
            if before_t <= allowed_t < projected_t:
                runs_out_ms = min(end - 1, start + int((allowed_t - before_t) / t_per_ms))
    if verdict is Verdict.EXCEEDED:
        runs_out_ms = _day_used_up(reader, names, substance, allowance.spans, allowed_t - calculated_t * share)
    span = allowance.spans[0][0], allowance.spans[-1][1]
    return AllowanceUse(
        span, allowance.limit, used_t, calculated_t * share or None, complete, verdict, projected_t, runs_out_ms
    )


def may_be_used_up(reader: Reader, plant_file: PlantFile, subject: Subject, year: int) -> bool:
    """Whether the running totals, which hold at least the tonnes that count, reach the allowance. It is quick."""
    span = _year(plant_file, year)
    names, known = _scope(reader, plant_file, subject, span)
    if not (allowance := verdicts.allowance(known, subject.substance, *span)):
        return False
    kept = (total for name in names for total in totals.kept(reader, name, "year", *span))
    measured_t = sum(total.sums.mass_g or 0.0 for total in kept if total.substance == subject.substance) / 1e6
    return measured_t + _calculated_t(plant_file, subject, year)[0] >= allowance.limit.allowed


def _year(plant_file: PlantFile, year: int) -> tuple[int, int]:
    zone = plant_file.plant.zone
    return midnight_ms(date(year, 1, 1), zone), midnight_ms(date(year + 1, 1, 1), zone)


def _scope(
    reader: Reader, plant_file: PlantFile, subject: Subject, year: tuple[int, int]
) -> tuple[list[str], tuple[Limit, ...]]:
    """What a site has emitted counts, also after its source or channel has left the plant file."""
    if subject.source is None:
        names = *emitters(plant_file, subject.substance), *totals.sources_with(reader, subject.substance, *year)
        return list(dict.fromkeys(names)), plant_file.site_limits
    return [subject.source], plant_file.spec(subject.source).limits


def _calculated_t(plant_file: PlantFile, subject: Subject, year: int) -> tuple[float, bool]:
    """The tonnes, and whether they are known."""
    if subject.source:
        return 0.0, True
    found = calculated_totals(plant_file, year)
    own = found.of(subject.substance)
    return own.total_t if own else 0.0, not found.problem


def _recent_t_per_ms(reader: Reader, source: str, substance: str, now_ms: int) -> float:
    sums = totals.sum_days(reader, source, now_ms - RECENT_MS, now_ms).get(substance)
    known_s = sums.covered_s - sums.missing_s if sums else 0.0
    return (sums.mass_g or 0.0) / 1e9 / known_s if sums and known_s > 0 else 0.0


def _ahead(spans: Sequence[tuple[int, int]], rates: Sequence[tuple[int, float]]) -> Iterator[tuple[int, int, float]]:
    """Stretches of one summed rate. Each source's comes with the time at which its service ends."""
    for first, last in spans:
        for start, end in pairwise(sorted({first, last, *(until for until, _ in rates if first < until < last)})):
            yield start, end, sum(rate for until, rate in rates if until > start)


def _day_used_up(
    reader: Reader, sources: Sequence[str], substance: str, spans: Sequence[tuple[int, int]], allowed_t: float
) -> int:
    days = (day for source in sources for span in spans for day in totals.kept(reader, source, "day", *span))
    used_t, last_ms = 0.0, spans[0][0]
    for start_ms, mass_g in sorted((d.start_ms, d.sums.mass_g or 0.0) for d in days if d.substance == substance):
        if used_t > allowed_t:
            break
        used_t, last_ms = used_t + mass_g / 1e6, start_ms
    return last_ms
