import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Inputs, Method, Parts, Size
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given, summed
from aiskv.i18n import join, message
from aiskv.plant.section import Line


class Zone(Inputs):
    radius_m: Annotated[float, Field(ge=1, le=100_000)]
    """The zone's outer radius."""
    deposited_t: Amount
    """The site's dust that falls on it in a year."""


class Metal(Inputs):
    name: Line
    """What reports call it."""
    dust_mg_kg: Annotated[float, Field(ge=0, le=1e6)]
    """Its content in the site's dust."""
    background_mg_kg: Annotated[float, Field(ge=1e-6, le=1e6)]
    """Its content in the background dust."""


class SoilDustLoad(Inputs):
    """The load of dust and metals on the soil in rings around a site."""

    site_ha: Amount
    """The site's own area, which is left out of the first zone."""
    background_kg_km2_day: Size
    """The background load of dust. The text's task takes 10."""
    zones: Parts[Zone]
    """One table for each ring, from the site outwards."""
    metals: Annotated[list[Metal], Field(min_length=1, max_length=30)]
    """One table for each metal."""

    @model_validator(mode="after")
    def _rings(self) -> Self:
        areas_m2 = [self.site_ha * 1e4, *(math.pi * zone.radius_m**2 for zone in self.zones)]
        if any(outer < inner + 1 for inner, outer in pairwise(areas_m2)):
            raise ValueError(message("other_methods.zones_out_of_order"))
        return self


def calculate(x: SoilDustLoad) -> Result:
    w, background, inside = Steps(), given("P_b", x.background_kg_km2_day), given("S_site", x.site_ha) * 0.01
    for zone in x.zones:
        w.part = ring = message("other_methods.zone", radius=zone.radius_m)
        radius = given("R", zone.radius_m)
        circle = given("π", math.pi) * radius * radius * 1e-6
        area, inside = w.interim("4.5", "zone_area", "S", circle - inside, "km²"), given("S_inner", circle.value)
        load = background + given("P", zone.deposited_t) * 1000 / (365 * area)
        load, factors = w.figure("4.5", "dust_load", "P_p", load, "kg/(km²·day)"), []
        for metal in x.metals:
            w.part = join(", ", [ring, metal.name])
            ratio = load * given("C", metal.dust_mg_kg) / (background * given("C_b", metal.background_mg_kg))
            factors.append(w.figure("(41)", "metal_load", "K_p", ratio))
        w.part = ring
        w.figure("(42)", "total_load", "Z_p", summed(factors) - (given("n", len(factors)) - 1))
        if min(factor.value for factor in factors) < 1:
            w.caution(message("other_methods.caution.below_background"))
    return w.result()


METHOD = Method(
    "soil-dust-load",
    "Dust load on soil",
    f"{BSTU}, 4.5, formulas (41) and (42)",
    SoilDustLoad,
    calculate,
    {
        "site_ha": 10,
        "background_kg_km2_day": 10,
        "zones": [
            {"radius_m": 200, "deposited_t": 1.2},
            {"radius_m": 250, "deposited_t": 2},
            {"radius_m": 300, "deposited_t": 0.7},
        ],
        "metals": [
            {"name": "Cu", "dust_mg_kg": 28, "background_mg_kg": 13},
            {"name": "V", "dust_mg_kg": 85, "background_mg_kg": 34},
            {"name": "Zn", "dust_mg_kg": 93, "background_mg_kg": 35},
            {"name": "Ni", "dust_mg_kg": 52, "background_mg_kg": 20},
        ],
    },
    (
        "The scale that rates Zp is in another book, so no rating is given. A year has 365 days, as in the task.",
        "Formula (41) is kept as printed. It gives the background dust the metals of the site's dust too, "
        "so Kp is not 1 even where none of the site's dust falls.",
    ),
    kind="soil",
)
