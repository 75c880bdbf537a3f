from typing import Literal, Self

from pydantic import model_validator

from aiskv.calculated.inputs import BSTU, Amount, Count, Hours, Inputs, Method, Parts, Share, Size, Substance
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import given

Process = Literal[
    "chemical-degreasing",
    "electrochemical-degreasing",
    "alkali-etching",
    "HCl-etching-to-200-g-l",
    "HCl-etching-to-250-g-l",
    "HCl-etching-to-300-g-l",
    "HNO3-etching",
    "anodising",
    "phosphating",
    "steel-oxidising",
    "nickel-plating",
    "tin-bismuth-plating",
    "aniline-dyeing",
    "oiling",
]

# Table 9: g/(m²·h) from the bath's surface.
RELEASE: dict[Process, tuple[str, float]] = {
    "chemical-degreasing": ("NaOH", 1.0),
    "electrochemical-degreasing": ("NaOH", 39.6),
    "alkali-etching": ("NaOH", 198),
    "HCl-etching-to-200-g-l": ("HCl", 1.1),
    "HCl-etching-to-250-g-l": ("HCl", 3.0),
    "HCl-etching-to-300-g-l": ("HCl", 10.0),
    "HNO3-etching": ("HNO3", 10.8),
    "anodising": ("H2SO4", 25.2),
    "phosphating": ("H3PO4", 2.16),
    "steel-oxidising": ("NaOH", 198),
    "nickel-plating": ("nickel-salts", 0.11),
    "tin-bismuth-plating": ("SnSO4", 1.26),
    "aniline-dyeing": ("aniline", 0),
    "oiling": ("mineral-oil", 0.05),
}


class Bath(Inputs):
    area_m2: Size
    """The surface of one bath."""
    count: Count = 1
    """How many such baths there are."""
    process: Process | None = None
    """The row of table 9, in place of the next two keys."""
    substance: Substance | None = None
    """What another process gives off."""
    release_g_m2_h: Amount | None = None
    """How much of it."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        self.one_of("process", "substance")
        self.together("substance", "release_g_m2_h")
        return self


class Plating(Inputs):
    """The local exhaust of a line of plating baths."""

    hours: Hours
    """The line's working hours a year."""
    capture: Share = 0.9
    """The share that the exhaust takes in, k."""
    baths: Parts[Bath]
    """One table for each kind of bath. Rinses give off nothing."""


def calculate(x: Plating) -> Result:
    w = Steps()
    for number, bath in enumerate(x.baths, 1):
        w.part = f"baths[{number}]"
        substance, release = RELEASE[bath.process] if bath.process else (bath.substance or "", bath.release_g_m2_h or 0)
        m = w.read(table(9), bath.process, "m", release, "g/(m²·h)") if bath.process else given("m", release)
        g_h = given("k", x.capture) * m * given("S", bath.area_m2) * given("n", bath.count)
        # As printed, (1) has a factor 3600 and (2) no divisor, though m is by the hour.
        w.emit(substance, w.tonnes("(1)", g_h * given("T", x.hours) * 1e-6, substance), w.rate("(2)", g_h / 3600))
    return w.result()


METHOD = Method(
    "plating",
    "Plating baths",
    f"{BSTU}, 2.1.1, formulas (1) and (2), table 9",
    Plating,
    calculate,
    {
        "hours": 2050,
        "baths": [
            {"area_m2": 0.9, "process": "chemical-degreasing"},
            {"area_m2": 0.9, "process": "HCl-etching-to-250-g-l"},
        ],
    },
    ("Formulas (1) and (2) take a rate per hour and treat it as per second. Both are divided by 3600.",),
)
