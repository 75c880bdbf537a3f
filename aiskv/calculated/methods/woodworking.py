from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Cleaning, Count, Inputs, Method, Parts, Percent, Size
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import given, summed
from aiskv.i18n import message

Work = Literal[
    "rough-from-softwood",
    "rough-from-hardwood",
    "finished-from-softwood",
    "finished-from-hardwood",
    "finished-from-rough-softwood",
    "finished-from-rough-hardwood",
    "boards-and-plywood",
]
WoodDensity = Annotated[float, Field(ge=0.1, le=1.5)]
Operation = Literal["sawing", "planing", "milling", "sanding"]

# Table 16: shavings and sawdust in per cent of the timber. Offcuts make no dust.
WASTE: dict[Work, tuple[float, float]] = {
    "rough-from-softwood": (0, 9.0),
    "rough-from-hardwood": (0, 7.0),
    "finished-from-softwood": (15.0, 9.5),
    "finished-from-hardwood": (15.0, 7.5),
    "finished-from-rough-softwood": (22.0, 0.6),
    "finished-from-rough-hardwood": (28.8, 1.2),
    "boards-and-plywood": (0, 1.5),
}
# The per cent of the waste that is finer than 200 µm.
DUST: dict[Operation, float] = {"sawing": 36, "planing": 12.5, "milling": 12.0, "sanding": 90}


class Timber(Inputs):
    volume_m3: Amount
    """Worked in a year."""
    density_t_m3: WoodDensity
    """The text's task takes 0.45 for softwood, 0.65 for hardwood, and 0.8 for boards."""
    work: Work | None = None
    """The row of table 16, for furniture blanks."""
    waste_percent: Percent | None = None
    """Shavings and sawdust by mass, in place of `work`."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        self.one_of("work", "waste_percent")
        return self


class Machines(Inputs):
    operation: Operation
    """Jointing counts as planing."""
    count: Count
    """How many there are."""
    output: Size = 1.0
    """The output of one, relative to the others."""
    dust_g_s: Amount | None = None
    """The most dust that one gives, from its papers. Gives g/s."""


class Woodworking(Inputs):
    """Wood dust in the exhaust of a woodworking shop."""

    cleaning_percent: Cleaning
    """What the dust collector takes; 0 if there is none."""
    timber: Parts[Timber]
    """One table for each material."""
    machines: Parts[Machines]
    """One table for each kind of machine."""


def calculate(x: Woodworking) -> Result:
    w, wastes = Steps(), []
    for number, timber in enumerate(x.timber, 1):
        w.part = f"timber[{number}]"
        if timber.work:
            percent = w.read(table(16), message("calculated.step.shavings"), "K", sum(WASTE[timber.work]), "%")
        else:
            percent = given("K", timber.waste_percent or 0)
        mass = given("V", timber.volume_m3) * given("γ", timber.density_t_m3)
        wastes.append(w.step("(6)", message("calculated.step.waste"), "Q", mass * percent * 1e-2, "t"))
    w.part, rate = "", None
    weights = [(given("n", m.count * m.output), given("K", DUST[m.operation])) for m in x.machines]
    dust = summed(n * k for n, k in weights) / summed(n for n, _ in weights)
    dust = w.step("2.1.3", message("calculated.step.dust_in_waste"), "K_d", dust, "%")
    passing = 1 - given("η", x.cleaning_percent / 100)
    tonnes = w.tonnes("(7)", 0.9 * summed(wastes) * dust * passing * 1e-2)
    if all(m.dust_g_s is not None for m in x.machines):
        released = summed(given("B", m.dust_g_s or 0) * given("n", m.count) for m in x.machines)
        rate = w.rate("(8)", 0.9 * released * passing)
    w.emit("wood-dust", tonnes, rate, tonnes.value / passing.value)
    return w.result()


METHOD = Method(
    "woodworking",
    "Woodworking",
    f"{BSTU}, 2.1.3, formulas (6) to (8), table 16",
    Woodworking,
    calculate,
    {
        "cleaning_percent": 90,
        "timber": [{"volume_m3": 400, "density_t_m3": 0.45, "work": "finished-from-softwood"}],
        "machines": [
            {"operation": "sawing", "count": 4, "dust_g_s": 3.0},
            {"operation": "sanding", "count": 1, "dust_g_s": 1.5},
        ],
    },
    ("Formula (8) prints V for the machine's dust, which its legend calls B.",),
)
