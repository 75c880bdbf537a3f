from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Inputs, Method, Size
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.tables import interpolated
from aiskv.calculated.terms import given
from aiskv.i18n import message

Layer = Annotated[float, Field(ge=0, le=10_000)]

# The tables 41 and 42 of section 4.1: K1 by the rain's intensity, and K2 by the sealed per cent of the area.
K1: dict[float, float] = {50: 0.82, 60: 0.78, 70: 0.75, 80: 0.71, 90: 0.68, 100: 0.65, 120: 0.6}
K2: dict[float, float] = {10: 0.4, 20: 0.6, 30: 0.8, 40: 1.0, 50: 1.2, 60: 1.4, 70: 1.6, 80: 1.8, 90: 2.0, 100: 2.2}


class Runoff(Inputs):
    """The storm and melt water that runs off a site in a year.

    The text's table 43 has the climate of six Belarusian towns.
    """

    area_ha: Size
    """The whole catchment."""
    sealed_ha: Size
    """Its roofs, roads and other sealed surfaces: at least a tenth of it."""
    rain_mm: Layer
    """The year's liquid precipitation."""
    mixed_mm: Layer
    """The year's rain with snow, which falls on frozen ground."""
    melt_mm: Layer
    """The mean layer of the spring runoff."""
    intensity_l_s_ha: Annotated[float, Field(ge=50, le=120)]
    """The intensity of a 20-minute rain that is exceeded once a year, q20."""
    washing_m3: Amount = 0.0
    """The year's runoff from watering and washing the site."""

    @property
    def sealed_percent(self) -> float:
        return round(100 * self.sealed_ha / self.area_ha, 9)

    @model_validator(mode="after")
    def _in_the_table(self) -> Self:
        if not min(K2) <= self.sealed_percent <= max(K2):
            raise ValueError(message("other_methods.sealed_share", percent=self.sealed_percent))
        return self


def calculate(x: Runoff) -> Result:
    w, area = Steps(), given("F", x.area_ha)
    k1 = w.read(table(41), message("other_methods.step.drained"), "K1", interpolated(K1, x.intensity_l_s_ha))
    w.interim("4.1", "sealed", "s", 100 * given("F_s", x.sealed_ha) / area, "%")
    k2 = w.read(table(42), message("other_methods.step.sealing"), "K2", interpolated(K2, x.sealed_percent))
    rain = w.figure("(32)", "rain_runoff", "Q_rain", 2.5 * given("H_rain", x.rain_mm) * area * k1 * k2, "m³")
    frozen = 2.5 * given("H_mixed", x.mixed_mm) * area * given("K1", 1.0) * given("K2", 2.2)
    mixed = w.figure("(32)", "mixed_runoff", "Q_mixed", frozen, "m³")
    melt = w.figure("(33)", "melt_runoff", "Q_melt", 8 * given("H_melt", x.melt_mm) * area, "m³")
    w.figure("4.1", "runoff", "Q", rain + mixed + melt + given("Q_wash", x.washing_m3), "m³")
    return w.result()


METHOD = Method(
    "runoff",
    "Storm and melt runoff",
    f"{BSTU}, 4.1, formulas (32) and (33), tables 41 to 43",
    Runoff,
    calculate,
    {"area_ha": 13.4, "sealed_ha": 9.0, "rain_mm": 492, "mixed_mm": 100, "melt_mm": 54, "intensity_l_s_ha": 97},
    (
        "The text uses the numbers 41 and 42 twice: these are the tables of section 4.1. They are read on a straight "
        "line, and all mixed precipitation is taken to fall on frozen ground. Both rules are ours.",
    ),
    kind="water",
)
