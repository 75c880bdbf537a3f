from aiskv.calculated.inputs import BSTU, Amount, Inputs, Method, Parts, Percent, Size, Strength
from aiskv.calculated.methods.painting import RELEASE, Application
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.terms import given, summed


class Paint(Inputs):
    used_kg: Amount
    """Used in a year."""
    solids_percent: Percent
    """The part that is not volatile, by mass: table 6, or the paint's papers."""


class PaintSludge(Inputs):
    """The wet sludge from the water filter of a painting booth. The method "painting" gives what reaches the air."""

    application: Application
    """The row of table 1."""
    aerosol_cleaning_percent: Percent
    """What the booth's filter takes of the aerosol."""
    dry_matter_percent: Strength
    """The dry matter in the sludge. The text's task takes 10."""
    coated_m2: Size | None = None
    """The surface coated in a year. Gives the sludge for each m²."""
    paints: Parts[Paint]
    """One table for each paint. A thinner leaves no sludge."""


def calculate(x: PaintSludge) -> Result:
    w = Steps()
    solids = summed(given("m", one.used_kg) * given("s", one.solids_percent) / 100 for one in x.paints) * 1e-3
    solids = w.interim("1.1", "paint_solids", "m_s", solids, "t")
    aerosol = w.interim(table(1), "aerosol", "m_a", solids * given("δ_a", RELEASE[x.application][0]) / 100, "t")
    dry = w.figure("1.1", "dry_paint_sludge", "m_dry", aerosol * given("η", x.aerosol_cleaning_percent) / 100, "t")
    wet = w.figure("1.1", "wet_paint_sludge", "m_wet", dry * 100 / given("c", x.dry_matter_percent), "t")
    if x.coated_m2:
        w.figure("1.1", "sludge_per_m2", "q", wet * 1e6 / given("Q", x.coated_m2), "g/m²")
    return w.result()


METHOD = Method(
    "paint-sludge",
    "Paint sludge",
    f"{BSTU}, 1.1, task 1.3, tables 1 and 6",
    PaintSludge,
    calculate,
    {
        "application": "pneumatic",
        "aerosol_cleaning_percent": 85,
        "dry_matter_percent": 10,
        "coated_m2": 1000000,
        "paints": [{"used_kg": 240000, "solids_percent": 62}],
    },
    ("The task mixes enamel and thinner as 2 : 1 and does not say how. The example takes it by mass.",),
    kind="waste",
)
