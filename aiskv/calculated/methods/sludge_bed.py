from typing import Self

from pydantic import model_validator

from aiskv.calculated.inputs import SAVENOK, Amount, Method
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.calculated.treatment import Cover, Stage, Works
from aiskv.i18n import message

LAYER_M = 0.2


class SludgeBed(Works):
    """Sludge beds and sand beds. Fresh sludge lies 0.2 m deep, for 48 hours when it is warm and 24 when it is cold."""

    k_cover: Cover
    """For the share that is covered, Kу: П-ООС 17.08-01-2012, table А.1."""
    k_filling: Stage
    """Kм for the filling of the beds: its table А.2 or А.3."""
    k_storage: Stage
    """Kм for the storage of sludge."""
    largest_discharge_m3: Amount
    """The largest discharge of sludge from any one settling tank."""
    warm_m3: Amount
    """The sludge received in the warm part of the year."""
    cold_m3: Amount
    """The same in the cold part."""

    @model_validator(mode="after")
    def _fits_the_beds(self) -> Self:
        if self.largest_discharge_m3 / LAYER_M > self.area_m2:
            raise ValueError(message("calculated.discharge_too_large"))
        if (48 * self.warm_m3 + 24 * self.cold_m3) / LAYER_M > self.area_m2 * self.hours:
            raise ValueError(message("calculated.too_much_sludge"))
        return self


def calculate(x: SludgeBed) -> Result:
    w, area, cover = Steps(), given("F", x.area_m2), given("K_y", x.k_cover)
    filling, storage = given("K_m1", x.k_filling), given("K_m2", x.k_storage)
    fresh = w.step(
        "(6)", message("calculated.step.fresh_sludge"), "F_1", given("V", x.largest_discharge_m3) / LAYER_M, "m²"
    )
    fresh_hours = 48 * given("V_warm", x.warm_m3) / LAYER_M + 24 * given("V_cold", x.cold_m3) / LAYER_M
    fresh_hours = w.step("(9)", message("calculated.step.fresh_sludge_yearly"), "S_1", fresh_hours, "m²·h")
    # The brackets of (6) are garbled in print, and follow those of (9).
    surface = (fresh * filling + (area - fresh) * storage) * cover
    surface_hours = (filling * fresh_hours + storage * (area * given("τ", x.hours) - fresh_hours)) * cover
    for w.part, gas in x.substances.items():
        w.emit(w.part, w.tonnes("(9)", gas.tonnes(surface_hours)), w.rate("(6)", gas.rate(surface)))
    return w.result()


METHOD = Method(
    "sludge-bed",
    "Sludge or sand beds",
    f"{SAVENOK}, formulas (6) and (9)",
    SludgeBed,
    calculate,
    {
        "area_m2": 1000,
        "hours": 6000,
        "k_cover": 1.0,
        "k_filling": 0.6,
        "k_storage": 0.1,
        "largest_discharge_m3": 20,
        "warm_m3": 500,
        "cold_m3": 400,
        "substances": {"NH3": {"max_mg_m3": 8, "mean_mg_m3": 5, "molar_mass_g_mol": 17}},
    },
    (
        "The brackets of formula (6) are garbled. It is given the structure of (9).",
        "The legend of (9) gives the volumes of sludge in m². They are m³.",
        "The tables of П-ООС 17.08-01-2012 are not in the text, so their values are inputs. The example's are made up.",
    ),
)
