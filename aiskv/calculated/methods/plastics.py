from typing import Literal

from aiskv.calculated.inputs import BSTU, Amount, Count, Inputs, Method, Parts
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import given
from aiskv.substances import label

Process = Literal[
    "moulding-PE",
    "moulding-PP",
    "moulding-PS",
    "moulding-PA",
    "moulding-PMMA",
    "film-PE",
    "pipes-PE",
    "pipes-PVC",
    "sheet-PS",
    "blowing-PE",
    "unpacking",
    "crushing",
]

# Table 14: g for each kg processed.
RELEASE: dict[Process, dict[str, float]] = {
    "moulding-PE": {"acetic-acid": 0.4, "CO": 0.8},
    "moulding-PP": {"acetic-acid": 1.5, "CO": 1.0},
    "moulding-PS": {"styrene": 0.3},
    "moulding-PA": {"NH3": 2.0, "CO": 1.0},
    "moulding-PMMA": {"methyl-methacrylate": 0.5},
    "film-PE": {"acetic-acid": 0.35, "CO": 0.15},
    "pipes-PE": {"acetic-acid": 0.5, "CO": 0.25},
    "pipes-PVC": {"vinyl-chloride": 0.02, "CO": 0.5},
    "sheet-PS": {"styrene": 0.42, "CO": 0.3},
    "blowing-PE": {"acetic-acid": 0.4, "CO": 0.8},
    "unpacking": {"plastic-dust": 1.0},
    "crushing": {"plastic-dust": 0.7},
}


class Operation(Inputs):
    process: Process
    """The row of table 14."""
    processed_kg: Amount
    """Processed in a year, by all of its machines."""
    peak_kg_h: Amount | None = None
    """The highest output of one machine. Gives g/s."""
    machines: Count = 1
    """How many machines work at once."""


class Plastics(Inputs):
    """Injection moulding, extrusion and blowing of thermoplastics, with unpacking and the crushing of scrap."""

    operations: Parts[Operation]
    """One table for each operation."""


def calculate(x: Plastics) -> Result:
    w = Steps()
    for number, operation in enumerate(x.operations, 1):
        w.part = f"operations[{number}]"
        for substance, release in RELEASE[operation.process].items():
            q, rate = w.read(table(14), label(substance), "q", release, "g/kg"), None
            tonnes = w.tonnes("(4)", q * given("m", operation.processed_kg) * 1e-6, substance)
            if operation.peak_kg_h is not None:
                output = given("P", operation.peak_kg_h) * given("n", operation.machines)
                rate = w.rate("(5)", q * output / 3600, substance)
            w.emit(substance, tonnes, rate)
    return w.result()


METHOD = Method(
    "plastics",
    "Processing of plastics",
    f"{BSTU}, 2.1.2, formulas (4) and (5), table 14",
    Plastics,
    calculate,
    {
        "operations": [
            {"process": "moulding-PE", "processed_kg": 150000, "peak_kg_h": 45, "machines": 2},
            {"process": "crushing", "processed_kg": 15000, "peak_kg_h": 36},
        ]
    },
)
