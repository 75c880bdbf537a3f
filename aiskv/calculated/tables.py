"""The two ways in which the texts' tables are read."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


def interpolated(table: Mapping[float, float], at: float) -> float:
    """On the straight line between two rows. A table is never read beyond its ends.

    >>> interpolated({10: 3.0, 20: 7.0}, 15)
    5.0
    """
    rows = sorted(table)
    if not rows[0] <= at <= rows[-1]:
        raise ValueError(f"{at:g} lies outside the table, which runs from {rows[0]:g} to {rows[-1]:g}")
    if at in table:
        return table[at]
    low, high = rows[(place := bisect_left(rows, at)) - 1], rows[place]
    return table[low] + (table[high] - table[low]) * (at - low) / (high - low)


def by_class(table: Mapping[float, T], at: float) -> T:
    """Each row holds up to its key, and includes it.

    >>> [by_class({2: 1.0, 5: 1.2}, at) for at in (2, 2.1)]
    [1.0, 1.2]
    """
    return table[min(bound for bound in table if at <= bound)]
