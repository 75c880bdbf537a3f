"""Where the open interval is heading, against the limits."""

from collections.abc import Iterator, Sequence
from typing import Literal

from aiskv.calc import limits
from aiskv.calc.limits import InForce, Limit
from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.spec import SourceSpec
from aiskv.permit import verdicts
from aiskv.record.rows import Row


class LiveLimit(Row):
    """The forecast against one limit. The verdict is given when the interval closes."""

    substance: str
    quantity: Literal["g_s", "mg_m3"]
    limit: float
    permitted: float | None
    temporary: float | None
    present: float | None
    projected: float | None
    """The interval's mean if the present value lasts. Null if nothing has counted yet."""
    highest_allowed: float | None
    """The highest value for the rest of the interval that keeps its mean within the limit."""
    outlook: Literal["within", "heading_over", "too_late", "unknown"]
    """`too_late`: even zero from now on would leave the mean above the limit."""
    adverse_weather: bool = False
    """Whether `limit` is the plan's for a warning in force. The forecast is then for the time within that warning."""

    @property
    def is_over(self) -> bool:
        return self.outlook in ("heading_over", "too_late")


def projected_rate(now: IntervalResult, so_far: IntervalResult, left_s: float) -> float | None:
    """The interval's mean in g/s if the present rate lasts."""
    found = _rate_outlook(now, so_far, left_s, 1.0)
    return found.projected if found else None


def of_source(
    spec: SourceSpec, now: Sequence[IntervalResult], so_far: Sequence[IntervalResult], left_s: float
) -> Iterator[LiveLimit]:
    """A source's forecasts, from its newest frame `now` and the valid part of its open interval `so_far`."""
    field = "concentration_mg_m3" if spec.o2_reference_percent is None else "concentration_o2_mg_m3"
    for instant, mean in zip(now, so_far, strict=True):
        name = mean.substance
        if force := limits.in_force(spec.limits, name, "g_s", mean.start_ms):
            yield _row(name, "g_s", force, instant.rate_g_s, _rate_outlook(instant, mean, left_s, force.allowed))
        if force := limits.in_force(spec.limits, name, "mg_m3", mean.start_ms):
            present, past, found = getattr(instant, field), getattr(mean, field), None
            if past is not None:
                counted_s = mean.valid_s or mean.operating_s
                found = verdicts.outlook(past, counted_s, past if present is None else present, left_s, force.allowed)
            yield _row(name, "mg_m3", force, present, found)


def under_plan(
    permit: InForce | None, after_g_s: float, now: IntervalResult, so_far: IntervalResult, left_s: float
) -> LiveLimit:
    """The forecast against the rate that the plan for adverse weather asks for."""
    found = _rate_outlook(now, so_far, left_s, after_g_s)
    row = _row(now.substance, "g_s", InForce(after_g_s, None), now.rate_g_s, found)
    return row.model_copy(update={**(permit or InForce(None, None))._asdict(), "adverse_weather": True})


def of_site(
    site_limits: Sequence[Limit],
    substance: str,
    start_ms: int,
    rates: Sequence[tuple[float | None, float | None]],
    share_left: float,
) -> LiveLimit | None:
    """The site's forecast, from the present and the projected rate of each source that emits the substance."""
    if not rates or not (force := limits.in_force(site_limits, substance, "g_s", start_ms)):
        return None
    present, projected = (_sum(column) for column in zip(*rates, strict=True))
    if present is None or projected is None:
        return _row(substance, "g_s", force, present, None)
    highest = present + (force.allowed - projected) / share_left if share_left else -1.0
    return _row(substance, "g_s", force, present, verdicts.Outlook(projected, highest if highest >= 0 else None))


def _sum(rates: Sequence[float | None]) -> float | None:
    known = [rate for rate in rates if rate is not None]
    return sum(known) if len(known) == len(rates) else None


def _rate_outlook(now: IntervalResult, so_far: IntervalResult, left_s: float, limit: float) -> verdicts.Outlook | None:
    """An interval's rate is the mean of its valid time, times the share of it in which the source operated."""
    if so_far.rate_g_s is None:
        return None
    length_s, operating_s = so_far.length_s + left_s, so_far.operating_s
    mean = so_far.rate_g_s * so_far.length_s / operating_s if operating_s else 0.0
    if not (share := (operating_s + left_s) / length_s):
        return verdicts.Outlook(0.0, None)
    found = verdicts.outlook(
        mean, so_far.valid_s, mean if now.rate_g_s is None else now.rate_g_s, left_s, limit / share
    )
    stopped = now.status is Status.STOPPED
    return found._replace(projected=mean * operating_s / length_s if stopped else found.projected * share)


def _row(
    substance: str,
    quantity: Literal["g_s", "mg_m3"],
    force: InForce,
    present: float | None,
    found: verdicts.Outlook | None,
) -> LiveLimit:
    over = found and limits.is_above(found.projected, force.allowed)
    late = found and found.highest is None
    return LiveLimit(
        substance=substance,
        quantity=quantity,
        limit=force.allowed,
        **force._asdict(),
        present=present,
        projected=found.projected if found else None,
        highest_allowed=found.highest if found else None,
        outlook="unknown" if not found else "within" if not over else "too_late" if late else "heading_over",
    )
