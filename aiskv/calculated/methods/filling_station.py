from typing import Self

from pydantic import model_validator

from aiskv.calculated.inputs import ROSNEFT, Amount, Count, Method
from aiskv.calculated.oil_products import Seasonal, Vapour, displaced
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given, largest
from aiskv.i18n import message


class FillingStation(Seasonal):
    """One fuel at a filling station: its receipt, storage and sale.

    The norms are in «Нормы естественной убыли нефтепродуктов при приёме, хранении, отпуске и транспортировании»,
    table 6. The g/s is the larger of filling the tanks and filling cars, and needs the five keys of both.
    """

    fill_m3_h: Amount | None = None
    """The highest rate of filling the station's tanks."""
    vapour_g_m3: Vapour | None = None
    """The highest measured concentration in what that pushes out."""
    cars_at_once: Count | None = None
    """The most cars that can be filled together."""
    nozzle_l_min: Amount | None = None
    """The highest rate of filling one car."""
    car_vapour_g_m3: Vapour | None = None
    """The highest measured concentration in what leaves a car's tank."""

    @model_validator(mode="after")
    def _rate_is_whole(self) -> Self:
        self.together("fill_m3_h", "vapour_g_m3", "cars_at_once", "nozzle_l_min", "car_vapour_g_m3")
        return self


def calculate(x: FillingStation) -> Result:
    w, rate = Steps(), None
    tonnes = x.losses(w, "(15)")
    if tanks := displaced(x.fill_m3_h, x.vapour_g_m3):
        flow_m3_s = given("cars", x.cars_at_once or 0) * given("V", x.nozzle_l_min or 0) / 60_000
        cars = flow_m3_s * given("C", x.car_vapour_g_m3 or 0)
        rate = w.rate(
            "6.5",
            largest(
                [
                    w.rate("(1)", tanks, message("calculated.step.tanks")),
                    w.rate("(1)", cars, message("calculated.step.cars")),
                ]
            ),
        )
    w.split(x.composition, tonnes, rate)
    return w.result()


METHOD = Method(
    "filling-station",
    "Filling station",
    f"{ROSNEFT}, 6.5, formulas (1) and (15)",
    FillingStation,
    calculate,
    {
        "warm": {"volume_m3": 3000, "norm_kg_t": 0.97},
        "cold": {"volume_m3": 2000, "norm_kg_t": 0.54},
        "density_t_m3": 0.72,
        "composition": "gasoline",
        "fill_m3_h": 18,
        "vapour_g_m3": 500,
        "cars_at_once": 4,
        "nozzle_l_min": 45,
        "car_vapour_g_m3": 900,
    },
)
