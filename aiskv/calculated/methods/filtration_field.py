from aiskv.calculated.inputs import SAVENOK, Method
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.calculated.treatment import Stage, Works


class FiltrationField(Works):
    """A field on which waste water soaks away."""

    k_stage: Stage
    """Kм of the stage from which the water comes: П-ООС 17.08-01-2012, table А.2 or А.3."""


def calculate(x: FiltrationField) -> Result:
    w, surface = Steps(), given("F", x.area_m2) * given("K_m", x.k_stage)
    for w.part, gas in x.substances.items():
        tonnes = w.tonnes("(10)", gas.tonnes(surface * 0.015 * given("τ", x.hours)))
        # As printed, (7) lacks the concentration.
        w.emit(w.part, tonnes, w.rate("(7)", gas.rate(surface * 0.03)))
    return w.result()


METHOD = Method(
    "filtration-field",
    "Filtration field",
    f"{SAVENOK}, formulas (7) and (10)",
    FiltrationField,
    calculate,
    {
        "area_m2": 5000,
        "hours": 6000,
        "k_stage": 0.5,
        "substances": {"NH3": {"max_mg_m3": 8, "mean_mg_m3": 5, "molar_mass_g_mol": 17}},
    },
    (
        "Formula (7) lacks the concentration that (10) has, and is no mass rate without it. The highest is put in.",
        "The tables of П-ООС 17.08-01-2012 are not in the text, so their values are inputs. The example's are made up.",
    ),
)
