from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import (
    BSTU,
    Amount,
    Inputs,
    LiquidDensity,
    Method,
    Moisture,
    Parts,
    Percent,
    Size,
    Strength,
)
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given, summed
from aiskv.i18n import message


class Reagent(Inputs):
    dose_mg_l: Annotated[float, Field(ge=0, le=1e5)]
    """Dry reagent for each litre of waste water."""
    solution_percent: Strength
    """The strength of its working solution, by mass."""


class SettlingTank(Inputs):
    """The sludge and the clarified water of a settling tank, by the balance of water and of dry matter."""

    inflow_m3: Size
    """The waste water treated in a year."""
    solids_g_m3: Amount
    """The suspended solids in it."""
    removal_percent: Percent
    """The share of those solids that settles."""
    water_density_kg_m3: LiquidDensity
    """The density of the waste water. The text's task takes 1005."""
    sludge_moisture_percent: Moisture
    """The water in the sludge that is removed, by mass."""
    sludge_density_kg_m3: LiquidDensity
    """The density of that sludge. The text's task takes 1040."""
    reagents: Parts[Reagent] | None = None
    """One table for each coagulant and flocculant. All of it goes into the sludge."""

    @model_validator(mode="after")
    def _leaves_water(self) -> Self:
        if calculate(self).figure("clarified_water") <= 0:
            raise ValueError(message("other_methods.no_water_left"))
        return self


def calculate(x: SettlingTank) -> Result:
    w, inflow, dry, solutions = Steps(), given("Q", x.inflow_m3), [], []
    for number, reagent in enumerate(x.reagents or (), 1):
        w.part = f"reagents[{number}]"
        dry.append(w.interim("1.1", "reagent", "m_r", inflow * given("d", reagent.dose_mg_l) * 1e-6, "t"))
        solutions.append(w.interim("1.1", "solution", "m_s", dry[-1] * 100 / given("c", reagent.solution_percent), "t"))
    w.part, density = "", given("ρ", x.water_density_kg_m3)
    settled = inflow * given("C", x.solids_g_m3) * 1e-6 * given("E", x.removal_percent) / 100
    solids = w.figure("1.1", "dry_sludge", "m_dry", settled + summed(dry), "t")
    wet = w.figure("1.1", "wet_sludge", "m_wet", solids / (1 - given("W", x.sludge_moisture_percent) / 100), "t")
    w.figure("1.1", "sludge_volume", "V_wet", wet * 1000 / given("ρ_wet", x.sludge_density_kg_m3), "m³")
    w.figure("1.1", "sludge_per_m3", "q", wet * 1000 / inflow, "kg/m³")
    water = w.interim("1.1", "water_out", "m_out", inflow * density / 1000 + summed(solutions) - wet, "t")
    w.figure("1.1", "clarified_water", "Q_out", water * 1000 / density, "m³")
    return w.result()


METHOD = Method(
    "settling-tank",
    "Settling tank",
    f"{BSTU}, 1.1, task 1.1",
    SettlingTank,
    calculate,
    {
        "inflow_m3": 50000,
        "solids_g_m3": 2100,
        "removal_percent": 98.5,
        "water_density_kg_m3": 1005,
        "sludge_moisture_percent": 93,
        "sludge_density_kg_m3": 1040,
        "reagents": [{"dose_mg_l": 100, "solution_percent": 5}, {"dose_mg_l": 10, "solution_percent": 0.1}],
    },
    (
        "The text has no formulas. The balance is by mass, with the water of the reagents' solutions, "
        "so it does not need their density. The clarified water is taken to be as dense as the waste water.",
    ),
    kind="water",
)
