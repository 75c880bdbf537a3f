from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Cleaning, Composition, Inputs, Method, Parts, Percent
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import Term, given, summed
from aiskv.i18n import message

Application = Literal["pneumatic", "airless", "hydro-electrostatic", "pneumo-electrostatic", "electrostatic"]
Brand = Literal["МЛ-158", "МЛ-165", "ПЭ-220", "АС-182", "ПФ-115", "РС-2", "Р-10", "РКБ-1", "РП"]

# Table 1, in per cent: the solids lost as aerosol, and the solvent given off in painting and in drying.
RELEASE: dict[Application, tuple[float, float, float]] = {
    "pneumatic": (30, 25, 75),
    "airless": (2.5, 23, 77),
    "hydro-electrostatic": (1.0, 25, 75),
    "pneumo-electrostatic": (3.5, 20, 80),
    "electrostatic": (0.3, 50, 50),
}
# Table 6, in per cent: the volatile part, and what it is made of.
BRANDS: dict[Brand, tuple[float, dict[str, float]]] = {
    "МЛ-158": (47, {"butanol": 37.03, "white-spirit": 30.72, "xylene": 32.25}),
    "МЛ-165": (51, {"butanol": 35.92, "white-spirit": 0.68, "xylene": 63.4}),
    "ПЭ-220": (35, {"acetone": 89, "toluene": 7, "xylene": 4}),
    "АС-182": (47, {"xylene": 85, "white-spirit": 5, "solvent-naphtha": 10}),
    "ПФ-115": (38, {"white-spirit": 59.7, "xylene": 39.7, "acetone": 0.6}),
    "РС-2": (100, {"xylene": 30, "white-spirit": 70}),
    "Р-10": (100, {"acetone": 15, "xylene": 85}),
    "РКБ-1": (100, {"butanol": 50, "xylene": 50}),
    "РП": (100, {"acetone": 25, "xylene": 75}),
}


class Material(Inputs):
    used_kg: Amount
    """Used in a year."""
    peak_kg_h: Amount | None = None
    """Used in the busiest hour. Gives g/s."""
    brand: Brand | None = None
    """An enamel or a thinner of table 6, in place of the next two keys."""
    volatile_percent: Percent | None = None
    """The volatile part, by mass."""
    composition: Annotated[Composition | None, Field(description="The volatile part: substance = per cent.")] = None

    @model_validator(mode="after")
    def _described(self) -> Self:
        self.one_of("brand", "composition")
        self.together("volatile_percent", "composition")
        return self


class Painting(Inputs):
    """Painting and drying, by the balance of what is used. The aerosol counts as suspended solids."""

    application: Application
    """The row of table 1."""
    stage: Literal["both", "painting", "drying"] = "both"
    """One stage only, where the booth and the dryer are separate sources."""
    aerosol_cleaning_percent: Cleaning = 0.0
    """What the booth's filter takes of the aerosol."""
    vapour_cleaning_percent: Cleaning = 0.0
    """What it takes of the vapour."""
    drying_cleaning_percent: Cleaning = 0.0
    """What the dryer's gas cleaning takes."""
    materials: Parts[Material]
    """One table for each paint and each thinner."""


def calculate(x: Painting) -> Result:
    w, (aerosol, painting, drying) = Steps(), RELEASE[x.application]
    stages = {"painting": (painting, x.vapour_cleaning_percent), "drying": (drying, x.drying_cleaning_percent)}
    stages = {name: stage for name, stage in stages.items() if x.stage in ("both", name)}
    given_off = sum(percent for percent, _ in stages.values()) / 100
    passing = summed(given("δ", percent) / 100 * (1 - given("η", eta) / 100) for percent, eta in stages.values())
    vapour = w.step(table(1), message("calculated.step.solvent_emitted"), "k_v", passing)
    bypass = sum(percent for percent, eta in stages.values() if not eta) / 100 / vapour.value

    def emit(substance: str, material: Material, content: Term, share: Term, uncleaned: float) -> None:
        tonnes = w.tonnes("1.1", given("m", material.used_kg) * content * share * 1e-3, substance)
        peak = material.peak_kg_h
        rate = None if peak is None else w.rate("", given("m_h", peak) * content * share / 3.6, substance)
        uncleaned_t = material.used_kg * content.value * uncleaned * 1e-3
        w.emit(substance, tonnes, rate, uncleaned_t, bypass if share is vapour else 0.0)

    mist = None
    if "painting" in stages:
        passing = given("δ_a", aerosol) / 100 * (1 - given("η_a", x.aerosol_cleaning_percent) / 100)
        mist = w.step(table(1), message("calculated.step.solids_emitted"), "k_a", passing)
    for number, material in enumerate(x.materials, 1):
        w.part = f"materials[{number}]"
        own = material.volatile_percent or 0.0, material.composition or {}
        volatile, composition = BRANDS[material.brand] if material.brand else own
        if mist and volatile < 100:
            emit("dust", material, 1 - given("f", volatile) / 100, mist, aerosol / 100)
        for substance, percent in composition.items():
            emit(substance, material, given("f", volatile) / 100 * given("C_i", percent) / 100, vapour, given_off)
    return w.result()


METHOD = Method(
    "painting",
    "Painting",
    f"{BSTU}, 1.1, tables 1 and 6",
    Painting,
    calculate,
    {
        "application": "pneumatic",
        "aerosol_cleaning_percent": 85,
        "vapour_cleaning_percent": 10,
        "materials": [
            {"used_kg": 240000, "peak_kg_h": 60, "brand": "ПФ-115"},
            {"used_kg": 120000, "peak_kg_h": 30, "brand": "РС-2"},
        ],
    },
    (
        "The text gives tonnes only. The g/s is ours: the same balance over the busiest hour, "
        "with painting and drying going on together.",
    ),
)
