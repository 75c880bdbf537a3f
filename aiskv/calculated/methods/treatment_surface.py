from aiskv.calculated.inputs import SAVENOK, Method
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.calculated.treatment import Cover, Stage, Works


class TreatmentSurface(Works):
    """An open surface of treatment works, by calculation. The method is for works of up to 500 m³ a day."""

    k_cover: Cover
    """For the share that is covered, Kу: П-ООС 17.08-01-2012, table А.1."""
    k_stage: Stage
    """For the stage of treatment, Kм: its table А.2 or А.3."""


def calculate(x: TreatmentSurface) -> Result:
    w, surface = Steps(), given("F", x.area_m2) * given("K_y", x.k_cover) * given("K_m", x.k_stage)
    for w.part, gas in x.substances.items():
        w.emit(w.part, w.tonnes("(8)", gas.tonnes(surface * given("τ", x.hours))), w.rate("(5)", gas.rate(surface)))
    return w.result()


METHOD = Method(
    "treatment-surface",
    "Treatment works, by calculation",
    f"{SAVENOK}, formulas (5) and (8)",
    TreatmentSurface,
    calculate,
    {
        "area_m2": 100,
        "hours": 8760,
        "k_cover": 1.0,
        "k_stage": 0.5,
        "substances": {"NH3": {"max_mg_m3": 8, "mean_mg_m3": 5, "molar_mass_g_mol": 17}},
    },
    ("The tables of П-ООС 17.08-01-2012 are not in the text, so their values are inputs. The example's are made up.",),
)
