from functools import reduce
from math import inf, nextafter
from operator import add
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Hours, Inputs, Method, Percent, Share, Substance
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.tables import by_class, interpolated
from aiskv.calculated.terms import given
from aiskv.i18n import message

Material = Literal["cement", "chalk", "clay", "sand", "coal", "crushed-stone", "limestone"]
Shelter = Literal[
    "open-4-sides", "open-3-sides", "open-2-and-partly-2", "partly-open-2", "partly-open-1", "loading-sleeve", "closed"
]

# Table 21: k1, k2, and g in g/(m²·s).
MATERIALS: dict[Material, tuple[float, float, float]] = {
    "cement": (0.04, 0.03, 0.003),
    "chalk": (0.05, 0.07, 0.005),
    "clay": (0.05, 0.02, 0.004),
    "sand": (0.05, 0.03, 0.002),
    "coal": (0.03, 0.02, 0.005),
    "crushed-stone": (0.04, 0.02, 0.002),
    "limestone": (0.04, 0.03, 0.003),
}
# Tables 22 to 26: by the wind in m/s, the shelter, the moisture in per cent, the lumps in mm, and the drop in m.
K3 = {2: 1.0, 5: 1.2, 7: 1.4, 10: 1.7, 12: 2.0, 14: 2.3, 16: 2.6, 18: 2.8, inf: 3.0}
K4: dict[Shelter, float] = {
    "open-4-sides": 1,
    "open-3-sides": 0.5,
    "open-2-and-partly-2": 0.3,
    "partly-open-2": 0.2,
    "partly-open-1": 0.1,
    "loading-sleeve": 0.01,
    "closed": 0.005,
}
K5 = {0.5: 1, 1: 0.9, 3: 0.8, 5: 0.7, 7: 0.6, 8: 0.4, 9: 0.2, 10: 0.1, inf: 0.01}
# The first row is "less than 1", so it does not include its border.
K7 = {nextafter(1, 0): 1.0, 3: 0.8, 5: 0.7, 10: 0.6, 50: 0.5, 100: 0.4, 500: 0.2, inf: 0.1}
B = {0.5: 0.4, 1: 0.5, 1.5: 0.6, 2: 0.7, 4: 1.0, 6: 1.5, 8: 2.0, 10: 2.5}


class Handling(Inputs):
    rate_t_h: Amount
    """What is tipped or moved in an hour."""
    drop_m: Annotated[float, Field(ge=0.5, le=10)]
    """The height of the drop. Table 26 gives b."""
    hours: Hours
    """The hours a year of handling."""


class Storage(Inputs):
    area_m2: Amount
    """The dusting surface in plan."""
    k6: Annotated[float, Field(ge=1.3, le=1.5)]
    """The true surface over the surface in plan."""
    hours: Hours
    """The hours a year of storage."""


class BulkMaterial(Inputs):
    """Dust from the handling and the open storage of a bulk material."""

    substance: Substance
    """What the dust counts as."""
    material: Material | None = None
    """The row of table 21, in place of the next three keys."""
    k1: Share | None = None
    """The share of dust in another material."""
    k2: Share | None = None
    """The share of that dust which becomes airborne."""
    blow_off_g_m2_s: Share | None = None
    """What the wind takes from its surface, g."""
    wind_m_s: Annotated[float, Field(ge=0, le=60)]
    """Table 22 gives k3."""
    shelter: Shelter
    """Table 23 gives k4."""
    moisture_percent: Percent
    """Table 24 gives k5."""
    lump_mm: Annotated[float, Field(gt=0, le=5000)]
    """Table 25 gives k7."""
    handling: Handling | None = None
    """Tipping and moving."""
    storage: Storage | None = None
    """The heap at rest."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        self.one_of("material", "k1")
        self.together("k1", "k2", "blow_off_g_m2_s")
        if not self.handling:
            self.need(message("calculated.why.or_handling"), "storage")
        return self


def calculate(x: BulkMaterial) -> Result:
    w, parts = Steps(), []
    k1, k2, g = MATERIALS[x.material] if x.material else (x.k1 or 0, x.k2 or 0, x.blow_off_g_m2_s or 0)
    k3 = w.read(table(22), message("calculated.step.wind"), "k3", by_class(K3, x.wind_m_s))
    k4 = w.read(table(23), message("calculated.step.shelter"), "k4", K4[x.shelter])
    k5 = w.read(table(24), message("calculated.step.moisture"), "k5", by_class(K5, x.moisture_percent))
    k7 = w.read(table(25), message("calculated.step.lumps"), "k7", by_class(K7, x.lump_mm))
    if x.handling:
        b = w.read(table(26), message("calculated.step.drop"), "b", interpolated(B, x.handling.drop_m))
        rate = given("k1", k1) * given("k2", k2) * k3 * k4 * k5 * k7 * given("G", x.handling.rate_t_h) * b * 1e6 / 3600
        parts.append(
            (w.step("(14)", message("calculated.step.handling"), "A", rate, "g/s"), given("N", x.handling.hours))
        )
    if x.storage:
        rate = k3 * k4 * k5 * given("k6", x.storage.k6) * k7 * given("g", g) * given("f", x.storage.area_m2)
        parts.append(
            (w.step("(14)", message("calculated.step.storage"), "B", rate, "g/s"), given("N", x.storage.hours))
        )
    rate, grams = reduce(add, (part for part, _ in parts)), reduce(add, (part * hours for part, hours in parts))
    w.emit(x.substance, w.tonnes("(15)", grams * 3600 * 1e-6), w.rate("(14)", rate))
    return w.result()


METHOD = Method(
    "bulk-material",
    "Bulk material",
    f"{BSTU}, 2.2.1, formulas (14) and (15), tables 21 to 26",
    BulkMaterial,
    calculate,
    {
        "substance": "2908",
        "material": "sand",
        "wind_m_s": 5,
        "shelter": "open-4-sides",
        "moisture_percent": 8.5,
        "lump_mm": 4,
        "handling": {"rate_t_h": 4, "drop_m": 0.5, "hours": 2000},
        "storage": {"area_m2": 200, "k6": 1.4, "hours": 8760},
    },
    (
        "A lump size on the border of two rows of table 25 takes the finer row, but 1 mm takes 0.8, "
        "as the last row is for less than 1 mm. "
        "Table 26 is read on a straight line.",
    ),
)
