"""A rate for the time that was not measured, from the valid intervals before it. The rule is ours."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from aiskv.calc import nitrogen
from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.spec import SourceSpec

_VALID = Status.VALID
WITHOUT_SUBSTITUTE = (Status.VALID, Status.STOPPED)


class ValidInterval(NamedTuple):
    start_ms: int
    measured_g: float
    operating_s: float


Earlier = Callable[[str, int, int], Sequence[ValidInterval]]
"""Gives a substance's last valid intervals before a time, up to a count, oldest first."""

Stopped = Callable[[str, int, int], float]
"""Gives the seconds for which a substance's rows in a stretch of time say that the source was stopped."""


@dataclass(frozen=True)
class Substitute:
    """A substitute rate and the valid intervals that it comes from. A fixed rate may have none."""

    rate_g_s: float
    rule: str
    intervals: int
    first_ms: int | None
    last_ms: int | None


class History:
    """Completes a source's intervals, which must come in order of time.

    What lies before the first of them is asked of `earlier` and `stopped`, and only when a substitute needs it.
    """

    def __init__(self, earlier: Earlier | None = None, depth: int = 0, stopped: Stopped | None = None) -> None:
        """`depth` is the longest look-back, in intervals, of any spec that is still to come."""
        self._earlier, self._depth, self._stopped = earlier, depth, stopped
        self._begin_ms: int | None = None
        self._valid: dict[str, list[ValidInterval | IntervalResult]] = {}
        self._asked: set[str] = set()
        self._rates: dict[str, tuple[SourceSpec, Substitute]] = {}
        self._stopped_s: dict[str, float] = {}
        """Since each substance's last valid interval, in the rows that were remembered."""
        self._stopped_before_s: dict[str, float] = {}

    def complete(self, spec: SourceSpec, results: Iterable[IntervalResult]) -> list[IntervalResult]:
        """All the rows of one interval, from those of its measured substances.

        A substitute that a row already has is replaced, so stored rows can be completed again.
        """
        measured = spec.measured
        rows = [self._substitute(spec, result) for result in results if result.substance in measured]
        return rows + nitrogen.derive(spec, rows)

    def remember(self, results: Iterable[IntervalResult]) -> None:
        """Take in the rows that stand for an interval."""
        for result in results:
            if self._begin_ms is None:
                self._begin_ms = result.start_ms
            if result.status is _VALID:
                valid = self._valid.setdefault(result.substance, [])
                valid.append(result)
                self._rates.pop(result.substance, None)
                if self._depth and len(valid) > 2 * self._depth:
                    del valid[: -self._depth]
                self._stopped_s.pop(result.substance, None)
            elif stopped_s := result.length_s - result.operating_s:
                self._stopped_s[result.substance] = self._stopped_s.get(result.substance, 0.0) + stopped_s

    def substitute_for(self, spec: SourceSpec, substance: str, start_ms: int) -> Substitute | None:
        settings = spec.substitution
        if settings.rule == "none" or (spec.closed_ms is not None and start_ms >= spec.closed_ms):
            return None
        if settings.rule == "fixed" and settings.across_stops:
            return Substitute(settings.fixed_g_s[substance], settings.rule, 0, None, None)
        known = self._rates.get(substance)
        if known is None or known[0] is not spec:
            window = self._window(substance, start_ms, look_back(spec))
            if not window:
                return None
            if settings.rule == "fixed":
                rate = settings.fixed_g_s[substance]
            elif settings.rule == "max":
                rate = max(valid.measured_g / valid.operating_s for valid in window)
            else:
                rate = math.fsum(v.measured_g for v in window) / math.fsum(v.operating_s for v in window)
            substitute = Substitute(rate, settings.rule, len(window), window[0].start_ms, window[-1].start_ms)
            known = self._rates[substance] = spec, substitute
        last_ms = self._valid[substance][-1].start_ms
        age_ms = start_ms - last_ms
        if age_ms > settings.within_ms and settings.across_stops:
            age_ms -= round(1000 * self._stopped_since(substance, last_ms, start_ms))
        return known[1] if age_ms <= settings.within_ms else None

    def _stopped_since(self, substance: str, last_ms: int, start_ms: int) -> float:
        """The stopped seconds between a substance's last valid interval and the one that starts now."""
        begin_ms, stopped_s = (
            start_ms if self._begin_ms is None else self._begin_ms,
            self._stopped_s.get(substance, 0.0),
        )
        if not self._stopped or last_ms >= begin_ms:
            return stopped_s
        if substance not in self._stopped_before_s:
            self._stopped_before_s[substance] = self._stopped(substance, last_ms + 1, begin_ms)
        return stopped_s + self._stopped_before_s[substance]

    def _window(self, substance: str, start_ms: int, count: int) -> list[ValidInterval | IntervalResult]:
        valid = self._valid.setdefault(substance, [])
        if self._earlier and len(valid) < count and substance not in self._asked:
            self._asked.add(substance)
            begin_ms = start_ms if self._begin_ms is None else self._begin_ms
            valid[:0] = self._earlier(substance, begin_ms, max(count, self._depth))
        return valid[-count:]

    def _substitute(self, spec: SourceSpec, result: IntervalResult) -> IntervalResult:
        if result.status in WITHOUT_SUBSTITUTE:
            return result
        substitute = self.substitute_for(spec, result.substance, result.start_ms)
        if substitute is None:
            mass = result.measured_g if result.valid_s else None
            return result._replace(status=Status.MISSING, rate_g_s=None, mass_g=mass, substituted_g=0.0)
        added = substitute.rate_g_s * (result.operating_s - result.valid_s)
        mass = result.measured_g + added
        return result._replace(
            status=Status.SUBSTITUTED, rate_g_s=mass / result.length_s, mass_g=mass, substituted_g=added
        )


def look_back(spec: SourceSpec) -> int:
    """How many valid intervals a substitute rests on: 504 for seven days of 20 minutes."""
    return max(1, spec.substitution.look_back_ms // spec.grid.interval_ms)
