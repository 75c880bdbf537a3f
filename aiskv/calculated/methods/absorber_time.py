from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Inputs, Method, Size
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given

Level = Annotated[float, Field(ge=1e-9, le=1e6)]


class AbsorberTime(Inputs):
    """How long to draw gas through a liquid absorber, so that the sample falls within the range of the analysis."""

    expected_mg_m3: Level
    """The expected concentration in the gas."""
    absorber_cm3: Size
    """The volume of the absorbing liquid."""
    least_ug_cm3: Level
    """The lowest concentration in the liquid that the analysis measures."""
    most_ug_cm3: Level
    """The highest."""
    suction_l_min: Size
    """The aspirator's rate."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        self.in_order("least_ug_cm3", "most_ug_cm3")
        return self


def calculate(x: AbsorberTime) -> Result:
    w, volume = Steps(), given("V", x.absorber_cm3)
    caught = w.interim("3.4", "caught", "m", given("C", x.expected_mg_m3) * given("G", x.suction_l_min), "µg/min")
    w.figure("3.4", "shortest_time", "τ_min", given("D_min", x.least_ug_cm3) * volume / caught, "min")
    w.figure("3.4", "longest_time", "τ_max", given("D_max", x.most_ug_cm3) * volume / caught, "min")
    return w.result()


METHOD = Method(
    "absorber-time",
    "Time of sampling into an absorber",
    f"{BSTU}, 3.4, task 3.5",
    AbsorberTime,
    calculate,
    {"expected_mg_m3": 2, "absorber_cm3": 20, "least_ug_cm3": 1, "most_ug_cm3": 40, "suction_l_min": 5},
    ("The text has no formula. The absorber is taken to catch all of the substance.",),
    kind="sampling",
)
