"""A calculated source's nitrogen oxides, counted as those of a measured stack are."""

from collections.abc import Sequence
from typing import NamedTuple

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calculated.steps import Emission, Result, Steps
from aiskv.calculated.terms import given, summed
from aiskv.i18n import message


class Alphas(NamedTuple):
    """A pair of coefficients, and the share of the year in which it holds."""

    share: float
    g_s: float
    t_year: float


def transformed(nox: Emission, pairs: Sequence[Alphas]) -> Result:
    """GOST R 70805-2023, formulas (10) and (11).

    Where the pair changes within the year, the tonnes follow its mean, and each g/s the pair that makes it highest.
    """
    w, tonnes = Steps(), given("G_NOx", nox.total_t)
    w.part, rate = "NOx", None if nox.max_g_s is None else given("M_NOx", nox.max_g_s)
    alpha = given("α", pairs[0].t_year)
    if len(pairs) > 1:
        alpha = w.step(
            "",
            message("calculated.step.yearly_mean"),
            "α",
            summed(given("share", p.share) * given("α", p.t_year) for p in pairs),
        )
    highest, lowest = (given("α", pick(pair.g_s for pair in pairs)) for pick in (max, min))
    for name, formula, for_mass, for_rate in (
        (NO2_TRANSFORMED, 10, alpha, highest),
        (NO_TRANSFORMED, 11, 0.65 * (1 - alpha), 0.65 * (1 - lowest)),
    ):
        clause = message("calculated.clause.gost", number=formula)
        mass = w.tonnes(clause, for_mass * tonnes, name)
        w.emit(
            name, mass, rate and w.rate(clause, for_rate * rate, name), mass.value / (1 - nox.cleaning_percent / 100)
        )
    return w.result()
