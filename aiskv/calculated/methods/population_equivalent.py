from aiskv.calculated.inputs import BSTU, Amount, Inputs, Method, Parts, Size
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.plant.section import Line


class Pollutant(Inputs):
    name: Line
    """What reports call it."""
    concentration_g_m3: Amount
    """Its concentration in the waste water."""
    per_person_g_day: Size
    """What one person gives in a day. The text takes 65 of suspended solids, 40 of full BOD, 8 of ammonium nitrogen,
    3.3 of phosphates, 9 of chlorides and 2.5 of surfactants."""


class PopulationEquivalent(Inputs):
    """How many people would give as much of each pollutant as the waste water carries."""

    flow_m3_day: Amount
    """The flow of waste water."""
    pollutants: Parts[Pollutant]
    """One table for each pollutant."""


def calculate(x: PopulationEquivalent) -> Result:
    w = Steps()
    for one in x.pollutants:
        w.part, load = one.name, given("Q", x.flow_m3_day) * given("C", one.concentration_g_m3)
        w.figure("(34)", "population", "N_eq", load / given("N", one.per_person_g_day), "people")
    return w.result()


METHOD = Method(
    "population-equivalent",
    "Population equivalent",
    f"{BSTU}, 4.2, formula (34)",
    PopulationEquivalent,
    calculate,
    {
        "flow_m3_day": 200,
        "pollutants": [
            {"name": "Взвешенные вещества", "concentration_g_m3": 500, "per_person_g_day": 65},
            {"name": "БПК полное", "concentration_g_m3": 600, "per_person_g_day": 40},
            {"name": "Хлориды", "concentration_g_m3": 250, "per_person_g_day": 9},
        ],
    },
    ("The text does not say which pollutant governs, so each has its own result.",),
    kind="water",
)
