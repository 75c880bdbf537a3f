from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Inputs, Method, Parts
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import Term, given, summed
from aiskv.i18n import message


class Shop(Inputs):
    output_units: Amount
    """The units of product made in a year."""
    technical_m3_unit: Amount = 0.0
    """Fresh water of technical quality for each unit."""
    drinking_m3_unit: Amount = 0.0
    """Fresh water of drinking quality that production takes for each unit."""
    recycled_m3_unit: Amount = 0.0
    """Recycled water for each unit."""
    polluted_m3_unit: Amount = 0.0
    """Polluted waste water for each unit."""
    clean_m3_unit: Amount = 0.0
    """Waste water that is clean enough to need no treatment, for each unit."""
    workers: Annotated[int, Field(ge=0, le=100_000)]
    """The people in one shift."""
    shifts: Annotated[int, Field(ge=1, le=4)]
    """The shifts in a day."""
    days: Annotated[int, Field(ge=0, le=366)]
    """The working days in a year."""
    domestic_l: Annotated[float, Field(ge=0, le=1000)]
    """Water for one person in one shift. The text takes 25 in a cold shop and 45 in a hot one."""


class WaterBalance(Inputs):
    """The water that a plant takes, discharges and loses in a year, from the norms of its shops."""

    shops: Parts[Shop]
    """One table for each shop."""

    @model_validator(mode="after")
    def _balances(self) -> Self:
        result = calculate(self)
        if result.figure("water_lost") < -1e-9 * result.figure("fresh_water"):
            raise ValueError(message("other_methods.more_out_than_in"))
        return self


def calculate(x: WaterBalance) -> Result:
    w, clause = Steps(), table(2)

    def production(quantity: str, symbol: str, key: str) -> Term:
        volume = summed(given("q", getattr(shop, key)) * given("P", shop.output_units) for shop in x.shops)
        return w.figure(clause, quantity, symbol, volume, "m³")

    technical = production("technical_water", "Q_tech", "technical_m3_unit")
    drinking = production("drinking_water", "Q_drink", "drinking_m3_unit")
    fresh = w.figure(clause, "fresh_water", "Q_fresh", technical + drinking, "m³")
    production("recycled_water", "Q_rec", "recycled_m3_unit")
    litres = (
        given("q", s.domestic_l) * given("N", s.workers) * given("n", s.shifts) * given("D", s.days) for s in x.shops
    )
    domestic = w.figure("1.1", "domestic_water", "Q_dom", summed(litres) * 1e-3, "m³")
    polluted = production("polluted_water", "W_poll", "polluted_m3_unit")
    clean = production("clean_water", "W_clean", "clean_m3_unit")
    w.figure("1.1", "domestic_sewage", "W_dom", domestic, "m³")
    w.figure("1.1", "water_lost", "Q_lost", fresh - polluted - clean, "m³")
    return w.result()


def _shop(workers: int, shifts: int, *, hot: bool, **norms: float) -> dict[str, float]:
    people = {"workers": workers, "shifts": shifts, "days": 365 if hot else 255, "domestic_l": 45 if hot else 25}
    return {"output_units": 400, **{f"{name}_m3_unit": norm for name, norm in norms.items()}, **people}


METHOD = Method(
    "water-balance",
    "Water balance",
    f"{BSTU}, 1.1, task 1.4, table 2",
    WaterBalance,
    calculate,
    {
        "shops": [
            _shop(40, 1, hot=False, technical=1.5, recycled=8.5, clean=1.2),
            _shop(45, 3, hot=True, technical=2.5, drinking=0.5, recycled=15, polluted=0.4, clean=2.2),
            _shop(50, 2, hot=False, technical=2.0, drinking=1.5, polluted=3.4),
        ]
    },
    ("The text gives its domestic norm for «a shift (a day)». It is taken for each shift.",),
    kind="water",
)
