"""The fee's arithmetic, in decimals: a source's tonnes in three bands, and the price of each."""

import math
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import NamedTuple

DIGITS = 12
"""The significant digits of tonnes. The rest are the binary noise of summing, and could turn a half kopeck."""
ZERO, KOPECK = Decimal(0), Decimal("0.01")


class Bands(NamedTuple):
    within_t: Decimal
    temporary_t: Decimal
    excess_t: Decimal


def decimals(total_t: float | Decimal) -> int:
    """The decimal places that a row's tonnes keep."""
    return min(20, DIGITS - 1 - Decimal(total_t).adjusted())


def tonnes(value_t: float, beside_t: float = 0.0) -> Decimal:
    """Tonnes as a decimal.

    A part of a total keeps no more places than the total, so that their difference is exact in a spreadsheet too.

    >>> tonnes(0.1 + 0.2), tonnes(1 / 3, beside_t=100)
    (Decimal('0.3'), Decimal('0.333333333'))
    """
    kept = Decimal(value_t).quantize(Decimal(1).scaleb(-decimals(max(value_t, beside_t))), ROUND_HALF_UP)
    return Decimal(f"{kept.normalize():f}")


def split(total_t: Decimal, norm_t: Decimal | None, limit_t: Decimal | None, unpermitted_t: Decimal = ZERO) -> Bands:
    """Within the norm, between it and the temporary limit, and the rest. With no norm, all is excess.

    >>> [str(t) for t in split(Decimal("21.6"), Decimal("9.078"), Decimal(20))]
    ['9.078', '10.922', '1.600']
    """
    permitted_t = total_t - unpermitted_t
    within_t = min(permitted_t, norm_t or ZERO)
    temporary_t = max(ZERO, min(permitted_t, limit_t or ZERO) - within_t)
    return Bands(within_t, temporary_t, total_t - within_t - temporary_t)


def price(*factors: Decimal) -> Decimal:
    """The exact product, rounded half up to the kopeck.

    >>> price(Decimal("8.42"), Decimal(219)), price(Decimal("0.35"), Decimal("3.3"))
    (Decimal('1843.98'), Decimal('1.16'))
    """
    with localcontext(prec=120):
        return math.prod(factors, start=Decimal(1)).quantize(KOPECK, ROUND_HALF_UP)
