from aiskv.calculated.inputs import BSTU, Amount, Inputs, Method, Parts
from aiskv.calculated.methods.woodworking import WASTE, WoodDensity, Work
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import given, summed

# Table 16: offcuts in per cent of the timber.
OFFCUTS: dict[Work, float] = {
    "rough-from-softwood": 25.0,
    "rough-from-hardwood": 41.0,
    "finished-from-softwood": 28.5,
    "finished-from-hardwood": 46.5,
    "finished-from-rough-softwood": 8.2,
    "finished-from-rough-hardwood": 10.5,
    "boards-and-plywood": 15.0,
}


class Timber(Inputs):
    volume_m3: Amount
    """Worked in a year."""
    density_t_m3: WoodDensity
    """The text's task takes 0.45 for softwood, 0.65 for hardwood, and 0.8 for boards."""
    work: Work
    """The row of table 16, for furniture blanks."""


class WoodWaste(Inputs):
    """The offcuts, shavings and sawdust of making furniture. The method "woodworking" gives what reaches the air."""

    timber: Parts[Timber]
    """One table for each material."""


def calculate(x: WoodWaste) -> Result:
    w, masses, wastes = Steps(), [], []
    for number, timber in enumerate(x.timber, 1):
        w.part, mass = f"timber[{number}]", given("V", timber.volume_m3) * given("γ", timber.density_t_m3)
        masses.append((w.interim("(6)", "timber", "m", mass, "t"), (OFFCUTS[timber.work], *WASTE[timber.work])))
    w.part = ""
    for column, quantity in enumerate(("offcuts", "shavings", "sawdust")):
        waste = summed(mass * given("K", percents[column]) for mass, percents in masses) * 1e-2
        wastes.append(w.figure(table(16), quantity, "Q", waste, "t"))
    w.figure("(6)", "wood_waste", "Q_all", summed(wastes), "t")
    return w.result()


METHOD = Method(
    "wood-waste",
    "Wood waste",
    f"{BSTU}, 2.1.3, formula (6), table 16",
    WoodWaste,
    calculate,
    {
        "timber": [
            {"volume_m3": 400, "density_t_m3": 0.45, "work": "finished-from-softwood"},
            {"volume_m3": 1200, "density_t_m3": 0.8, "work": "boards-and-plywood"},
        ]
    },
    ("Task 2.3 refers to a kind of product that its table 17 lacks. The example takes finished blanks.",),
    kind="waste",
)
