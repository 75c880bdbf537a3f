"""A year's tonnes against the allowance, and where the present rate leads."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, tzinfo
from itertools import pairwise

from aiskv.calc.limits import InForce
from aiskv.calc.timeline import DAY_MS, midnight_ms, period_of, periods
from aiskv.calculated.totals import calculated_totals
from aiskv.permit import verdicts
from aiskv.permit.interval_limits import Scope
from aiskv.permit.verdicts import Verdict
from aiskv.record.coverage import Series
from aiskv.record.spans import Span, within
from aiskv.record.totals import SeriesLedger
from aiskv.storage import totals

RECENT_MS = 30 * DAY_MS
"""The present rate is the mean over this much of the latest time, stops included."""


@dataclass(frozen=True)
class AllowanceUse:
    """A year's use of its allowance. `runs_out_ms` lies in the day on which that ran out, or will, if any."""

    span: Span
    limit: InForce
    used_t: float | None
    calculated_t: float | None
    complete: bool
    verdict: Verdict
    projected_t: float | None
    runs_out_ms: int | None


def allowance_use(scope: Scope, year: int) -> AllowanceUse | None:
    """The use of a year's allowance, or None with no limit. A site's includes the whole year's calculated tonnes."""
    (start_ms, end_ms), now_ms = _year(scope, year), scope.site.now_ms
    if not (allowance := verdicts.allowance(scope.limits, scope.subject.substance, start_ms, end_ms)):
        return None
    ledgers = [(SeriesLedger(scope.site.reader, source), series) for source, series in scope.counted]
    masses_g = (ledger.of(series, *span).mass_g for ledger, series in ledgers for span in allowance.spans)
    share = sum(end - start for start, end in allowance.spans) / (end_ms - start_ms)
    calculated_t, complete = _calculated_t(scope, year)
    parts = [mass_g / 1e6 for mass_g in masses_g if mass_g is not None] + [calculated_t * share] * bool(calculated_t)
    out_of_service = scope.counted and not any(scope.meets(*span) for span in allowance.spans)
    used_t, allowed_t = math.fsum(parts) if parts or out_of_service else None, allowance.limit.allowed
    complete &= not any(ledger.missing_s(series, *span) for ledger, series in ledgers for span in allowance.spans)
    verdict = verdicts.verdict(used_t, allowed_t, complete=complete)

    projected_t = runs_out_ms = None
    left = [(max(start, now_ms), end) for start, end in allowance.spans if end > now_ms]
    if left and used_t is not None:
        rates = [
            (series.due[-1][1], recent_t_per_ms(ledger, series, now_ms, scope.site.plant_file.plant.zone) or 0.0)
            for ledger, series in ledgers
            if series.due
        ]
        projected_t = used_t
        for start, end, t_per_ms in _ahead(left, rates):
            before_t, projected_t = projected_t, projected_t + t_per_ms * (end - start)
            if before_t <= allowed_t < projected_t:
                runs_out_ms = min(end - 1, start + int((allowed_t - before_t) / t_per_ms))
    if verdict is Verdict.EXCEEDED:
        runs_out_ms = _day_used_up(scope, allowance.spans, allowed_t - calculated_t * share)
    span = allowance.spans[0][0], allowance.spans[-1][1]
    return AllowanceUse(
        span, allowance.limit, used_t, calculated_t * share or None, complete, verdict, projected_t, runs_out_ms
    )


def may_be_used_up(scope: Scope, year: int) -> bool:
    """Whether the running totals, which hold at least the tonnes that count, reach the allowance. It is quick."""
    span = _year(scope, year)
    if not (allowance := verdicts.allowance(scope.limits, scope.subject.substance, *span)):
        return False
    measured_g = sum(totals.year_g(scope.site.reader, *rows, *span) for rows in scope.rows_at_most())
    return measured_g / 1e6 + _calculated_t(scope, year)[0] >= allowance.limit.allowed


def _year(scope: Scope, year: int) -> Span:
    zone = scope.site.plant_file.plant.zone
    return midnight_ms(date(year, 1, 1), zone), midnight_ms(date(year + 1, 1, 1), zone)


def _calculated_t(scope: Scope, year: int) -> tuple[float, bool]:
    """The tonnes, and whether they are known."""
    if scope.subject.source:
        return 0.0, True
    found = calculated_totals(scope.site.reader, scope.site.plant_file, year)
    own = found.of(scope.subject.substance)
    return own.total_t if own else 0.0, not found.problem


def recent_t_per_ms(ledger: SeriesLedger, series: Series, now_ms: int, zone: tzinfo) -> float | None:
    """The present rate, or None if nothing is known of the latest time."""
    sums = ledger.of(series, period_of(now_ms - RECENT_MS - 1, "day", zone)[1], now_ms)
    known_s = sums.covered_s - sums.missing_s
    return (sums.mass_g or 0.0) / 1e9 / known_s if known_s > 0 else None


def _ahead(spans: Sequence[Span], rates: Sequence[tuple[int, float]]) -> Iterator[tuple[int, int, float]]:
    """Stretches of one summed rate. Each source's comes with the time at which its service ends."""
    for first, last in spans:
        for start, end in pairwise(sorted({first, last, *(until for until, _ in rates if first < until < last)})):
            yield start, end, sum(rate for until, rate in rates if until > start)


def _day_used_up(scope: Scope, spans: Sequence[Span], allowed_t: float) -> int:
    zone, days_t = scope.site.plant_file.plant.zone, defaultdict[int, float](float)
    for source, series in scope.counted:
        ledger = SeriesLedger(scope.site.reader, source)
        ledger.read_days(spans[0][0], spans[-1][1])
        for span in spans:
            if stored := within(series.stored, *span):
                whole_days = period_of(stored[0][0], "day", zone)[0], period_of(stored[-1][1] - 1, "day", zone)[1]
                for day in periods(*whole_days, "day", zone):
                    days_t[day[0]] += (ledger.of(series, *day).mass_g or 0.0) / 1e6
    used_t, last_ms = 0.0, spans[0][0]
    for start_ms in sorted(days_t):
        if used_t > allowed_t:
            break
        used_t, last_ms = used_t + days_t[start_ms], start_ms
    return last_ms
