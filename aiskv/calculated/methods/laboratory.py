from typing import Self

from pydantic import model_validator

from aiskv.calculated.inputs import SAVENOK, TKP, Amount, Inputs, Method, Parts, within_a_year
from aiskv.calculated.sampling import Sampled
from aiskv.calculated.steps import Result, Steps
from aiskv.calculated.terms import given
from aiskv.i18n import message


class Mode(Sampled):
    flow_m3_h: Amount
    """The flow, at the same conditions as the concentrations, and wet or dry as they are."""


class Laboratory(Inputs):
    """A duct that a laboratory measures from time to time: concentration × flow × hours.

    The highest result of any mode gives g/s, and each mode's mean gives its tonnes.
    """

    combustion: bool | None = None
    """Needed with NO or NO2. If true, they are summed as NOx and transformed, as for a measured stack."""
    modes: Parts[Mode]
    """One table for each mode of operation."""

    @model_validator(mode="after")
    def _described(self) -> Self:
        within_a_year(mode.hours for mode in self.modes)
        for mode in self.modes:
            mode.check_nitrogen()
            if mode.oxides():
                self.need(message("calculated.why.combustion", oxide=mode.oxides()[0]), "combustion")
        return self


def calculate(x: Laboratory) -> Result:
    w = Steps()
    for number, mode in enumerate(x.modes, 1):
        w.part = f"modes[{number}]"
        mode.emit(w, given("V", mode.flow_m3_h) / 3600, "(7.33)", combustion=bool(x.combustion))
    return w.result(in_turn=True)


METHOD = Method(
    "laboratory",
    "Periodic laboratory measurements",
    f"{TKP}, formula (7.33); {SAVENOK}, formula (4)",
    Laboratory,
    calculate,
    {
        "combustion": True,
        "modes": [
            {"hours": 5000, "concentrations_mg_m3": {"CO": [40, 60], "NO": 100, "NO2": 7}, "flow_m3_h": 18000},
            {"hours": 2000, "concentrations_mg_m3": {"CO": 90, "NO": 60, "NO2": 4}, "flow_m3_h": 7200},
        ],
    },
)
