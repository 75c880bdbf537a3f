from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from aiskv.calculated.inputs import ROSNEFT, Method, Share
from aiskv.calculated.oil_products import OilySurface
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.tables import interpolated
from aiskv.calculated.terms import Term, given, root, summed
from aiskv.i18n import message

Fraction = Literal["pentane", "heptane", "octane", "decane", "naphthalene", "anthracene", "residue"]
Temperature = Annotated[float, Field(ge=-30, le=40)]

# Table 6.3: saturated vapour pressure in Pa by °C.
PRESSURE: dict[str, dict[float, float]] = {
    "pentane": {-30: 5098, -20: 9021, -10: 15264, 0: 24403, 10: 37747, 20: 56411, 25: 68161, 30: 81770},
    "heptane": {-30: 174, -20: 386, -10: 789, 0: 1512, 10: 2737, 20: 4712, 25: 6079, 30: 7763, 40: 12302},
    "octane": {-30: 31.5, -20: 78.9, -10: 179.6, 0: 380.4, 10: 748.8, 20: 1391.2, 25: 1859.3, 30: 2453.8, 40: 4136.3},
    "decane": {-10: 8.6, 0: 22.9, 10: 54.4, 20: 119.7, 30: 244.7, 40: 473.5},
    "naphthalene": {0: 0.47, 10: 2.05, 20: 7.28, 30: 21.81, 40: 56.92},
    "anthracene": {100: 1.65},
}
MOLAR_MASS = {"pentane": 72.15, "heptane": 100.20, "octane": 114.23, "decane": 142.28, "naphthalene": 128.17}


def _adds_up_to_one(fractions: dict[Fraction, float]) -> dict[Fraction, float]:
    if abs(sum(fractions.values()) - 1) > 0.005:
        raise ValueError(message("calculated.fractions_sum", total=sum(fractions.values())))
    return fractions


class OilFilm(OilySurface):
    """An oil trap or a settling pond, from a laboratory's distillation of its film.

    The cuts count as pentane (28–60 °C), heptane (60–100), octane (100–140), decane (140–180), naphthalene
    (180–250) and anthracene (250–500). It is not for chemical or biological treatment.
    """

    fractions: Annotated[dict[Fraction, Share], AfterValidator(_adds_up_to_one)]
    """Mole fractions of pentane, heptane, octane, decane, naphthalene, anthracene and residue."""
    wind_m_s: Annotated[float, Field(ge=0, le=30)]
    """The wind at 20 cm above the surface."""
    year_temperature_c: Temperature
    """The air's mean temperature over the year."""
    day_temperature_c: Temperature
    """By day in summer."""
    night_temperature_c: Temperature
    """By night in summer."""

    @model_validator(mode="after")
    def _pentane_in_its_table(self) -> Self:
        for key in ("year_temperature_c", "day_temperature_c", "night_temperature_c"):
            if self.fractions.get("pentane") and getattr(self, key) > 30:
                raise ValueError(message("calculated.pentane_too_warm", key=key))
        return self


def calculate(x: OilFilm) -> Result:
    w = Steps()
    transfer = (40.35 + 30.75 * given("u", x.wind_m_s)) * 1e-3

    def q(symbol: str, temperature_c: float) -> Term:
        w.part, parts = f"{temperature_c:g} °C", []
        for name, fraction in x.fractions.items():
            if fraction and name in PRESSURE and temperature_c >= min(PRESSURE[name]):
                pressure = w.read(
                    table(6.3),
                    message(f"calculated.fraction.{name}"),
                    "p",
                    interpolated(PRESSURE[name], temperature_c),
                    "Pa",
                )
                parts.append(pressure * given("x", fraction) * root(given("M", MOLAR_MASS[name])))
        return w.step("(10)", message("calculated.step.evaporation"), symbol, transfer * summed(parts), "g/(m²·h)")

    year, day = q("q", x.year_temperature_c), q("q_day", x.day_temperature_c)
    return x.evaporation(w, year, day, q("q_night", x.night_temperature_c))


METHOD = Method(
    "oil-film",
    "Oil trap or pond, by distillation",
    f"{ROSNEFT}, 6.4, formulas (10) to (13), tables 6.2 to 6.4",
    OilFilm,
    calculate,
    {
        "area_m2": 60,
        "covered_percent": 95,
        "day_hours": 16,
        "composition": "crude-oil",
        "fractions": {"decane": 0.08, "naphthalene": 0.52, "residue": 0.40},
        "wind_m_s": 0.5,
        "year_temperature_c": 10,
        "day_temperature_c": 30,
        "night_temperature_c": 20,
    },
    (
        "Table 6.3 is read on a straight line between rows. A fraction adds nothing below its first row: "
        "decane under −10 °C, naphthalene under 0 °C, and anthracene always.",
        "The table heads one column «м-Октан», and table 6.2 has n-octane. The molar masses follow from the formulas.",
    ),
)
