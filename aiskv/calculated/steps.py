"""The steps of one source's calculation, and what they come to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from aiskv.calculated.terms import Term, given, largest, summed
from aiskv.i18n import message
from aiskv.substances import label
from aiskv.text import Text


class Step(NamedTuple):
    """One line of a calculation. `part` is the input table or the substance that it is about."""

    part: str
    clause: str
    name: str
    symbol: str
    formula: str
    numbers: str
    value: float
    unit: str


class Emission(NamedTuple):
    """A year of one substance, by name or code. `cleaning_percent` is what the method's gas cleaning took out."""

    substance: str
    total_t: float
    max_g_s: float | None
    cleaning_percent: float = 0.0
    bypass_share: float = 0.0
    """Where there is cleaning, the share of `total_t` that leaves without passing through it."""


class Figure(NamedTuple):
    """A result that is no emission to air. `quantity` and `rating` are codes, and each has a message."""

    quantity: str
    step: Step
    rating: str | None = None


@dataclass(frozen=True)
class Result:
    """What a method gives. `samplings_a_year` is how often its text asks for concentrations to be measured."""

    emissions: tuple[Emission, ...]
    steps: tuple[Step, ...]
    cautions: tuple[Text, ...]
    samplings_a_year: int | None = None
    in_turn: bool = False
    figures: tuple[Figure, ...] = ()

    def figure(self, quantity: str) -> float:
        return next(figure.step.value for figure in self.figures if figure.quantity == quantity)

    def of(self, substance: str) -> Emission:
        return {emission.substance: emission for emission in self.emissions}[substance]


class _Share(NamedTuple):
    tonnes: Term
    rate: Term | None
    uncleaned_t: float
    bypass_share: float


def table(number: float) -> Text:
    """The clause that cites one of the text's tables."""
    return message("calculated.table", number=str(number))


class Steps:
    """Records a calculation step by step, and sums its emissions. Set `part` before the steps that belong to it."""

    def __init__(self) -> None:
        self.part = ""
        self.steps: list[Step] = []
        self._shares: dict[str, list[_Share]] = {}
        self._figures: list[Figure] = []
        self._cautions: dict[Text, None] = {}

    def step(self, clause: str, name: str, symbol: str, term: Term, unit: str = "") -> Term:
        unit = unit and message(f"calculated.unit.{unit}")
        self.steps.append(Step(label(self.part), clause, name, symbol, term.symbols, term.numbers, term.value, unit))
        return given(symbol, term.value)

    def read(self, clause: str, name: str, symbol: str, value: float, unit: str = "") -> Term:
        """A value taken from one of the text's tables."""
        return self.step(clause, name, symbol, Term(value, "", ""), unit)

    def interim(self, clause: str, name: str, symbol: str, term: Term, unit: str = "") -> Term:
        """A step on the way to a `figure`."""
        return self.step(clause, message(f"other_methods.step.{name}"), symbol, term, unit)

    def figure(
        self, clause: str, quantity: str, symbol: str, term: Term, unit: str = "", rating: str | None = None
    ) -> Term:
        """A step that is one of the results of a method for water, waste, soil, risk or sampling."""
        found = self.step(clause, message(f"other_methods.quantity.{quantity}"), symbol, term, unit)
        self._figures.append(Figure(quantity, self.steps[-1], rating))
        return found

    def tonnes(self, clause: str, term: Term, of: str = "") -> Term:
        name = message("calculated.step.yearly_of", of=label(of)) if of else message("calculated.step.yearly")
        return self.step(clause, name, "G", term, "t")

    def rate(self, clause: str, term: Term, of: str = "") -> Term:
        name = message("calculated.step.highest_of", of=label(of)) if of else message("calculated.step.highest")
        return self.step(clause, name, "M", term, "g/s")

    def caution(self, text: Text) -> None:
        self._cautions[text] = None

    def emit(
        self, substance: str, tonnes: Term, rate: Term | None, uncleaned_t: float | None = None, bypass_share: float = 0
    ) -> None:
        share = _Share(tonnes, rate, tonnes.value if uncleaned_t is None else uncleaned_t, bypass_share)
        self._shares.setdefault(substance, []).append(share)

    def split(self, composition: Mapping[str, float], tonnes: Term, rate: Term | None) -> None:
        """Vapour into its substances. Rosneft 2004, formulas (2) and (6)."""
        for_mass, for_rate = (message("calculated.clause.rosneft", number=number) for number in (6, 2))
        for substance, percent in composition.items():
            self.part, share = substance, given("C_i", percent)
            mass = self.step(for_mass, message("calculated.step.yearly"), "G_i", tonnes * share / 100, "t")
            highest = rate and self.step(for_rate, message("calculated.step.highest"), "M_i", rate * share / 100, "g/s")
            self.emit(substance, mass, highest)

    def result(self, *, in_turn: bool = False, samplings_a_year: int | None = None) -> Result:
        """The parts' g/s add up, unless they work `in_turn`. One part without g/s leaves the whole without."""
        emissions = []
        for substance, shares in self._shares.items():
            self.part = substance
            tonnes, rates = summed(share.tonnes for share in shares), [share.rate for share in shares if share.rate]
            rate = (largest if in_turn else summed)(rates) if len(rates) == len(shares) else None
            if len(shares) > 1:
                self.tonnes("", tonnes, message("calculated.step.all_parts"))
                if rate:
                    self.rate("", rate, message("calculated.step.all_parts"))
            uncleaned_t = math.fsum(share.uncleaned_t for share in shares)
            cleaning = max(0.0, 100 * (1 - tonnes.value / uncleaned_t)) if uncleaned_t else 0.0
            bypass = max(share.bypass_share for share in shares)
            emissions.append(Emission(substance, tonnes.value, rate.value if rate else None, cleaning, bypass))
        return Result(
            tuple(emissions), tuple(self.steps), tuple(self._cautions), samplings_a_year, in_turn, tuple(self._figures)
        )
