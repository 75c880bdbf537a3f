from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, COMPOSITIONS, Amount, Composition, Count, Inputs, Method
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.i18n import message

Product = Literal["gasoline", "aviation-gasoline", "diesel", "kerosene", "fuel-oil", "lubricating-oil"]

# Table 28: Y1 in g/m³, Y2 and Y3 in g/t, and K_нп.
PRODUCTS: dict[Product, tuple[float, float, float, float]] = {
    "gasoline": (972, 780, 1100, 1),
    "aviation-gasoline": (720, 480, 820, 0.67),
    "diesel": (3.24, 1.9, 2.6, 0.0029),
    "kerosene": (12.24, 5.9, 11, 0.001),
    "fuel-oil": (5.4, 4.0, 4.0, 0.0043),
    "lubricating-oil": (0.324, 0.2, 0.2, 0.0003),
}
# As task 2.6 counts them.
VAPOURS: dict[Product, dict[str, float]] = {
    "gasoline": COMPOSITIONS["gasoline"],
    "diesel": {"C12-C19": 100},
    "kerosene": {"kerosene": 100},
    "fuel-oil": {"C12-C19": 100},
    "lubricating-oil": {"mineral-oil": 100},
}


class FuelTanks(Inputs):
    """The tanks of a depot, a power station or a boiler house, by specific emissions.

    `k_max` and `storage_t` are in «Методические указания по определению выбросов загрязняющих веществ в атмосферу
    из резервуаров» (1997).
    """

    product: Product
    """The row of table 28."""
    tanks: Count
    """How many tanks there are."""
    fill_m3_h: Amount
    """The pump's output."""
    cold_t: Amount
    """Pumped into all of the tanks in autumn and winter."""
    warm_t: Amount
    """The same in spring and summer."""
    k_max: Annotated[float, Field(ge=0.1, le=1)]
    """The tank's coefficient Kр max."""
    storage_t: Annotated[float, Field(ge=0.033, le=14.8)]
    """What one such tank would lose in a year of storing gasoline, Gхр."""
    k_product: Annotated[float, Field(gt=0, le=2)] | None = None
    """Kнп, in place of the table's."""
    composition: Annotated[
        Composition | None, Field(description="The vapour, if not as the text counts it. Aviation gasoline needs it.")
    ] = None

    @model_validator(mode="after")
    def _vapour_is_known(self) -> Self:
        if self.product not in VAPOURS:
            self.need(message("calculated.why.product", product=self.product), "composition")
        return self


def calculate(x: FuelTanks) -> Result:
    w, (y1, y2, y3, k_product), k = Steps(), PRODUCTS[x.product], given("K_max", x.k_max)
    if x.product == "kerosene" and x.k_product is None:
        w.caution(message("calculated.caution.kerosene"))
    filling = (given("Y2", y2) * given("B_cold", x.cold_t) + given("Y3", y3) * given("B_warm", x.warm_t)) * k * 1e-6
    storage = given("G_st", x.storage_t) * given("K_p", x.k_product or k_product) * given("N", x.tanks)
    tonnes = w.tonnes("(17)", filling + storage)
    rate = w.rate("(16)", given("Y1", y1) * k * given("Q", x.fill_m3_h) / 3600)
    w.split(x.composition or VAPOURS[x.product], tonnes, rate)
    return w.result()


METHOD = Method(
    "fuel-tanks",
    "Tanks, by specific emissions",
    f"{BSTU}, 2.2.2, formulas (16) and (17), table 28",
    FuelTanks,
    calculate,
    {
        "product": "diesel",
        "tanks": 2,
        "fill_m3_h": 11.5,
        "cold_t": 9850,
        "warm_t": 9500,
        "k_max": 0.77,
        "storage_t": 0.21,
    },
    (
        "Table 28 prints Kнп = 0.001 for kerosene. In its other rows Kнп is near Y1 / 972, which would give 0.01. "
        "It is used as printed, with a warning.",
        "The split into substances is that of Rosneft 2004, formulas (2) and (6).",
    ),
)
