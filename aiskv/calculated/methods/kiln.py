from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import SAVENOK, TKP, Amount, Inputs, Method, Parts, Percent, within_a_year
from aiskv.calculated.sampling import Sampled
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import Term, given, summed
from aiskv.i18n import message


class Inert(Inputs):
    mass_percent: Percent
    """Its share of the fuel gas."""
    density_kg_m3: Annotated[float, Field(ge=0.05, le=10)]
    """Its density at normal conditions."""


class Mode(Sampled):
    excess_air: Annotated[float, Field(ge=1, le=50)]
    """The excess air ratio where the concentrations were measured, α. They are in dry gas at normal conditions."""
    fuel_kg_s: Amount
    """Liquid and gaseous fuel together."""
    air_m3_kg: Annotated[float, Field(gt=0, le=40)]
    """The air that 1 kg of fuel needs, V0: TKP 17.08-16-2011, 7.1."""
    volume_change_m3_kg: Annotated[float, Field(ge=-10, le=10)]
    """The dry flue gas less that air, ΔV: the same clause."""
    co2_m3_s: Amount
    """The CO2 that the charge gives off, from the process regulations. With 0, the formula is (7.25)."""
    fuel_o2_percent: Percent = 0.0
    """Free oxygen in the fuel gas, by mass."""
    inerts: Parts[Inert] | None = None
    """One table for each inert gas in the fuel gas, such as N2 or CO2."""

    def gas_m3_kg(self) -> Term:
        air = given("V0", self.air_m3_kg)
        if self.inerts:
            air += summed(given("Y", i.mass_percent) / (100 * given("ρ", i.density_kg_m3)) for i in self.inerts)
        air -= 0.0333 * given("Y_O2", self.fuel_o2_percent)
        return given("α", self.excess_air) * air + given("ΔV", self.volume_change_m3_kg)

    @model_validator(mode="after")
    def _gives_gas(self) -> Self:
        self.check_nitrogen()
        if self.gas_m3_kg().value <= 0:
            raise ValueError(message("calculated.no_flue_gas"))
        return self


class Kiln(Inputs):
    """A glass furnace or a kiln, from measured concentrations and the flue gas that its fuel and charge make.

    Its nitrogen oxides are transformed, as for a measured stack.
    """

    modes: Parts[Mode]
    """One table for each mode of operation."""

    @model_validator(mode="after")
    def _in_a_year(self) -> Self:
        within_a_year(mode.hours for mode in self.modes)
        return self


def calculate(x: Kiln) -> Result:
    w = Steps()
    for number, mode in enumerate(x.modes, 1):
        w.part = f"modes[{number}]"
        charge = given("α", mode.excess_air) * given("L_CO2", mode.co2_m3_s)
        flow = w.step(
            "(7.34)",
            message("calculated.step.dry_flue_gas"),
            "L",
            mode.gas_m3_kg() * given("B", mode.fuel_kg_s) + charge,
            "m³/s",
        )
        mode.emit(w, flow, "(7.33)", combustion=True)
    return w.result(in_turn=True)


METHOD = Method(
    "kiln",
    "Glass furnace or kiln",
    f"{TKP}, formulas (7.25), (7.33) and (7.34); {SAVENOK}, formula (4)",
    Kiln,
    calculate,
    {
        "modes": [
            {
                "hours": 8000,
                "concentrations_mg_m3": {"NOx": 800, "CO": 100},
                "excess_air": 1.5,
                "fuel_kg_s": 0.2,
                "air_m3_kg": 13.0,
                "volume_change_m3_kg": -1.4,
                "co2_m3_s": 0.1,
            }
        ]
    },
    (
        "The amendment's symbols are Cyrillic letters shown in a Latin code page: ñ is с, Â is В.",
        "It leaves V0, ΔV and the fuel to formula (7.6), which is not in it. They are inputs, "
        "in the units that the other terms of (7.34) imply.",
    ),
)
