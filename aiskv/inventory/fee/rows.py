"""The fee's rows. Their fields are part of the public contract."""

from datetime import date
from typing import Literal, TypeAlias

from aiskv.inventory.rows import Basis, Exact, Named, Worksheet
from aiskv.record.rows import Row

Lack: TypeAlias = Literal["hours", "rate", "category"]
Method: TypeAlias = Literal["last_year", "permitted", "actual"]


class FeeSum(Row):
    """Roubles. A figure is null where none of it is known."""

    within_rub: Exact | None
    temporary_rub: Exact | None
    excess_rub: Exact | None
    fee_rub: Exact | None
    surcharge_rub: Exact | None
    """What the fee would fall by if all the tonnes were within the norm."""
    complete: bool
    """False if a part is lacking: the true fee is then higher."""
    lacks: list[Lack]
    """Why it is not complete: missing hours, a rate, or the site's category."""
    ongoing: bool
    """True if measured tonnes are those so far."""


class SubstanceFee(FeeSum, Named):
    total_t: Exact | None
    within_t: Exact | None
    temporary_t: Exact | None
    excess_t: Exact | None
    rate_rub_t: Exact | None
    """Before the factors. Null if there is no rate."""


class FeeRow(SubstanceFee):
    source: str
    source_number: str | None
    source_name: str | None
    norm_t: Exact | None
    """Null if neither the source nor the site has a limit in t/year."""
    temporary_limit_t: Exact | None
    unpermitted_t: Exact
    """The tonnes of the days that the permit does not cover. They are in the excess."""
    norm_basis: list[Basis]
    """The rules by which the norm differs from a figure of the permit."""
    position: int | None
    """Its position in the table of rates."""
    own_rate: bool
    """True if the rate is the plant file's."""
    k_within: Exact
    k_temporary: Exact
    k_excess: Exact | None
    k_territory: Exact
    k_index: Exact


class AdvanceRow(Row):
    method: Method
    quarter: int | None
    """Null for the balance, which is negative if the advances exceed the year's fee."""
    due: date
    amount_rub: Exact | None
    complete: bool
    projected: bool
    """True if it rests on the projection, as its period has not ended."""


class YearFee(Worksheet):
    category: int | None
    acts: list[str]
    """The Government's directives that set the built-in rates. Empty for a year with no table."""
    sources: list[FeeRow]
    substances: list[SubstanceFee]
    total: FeeSum
    projected_sources: list[FeeRow]
    projection: FeeSum | None
    """The year's fee if each stack's mean rate of the last 30 days lasts. Null once the year has ended."""
    advances: list[AdvanceRow]
