"""QAL3 of EN 14181: the CUSUM charts of one point, zero or span. `s` is the instrument's standard deviation."""

from typing import Literal, NamedTuple, TypeAlias

from aiskv.plant.features.qal3 import Point

Verdict: TypeAlias = Literal["in_control", "drift_up", "drift_down", "imprecise"]

POINTS: tuple[Point, ...] = ("zero", "span")

_ADJUSTED_SHARE = 0.7


class Bounds(NamedTuple):
    """A chart's limits. A sum gains what exceeds its `k`, and is out of control above its `h`."""

    drift_h: float
    drift_k: float
    precision_h: float
    precision_k: float

    @classmethod
    def of(cls, s: float) -> "Bounds":
        return cls(2.85 * s, 0.501 * s, 6.90 * s**2, 1.85 * s**2)


class Sum(NamedTuple):
    """A cumulative sum, and how many checks there were since it was last zero."""

    value: float = 0.0
    checks: int = 0

    def plus(self, amount: float) -> "Sum":
        return Sum(self.value + amount, self.checks + 1) if self.value + amount > 0 else Sum()


class Sums(NamedTuple):
    """A chart after a check. It begins with all zeros, and so again after an adjustment."""

    deviation: float = 0.0
    precision: Sum = Sum()
    up: Sum = Sum()
    down: Sum = Sum()

    def after(self, deviation: float, bounds: Bounds) -> "Sums":
        """`deviation` is the reading less the reference."""
        return Sums(
            deviation,
            self.precision.plus((deviation - self.deviation) ** 2 / 2 - bounds.precision_k),
            self.up.plus(deviation - bounds.drift_k),
            self.down.plus(-deviation - bounds.drift_k),
        )

    def verdict(self, bounds: Bounds) -> Verdict:
        """Precision comes first: the drift of an imprecise instrument means nothing."""
        if self.precision.value > bounds.precision_h:
            return "imprecise"
        up, down = (total.value > bounds.drift_h for total in (self.up, self.down))
        if up and down:
            # The shorter run is the newer one.
            up = self.up.checks < self.down.checks
        return "drift_up" if up else "drift_down" if down else "in_control"

    def adjustment(self, bounds: Bounds) -> float | None:
        """What to add to the reading of an instrument that has drifted: 0.7 of the mean deviation, reversed."""
        verdict = self.verdict(bounds)
        if verdict not in ("drift_up", "drift_down"):
            return None
        total, sign = (self.up, -1) if verdict == "drift_up" else (self.down, 1)
        return sign * _ADJUSTED_SHARE * (bounds.drift_k + total.value / total.checks)
