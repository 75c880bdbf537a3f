from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import Amount, BySubstance, Inputs, Method
from aiskv.calculated.sampling import NO2_KEYS, NO_KEYS
from aiskv.calculated.steps import Result, Steps
from aiskv.i18n import message

Equipment = Literal["equipment-yard", "cooling-tower", "open-surface", "transport-tank"]

# TKP 17.08-16, amendment 1, 6.3. It gives no frequency for flares.
SAMPLINGS_A_YEAR: dict[Equipment, int] = {
    "equipment-yard": 3,
    "cooling-tower": 6,
    "open-surface": 6,
    "transport-tank": 4,
}


class Figures(Inputs):
    total_t: Amount
    """Tonnes a year."""
    max_g_s: Amount | None = None
    """The highest rate."""


class Declared(Inputs):
    """Figures calculated elsewhere, as for welding or vehicles, so that the inventory is whole.

    NOx is transformed. NO2 and NO (0301 and 0304) are taken as already transformed.
    """

    basis: Annotated[str, Field(min_length=1, max_length=500)]
    """The method or the document that the figures come from."""
    substances: BySubstance[Figures]
    """By substance."""
    equipment: Equipment | None = None
    """Gives the samplings a year by TKP 17.08-16, amendment 1, 6.3."""

    @model_validator(mode="after")
    def _nitrogen_once(self) -> Self:
        if "NOx" in self.substances and self.substances.keys() & {*NO2_KEYS, *NO_KEYS}:
            raise ValueError(message("calculated.nox_and_oxides"))
        return self


def calculate(x: Declared) -> Result:
    w = Steps()
    for w.part, figures in x.substances.items():
        tonnes, rate = w.read("", x.basis, "G", figures.total_t, "t"), figures.max_g_s
        w.emit(w.part, tonnes, None if rate is None else w.read("", x.basis, "M", rate, "g/s"))
    return w.result(samplings_a_year=SAMPLINGS_A_YEAR[x.equipment] if x.equipment else None)


METHOD = Method(
    "declared",
    "Figures from another method",
    "the document that `basis` names",
    Declared,
    calculate,
    {"basis": "Welding post, inventory report of 2025", "substances": {"dust": {"total_t": 0.012, "max_g_s": 0.003}}},
    ("The amendment asks for three samplings of an equipment yard between two repairs. They are counted in one year.",),
)
