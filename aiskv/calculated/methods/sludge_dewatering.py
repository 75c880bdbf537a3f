from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Inputs, LiquidDensity, Method, Moisture, Percent, Size, Strength
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.i18n import message


class SludgeDewatering(Inputs):
    """The filtrate of sludge that is conditioned with a flocculant, dewatered, and then stabilised with lime."""

    raw_t: Size
    """The wet sludge in a year, before treatment."""
    raw_moisture_percent: Moisture
    """The water in it, by mass."""
    treated_t: Size
    """The wet sludge after all stages, with its lime."""
    treated_moisture_percent: Moisture
    """The water in it, by mass."""
    flocculant_kg_t: Annotated[float, Field(ge=0, le=1000)]
    """Dry flocculant for each tonne of the sludge's dry matter."""
    solution_percent: Strength
    """The strength of its working solution, by mass."""
    lime_percent: Percent
    """The dose of lime as CaO, in per cent of the sludge's dry matter."""
    cao_percent: Strength
    """The CaO in the lime."""
    lime_dosed_on: Literal["cake", "raw-sludge"] = "cake"
    """Whose dry matter the dose of lime refers to."""
    filtrate_density_kg_m3: LiquidDensity = 1000.0
    """The text gives none."""

    @model_validator(mode="after")
    def _balances(self) -> Self:
        calculate(self)
        return self


def calculate(x: SludgeDewatering) -> Result:
    w, raw, treated = Steps(), given("Q_raw", x.raw_t), given("Q_end", x.treated_t)
    dry = w.interim("1.1", "raw_solids", "m_raw", raw * (1 - given("W_raw", x.raw_moisture_percent) / 100), "t")
    flocculant = w.interim("1.1", "reagent", "m_r", dry * given("d", x.flocculant_kg_t) * 1e-3, "t")
    solution = w.interim("1.1", "solution", "m_s", flocculant * 100 / given("c", x.solution_percent), "t")
    end = treated * (1 - given("W_end", x.treated_moisture_percent) / 100)
    end, dose = w.interim("1.1", "treated_solids", "m_end", end, "t"), given("k", x.lime_percent)
    # Lime is added after the filter, so the cake is found from the end of the process.
    cao = given("CaO", x.cao_percent)
    lime = w.figure(
        "1.1", "lime", "m_lime", end * dose / (dose + cao) if x.lime_dosed_on == "cake" else dry * dose / cao, "t"
    )
    cake = w.interim("1.1", "cake_solids", "m_cake", end - lime, "t")
    filtrate = w.figure("1.1", "filtrate", "m_f", raw + solution + lime - treated, "t")
    lost = w.interim("1.1", "filtrate_solids", "m_lost", dry + flocculant - cake, "t")
    if not (cake.value >= 0 and -1e-9 * dry.value <= lost.value < filtrate.value and filtrate.value > 0):
        raise ValueError(message("other_methods.no_balance"))
    volume = w.figure("1.1", "filtrate_volume", "V_f", filtrate * 1000 / given("ρ", x.filtrate_density_kg_m3), "m³")
    w.figure("1.1", "filtrate_concentration", "C_f", lost * 1e6 / volume, "g/m³")
    return w.result()


METHOD = Method(
    "sludge-dewatering",
    "Sludge dewatering",
    f"{BSTU}, 1.1, task 1.2",
    SludgeDewatering,
    calculate,
    {
        "raw_t": 1500,
        "raw_moisture_percent": 97.7,
        "treated_t": 115,
        "treated_moisture_percent": 67,
        "flocculant_kg_t": 5,
        "solution_percent": 0.1,
        "lime_percent": 10,
        "cao_percent": 55,
    },
    (
        "The text does not say whose dry matter the lime is dosed on. It is added after the filter, so the cake's is "
        "taken: the first variant then gives 1638 g/m³, and 1915 g/m³ on the raw sludge. The lime is taken as dry.",
    ),
    kind="water",
)
