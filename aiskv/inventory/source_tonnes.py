"""Each source's tonnes of a substance in any part of a year, with the limits that the permit gives the source."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from aiskv.calc import formulas
from aiskv.calc.limits import Limit
from aiskv.inventory import entries
from aiskv.inventory.rows import InventoryRow
from aiskv.inventory.site_year import SiteYear
from aiskv.permit.allowance import recent_t_per_ms
from aiskv.record.coverage import Series
from aiskv.record.spans import Span, Spans, common, length_ms, union, within, without
from aiskv.record.totals import SeriesLedger
from aiskv.storage.reader import Reader


@dataclass(frozen=True)
class Channel:
    """A measured series. `rate_t_ms` is its mean of the last 30 days, and is None if nothing is known of them."""

    ledger: SeriesLedger
    series: Series
    ahead: Spans
    """What is left of the year while it is in service."""
    rate_t_ms: float | None


@dataclass(frozen=True)
class SourceTonnes:
    """One source and one code, or NOx. It reads the archive, so it lasts only as long as the reader that made it."""

    row: InventoryRow
    year: Span
    limits: Sequence[Sequence[Limit]]
    """The source's limits for it, under each name that it has had."""
    channels: Sequence[Channel] = ()
    """Empty for a calculated source, whose tonnes are spread evenly over the year."""

    def tonnes(self, spans: Spans, *, projected: bool = False) -> float:
        """The known tonnes of these parts of the year. `projected` adds what is to come at the recent rate."""
        if not self.channels:
            return (self.row.total_t or 0.0) * (length_ms(spans) / length_ms([self.year]))
        masses_g = [one.ledger.of(one.series, *span).mass_g or 0.0 for one in self.channels for span in spans]
        ahead_t = [(one.rate_t_ms or 0.0) * length_ms(common(one.ahead, spans)) for one in self.channels]
        return math.fsum([formulas.tonnes(masses_g), *(ahead_t if projected else ())])

    def is_complete(self, span: Span, *, projected: bool = False) -> bool:
        if any(one.ledger.missing_s(one.series, *span) for one in self.channels):
            return False
        if projected:
            return not any(one.rate_t_ms is None and within(one.ahead, *span) for one in self.channels)
        return self.row.complete


def source_tonnes(site_year: SiteYear, reader: Reader) -> list[SourceTonnes]:
    """The tonnes of each source and code.

    In the order of the inventory's rows. Channels that ran side by side with one code are added up.
    """
    register, queries, year = site_year.register, site_year.queries, site_year.queries.period(site_year.year)
    found, ledgers = dict[tuple[str, str], SourceTonnes](), dict[str, SeriesLedger]()
    for coverage, series, row in entries.measured_series(queries, reader, register, year):
        ledger, file = ledgers.setdefault(row.source, SeriesLedger(reader, coverage)), coverage.plant_file
        ahead = within(series.due, max(year[0], coverage.now_ms), year[1])
        channel = Channel(
            ledger, series, ahead, recent_t_per_ms(ledger, series, coverage.now_ms, queries.zone) if ahead else None
        )
        if first := found.get((row.source, row.substance)):
            merged = replace(first, row=_added(first.row, row), channels=[*first.channels, channel])
        else:
            limits = file.spec(row.source).limits
            coded = {
                name: name if name == "NOx" else file.plant.substance(name).code or name for name in _names(limits)
            }
            own = [name for name in coded if register.names.name(coded[name]) == row.substance]
            merged = SourceTonnes(row, year, list(_under(limits, own)), [channel])
        found[row.source, row.substance] = merged
    for row in site_year.calculated_rows:
        limits = register.limits(row.source)
        found[row.source, row.substance] = SourceTonnes(row, year, list(_under(limits, [row.substance])))
    # The limits of channels that run side by side add up. Those of one channel's names do not.
    return [replace(line, limits=_once(line.limits)) if len(line.channels) == 1 else line for line in found.values()]


def site_limits(site_year: SiteYear, substance: str) -> list[list[Limit]]:
    """The whole site's limits for a substance, under each name that it has had."""
    limits, names = site_year.queries.plant_file.site_limits, site_year.register.names
    return _once(_under(limits, [name for name in _names(limits) if names.name(name) == substance]))


def _once(by_name: Iterable[Sequence[Limit]]) -> list[list[Limit]]:
    """Where the limits under two names of one substance overlap, the name whose limits end first has the days."""
    found = list[list[Limit]]()
    for named in sorted(by_name, key=lambda named: max(limit.end_ms for limit in named)):
        taken = [limit for before in found for limit in before]
        found.append(
            [
                replace(limit, start_ms=start_ms, end_ms=end_ms)
                for limit in named
                for start_ms, end_ms in without(
                    [(limit.start_ms, limit.end_ms)],
                    union((one.start_ms, one.end_ms) for one in taken if one.quantity == limit.quantity),
                )
            ]
        )
    return list(filter(None, found))


def _names(limits: Sequence[Limit]) -> list[str]:
    return list(dict.fromkeys(limit.substance for limit in limits))


def _under(limits: Sequence[Limit], names: Sequence[str]) -> Iterator[list[Limit]]:
    return filter(None, ([limit for limit in limits if limit.substance == name] for name in names))


def _added(one: InventoryRow, other: InventoryRow) -> InventoryRow:
    """The highest rates of two channels may come at different times, so their sum is not known."""
    both = {"total_t": entries.tonnes([one, other]), "max_g_s": None, "missing_h": max(one.missing_h, other.missing_h)}
    return one.model_copy(update=both | {"complete": one.complete and other.complete})
