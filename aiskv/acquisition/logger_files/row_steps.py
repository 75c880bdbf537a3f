"""How far apart the rows are: the usual step, and the gaps that betray a mistyped date."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from aiskv.acquisition.logger_files import limits
from aiskv.calc.frames import Times
from aiskv.calc.timeline import DAY_MS, HOUR_MS, MINUTE_MS

_ROUND_STEPS_MS = np.array(
    [100, 200, 250, 500]
    + [count * unit for unit in (1000, MINUTE_MS) for count in (1, 2, 3, 5, 6, 10, 15, 20, 30)]
    + [hours * HOUR_MS for hours in (1, 2, 3, 4, 6, 8, 12, 24)]
)


@dataclass
class Stretch:
    """Rows with no long gap among them."""

    first_ms: int
    last_ms: int
    rows: int


class RowSteps:
    """Measures the gaps among the different times of one table, which it is given in order."""

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self._gaps: Counter[int] = Counter()
        self._nearest: Counter[int] = Counter()
        self._last_gap = np.zeros(0, np.int64)

    @property
    def rows(self) -> int:
        return sum(stretch.rows for stretch in self.stretches)

    def add(self, time_ms: Times) -> None:
        before = [self.stretches[-1].last_ms] if self.stretches else []
        gaps = np.diff(np.concatenate([np.array(before, np.int64), time_ms]))
        sizes, counts = np.unique(gaps, return_counts=True)
        self._gaps.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))
        if len(gaps):
            nearest = np.minimum(gaps, np.concatenate([self._last_gap if len(self._last_gap) else gaps[:1], gaps[:-1]]))
            sizes, counts = np.unique(nearest[nearest > min(self._gaps)], return_counts=True)
            self._nearest.update(dict(zip(sizes.tolist(), counts.tolist(), strict=True)))
            self._last_gap = gaps[-1:].copy()
        parts = np.split(time_ms, np.flatnonzero(np.diff(time_ms) > DAY_MS) + 1)
        found = [Stretch(int(part[0]), int(part[-1]), len(part)) for part in parts]
        self.stretches[-1:] = joined([*self.stretches[-1:], *found], DAY_MS)

    def usual_ms(self) -> int | None:
        """The commonest distance between rows, freed of jitter. None if the rows are too few to show one."""
        if not self._gaps:
            return None
        sizes, counts = np.array(sorted(self._gaps.items())).T
        running = np.concatenate([[0], np.cumsum(counts)])
        ends = np.searchsorted(sizes, sizes * 1.45, "right")
        first = int(np.argmax(running[ends] - running[:-1]))
        centre = np.average(sizes[first : ends[first]], weights=counts[first : ends[first]])
        near = (sizes > centre * 0.55) & (sizes < centre * 1.45)
        sizes, counts = sizes[near], counts[near]
        mean = float(np.average(sizes, weights=counts))
        if mean > 1.05 * HOUR_MS and counts.sum() < 2:
            # Two rows half a day apart are more likely the ends of a gap than half-day means.
            return None
        if counts.max() >= max(3, 0.75 * counts.sum()):
            return int(sizes[counts.argmax()])
        nearest = int(_ROUND_STEPS_MS[np.abs(_ROUND_STEPS_MS - mean).argmin()])
        if abs(nearest - mean) <= 0.05 * mean or sizes[0] <= nearest <= sizes[-1]:
            return nearest
        return round(mean) if mean < 10_000 else int(round(mean, -3))

    @property
    def usual_within_day(self) -> bool:
        return any(size < DAY_MS - HOUR_MS for size in self._gaps)

    def share_near(self, step_ms: int) -> float:
        """The share of the gaps that are of about this step."""
        near = sum(count for size, count in self._gaps.items() if 0.55 < size / step_ms < 1.45)
        return near / max(1, self._gaps.total())

    def is_usual(self, step_ms: int) -> bool:
        """Whether most gaps, and more than one, are of about this step."""
        return self.rows > 2 and self.share_near(step_ms) > 0.5

    def uncovered_ms(self, step_ms: int, beyond: float = 1.5) -> int:
        """The time in the gaps where at least a row is missing."""
        return sum((size - step_ms) * count for size, count in self._gaps.items() if size > beyond * step_ms)

    def outages_ms(self) -> int:
        """The time in gaps of over an hour."""
        return sum(size * count for size, count in self._gaps.items() if size > HOUR_MS)

    def lone_ms(self, step_ms: int) -> int:
        """The time from each lone row to its nearest neighbour, if there are several such rows within hours of one."""
        nearest = self._nearest + Counter(self._last_gap.tolist())
        lone = {size: count for size, count in nearest.items() if 3 * step_ms < size <= 6 * HOUR_MS}
        return sum(size * count for size, count in lone.items()) if sum(lone.values()) > 1 else 0


def joined(stretches: Iterable[Stretch], gap_ms: int) -> list[Stretch]:
    """The stretches in order, those no further apart than this made one."""
    result: list[Stretch] = []
    for stretch in sorted(stretches, key=lambda stretch: stretch.first_ms):
        if result and stretch.first_ms - result[-1].last_ms <= gap_ms:
            last = result.pop()
            stretch = Stretch(last.first_ms, max(last.last_ms, stretch.last_ms), last.rows + stretch.rows)
        result.append(stretch)
    return result


def far_away(stretches: Iterable[Stretch], longest_gap_ms: int | None) -> tuple[int, int] | None:
    """The time of a row that lies suspiciously far from the rest, and how far.

    The gap beside it would be filled with substituted emissions.
    """
    groups = joined(stretches, longest_gap_ms or limits.LONE_GAP_MS)
    for at in sorted(range(len(groups)), key=lambda at: groups[at].rows)[:-1]:
        group = groups[at]
        sides = [(group.first_ms - groups[at - 1].last_ms, group.first_ms)] if at else []
        sides += [(groups[at + 1].first_ms - group.last_ms, group.last_ms)] if at + 1 < len(groups) else []
        gap_ms, time_ms = max(sides)
        if longest_gap_ms or gap_ms > limits.GAP_MS or group.rows <= limits.LONE_ROWS:
            return time_ms, gap_ms
    return None
