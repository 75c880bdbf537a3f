from typing import Self

from pydantic import model_validator

from aiskv.calculated.inputs import ROSNEFT, Amount, Method
from aiskv.calculated.oil_products import Seasonal, Vapour, displaced
from aiskv.calculated.steps import Result, Steps


class Loading(Seasonal):
    """Loading an oil product into rail tanks, road tankers or ships.

    The norms are in «Нормы естественной убыли нефтепродуктов при приёме, хранении, отпуске и транспортировании»,
    table 5. Group 6 takes the norms of group 5.
    """

    fill_m3_h: Amount | None = None
    """The highest rate of loading. Gives g/s, (1)."""
    vapour_g_m3: Vapour | None = None
    """The highest measured concentration in what loading pushes out."""

    @model_validator(mode="after")
    def _rate_is_whole(self) -> Self:
        self.together("fill_m3_h", "vapour_g_m3")
        return self


def calculate(x: Loading) -> Result:
    w = Steps()
    tonnes, rate = x.losses(w, "(7)"), displaced(x.fill_m3_h, x.vapour_g_m3)
    w.split(x.composition, tonnes, rate and w.rate("(1)", rate))
    return w.result()


METHOD = Method(
    "loading",
    "Loading of oil products",
    f"{ROSNEFT}, 6.2, formulas (1) and (7)",
    Loading,
    calculate,
    {
        "warm": {"volume_m3": 40000, "norm_kg_t": 0.20},
        "cold": {"volume_m3": 20000, "norm_kg_t": 0.09},
        "density_t_m3": 0.72,
        "composition": "gasoline",
        "fill_m3_h": 100,
        "vapour_g_m3": 900,
    },
    ("Example 2 states norms of 0.20 and 0.09, and gets its 6.624 t with 0.19 and 0.08. Take the norms from table 5.",),
)
