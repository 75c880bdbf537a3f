"""From a laboratory's concentrations and a gas flow to g/s and tonnes."""

from collections.abc import Collection

from aiskv.calculated.inputs import Amount, BySubstance, Hours, Inputs, OneOrMore
from aiskv.calculated.steps import Steps
from aiskv.calculated.terms import Term, given, largest, mean
from aiskv.i18n import message
from aiskv.substances import label

NO2_KEYS, NO_KEYS = ("NO2", "0301"), ("NO", "0304")


class Sampled(Inputs):
    hours: Hours
    """The hours a year in this mode."""
    concentrations_mg_m3: BySubstance[OneOrMore[Amount]]
    """By substance, after any gas cleaning: one result, or a list of them."""

    def oxides(self) -> list[str]:
        return [key for key in self.concentrations_mg_m3 if key in (*NO2_KEYS, *NO_KEYS)]

    def check_nitrogen(self) -> None:
        if "NOx" in self.concentrations_mg_m3 and self.oxides():
            raise ValueError(message("calculated.nox_and_oxide", oxide=self.oxides()[0]))

    def emit(self, w: Steps, flow_m3_s: Term, clause: str, *, combustion: bool) -> None:
        """The highest result gives g/s, and their mean gives the tonnes."""
        folded = self.oxides() if combustion else []
        found = {key: self._levels(w, key) for key in self.concentrations_mg_m3}
        if folded:
            no2, no = (_pair(found, keys, name) for keys, name in ((NO2_KEYS, "c_NO2"), (NO_KEYS, "c_NO")))
            formula = message("calculated.clause.gost", number=9)
            found["NOx"] = _mean_and_highest(w, formula, "NOx", no2[0] + 1.53 * no[0], no2[1] + 1.53 * no[1])
        for key, (usual, highest) in found.items():
            if key not in folded:
                mass = usual * flow_m3_s * 1e-3 * given("τ", self.hours) * 3.6e-3
                tonnes = w.tonnes(message("calculated.clause.savenok", number=4), mass, key)
                w.emit(key, tonnes, w.rate(clause, highest * flow_m3_s * 1e-3, key))

    def _levels(self, w: Steps, key: str) -> tuple[Term, Term]:
        results = [given("c", value) for value in self.concentrations_mg_m3[key]]
        if len(results) == 1:
            return results[0], results[0]
        return _mean_and_highest(w, "", label(key), mean(results), largest(results))


def _mean_and_highest(w: Steps, clause: str, of: str, usual: Term, highest: Term) -> tuple[Term, Term]:
    return (
        w.step(clause, message("calculated.step.mean_of", of=of), "c_mean", usual, "mg/m³"),
        w.step(clause, message("calculated.step.highest_of", of=of), "c_max", highest, "mg/m³"),
    )


def _pair(found: dict[str, tuple[Term, Term]], keys: Collection[str], symbol: str) -> list[Term]:
    return [given(symbol, sum(found[key][place].value for key in keys if key in found)) for place in (0, 1)]
