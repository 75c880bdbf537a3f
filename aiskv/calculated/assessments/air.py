"""A substance's air-quality limits, and how the air around the site stands against them."""

import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, get_args

from pydantic import Field

from aiskv.calculated.inputs import Inputs

Level = Annotated[float, Field(ge=0, le=1e6)]
AirLimit = Annotated[float, Field(ge=1e-12, le=1e6)]
Rhumb = Literal["N", "NE", "E", "SE", "S", "SW", "W", "NW"]

RHUMBS: tuple[Rhumb, ...] = get_args(Rhumb)
_EXPONENTS = {1: 1.7, 2: 1.3, 3: 1.0, 4: 0.9, 0: 1.0}


class Air(Inputs):
    """Each text has its own order for the limit that stands in for a missing one."""

    once_mg_m3: AirLimit | None = None
    """The highest one-off concentration allowed, ПДКмр."""
    daily_mg_m3: AirLimit | None = None
    """The daily mean allowed, ПДКсс."""
    provisional_mg_m3: AirLimit | None = None
    """The provisional safe level, ОБУВ."""
    workplace_mg_m3: AirLimit | None = None
    """The limit for workplaces, ПДКрз."""
    hazard_class: Annotated[int, Field(ge=0, le=4)] | None = None
    """1 to 4, or 0 if none is set."""
    background_mg_m3: Level | None = None
    """The background concentration."""
    ground_mg_m3: Level | None = None
    """The highest concentration that the whole site causes at the edge of its protection zone, without background."""
    ground_yearly_mg_m3: Level | None = None
    """The yearly mean there."""

    @property
    def short_term(self) -> float | None:
        """BSTU 2005, formulas (22) and (35)."""
        return self.once_mg_m3 or self.daily_mg_m3 or self.provisional_mg_m3

    @property
    def long_term(self) -> float | None:
        """BSTU 2005, formula (20)."""
        return self.daily_mg_m3 or self.once_mg_m3 or self.provisional_mg_m3

    @property
    def outdoor(self) -> float | None:
        """Rosneft 2004, 5.2.3 and annex 2."""
        return self.once_mg_m3 or self.provisional_mg_m3 or (self.daily_mg_m3 and 10 * self.daily_mg_m3)

    @property
    def screening(self) -> float | None:
        """Rosneft 2004, annex 2, where the limit for workplaces may serve too."""
        return self.outdoor or (self.workplace_mg_m3 and 0.3 * self.workplace_mg_m3)

    @property
    def exponent(self) -> float | None:
        return None if self.hazard_class is None else _EXPONENTS[self.hazard_class]


def ground_share(group: Iterable[Air]) -> float | None:
    """The site and the background in shares of the limit, for one substance or a summation group.

    BSTU 2005, formula (18); Rosneft 2004, 5.2.3, formulas (1) and (2).
    """
    shares = []
    for air in group:
        if air.ground_mg_m3 is None or air.background_mg_m3 is None or not air.outdoor:
            return None
        shares.append((air.ground_mg_m3 + air.background_mg_m3) / air.outdoor)
    return math.fsum(shares)


def pollution_index(air: Air) -> float | None:
    """One substance's term of the index ИЗА. BSTU 2005, formula (19)."""
    if air.ground_yearly_mg_m3 is None or not air.long_term or not air.exponent:
        return None
    return math.pow(air.ground_yearly_mg_m3 / air.long_term, air.exponent)


def protection_zone(normative_m: float, wind_rose_percent: Mapping[Rhumb, float]) -> dict[Rhumb, float]:
    """The zone's size for each wind. It is never made smaller. BSTU 2005, 4.4, formula (40)."""
    return {rhumb: normative_m * max(1.0, wind_rose_percent[rhumb] / 12.5) for rhumb in RHUMBS}


def opposite(rhumb: Rhumb) -> Rhumb:
    return RHUMBS[(RHUMBS.index(rhumb) + 4) % 8]
