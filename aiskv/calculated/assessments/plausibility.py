"""Whether a boiler's measured tonnes are plausible beside those that its fuel gives. The rule is ours."""

from typing import Literal, TypeAlias

Plausibility: TypeAlias = Literal["plausible", "too_low", "too_high", "not_enough_data"]

FACTORS = {"SO2": 1.25, "NOx": 2.0, "CO": 10.0}
"""How far apart the two may lie. SO2 is a mass balance; NOx comes off a curve; CO follows the burners' trim."""


def plausibility(measured_t: float | None, from_fuel_t: float, factor: float, *, complete: bool) -> Plausibility:
    """A total with missing hours can show that it is too high, and nothing else.

    >>> [plausibility(t, 100.0, 2.0, complete=c) for t, c in ((50.0, True), (49.0, True), (49.0, False))]
    ['plausible', 'too_low', 'not_enough_data']
    """
    if measured_t is not None and measured_t > from_fuel_t * factor:
        return "too_high"
    if measured_t is None or not complete:
        return "not_enough_data"
    return "too_low" if measured_t < from_fuel_t / factor else "plausible"
