from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import (
    SAVENOK,
    TKP,
    Amount,
    BySubstance,
    Factor,
    Hours,
    Inputs,
    Method,
    Parts,
    within_a_year,
)
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import Term, given, largest, mean
from aiskv.i18n import message
from aiskv.substances import label

Distance = Annotated[float, Field(ge=0, le=1000)]

SAMPLINGS_A_YEAR = 6
"""Three from April to September, and three from October to March. The amendment's 6.3."""


class Survey(Inputs):
    a_left_m: Distance
    """Along the wind, from the source's one end to the plane of measurement, aA."""
    a_right_m: Distance
    """The same from its other end, aB."""
    a_max_m: Distance
    """From its windward side to that plane."""
    width_m: Annotated[float, Field(gt=0, le=425)]
    """The source's projection on that plane, AB. The source may be up to 300 m across."""
    wind_m_s: Annotated[float, Field(gt=0, le=30)]
    """The mean wind in the plane."""
    k2: Factor
    """For the spread upwards: TKP 17.08-16-2011, table Е.1."""
    k3: Factor
    """For the wind: its table Е.2."""
    downwind_mg_m3: BySubstance[Amount]
    """By substance, the mean concentration in the plane."""
    upwind_mg_m3: BySubstance[Amount]
    """The background of the same substances."""

    @model_validator(mode="after")
    def _adds_something(self) -> Self:
        for name in sorted(self.downwind_mg_m3.keys() ^ self.upwind_mg_m3.keys()):
            raise ValueError(message("calculated.unpaired_concentration", name=name))
        for name in (name for name, value in self.downwind_mg_m3.items() if value < self.upwind_mg_m3[name]):
            raise ValueError(message("calculated.substance_below_background", name=name))
        return self


class Mode(Inputs):
    hours: Hours
    """The hours a year in this mode."""
    surveys: Parts[Survey]
    """One table for each survey."""


class TreatmentSurvey(Inputs):
    """An open surface of treatment works, from what the wind carries through a plane behind it.

    The highest survey gives g/s, and each mode's mean gives its tonnes.
    """

    mechanical: bool
    """True for mechanical treatment, whose uneven inflow takes a factor of 1.2."""
    modes: Parts[Mode]
    """One table for each mode of operation, such as the warm and the cold half-year."""

    @model_validator(mode="after")
    def _in_a_year(self) -> Self:
        within_a_year(mode.hours for mode in self.modes)
        return self


def calculate(x: TreatmentSurvey) -> Result:
    w, uneven = Steps(), given("κ_u", 1.2 if x.mechanical else 1)
    for number, mode in enumerate(x.modes, 1):
        rates: dict[str, list[Term]] = {}
        for place, s in enumerate(mode.surveys, 1):
            w.part = f"modes[{number}].surveys[{place}]"
            depths = given("a_A", s.a_left_m) + given("a_B", s.a_right_m) + given("a_max", s.a_max_m)
            area = w.step(
                "(2)", message("calculated.step.plane"), "F", 0.42 * depths + 2.5 * given("AB", s.width_m), "m²"
            )
            for name, value in s.downwind_mg_m3.items():
                carried = (given("c", value) - given("c_b", s.upwind_mg_m3[name])) * given("W", s.wind_m_s) * 1e-3
                carried = w.step("(1)", message("calculated.step.carried", name=label(name)), "P", carried, "g/(m²·s)")
                rate = carried * area * given("κ2", s.k2) * given("κ3", s.k3) * uneven
                rates.setdefault(name, []).append(
                    w.step(message("calculated.clause.transfer"), label(name), "M", rate, "g/s")
                )
        w.part = f"modes[{number}]"
        for name, found in rates.items():
            tonnes = w.tonnes("(4)", mean(found) * given("τ", mode.hours) * 3.6e-3, name)
            w.emit(name, tonnes, w.rate("", largest(found), name))
    if (count := sum(len(mode.surveys) for mode in x.modes)) < SAMPLINGS_A_YEAR:
        w.caution(message("calculated.caution.few_surveys", count=count))
    return w.result(in_turn=True, samplings_a_year=SAMPLINGS_A_YEAR)


_SURVEY = {"a_left_m": 5, "a_right_m": 5, "a_max_m": 20, "width_m": 12, "wind_m_s": 2.5, "k2": 1.1, "k3": 1.0}

METHOD = Method(
    "treatment-survey",
    "Treatment works, by survey",
    f"{SAVENOK}, formulas (1) to (4); {TKP}, formula (9.1)",
    TreatmentSurvey,
    calculate,
    {
        "mechanical": True,
        "modes": [
            {"hours": 8760, "surveys": [_SURVEY | {"downwind_mg_m3": {"NH3": 0.14}, "upwind_mg_m3": {"NH3": 0.04}}]}
        ],
    },
    (
        "Formula (3) prints F twice. Its first factor is the transfer of (1), as the amendment's (9.1) shows.",
        "The tables of κ2 and κ3 are not in the texts, so both are inputs. The example's are no recommendation.",
        "Formula (4) takes a mean from a confidence interval, whose rule is not given. The plain mean is used.",
    ),
)
