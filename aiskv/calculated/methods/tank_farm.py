from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import ROSNEFT, Amount, Composition, Inputs, Method, Parts, Size
from aiskv.calculated.oil_products import Density, Norm, Turnover, Vapour, displaced
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import Term, given, largest, summed
from aiskv.i18n import message


class Receipts(Turnover):
    receipt_kg_t: Norm
    """The loss norm on receipt, n1 or n4."""
    storage_kg_t: Norm
    """The loss norm in storage, n2 (the first month) or n5."""
    long_storage_kg_t_month: Norm | None = None
    """The loss norm after the first month, n3. For product groups 1 and 2."""
    storage_months: Annotated[float, Field(ge=0, le=120)] | None = None
    """How long the product stays. By default, six months over the half-year's turnover."""


class Tanks(Inputs):
    capacity_m3: Size
    """The capacity of these tanks together."""
    warm: Receipts
    """Received in spring and summer."""
    cold: Receipts
    """Received in autumn and winter."""
    idle_stock_t: Amount | None = None
    """What lies unmoved through the hottest month. Gives the g/s of breathing, (1a)."""


class TankFarm(Inputs):
    """Tanks of one oil product, by the norms of natural loss.

    The norms are in «Нормы естественной убыли нефтепродуктов при приёме, хранении, отпуске и транспортировании»,
    tables 1 to 4. Group 6 takes the norms of group 5.
    """

    product_group: Annotated[int, Field(ge=1, le=6)]
    """The product's group in the norms. Groups 1 and 2 take formula (4), and the rest (5)."""
    density_t_m3: Density
    """The product's density."""
    composition: Composition
    fill_m3_h: Amount | None = None
    """The highest rate of filling. Gives g/s, (1)."""
    vapour_g_m3: Vapour | None = None
    """The highest measured concentration in what filling pushes out."""
    tanks: Parts[Tanks]
    """One table for each set of tanks that share their norms."""

    @model_validator(mode="after")
    def _fits_its_group(self) -> Self:
        self.together("fill_m3_h", "vapour_g_m3")
        for number, tanks in enumerate(self.tanks, 1):
            for name, season in (("warm", tanks.warm), ("cold", tanks.cold)):
                where = message("calculated.why.product_group", number=number, season=name, group=self.product_group)
                if self.product_group <= 2:
                    season.need(where, "long_storage_kg_t_month")
                else:
                    season.refuse(where, "long_storage_kg_t_month", "storage_months")
        return self


def calculate(x: TankFarm) -> Result:
    w, losses, breathing = Steps(), [], []
    for number, tanks in enumerate(x.tanks, 1):
        for name, season in (("warm", tanks.warm), ("cold", tanks.cold)):
            w.part = f"tanks[{number}].{name}"
            if tanks.idle_stock_t and not season.tonnes(x.density_t_m3).value:
                w.caution(message("calculated.caution.idle_without_receipts", part=w.part))
            losses.append(_half_year(w, season, tanks.capacity_m3, x.density_t_m3))
        if tanks.idle_stock_t is not None:
            breathing.append(8.44e-5 * given("n2", tanks.warm.storage_kg_t) * given("G7", tanks.idle_stock_t))
    w.part = ""
    tonnes, rates = w.tonnes("(3)", summed(losses)), []
    if filling := displaced(x.fill_m3_h, x.vapour_g_m3):
        rates.append(w.rate("(1)", filling, message("calculated.step.filling")))
    if breathing:
        rates.append(w.rate("(1a)", summed(breathing), message("calculated.step.breathing")))
    if breathing and not filling and tonnes.value:
        w.caution(message("calculated.caution.breathing_only"))
    w.split(x.composition, tonnes, w.rate("", largest(rates)) if rates[1:] else rates[0] if rates else None)
    return w.result()


def _half_year(w: Steps, season: Receipts, capacity_m3: float, density_t_m3: float) -> Term:
    received = w.step("", message("calculated.step.received"), "G_n", season.tonnes(density_t_m3), "t")
    if season.long_storage_kg_t_month is None:
        norms = given("n4", season.receipt_kg_t) + given("n5", season.storage_kg_t)
        return w.step("(5)", message("calculated.step.half_year"), "G_half", norms * received * 1e-3, "t")
    if season.storage_months is not None or received.value < 1e-6:
        months = given("months", season.storage_months or 0.0)
    else:
        turnover = received / given("ρ", density_t_m3) / given("capacity", capacity_m3)
        months = w.step("6.1", message("calculated.step.storage_time"), "months", 6 / turnover, "months")
        if months.value > 6:
            w.caution(message("calculated.caution.slow_turnover", part=w.part, months=months.value))
    beyond = given("τ", 0)
    if months.value > 1:
        beyond = w.step("6.1", message("calculated.step.after_first_month"), "τ", months - 1, "months")
    n1, n2, n3 = season.receipt_kg_t, season.storage_kg_t, season.long_storage_kg_t_month
    norms = given("n1", n1) + given("n2", n2) + given("n3", n3) * beyond
    return w.step("(4)", message("calculated.step.half_year"), "G_half", norms * received * 1e-3, "t")


METHOD = Method(
    "tank-farm",
    "Tanks, by loss norms",
    f"{ROSNEFT}, 6.1, formulas (1) to (6)",
    TankFarm,
    calculate,
    {
        "product_group": 1,
        "density_t_m3": 0.72,
        "composition": "gasoline",
        "fill_m3_h": 250,
        "vapour_g_m3": 900,
        "tanks": [
            {
                "capacity_m3": 10000,
                "warm": {
                    "volume_m3": 40000,
                    "receipt_kg_t": 0.25,
                    "storage_kg_t": 0.45,
                    "long_storage_kg_t_month": 0.32,
                },
                "cold": {
                    "volume_m3": 25000,
                    "receipt_kg_t": 0.17,
                    "storage_kg_t": 0.11,
                    "long_storage_kg_t_month": 0.08,
                },
            }
        ],
    },
    (
        "The example rounds 1.333 months to 1.33 and gets 48.993 t. Unrounded, it is 48.996 t. "
        "Give `storage_months` to follow a calculation that rounds.",
        "The text gives g/s for filling and for breathing, and no rule for both. The larger is taken.",
        "The text charges all losses to what is received. A half-year with no receipts loses nothing, and one with "
        "very few loses as much as full tanks would. Both get a warning.",
    ),
)
