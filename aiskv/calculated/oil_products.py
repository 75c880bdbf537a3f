"""What the methods for oil products share. Rosneft 2004, section 6."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import Amount, Composition, Inputs, Size
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.tables import interpolated
from aiskv.calculated.terms import Term, given, summed
from aiskv.i18n import message

Norm = Annotated[float, Field(ge=0, le=20)]
Density = Annotated[float, Field(ge=0.5, le=1.2)]
Vapour = Annotated[float, Field(ge=0, le=5000)]

# Table 6.4: K by the per cent of the surface that is covered.
COVER: dict[float, float] = {
    **{0: 1.00, 10: 0.96, 15: 0.94, 20: 0.91, 25: 0.88, 30: 0.85, 35: 0.82, 40: 0.79, 45: 0.76, 50: 0.72},
    **{55: 0.68, 60: 0.63, 65: 0.57, 70: 0.50, 75: 0.42, 80: 0.36, 85: 0.28, 90: 0.21, 95: 0.15, 100: 0.10},
}


class Turnover(Inputs):
    volume_m3: Amount | None = None
    """The product handled in the half-year, by volume."""
    mass_t: Amount | None = None
    """The same by mass. Give one of the two."""

    @model_validator(mode="after")
    def _once(self) -> Self:
        self.one_of("volume_m3", "mass_t")
        return self

    def tonnes(self, density_t_m3: float | None) -> Term:
        if self.volume_m3 is None or density_t_m3 is None:
            return given("B", self.mass_t or 0.0)
        return given("V", self.volume_m3) * given("ρ", density_t_m3)


class Season(Turnover):
    norm_kg_t: Norm
    """The loss norm for the half-year and the climate."""


class Seasonal(Inputs):
    warm: Season
    """Spring and summer."""
    cold: Season
    """Autumn and winter."""
    density_t_m3: Density | None = None
    """The product's density. Needed with volumes."""
    composition: Composition

    @model_validator(mode="after")
    def _weighable(self) -> Self:
        if self.warm.volume_m3 is not None or self.cold.volume_m3 is not None:
            self.need(message("calculated.why.volumes"), "density_t_m3")
        return self

    def losses(self, w: Steps, clause: str) -> Term:
        seasons = (self.warm, self.cold)
        return w.tonnes(clause, summed(given("n", s.norm_kg_t) * s.tonnes(self.density_t_m3) for s in seasons) * 1e-3)


def displaced(rate_m3_h: float | None, vapour_g_m3: float | None) -> Term | None:
    """The vapour that filling pushes out, in g/s. Formula (1), with the flow given by the hour."""
    if rate_m3_h is None or vapour_g_m3 is None:
        return None
    return given("V", rate_m3_h) / 3600 * given("C", vapour_g_m3)


class OilySurface(Inputs):
    area_m2: Size
    """The evaporating surface."""
    covered_percent: Annotated[float, Field(ge=0, le=100)]
    """How much of it is covered. Table 6.4 gives K."""
    day_hours: Annotated[float, Field(ge=0, le=24)]
    """The daytime hours in a summer day; the rest are night."""
    composition: Composition

    def evaporation(self, w: Steps, year: Term, day: Term, night: Term) -> Result:
        """From g/(m²·h) at the year's mean temperature, and by day and by night in summer. Formulas (11) to (13)."""
        w.part = ""
        k = w.read(table(6.4), message("calculated.step.cover"), "K", interpolated(COVER, self.covered_percent))
        area, t_day, t_night = given("F", self.area_m2), given("t_day", self.day_hours), 24 - self.day_hours
        tonnes = w.tonnes("(11)", 8760 * year * k * area * 1e-6)
        summer = (day * t_day + night * given("t_night", t_night)) / 24
        summer = w.step("(13)", message("calculated.step.summer_mean"), "q_mean", summer, "g/(m²·h)")
        w.split(self.composition, tonnes, w.rate("(12)", k * summer * area / 3600))
        return w.result()
