from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Composition, Hours, Inputs, Method, Parts, Size, within_a_year
from aiskv.calculated.steps import Result, Steps, table
from aiskv.calculated.tables import interpolated
from aiskv.calculated.terms import Term, given, largest, mean, summed
from aiskv.i18n import message

# Table 41: k for a from 17 to 50 m by ones, and on to 130 m by twos.
_K = """
    1.002 1.005 1.008 1.012 1.017 1.022 1.027 1.032 1.038 1.050 1.054 1.056 1.062 1.068 1.074 1.081 1.087
    1.093 1.099 1.105 1.112 1.118 1.124 1.131 1.136 1.143 1.149 1.155 1.161 1.167 1.173 1.179 1.185 1.190
    1.197 1.214 1.225 1.236 1.248 1.258 1.269 1.280 1.291 1.301 1.311 1.322 1.332 1.341 1.351 1.361 1.371
    1.380 1.389 1.399 1.408 1.417 1.427 1.436 1.444 1.453 1.462 1.471 1.479 1.488 1.496 1.505 1.513 1.521
    1.529 1.538 1.545 1.553 1.561 1.569
"""
K: dict[float, float] = dict(zip([*range(17, 51), *range(52, 131, 2)], map(float, _K.split()), strict=True))


class Survey(Inputs):
    length_m: Size
    """The length of the downwind line of measurement, L."""
    distance_m: Annotated[float, Field(gt=0, le=130)]
    """From that line to the surface's farthest point, a. Table 41 gives k."""
    downwind_mg_m3: Amount
    """The mean concentration on that line, at normal conditions."""
    upwind_mg_m3: Amount
    """The concentration upwind."""
    wind_m_s: Annotated[float, Field(gt=0, le=30)]
    """The mean wind at a height of 3 m."""
    pressure_kpa: Annotated[float, Field(ge=50, le=110)]
    """The barometric pressure."""
    temperature_k: Annotated[float, Field(ge=200, le=330)]
    """The air's temperature."""

    @model_validator(mode="after")
    def _adds_something(self) -> Self:
        if self.downwind_mg_m3 < self.upwind_mg_m3:
            raise ValueError(message("calculated.below_background"))
        return self


class Season(Inputs):
    hours: Hours
    """The hours in operation in this part of the year."""
    surveys: Parts[Survey]
    """One table for each survey. The text asks for one a month."""


class WindSurvey(Inputs):
    """Vapour from an open surface, from concentrations upwind and downwind. The highest survey gives g/s."""

    composition: Annotated[Composition, Field(description="What was measured: { NH3 = 100 }, or a mixture.")]
    warm: Season
    """May to September."""
    cold: Season | None = None
    """October to April. Leave it out only if the source does not work then."""

    @model_validator(mode="after")
    def _in_a_year(self) -> Self:
        within_a_year(season.hours for season in (self.warm, self.cold) if season)
        return self


def calculate(x: WindSurvey) -> Result:
    w, every, tonnes = Steps(), list[Term](), []
    for name, season, clause in (("warm", x.warm, "(30)"), ("cold", x.cold, "(29)")):
        if season:
            rates = [_rate(w, f"{name}.surveys[{n}]", survey) for n, survey in enumerate(season.surveys, 1)]
            w.part, every = name, every + rates
            usual = w.step("(27)", message("calculated.step.mean"), "M_mean", mean(rates), "g/s")
            tonnes.append(w.tonnes(clause, usual * given("τ", season.hours) * 3600 * 1e-6))
    w.part = ""
    w.split(x.composition, w.tonnes("(31)", summed(tonnes)), w.rate("", largest(every)))
    return w.result(samplings_a_year=12 if x.cold else 5)


def _rate(w: Steps, part: str, survey: Survey) -> Term:
    w.part = part
    k = w.read(
        table(41),
        message("calculated.step.distance"),
        "k",
        1.0 if survey.distance_m < 17 else interpolated(K, survey.distance_m),
    )
    # 16.17 is 6 m × 273 K / 101 325 Pa × 1000, so the pressure is in pascals.
    density = given("P", survey.pressure_kpa * 1000) / given("T", survey.temperature_k)
    added = given("C_down", survey.downwind_mg_m3) - given("C_up", survey.upwind_mg_m3)
    rate = 16.17 * given("L", survey.length_m) * given("w", survey.wind_m_s) * density * added * k * 1e-6
    return w.step("(26)", message("calculated.step.survey"), "M", rate, "g/s")


_PLAN = {"length_m": 26, "distance_m": 20}
_WARM = {"downwind_mg_m3": 18.5, "upwind_mg_m3": 5.1, "wind_m_s": 3.5, "pressure_kpa": 100.7, "temperature_k": 285}
_COLD = {"downwind_mg_m3": 15.2, "upwind_mg_m3": 4.2, "wind_m_s": 3.9, "pressure_kpa": 101.0, "temperature_k": 252}

METHOD = Method(
    "wind-survey",
    "Open surface, by upwind and downwind survey",
    f"{BSTU}, 3.4.2, formulas (26) to (31), table 41",
    WindSurvey,
    calculate,
    {
        "composition": "crude-oil",
        "warm": {"hours": 4380, "surveys": [_PLAN | _WARM]},
        "cold": {"hours": 4380, "surveys": [_PLAN | _COLD]},
    },
    (
        "Formula (26) takes pascals, and its task gives kilopascals. The input is in kPa, and is converted.",
        "Figure 3, which shows how to lay out L and a, could not be recovered. Both are inputs.",
        "Table 41 is used as printed, though its values at 26, 27 and 52 m lie about 0.5 % off its curve.",
        "Formula (28), the mean of the two seasons, is not a highest rate and is not used.",
    ),
)
