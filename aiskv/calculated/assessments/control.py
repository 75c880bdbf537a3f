"""How often each substance of each source is to be checked, by either of two texts."""

from typing import NamedTuple

from aiskv.calculated.assessments.hazard import LOWEST_HEIGHT_M
from aiskv.i18n import message
from aiskv.text import Text

LOW_SOURCE_M = 10.0


class Frequency(NamedTuple):
    a_year: float
    id: str

    @property
    def text(self) -> Text:
        return message(f"calculated.frequency.{self.id}")


_WEEKLY = Frequency(52, "weekly")
_FORTNIGHTLY = Frequency(24, "twice_a_month")
_MONTHLY = Frequency(12, "monthly")
_TWICE_A_QUARTER = Frequency(8, "twice_a_quarter")
_TWO_MONTHLY = Frequency(6, "every_two_months")
_QUARTERLY = Frequency(4, "quarterly")
_HALF_YEARLY = Frequency(2, "twice_a_year")
_YEARLY = Frequency(1, "yearly")
_TWICE_IN_FIVE = Frequency(0.4, "twice_in_five_years")
_FIVE_YEARLY = Frequency(0.2, "once_in_five_years")

_ROSNEFT = (_QUARTERLY, _HALF_YEARLY, _YEARLY, _FIVE_YEARLY)
# Table 34, by hazard class. Its blank cells are read as merged with the one above.
_CLASS_3 = (_MONTHLY, _HALF_YEARLY, _TWICE_IN_FIVE, _FIVE_YEARLY)
_BSTU = {
    1: (_WEEKLY, _MONTHLY, _HALF_YEARLY, _YEARLY),
    2: (_FORTNIGHTLY, _TWICE_A_QUARTER, _YEARLY, _FIVE_YEARLY),
    3: _CLASS_3,
    0: _CLASS_3,
    4: (_TWO_MONTHLY, _YEARLY, _TWICE_IN_FIVE, _FIVE_YEARLY),
}


class Duty(NamedTuple):
    """One substance of one source. `ground_mg_m3` is what this source alone causes at the zone's edge."""

    max_g_s: float
    height_m: float
    ground_mg_m3: float
    cleaning_percent: float


class Control(NamedTuple):
    """`strength` is Ф or КМВ, and `influence` is Q or КВВ."""

    strength: float
    influence: float
    category: int
    frequency: Frequency


def _criteria(duty: Duty, height_m: float, limit_mg_m3: float) -> tuple[float, float]:
    uncleaned = 100 / (100 - duty.cleaning_percent)
    return duty.max_g_s / (limit_mg_m3 * height_m) * uncleaned, duty.ground_mg_m3 / limit_mg_m3 * uncleaned


def by_rosneft(duty: Duty, limit_mg_m3: float, *, all_low: bool, reduction_planned: bool) -> Control:
    """Rosneft 2004, 5.10.3.1. `all_low`: no source of the site is above 10 m."""
    strength, influence = _criteria(duty, max(LOWEST_HEIGHT_M, duty.height_m), limit_mg_m3)
    strong = strength > (0.01 if all_low else 0.001)
    # The text has no category for a weak source whose Q is 0.5 or more. It gets the strictest.
    category = 1 if influence >= 0.5 else 4 if not strong else 2 if reduction_planned else 3
    return Control(strength, influence, category, _ROSNEFT[category - 1])


def by_bstu(duty: Duty, limit_mg_m3: float, hazard_class: int, *, temporary_limit: bool) -> Control:
    """BSTU 2005, formulas (22) and (23), tables 33 and 34."""
    strength, influence = _criteria(duty, duty.height_m, limit_mg_m3)
    strong = strength >= (0.01 if temporary_limit else 0.1)
    category = 1 + (influence < 0.5) + (influence < 0.1) + (not strong)
    return Control(strength, influence, category, _BSTU[hazard_class][category - 1])
