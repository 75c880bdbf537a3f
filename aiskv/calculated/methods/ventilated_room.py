from aiskv.calculated.inputs import ROSNEFT, Amount, Composition, Hours, Inputs, Method
from aiskv.calculated.oil_products import Vapour
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given


class VentilatedRoom(Inputs):
    """Hydrocarbons in the general ventilation of a room, such as a pump house."""

    air_m3_h: Amount
    """The fan's output."""
    concentration_g_m3: Vapour
    """The highest concentration measured in the duct after the fan."""
    hours: Hours
    """The hours a year for which the fan runs."""
    composition: Composition


def calculate(x: VentilatedRoom) -> Result:
    w, air, concentration = Steps(), given("V", x.air_m3_h), given("C", x.concentration_g_m3)
    tonnes = w.tonnes("(9)", air * concentration * given("T", x.hours) * 1e-6)
    w.split(x.composition, tonnes, w.rate("(8)", air / 3600 * concentration))
    return w.result()


METHOD = Method(
    "ventilated-room",
    "Ventilated room",
    f"{ROSNEFT}, 6.3, formulas (8) and (9)",
    VentilatedRoom,
    calculate,
    {"air_m3_h": 3000, "concentration_g_m3": 0.03, "hours": 2100, "composition": "gasoline"},
)
