from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import ROSNEFT, Inputs, Method
from aiskv.calculated.oil_products import OilySurface
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.tables import interpolated
from aiskv.calculated.terms import Term, given
from aiskv.i18n import message

# Table 6.5: g/(m²·h) by the air's temperature in °C. The trap's last value is kept as printed.
EVAPORATION: dict[str, dict[float, float]] = {
    "trap": {0: 1.294, 10: 3.158, 20: 7.267, 30: 15.603, 40: 131.790},
    "pond": {0: 0.053, 10: 0.236, 20: 0.840, 30: 2.519, 40: 6.575},
}


class Evaporation(Inputs):
    temperature_c: Annotated[float, Field(ge=0, le=40)] | None = None
    """The air's mean temperature, for table 6.5."""
    q_g_m2_h: Annotated[float, Field(ge=0, le=10_000)] | None = None
    """The evaporation itself, in place of the temperature."""

    @model_validator(mode="after")
    def _once(self) -> Self:
        self.one_of("temperature_c", "q_g_m2_h")
        return self


class OilTrap(OilySurface):
    """An oil trap or a settling pond with a film of oil, by the text's indicative table.

    The text splits the vapour as "crude-oil". It is not for chemical or biological treatment.
    """

    kind: Literal["trap", "pond"]
    """The column of table 6.5."""
    year: Evaporation
    """At the year's mean temperature."""
    day: Evaporation
    """By day in summer."""
    night: Evaporation
    """By night in summer."""


def calculate(x: OilTrap) -> Result:
    w = Steps()

    def q(symbol: str, at: Evaporation) -> Term:
        if at.temperature_c is None:
            return given(symbol, at.q_g_m2_h or 0.0)
        if x.kind == "trap" and at.temperature_c > 30:
            w.caution(message("calculated.caution.misprint"))
        value = interpolated(EVAPORATION[x.kind], at.temperature_c)
        name = message(f"calculated.step.evaporation_of.{x.kind}", temperature=at.temperature_c)
        return w.read(table(6.5), name, symbol, value, "g/(m²·h)")

    return x.evaporation(w, q("q", x.year), q("q_day", x.day), q("q_night", x.night))


METHOD = Method(
    "oil-trap",
    "Oil trap or pond, by table",
    f"{ROSNEFT}, 6.4, formulas (11) to (13), tables 6.4 and 6.5",
    OilTrap,
    calculate,
    {
        "area_m2": 60,
        "covered_percent": 95,
        "day_hours": 16,
        "composition": "crude-oil",
        "kind": "trap",
        "year": {"q_g_m2_h": 3.150},
        "day": {"temperature_c": 30},
        "night": {"temperature_c": 15},
    },
    (
        "Table 6.5 prints 131.790 for a trap at 40 °C, in a column that about doubles at each step. "
        "It is used as printed, with a warning above 30 °C.",
        "The example's q of 3.150 at 9.4 °C is not the table's 3.046, so q can be given in place of a temperature.",
        "Tables 6.4 and 6.5 are read on a straight line between rows, as the example does at 15 °C.",
    ),
)
