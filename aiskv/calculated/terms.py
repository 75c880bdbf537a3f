"""Numbers that remember how they were made, so that the formula shown is the one that was computed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

_SUM, _PRODUCT, _ATOM = range(3)


@dataclass(frozen=True)
class Term:
    """A value, with its formula in symbols and in numbers.

    >>> (given("a", 2) + given("b", 3.5)) * 1e-3 / (1 - given("c", 0.5))
    Term(value=0.011, symbols='(a + b) × 0.001 / (1 − c)', numbers='(2 + 3.5) × 0.001 / (1 − 0.5)', binding=1)
    """

    value: float
    symbols: str
    numbers: str
    binding: int = _ATOM

    def __add__(self, other: "Term | float") -> "Term":
        return self._joined("+", _term(other), self.value + _term(other).value, _SUM, _SUM)

    def __sub__(self, other: "Term | float") -> "Term":
        return self._joined("−", _term(other), self.value - _term(other).value, _SUM, _PRODUCT)

    def __mul__(self, other: "Term | float") -> "Term":
        return self._joined("×", _term(other), self.value * _term(other).value, _PRODUCT, _PRODUCT)

    def __truediv__(self, other: "Term | float") -> "Term":
        return self._joined("/", _term(other), self.value / _term(other).value, _PRODUCT, _ATOM)

    def __radd__(self, other: float) -> "Term":
        return _term(other) + self

    def __rsub__(self, other: float) -> "Term":
        return _term(other) - self

    def __rmul__(self, other: float) -> "Term":
        return _term(other) * self

    def __rtruediv__(self, other: float) -> "Term":
        return _term(other) / self

    def _joined(self, sign: str, other: "Term", value: float, binding: int, right_binding: int) -> "Term":
        left = "({})" if self.binding < binding else "{}"
        right = "({})" if other.binding < right_binding else "{}"
        form = f"{left} {sign} {right}"
        return Term(value, form.format(self.symbols, other.symbols), form.format(self.numbers, other.numbers), binding)


def shown(value: float) -> str:
    """A number in a formula, with a short exponent. It keeps its point, as commas part a function's arguments.

    >>> [shown(x) for x in (3000, 0.03, 1e-6, 2 / 3)]
    ['3000', '0.03', '1e-6', '0.66666667']
    """
    return f"{value:.8g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def given(symbol: str, value: float) -> Term:
    return Term(float(value), symbol, shown(value))


def root(term: Term, degree: int = 2) -> Term:
    if degree == 2:
        return Term(math.sqrt(term.value), f"√({term.symbols})", f"√({term.numbers})")
    return Term(term.value ** (1 / degree), f"({term.symbols})^(1/{degree})", f"({term.numbers})^(1/{degree})")


def summed(terms: Iterable[Term]) -> Term:
    parts = list(terms)
    if len(parts) < 2:
        return parts[0] if parts else _term(0.0)
    return Term(math.fsum(p.value for p in parts), f"Σ {parts[0].symbols}", " + ".join(p.numbers for p in parts), _SUM)


def mean(terms: Iterable[Term]) -> Term:
    parts = list(terms)
    return parts[0] if len(parts) == 1 else summed(parts) / given("n", len(parts))


def largest(terms: Iterable[Term]) -> Term:
    parts = list(terms)
    if len(parts) == 1:
        return parts[0]
    symbols, numbers = ", ".join(dict.fromkeys(p.symbols for p in parts)), ", ".join(p.numbers for p in parts)
    return Term(max(p.value for p in parts), f"max({symbols})", f"max({numbers})")


def _term(value: Term | float) -> Term:
    return value if isinstance(value, Term) else Term(float(value), shown(value), shown(value))
