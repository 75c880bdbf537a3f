"""Formats numbers for people, each language with its own decimal mark. An unknown number is a dash."""

from aiskv.calc.rounding import round_result
from aiskv.i18n.catalogue import formatted
from aiskv.text import Text


def rounded(value: float | None, *, grouped: bool = False) -> Text:
    """A result, rounded by the standard. `grouped` parts the thousands with a space that does not break."""
    return formatted(None if value is None else round_result(value), ",f" if grouped else "f")


def amount(value: float) -> Text:
    """A result or a limit within a sentence: rounded by the standard, without trailing zeros."""
    return formatted(round_result(value).normalize(), "f")


def significant(value: float | None, digits: int = 8) -> Text:
    """A reading, or a step of a calculation, to so many significant digits."""
    return formatted(value, f".{digits}g")
