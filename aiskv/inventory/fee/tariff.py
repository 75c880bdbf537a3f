"""A year's rates and factors: the built-in ones, with the plant file's laid over them."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from aiskv.calculated.names import Names
from aiskv.calculated.register import Register
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.plant.features.fee import FeeFactors
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.suggestions import choices
from aiskv.substances import ambiguity

OTHER_SOLIDS = 14
"""The position of the solids that have none of their own."""


class Price(NamedTuple):
    """What a substance's tonnes are multiplied by. None is not known."""

    position: int | None
    rate_rub_t: Decimal | None
    own_rate: bool
    """True if the rate is the plant file's."""
    k_within: Decimal
    k_temporary: Decimal
    k_excess: Decimal | None
    k_territory: Decimal
    k_index: Decimal


@cache
def published() -> Mapping[str, Any]:
    return tomllib.loads(Path(__file__).with_name("rates.toml").read_text(encoding="utf-8"), parse_float=Decimal)


def published_rate(position: int, year: int) -> tuple[Decimal, Decimal] | None:
    """Roubles a tonne, and Кинд."""
    years, rates = published()["years"], published()["positions"].get(str(position))
    if rates is None or (table := years.get(str(year))) is None:
        return None
    k_index = 1 if position in table.get("not_indexed", ()) else table.get("k_index", 1)
    return Decimal(rates[list(years).index(str(year))]), Decimal(k_index)


class Tariff:
    def __init__(self, register: Register, year: int) -> None:
        self._kept: Mapping[str, Price] = {}
        check(register)
        fee, self._names = register.plant.fee, register.names
        self.year, self.own = year, fee.of_year(year)
        self.category = self.own.category or register.plant.site.category
        self.acts: list[str] = published()["years"].get(str(year), {}).get("acts", [])
        """The directives that set the year's rates. Empty for a year with no table."""
        tables = fee.rates_rub_t, self.own.rates_rub_t
        self._rates = {self._names.name(key): _decimal(rate) for table in tables for key, rate in table.items()}
        self._best = {self._names.name(key) for key in self.own.best_techniques or ()}
        self._best |= {self._names.name("NO2"), self._names.name("NO")} if "NOx" in self._best else set()

    def keep(self, prices: Mapping[str, Price], acts: list[str]) -> None:
        """Takes a locked year's prices, by code, in place of the installed release's."""
        self._kept, self.acts = prices, acts

    @property
    def exempt(self) -> bool:
        """Whether the site pays no fee.

        Category IV pays nothing, unless the plant file gives it a factor for the norm.
        """
        return self.category == 4 and self.own.k_within is None

    def charges(self, substance: str) -> bool:
        """Whether a substance is charged.

        False for what is no pollutant, as CO2, unless the plant file gives it a rate.
        """
        return self._names.group(substance) is not None or substance in self._rates

    def position(self, substance: str) -> tuple[int | None, bool]:
        """A substance's position, and whether that is our own reading."""
        known = self._names.listed(substance)
        if own := self._names.facts(substance).fee_position:
            return own, False
        if known and known.position:
            return known.position, known.own_position
        return (OTHER_SOLIDS, True) if self._names.group(substance) == "solids" else (None, False)

    def price(self, substance: str) -> Price:
        if kept := self._kept.get(self._names.code(substance) or substance):
            return kept
        own, usual, (position, _) = self.own, published()["factors"], self.position(substance)
        rate, k_index = (position and published_rate(position, self.year)) or (None, Decimal(1))
        k_excess = _first(own.k_excess, usual["k_excess"].get(str(self.category)))
        bands = (
            Decimal(0) if substance in self._best else _decimal(_first(own.k_within, usual["k_within"])),
            _decimal(_first(own.k_temporary, usual["k_temporary"])),
            None if k_excess is None else _decimal(k_excess),
        )
        return Price(
            position,
            self._rates.get(substance, rate),
            substance in self._rates,
            *((Decimal(0), Decimal(0), Decimal(0)) if self.exempt else bands),
            _decimal(own.k_territory or (usual["k_protected_territory"] if own.protected_territory else 1)),
            _decimal(own.k_index or k_index),
        )


def check(register: Register) -> None:
    """Refuses a substance of [fee] that is not known. The plant file cannot, as the inventory may declare it."""
    fee = register.plant.fee
    tables: dict[KeyPath, FeeFactors] = {("fee",): fee, **{("fee", "years", y): t for y, t in fee.years.items()}}
    found = [
        problem
        for key, table in tables.items()
        for field in ("rates_rub_t", "best_techniques")
        for problem in _name_problems((*key, field), getattr(table, field) or (), register.names)
    ]
    if found:
        raise InputError(join("\n", (str(problem) for problem in found[:20])))


def _name_problems(key: KeyPath, given: Iterable[str], names: Names) -> Iterator[Problem]:
    seen = dict[str, str]()
    for name in given:
        if not names.knows(name):
            advice = ambiguity(name) or choices(name, names.known, most=12)
            yield Problem(key, message("substances.ambiguous", name=name[:64], advice=advice))
        elif names.name(name) == "NOx" and key[-1] == "rates_rub_t":
            yield Problem(key, message("fee.rate_of_nox"))
        elif (other := seen.setdefault(names.name(name), name)) != name:
            yield Problem(key, message("substances.twice", one=other, other=name))


def _first(own: float | None, usual: Any) -> Any:
    return usual if own is None else own


def _decimal(number: float | Decimal) -> Decimal:
    """A number of the plant file as it was written."""
    return Decimal(f"{Decimal(str(number)).normalize():f}")
