"""A site's fee for a year, with its projection, its advances and the warnings that go with them."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import get_args

from aiskv.calc.timeline import midnight_ms
from aiskv.errors import InputError
from aiskv.i18n import join, message, term
from aiskv.inventory import entries
from aiskv.inventory.fee import advances, bands, pricing
from aiskv.inventory.fee.advances import Amount
from aiskv.inventory.fee.rows import FeeRow, FeeSum, Method, YearFee
from aiskv.inventory.fee.tariff import OTHER_SOLIDS, Tariff, published
from aiskv.inventory.norms import Norms
from aiskv.inventory.rows import Basis, Named, text_of
from aiskv.inventory.site_year import SiteYear
from aiskv.inventory.source_tonnes import source_tonnes
from aiskv.queries.queries import Queries
from aiskv.storage.reader import Reader
from aiskv.text import Text


class _Priced:
    """A year's norms and tariff, for as long as the reader is open."""

    def __init__(self, site_year: SiteYear, reader: Reader) -> None:
        self.tariff = Tariff(site_year.register, site_year.year)
        if kept := site_year.locked_with:
            self.tariff.keep(kept.prices, kept.acts)
        self.norms = Norms(site_year, source_tonnes(site_year, reader))
        self._outlet = site_year.register.outlet
        self._year = site_year.queries.period(site_year.year)
        self._prices = {name: self.tariff.price(name) for name in self.norms.site if self.tariff.charges(name)}

    def rows(self, end_ms: int | None = None, *, projected: bool = False) -> list[FeeRow]:
        """The fee on the tonnes from the year's start."""
        span = self._year[0], end_ms or self._year[1]
        return [
            pricing.fee_row(
                norm,
                self._prices[norm.line.row.substance],
                source_number=self._outlet(norm.line.row.source).number,
                complete=norm.line.is_complete(span, projected=projected),
                ongoing=norm.line.row.ongoing and not projected,
            )
            for norm in self.norms.until(span[1], projected=projected)
            if norm.line.row.substance in self._prices
        ]


def year_fee(queries: Queries, year: int | None = None, version: int | None = None) -> YearFee:
    """Calculates a year's fee.

    The present year by default. The norms, the category and the rates are those of the year's version.
    """
    site_year = SiteYear.read(queries, year, version)
    year, now_ms = site_year.year, queries.clock.now_ms()
    ends = [midnight_ms(date(year, 3 * quarter + 1, 1), queries.zone) for quarter in advances.QUARTERS]
    ended = queries.period(year)[1] <= now_ms
    with queries.archive.read(queries.site) as reader:
        priced = _Priced(site_year, reader)
        rows, projected = priced.rows(), [] if ended else priced.rows(projected=True)
        permitted = advances.on_permitted(priced.norms.permitted(), priced.tariff)
        to_date = [_amount(priced.rows(end_ms, projected=True), end_ms > now_ms) for end_ms in ends]
    last_year, lacking = _last_year(queries, priced.tariff, site_year)
    by_method: dict[Method, list[Amount]] = {
        "last_year": advances.quarters_of(last_year),
        "permitted": advances.quarters_of(permitted),
        "actual": advances.differences(to_date),
    }
    whole = _amount(rows if ended else projected, not ended)
    return YearFee(
        **site_year.heading(),
        category=priced.tariff.category,
        acts=priced.tariff.acts,
        sources=rows,
        substances=pricing.by_substance(rows),
        total=pricing.fee_sum(rows),
        projected_sources=projected,
        projection=None if ended else pricing.fee_sum(projected),
        advances=[row for name, own in by_method.items() for row in advances.advance_rows(year, name, own, whole)],
        warnings=[
            *map(entries.notice, (*_warnings(priced, rows), *priced.norms.warnings(), *lacking)),
            *site_year.warnings(of_groups=False, of_rates=False),
        ],
    )


def remarks(total: FeeSum) -> Text:
    """Why a sum is not complete."""
    return message("fee.incomplete", lacks=[term("lack", lack) for lack in total.lacks])


def _amount(rows: Sequence[FeeRow], projected: bool = False) -> Amount:
    total = pricing.fee_sum(rows)
    return Amount(total.fee_rub, total.complete, projected)


def _last_year(queries: Queries, tariff: Tariff, site_year: SiteYear) -> tuple[Amount, list[Text]]:
    """The fee that was declared for the year before, or else that year's calculation by its own version."""
    year = tariff.year - 1
    if (declared_rub := site_year.register.plant.fee.of_year(year).declared_rub) is not None:
        return Amount(bands.price(Decimal(str(declared_rub))), True), []
    try:
        before, ended = SiteYear.read(queries, year), queries.period(year)[1] <= queries.clock.now_ms()
        with queries.archive.read(queries.site) as reader:
            rows = _Priced(before, reader).rows(projected=not ended)
    except InputError:
        return Amount(None, False), [message("fee.last_year_lacking", year=year)]
    amount = _amount(rows, not ended) if rows else Amount(None, False)
    if not amount.complete:
        return amount, [message("fee.last_year_lacking", year=year)]
    return amount, [] if before.choice.locked else [message("fee.last_year_calculated", year=year)]


def _warnings(priced: _Priced, rows: Sequence[FeeRow]) -> Iterator[Text]:
    tariff, year = priced.tariff, priced.tariff.year
    if not tariff.acts:
        yield message("fee.no_table", year=year, first=min(published()["years"]), last=max(published()["years"]))
    if tariff.exempt:
        yield message("fee.exempt")
    elif tariff.category == 4 and tariff.own.k_excess is None:
        yield message("fee.no_excess_factor")
    elif tariff.category is None and tariff.own.k_excess is None:
        yield message("fee.no_category")
    if unpriced := [row for row in rows if "rate" in row.lacks]:
        yield message("fee.no_rate", substances=_substances(unpriced), year=year)
    if missing := [row for row in rows if "hours" in row.lacks]:
        yield message("fee.missing_hours", rows=entries.listed_rows(missing))
    if not tariff.exempt and (unlimited := [row for row in rows if row.norm_t is None and row.total_t]):
        yield message("fee.no_norm", rows=entries.listed_rows(unlimited))
    if outside := [row for row in rows if row.unpermitted_t]:
        yield message("fee.unpermitted", rows=entries.listed_rows(outside))
    for rule in get_args(Basis):
        if rule != "part_year" and (found := [row for row in rows if rule in row.norm_basis]):
            yield message(f"fee.warning.{rule}", rows=entries.listed_rows(found))
    guessed = [row for row in rows if tariff.position(row.substance)[1] and not row.own_rate and row.rate_rub_t]
    for position in dict.fromkeys(row.position for row in guessed):
        alike = _substances([row for row in guessed if row.position == position])
        code = "fee.other_solids" if position == OTHER_SOLIDS else "fee.own_position"
        yield message(code, substances=alike, position=position)
    if left_out := [line.row for line in priced.norms.lines if not tariff.charges(line.row.substance)]:
        yield message("fee.not_charged", substances=_substances(left_out))


def _substances(rows: Sequence[Named]) -> Text:
    return entries.listed(join(" ", dict.fromkeys(filter(None, (row.code, text_of(row, "title"))))) for row in rows)
