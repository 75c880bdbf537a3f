from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Count, Hours, Inputs, Method, Parts
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import given, root, summed
from aiskv.i18n import message

Operation = Literal[
    "anodising", "activation-before-acid", "activation-before-alkali", "acid-cadmium-plating", "dyeing",
    "nickel-plating", "degreasing", "degreasing-before-anodising", "alkaline-oxidising", "aluminium-brightening",
    "zinc-cadmium-brightening", "zinc-cadmium-passivation", "tin-bismuth-plating", "aluminium-etching",
    "non-ferrous-etching", "ferrous-etching", "phosphating", "chromium-plating", "acid-zinc-plating",
]  # fmt: skip
Carrier = Literal["racks", "barrels", "baskets"]

# Table 10: the dilution K, by the operation before the rinse.
DILUTION: dict[Operation, float] = {
    "anodising": 20_000,
    "activation-before-acid": 1000,
    "activation-before-alkali": 2000,
    "acid-cadmium-plating": 1733,
    "dyeing": 2000,
    "nickel-plating": 5200,
    "degreasing": 500,
    "degreasing-before-anodising": 1000,
    "alkaline-oxidising": 3800,
    "aluminium-brightening": 4800,
    "zinc-cadmium-brightening": 180,
    "zinc-cadmium-passivation": 8500,
    "tin-bismuth-plating": 4000,
    "aluminium-etching": 1500,
    "non-ferrous-etching": 6000,
    "ferrous-etching": 8600,
    "phosphating": 1250,
    "chromium-plating": 20_500,
    "acid-zinc-plating": 5000,
}
# Table 11: the drag-out in l/m², of acid solutions, and of alkaline and chromium ones.
DRAG_OUT: dict[Carrier, tuple[float, float]] = {"racks": (0.2, 0.3), "barrels": (0.4, 0.6), "baskets": (0.5, 0.75)}
# α, by the number of recovery baths. The text gives none for no bath.
RECOVERY = (1.0, 0.4, 0.15, 0.06)


class Rinse(Inputs):
    after: Operation | None = None
    """The operation before the rinse: the row of table 10."""
    dilution: Annotated[float, Field(ge=1, le=1e6)] | None = None
    """The dilution K, for another operation."""
    carrier: Carrier
    """How the parts are held in that operation's bath: the row of table 11."""
    solution: Literal["acid", "alkaline-or-chromium"]
    """That bath's solution: the column of table 11."""
    stages: Annotated[int, Field(ge=1, le=5)]
    """The stages of rinsing, N: 1 for a single bath, 2 for two cascades."""
    feeds: Count = 1
    """The baths with a water supply of their own, n. A cascade has one."""
    recovery_baths: Annotated[int, Field(ge=0, le=3)] = 0
    """The recovery baths before the rinse. Gives α."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        self.one_of("after", "dilution")
        return self


class PlatingRinses(Inputs):
    """The rinse water of a plating line, which is also its waste water."""

    surface_m2_h: Amount
    """The surface treated in an hour, F."""
    hours: Hours
    """The hours a year in operation."""
    rinses: Parts[Rinse]
    """One table for each rinse."""


def calculate(x: PlatingRinses) -> Result:
    w, flows = Steps(), []
    for number, rinse in enumerate(x.rinses, 1):
        w.part, k = f"rinses[{number}]", given("K", rinse.dilution or 1)
        if rinse.after:
            k = w.read(table(10), message("other_methods.step.dilution"), "K", DILUTION[rinse.after])
        carried = DRAG_OUT[rinse.carrier][rinse.solution != "acid"]
        q = w.read(table(11), message("other_methods.step.drag_out"), "q", carried, "l/m²")
        diluted = root(given("α", RECOVERY[rinse.recovery_baths]) * k, rinse.stages)
        flow = given("n", rinse.feeds) * q * given("F", x.surface_m2_h) * diluted
        flows.append(w.interim("(3)", "one_rinse", "Q", flow, "l/h"))
    w.part = ""
    flow = w.figure("(3)", "rinse_flow", "Q_all", summed(flows), "l/h")
    w.figure("2.1.1", "rinse_water", "V", flow * given("T", x.hours) * 1e-3, "m³")
    return w.result()


METHOD = Method(
    "plating-rinses",
    "Rinse water of a plating line",
    f"{BSTU}, 2.1.1, formula (3), tables 10 and 11",
    PlatingRinses,
    calculate,
    {
        "surface_m2_h": 0.8,
        "hours": 4100,
        "rinses": [
            {"after": "degreasing", "carrier": "racks", "solution": "alkaline-or-chromium", "stages": 2},
            {"after": "ferrous-etching", "carrier": "racks", "solution": "acid", "stages": 2},
            {"after": "activation-before-acid", "carrier": "racks", "solution": "acid", "stages": 1},
            {"after": "nickel-plating", "carrier": "barrels", "solution": "acid", "stages": 2, "recovery_baths": 1},
        ],
    },
    ("With no recovery bath α is taken as 1. The drag-out is that of the bath before the rinse.",),
    kind="water",
)
