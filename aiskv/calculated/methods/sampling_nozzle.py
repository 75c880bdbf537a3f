from typing import Self

from pydantic import model_validator

from aiskv.calculated.inputs import BSTU, Inputs, Method, OneOrMore, Size
from aiskv.calculated.methods.dust_sampling import isokinetic_l_min
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.i18n import message


class SamplingNozzle(Inputs):
    """The nozzle and the rate of suction for isokinetic sampling.

    The method "dust-sampling" takes the weighed filter.
    """

    velocity_m_s: Size
    """The speed in the duct."""
    nozzles_mm: OneOrMore[Size]
    """The bores of the nozzles at hand."""
    least_l_min: Size
    """The lowest rate that the aspirator can be set to."""
    most_l_min: Size
    """The highest."""

    def fitting(self) -> list[float]:
        rates = {bore: isokinetic_l_min(bore, self.velocity_m_s).value for bore in self.nozzles_mm}
        return [bore for bore, rate in rates.items() if self.least_l_min <= rate <= self.most_l_min]

    @model_validator(mode="after")
    def _one_fits(self) -> Self:
        self.in_order("least_l_min", "most_l_min")
        if not self.fitting():
            at_one_mm = isokinetic_l_min(1, self.velocity_m_s).value
            low, high = ((rate / at_one_mm) ** 0.5 for rate in (self.least_l_min, self.most_l_min))
            raise ValueError(message("other_methods.no_nozzle", low=low, high=high))
        return self


def calculate(x: SamplingNozzle) -> Result:
    w, bore = Steps(), max(x.fitting())
    for number, one in enumerate(x.nozzles_mm, 1):
        w.part, rate = f"nozzles_mm[{number}]", isokinetic_l_min(one, x.velocity_m_s)
        w.step("3.4.1", message("calculated.step.isokinetic_suction"), "G_iso", rate, "l/min")
    w.part = ""
    w.figure("3.4.1", "nozzle", "d", given("d", bore), "mm")
    w.figure("3.4.1", "suction", "G", isokinetic_l_min(bore, x.velocity_m_s), "l/min")
    return w.result()


METHOD = Method(
    "sampling-nozzle",
    "Nozzle for dust sampling",
    f"{BSTU}, 3.4.1, task 3.4",
    SamplingNozzle,
    calculate,
    {"velocity_m_s": 22, "nozzles_mm": [4, 5, 6], "least_l_min": 5, "most_l_min": 20},
    ("Where several nozzles fit, the widest is taken, as it draws the largest sample. That rule is ours.",),
    kind="sampling",
)
