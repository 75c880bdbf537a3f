"""Formats numbers for people, each language with its own decimal mark. An unknown number is a dash."""

from decimal import ROUND_HALF_UP, Context, Decimal

from aiskv.calc.rounding import round_result
from aiskv.i18n.catalogue import formatted
from aiskv.text import Text


def rounded(value: float | None, *, grouped: bool = False) -> Text:
    """A result, rounded by the standard. `grouped` parts the thousands with a space that does not break."""
    return formatted(None if value is None else round_result(value), ",f" if grouped else "f")


def amount(value: float) -> Text:
    """A result or a limit within a sentence: rounded by the standard, without trailing zeros."""
    return formatted(round_result(value).normalize(), "f")


def precise(value: float | None, *, trimmed: bool = False) -> Text:
    """A calculated source's figure: three decimals, and never fewer than three significant digits.

    The standard's rounding is for measured stacks, and would show 0.00149 as 0.001. `trimmed` is for sentences.

    >>> [precise(x) for x in (0.00149, 0.025, 48.9964, 0.0, 1.2345e-7)]
    ['0.00149', '0.025', '48.996', '0.000', '0.000000123']
    """
    plain = amount(value) if trimmed and value is not None else rounded(value)
    if not value or abs(value) >= 0.1:
        return plain
    digits = Context(prec=3, rounding=ROUND_HALF_UP).normalize(Decimal(f"{value:.15g}"))
    return plain if digits == round_result(value) else formatted(digits, "f")


def significant(value: float | None, digits: int = 8) -> Text:
    """A reading, or a step of a calculation, to so many significant digits."""
    return formatted(value, f".{digits}g")
