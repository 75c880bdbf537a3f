"""A permit's limits as data, and which of them is in force at a time. `aiskv.permit` judges by them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from aiskv.calc.results import same_value
from aiskv.calc.timeline import ALWAYS

Quantity: TypeAlias = Literal["g_s", "mg_m3", "t_year"]


@dataclass(frozen=True)
class Limit:
    """`substance` is the row that is judged, or the code of a substance that no source measures."""

    substance: str
    quantity: Quantity
    value: float
    start_ms: int = ALWAYS[0]
    end_ms: int = ALWAYS[1]
    temporary: bool = False


class InForce(NamedTuple):
    """The permitted limit (НДВ) and the temporary one (ВСВ) above it. At least one of them is there."""

    permitted: float | None
    temporary: float | None

    @property
    def allowed(self) -> float:
        return self.temporary or self.permitted or 0.0


def in_force(limits: Iterable[Limit], substance: str, quantity: Quantity, time_ms: int) -> InForce | None:
    found = {
        limit.temporary: limit.value
        for limit in limits
        if limit.substance == substance and limit.quantity == quantity and limit.start_ms <= time_ms < limit.end_ms
    }
    return InForce(found.get(False), found.get(True)) if found else None


def stretches(
    limits: Sequence[Limit], substance: str, quantity: Quantity, start_ms: int, end_ms: int
) -> Iterator[tuple[int, int, InForce]]:
    """The parts of a stretch of time in which a limit holds, cut where it changes."""
    own = [limit for limit in limits if (limit.substance, limit.quantity) == (substance, quantity)]
    edges = {start_ms, end_ms, *(t for limit in own for t in (limit.start_ms, limit.end_ms) if start_ms < t < end_ms)}
    for start, end in pairwise(sorted(edges)):
        if force := in_force(own, substance, quantity, start):
            yield start, end, force


def is_above(value: float, limit: float) -> bool:
    """A value at its limit is within it, whatever its last bits are."""
    return value > limit and not same_value(float(value), float(limit))
