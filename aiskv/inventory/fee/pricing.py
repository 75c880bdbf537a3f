"""Prices each source's tonnes against its norm, and adds the rows up."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, get_args

from aiskv.inventory.fee import bands
from aiskv.inventory.fee.rows import FeeRow, FeeSum, Lack, SubstanceFee
from aiskv.inventory.fee.tariff import Price
from aiskv.inventory.norms import Norm
from aiskv.inventory.rows import Basis, Named

_MONEY = ("within_rub", "temporary_rub", "excess_rub")
_TONNES = ("total_t", "within_t", "temporary_t", "excess_t")


def fee_row(norm: Norm, price: Price, *, source_number: str | None, complete: bool, ongoing: bool) -> FeeRow:
    """Prices one source's substance.

    `complete` is said of the tonnes. An incomplete total of nothing is not known, and so is not priced.
    """
    row, total_t = norm.line.row, bands.tonnes(norm.total_t)
    norm_t, limit_t = (None if t is None else bands.tonnes(t, norm.total_t) for t in (norm.norm_t, norm.temporary_t))
    unpermitted_t = min(total_t, bands.tonnes(norm.unpermitted_t, norm.total_t))
    known, parts = complete or total_t > 0, bands.split(total_t, norm_t, limit_t, unpermitted_t)
    factors = price.k_within, price.k_temporary, price.k_excess
    money = [cost(price, part_t, factor) if known else None for part_t, factor in zip(parts, factors, strict=True)]
    fee_rub = None if None in money else added(money)
    all_within = cost(price, total_t, price.k_within)
    lacks: dict[Lack, bool] = {
        "hours": not complete,
        "rate": price.rate_rub_t is None,
        "category": price.k_excess is None and parts.excess_t > 0,
    }
    figures: dict[str, Any] = dict(zip(_MONEY, money, strict=True))
    figures |= zip(_TONNES, (total_t, *parts) if known else [None] * 4, strict=True)
    return FeeRow(
        **_named(row),
        **price._asdict(),
        **figures,
        source=row.source,
        source_name=row.source_name,
        source_number=source_number,
        norm_t=norm_t,
        temporary_limit_t=limit_t,
        unpermitted_t=unpermitted_t,
        norm_basis=[rule for rule in get_args(Basis) if rule in norm.basis],
        fee_rub=fee_rub,
        surcharge_rub=None if fee_rub is None or all_within is None else max(bands.ZERO, fee_rub - all_within),
        complete=not any(lacks.values()),
        lacks=[lack for lack, holds in lacks.items() if holds],
        ongoing=ongoing,
    )


def cost(price: Price, tonnes: Decimal, factor: Decimal | None) -> Decimal | None:
    """One band's roubles. A band with no tonnes needs no factor."""
    if price.rate_rub_t is None or (factor is None and tonnes):
        return None
    return bands.price(tonnes, price.rate_rub_t, factor or bands.ZERO, price.k_territory, price.k_index)


def added(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """The sum of what is known. Where a part is not known, a sum of nothing is not known either."""
    every = list(amounts)
    total = sum((amount for amount in every if amount is not None), bands.ZERO)
    return None if None in every and not total else total


def fee_sum(rows: Sequence[FeeRow]) -> FeeSum:
    money = _sums(rows, (*_MONEY, "surcharge_rub"))
    return FeeSum(
        **money,
        fee_rub=added(money[field] for field in _MONEY),
        complete=all(row.complete for row in rows),
        lacks=[lack for lack in get_args(Lack) if any(lack in row.lacks for row in rows)],
        ongoing=any(row.ongoing for row in rows),
    )


def by_substance(rows: Sequence[FeeRow]) -> list[SubstanceFee]:
    """The rows added up by substance, in order of code."""
    alike = dict[str, list[FeeRow]]()
    for row in sorted(rows, key=lambda row: (row.code is None, row.code or row.substance)):
        alike.setdefault(row.substance, []).append(row)
    return [
        SubstanceFee(
            **_named(parts[0]),
            **dict(fee_sum(parts)),
            **_sums(parts, _TONNES),
            rate_rub_t=parts[0].rate_rub_t,
        )
        for parts in alike.values()
    ]


def _sums(rows: Sequence[FeeRow], fields: Iterable[str]) -> dict[str, Any]:
    return {field: added(getattr(row, field) for row in rows) for field in fields}


def _named(row: Named) -> dict[str, Any]:
    return {field: getattr(row, field) for field in Named.model_fields}
