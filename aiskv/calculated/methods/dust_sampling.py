import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from aiskv.calculated.inputs import BSTU, Amount, Hours, Inputs, Method, Parts, Size, Substance
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import Term, given, largest, mean
from aiskv.i18n import message

ISOKINETIC_TOLERANCE = 0.1
"""Ours: the text asks for equal speeds, and gives no tolerance."""


class Sample(Inputs):
    gain_g: Amount
    """What the filter gained."""
    suction_l_min: Size
    """The rate of suction, at the temperature and pressure below."""
    minutes: Size
    """How long it lasted."""
    temperature_c: Annotated[float, Field(ge=-70, le=1500)]
    """The gas's temperature."""
    pressure_kpa: Annotated[float, Field(ge=50, le=200)]
    """Its absolute pressure."""
    nozzle_mm: Size | None = None
    """The nozzle's bore, to check that the sampling was isokinetic."""
    velocity_m_s: Size | None = None
    """The speed in the duct, for the same check."""

    @model_validator(mode="after")
    def _check_is_whole(self) -> Self:
        self.together("nozzle_mm", "velocity_m_s")
        return self


class DustSampling(Inputs):
    """Dust in a duct, from weighed filters. The highest sample gives g/s, and their mean gives the tonnes."""

    substance: Substance
    """What the dust counts as."""
    flow_m3_h: Amount
    """The duct's flow at normal conditions, wet or dry as the samples are."""
    hours: Hours
    """The hours a year in operation."""
    samples: Parts[Sample]
    """One table for each filter."""


def isokinetic_l_min(nozzle_mm: float, velocity_m_s: float) -> Term:
    """The suction at which gas enters the nozzle at the duct's speed."""
    bore = given("d", nozzle_mm) * 1e-3
    return given("π", math.pi) * bore * bore / 4 * given("W", velocity_m_s) * 60_000


def calculate(x: DustSampling) -> Result:
    w, loads = Steps(), []
    for number, sample in enumerate(x.samples, 1):
        w.part, suction = f"samples[{number}]", given("G", sample.suction_l_min) * 1e-3
        # The text prints 101.25 kPa.
        normal = suction * 273 * given("P", sample.pressure_kpa) / ((given("t", sample.temperature_c) + 273) * 101.325)
        normal = w.step("(25)", message("calculated.step.normal_suction"), "G_n", normal, "m³/min")
        load = given("Δm", sample.gain_g) / (normal * given("τ", sample.minutes))
        loads.append(w.step("(24)", message("calculated.step.dust"), "Z", load, "g/m³"))
        if sample.nozzle_mm and sample.velocity_m_s:
            wanted = isokinetic_l_min(sample.nozzle_mm, sample.velocity_m_s)
            ratio = (
                sample.suction_l_min
                / w.step("3.4.1", message("calculated.step.isokinetic_suction"), "G_iso", wanted, "l/min").value
            )
            if abs(ratio - 1) > ISOKINETIC_TOLERANCE:
                w.caution(message("calculated.caution.not_isokinetic", number=number, percent=ratio * 100))
    w.part, flow = "", given("V", x.flow_m3_h)
    tonnes = w.tonnes("", mean(loads) * flow * given("T", x.hours) * 1e-6)
    w.emit(x.substance, tonnes, w.rate("", largest(loads) * flow / 3600))
    return w.result()


METHOD = Method(
    "dust-sampling",
    "Dust, by sampling",
    f"{BSTU}, 3.4.1, formulas (24) and (25)",
    DustSampling,
    calculate,
    {
        "substance": "dust",
        "flow_m3_h": 9000,
        "hours": 4000,
        "samples": [{"gain_g": 0.05, "suction_l_min": 16.6, "minutes": 10, "temperature_c": 25, "pressure_kpa": 100}],
    },
    (
        "Formula (25) prints 101.25 kPa, and 101.325 is used. The legend of (24) gives the gain in g/m³ for grams.",
        "A sample drawn more than 10 % off the isokinetic rate gets a warning. That tolerance is ours.",
    ),
)
