"""The three quarterly advances by each of the three methods, and the balance that each leaves."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from aiskv.inventory.fee import bands
from aiskv.inventory.fee.pricing import added, cost
from aiskv.inventory.fee.rows import AdvanceRow, Method
from aiskv.inventory.fee.tariff import Tariff
from aiskv.inventory.norms import Permitted

QUARTERS = (1, 2, 3)


class Amount(NamedTuple):
    rub: Decimal | None
    complete: bool
    projected: bool = False

    def less(self, other: "Amount") -> "Amount":
        rub = None if self.rub is None or other.rub is None else self.rub - other.rub
        return Amount(rub, self.complete and other.complete, self.projected or other.projected)


def quarters_of(amount: Amount) -> list[Amount]:
    return [amount._replace(rub=amount.rub and bands.price(amount.rub, Decimal("0.25")))] * len(QUARTERS)


def differences(to_date: Sequence[Amount]) -> list[Amount]:
    """Each quarter's own fee, from the fee of the year up to its end."""
    return [amount.less(before) for amount, before in zip(to_date, [Amount(bands.ZERO, True), *to_date], strict=False)]


def on_permitted(permitted: Sequence[Permitted], tariff: Tariff) -> Amount:
    """The fee if every norm and temporary limit were used up. It is not known for a site that has none."""
    costs = []
    for substance in filter(tariff.charges, dict.fromkeys(one.substance for one in permitted)):
        own, price = [one for one in permitted if one.substance == substance], tariff.price(substance)
        norm_t = bands.tonnes(math.fsum(one.norm_t for one in own))
        allowed_t = bands.tonnes(math.fsum(one.allowed_t for one in own))
        costs += [cost(price, norm_t, price.k_within), cost(price, allowed_t - norm_t, price.k_temporary)]
    return Amount(added(costs), None not in costs) if costs else Amount(None, False)


def advance_rows(year: int, method: Method, advances: Sequence[Amount], whole_year: Amount) -> Iterator[AdvanceRow]:
    """The advances and the balance. An advance is due on the 20th after its quarter, and the balance on 1 March."""
    balance = whole_year
    for quarter, advance in zip(QUARTERS, advances, strict=True):
        balance = balance.less(advance)
        yield _row(method, quarter, date(year, 3 * quarter + 1, 20), advance)
    yield _row(method, None, date(year + 1, 3, 1), balance)


def _row(method: Method, quarter: int | None, due: date, amount: Amount) -> AdvanceRow:
    return AdvanceRow(
        method=method,
        quarter=quarter,
        due=due,
        amount_rub=amount.rub,
        complete=amount.complete,
        projected=amount.projected,
    )
