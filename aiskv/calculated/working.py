"""The steps of one source's calculation, and what they come to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from aiskv.calculated.terms import Term, given, largest, summed


class Step(NamedTuple):
    """`part` is the input table or the substance that the step is about; `clause` is as the text numbers it."""

    part: str
    clause: str
    name: str
    symbol: str
    formula: str
    numbers: str
    value: float
    unit: str


class Caution(NamedTuple):
    en: str
    ru: str


class Emission(NamedTuple):
    """`substance` is a name or a code. `cleaning_percent` is what the method's own gas cleaning took out."""

    substance: str
    total_t: float
    max_g_s: float | None
    cleaning_percent: float = 0.0


@dataclass(frozen=True)
class Result:
    """`samplings_a_year` is how often the method's text asks for its concentrations to be measured."""

    emissions: tuple[Emission, ...]
    steps: tuple[Step, ...]
    cautions: tuple[Caution, ...]
    samplings_a_year: int | None = None
    in_turn: bool = False

    def of(self, substance: str) -> Emission:
        return {emission.substance: emission for emission in self.emissions}[substance]


class _Share(NamedTuple):
    tonnes: Term
    rate: Term | None
    uncleaned_t: float


class Working:
    """Set `part` before the steps that belong to it."""

    def __init__(self) -> None:
        self.part = ""
        self.steps: list[Step] = []
        self._shares: dict[str, list[_Share]] = {}
        self._cautions: dict[Caution, None] = {}

    def step(self, clause: str, name: str, symbol: str, term: Term, unit: str = "") -> Term:
        self.steps.append(Step(self.part, clause, name, symbol, term.symbols, term.numbers, term.value, unit))
        return given(symbol, term.value)

    def read(self, table: str, name: str, symbol: str, value: float, unit: str = "") -> Term:
        """A value taken from one of the text's tables."""
        self.steps.append(Step(self.part, table, name, symbol, "", "", value, unit))
        return given(symbol, value)

    def tonnes(self, clause: str, term: Term, of: str = "") -> Term:
        return self.step(clause, f"{of}, a year" if of else "a year", "G", term, "t")

    def rate(self, clause: str, term: Term, of: str = "") -> Term:
        return self.step(clause, f"{of}, highest" if of else "highest", "M", term, "g/s")

    def caution(self, en: str, ru: str) -> None:
        self._cautions[Caution(en, ru)] = None

    def emit(self, substance: str, tonnes: Term, rate: Term | None, uncleaned_t: float | None = None) -> None:
        share = _Share(tonnes, rate, tonnes.value if uncleaned_t is None else uncleaned_t)
        self._shares.setdefault(substance, []).append(share)

    def split(self, composition: Mapping[str, float], tonnes: Term, rate: Term | None) -> None:
        """Vapour into its substances. Rosneft 2004, formulas (2) and (6)."""
        for substance, percent in composition.items():
            self.part, share = substance, given("C_i", percent)
            self.emit(
                substance,
                self.step("Rosneft (6)", "a year", "G_i", tonnes * share / 100, "t"),
                rate and self.step("Rosneft (2)", "highest", "M_i", rate * share / 100, "g/s"),
            )

    def result(self, *, in_turn: bool = False, samplings_a_year: int | None = None) -> Result:
        """The parts' g/s add up, unless they work `in_turn`. One part without g/s leaves the whole without."""
        emissions = []
        for substance, shares in self._shares.items():
            self.part = substance
            tonnes, rates = summed(share.tonnes for share in shares), [share.rate for share in shares if share.rate]
            rate = (largest if in_turn else summed)(rates) if len(rates) == len(shares) else None
            if len(shares) > 1:
                self.tonnes("", tonnes, "all parts")
                if rate:
                    self.rate("", rate, "all parts")
            uncleaned_t = math.fsum(share.uncleaned_t for share in shares)
            cleaning = max(0.0, 100 * (1 - tonnes.value / uncleaned_t)) if uncleaned_t else 0.0
            emissions.append(Emission(substance, tonnes.value, rate.value if rate else None, cleaning))
        return Result(tuple(emissions), tuple(self.steps), tuple(self._cautions), samplings_a_year, in_turn)
