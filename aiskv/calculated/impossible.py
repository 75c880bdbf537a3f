"""Warnings of figures that cannot be true in a year, whatever their method.

They are not refusals, as files with such figures were once accepted.
"""

import calendar
from collections.abc import Iterator

from aiskv.calculated.inputs import Inputs
from aiskv.calculated.steps import Result
from aiskv.i18n import message
from aiskv.substances import label
from aiskv.text import Text

ROUNDING = 0.01
"""Tonnes may exceed a whole year at the highest rate by this share, as both figures may have been rounded."""


def impossible(inputs: Inputs, result: Result, year: int) -> Iterator[Text]:
    year_h = 24 * (365 + calendar.isleap(year))
    if (hours := _hours(inputs)) > year_h:
        yield message("calculated.caution.longer_than_year", hours=float(hours), year=year, most=year_h)
    rated = [(one, one.max_g_s * year_h * 3600e-6) for one in result.emissions if one.max_g_s is not None]
    if over := [(one, most_t) for one, most_t in rated if one.total_t > most_t * (1 + ROUNDING)]:
        first, most_t = max(over, key=lambda pair: pair[0].total_t)
        names = [label(one.substance) for one, _ in over]
        figures = {"tonnes": first.total_t, "rate": first.max_g_s, "most": most_t}
        yield message("calculated.caution.above_highest_rate", names=names, name=label(first.substance), **figures)
    if idle := [label(one.substance) for one, most_t in rated if most_t and not one.total_t]:
        yield message("calculated.caution.rate_without_tonnes", names=idle)


def _hours(table: Inputs) -> float:
    """The longest time that the inputs claim. Modes and seasons follow each other, and other parts go on at once."""
    in_turn, at_once = 0.0, [getattr(table, "hours", 0.0), 24 * getattr(table, "days", 0)]
    for key, value in table:
        parts = [_hours(part) for part in (value if isinstance(value, list) else [value]) if isinstance(part, Inputs)]
        if key in ("modes", "warm", "cold"):
            in_turn += sum(parts)
        else:
            at_once += parts
    return float(max(in_turn, *at_once))
