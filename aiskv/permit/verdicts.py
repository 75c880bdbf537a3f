"""Judges rates, concentrations and tonnes against a permit's limits. All of these rules are ours."""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from typing import NamedTuple

from aiskv.calc.limits import InForce, Limit, is_above, stretches
from aiskv.calc.results import IntervalResult, Status

LOW_SHARE_PERCENT = 95.0
"""With less of the operating time judged, "no exceedance" comes with a warning. The threshold is ours."""


class Verdict(StrEnum):
    """How a quantity compares with its limit, from best to worst."""

    WITHIN = "within"
    NOT_ENOUGH_DATA = "not_enough_data"
    EXCEEDED = "exceeded"


class Allowance(NamedTuple):
    """A year's tonnes, and the parts of the year whose emissions count against them."""

    limit: InForce
    spans: tuple[tuple[int, int], ...]


def allowance(limits: Sequence[Limit], substance: str, year_start_ms: int, year_end_ms: int) -> Allowance | None:
    """A limit in t/year that holds for a part of the year gives that part of its tonnes.

    >>> allowance([Limit("SO2", "t_year", 400.0, start_ms=25)], "SO2", 0, 100)
    Allowance(limit=InForce(permitted=300.0, temporary=None), spans=((25, 100),))
    """
    parts = list(stretches(limits, substance, "t_year", year_start_ms, year_end_ms))
    if not parts:
        return None
    shares = [((end - start) / (year_end_ms - year_start_ms), force) for start, end, force in parts]
    permitted = sum(share * (force.permitted or 0.0) for share, force in shares)
    allowed = sum(share * force.allowed for share, force in shares)
    limit = InForce(permitted or None, allowed if any(force.temporary for _, force in shares) else None)
    return Allowance(limit, tuple((start, end) for start, end, _ in parts))


def verdict(at_least: float | None, limit: float, *, complete: bool) -> Verdict:
    """What is known of a quantity can prove an exceedance. Only all of it can prove that there was none.

    >>> [str(verdict(x, 20.0, complete=c)) for x, c in ((20.0, True), (21.0, False), (19.0, False))]
    ['within', 'exceeded', 'not_enough_data']
    """
    if at_least is not None and is_above(at_least, limit):
        return Verdict.EXCEEDED
    return Verdict.WITHIN if complete and at_least is not None else Verdict.NOT_ENOUGH_DATA


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The worst of several verdicts."""
    return max(verdicts, key=list(Verdict).index, default=Verdict.NOT_ENOUGH_DATA)


def judged_percent(judged_s: float, unjudged_s: float) -> float | None:
    """The share of the operating time that has a verdict, rounded down to 0.1, so that only all of it gives 100.

    >>> [judged_percent(*seconds) for seconds in ((99, 1), (2, 1), (1e15, 1), (5, 0), (0, 5), (0, 0))]
    [99.0, 66.6, 99.9, 100.0, 0.0, None]
    """
    if not unjudged_s:
        return 100.0 if judged_s else None
    return min(999, math.floor(1000 * judged_s / (judged_s + unjudged_s) + 1e-9)) / 10


class Evidence(NamedTuple):
    """What an interval proves of a quantity. `grams_per_unit` turns an excess of it into a mass."""

    start_ms: int
    end_ms: int
    at_least: float | None
    complete: bool
    grams_per_unit: float
    operating_s: float


def rate_evidence(result: IntervalResult, to_rate: float = 1.0) -> Evidence:
    """A substitute proves nothing, so an interval that is not valid offers its measured part alone.

    `to_rate` is for the transformed nitrogen oxides, whose g/s and mass have different coefficients.
    """
    if result.status in (Status.VALID, Status.STOPPED):
        return Evidence(result.start_ms, result.end_ms, result.rate_g_s, True, result.length_s, result.operating_s)
    measured_g_s = result.measured_g * to_rate / result.length_s
    return Evidence(result.start_ms, result.end_ms, measured_g_s, False, result.length_s, result.operating_s)


def concentration_evidence(result: IntervalResult, *, at_reference_o2: bool) -> Evidence:
    """A concentration is stored only where enough of it was valid, whatever became of the mass."""
    if result.status is Status.STOPPED:
        return Evidence(result.start_ms, result.end_ms, 0.0, True, 0.0, 0.0)
    value = result.concentration_o2_mg_m3 if at_reference_o2 else result.concentration_mg_m3
    grams_per_unit = result.measured_g / value if value else 0.0
    return Evidence(result.start_ms, result.end_ms, value, True, grams_per_unit, result.operating_s)


def summed_evidence(parts: Sequence[Evidence], expected: int) -> Evidence:
    """The rows that one limit judges in one interval. One that is absent or has no value leaves the sum incomplete."""
    whole = len(parts) >= expected and all(part.complete and part.at_least is not None for part in parts)
    operating_s = max(part.operating_s for part in parts)
    if len(parts) < expected:
        # A source without a row may have operated throughout.
        operating_s = (parts[0].end_ms - parts[0].start_ms) / 1000
    at_least = sum(part.at_least or 0.0 for part in parts)
    return parts[0]._replace(at_least=at_least, complete=whole, operating_s=operating_s)


class Exceedance(NamedTuple):
    """Consecutive intervals above one limit. `limit` is the one in force at the peak."""

    start_ms: int
    end_ms: int
    peak: float
    peak_ms: int
    limit: InForce
    excess_g: float


def exceedances(judged: Iterable[tuple[Evidence, InForce]]) -> Iterator[Exceedance]:
    """Join intervals, given in order, into exceedances. One without enough data ends one, as one within does."""
    run: Exceedance | None = None
    for evidence, limit in judged:
        value = evidence.at_least
        if value is None or not is_above(value, limit.allowed):
            continue
        excess_g = (value - limit.allowed) * evidence.grams_per_unit
        this = Exceedance(evidence.start_ms, evidence.end_ms, value, evidence.start_ms, limit, excess_g)
        if run and run.end_ms == this.start_ms:
            highest = this if is_above(value, run.peak) else run
            this = highest._replace(start_ms=run.start_ms, end_ms=this.end_ms, excess_g=run.excess_g + excess_g)
        elif run:
            yield run
        run = this
    if run:
        yield run


class Outlook(NamedTuple):
    """An open interval's `projected` mean, and the `highest` value that keeps it within the limit, if any does."""

    projected: float
    highest: float | None


def outlook(mean_so_far: float, counted_s: float, present: float, left_s: float, limit: float) -> Outlook:
    """Where an open interval's mean ends up if the present value lasts, and the highest that may last.

    >>> outlook(mean_so_far=24.0, counted_s=300.0, present=28.0, left_s=900.0, limit=21.0)
    Outlook(projected=27.0, highest=20.0)
    """
    so_far, length_s = mean_so_far * counted_s, counted_s + left_s
    room = limit * length_s - so_far
    return Outlook((so_far + present * left_s) / length_s, room / left_s if left_s and room >= 0 else None)
