"""Tonnes over any period, from the running totals of whole days and the intervals at either end."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from zoneinfo import ZoneInfo

from aiskv.calc import formulas
from aiskv.calc.timeline import ALWAYS, Period, period_of, periods, to_datetime
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.record.coverage import Coverage, Series
from aiskv.record.rows import TotalRow
from aiskv.record.spans import Spans, common, length_ms, within, without
from aiskv.storage import totals
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredSource
from aiskv.storage.totals import Sums

MOST_PERIODS = 4000


def total_rows(
    reader: Reader, coverage: Coverage, span: tuple[int | None, int | None], by: Period | None
) -> Iterator[tuple[Series, TotalRow]]:
    """Sum a source's tonnes for each period and substance.

    An interval belongs to the period in which it starts. An end that is not given follows the stored rows.
    """
    grid, zone, horizon_ms = coverage.source.grid, ZoneInfo(coverage.source.timezone), coverage.horizon_ms
    start_ms, end_ms = (None if time_ms is None else grid.ceil(time_ms) for time_ms in span)
    stored = without(coverage.stored, [(min(horizon_ms, end_ms or horizon_ms), ALWAYS[1])])
    if start_ms is None:
        if not stored:
            return
        start_ms = period_of(stored[0][0], by, zone)[0] if by else stored[0][0]
    if end_ms is None:
        last_ms = stored[-1][1] if stored else 0
        end_ms = last_ms if span[0] is None else max(coverage.elapsed_ms, last_ms)
        end_ms = period_of(end_ms - 1, by, zone)[1] if by else end_ms
    if end_ms <= start_ms:
        return
    spans = list(islice(periods(start_ms, end_ms, by, zone), MOST_PERIODS + 1)) if by else [(start_ms, end_ms)]
    spans = [part for part in spans if part[0] < horizon_ms or not by]
    if len(spans) > MOST_PERIODS:
        raise InputError(message("record.too_many_periods", count=MOST_PERIODS))

    ledger = SeriesLedger(reader, coverage)
    if by == "day":
        ledger.read_days(start_ms, end_ms)
    listed = [series for series in coverage.series if series.present or series.meets(start_ms, end_ms)]
    for start, end in spans:
        for series in listed or [series for series in coverage.series if coverage.removed]:
            total, missing_s = ledger.of(series, start, end), ledger.missing_s(series, start, end)
            known = total.mass_g is not None
            row = TotalRow(
                source=coverage.name,
                substance=series.substance,
                code=series.code,
                start=to_datetime(start, zone),
                end=to_datetime(end, zone),
                total_t=None if total.mass_g is None else formulas.tonnes([total.mass_g]),
                measured_t=formulas.tonnes([total.measured_g]) if known else None,
                substituted_t=formulas.tonnes([total.substituted_g]) if known else None,
                max_g_s=total.max_g_s,
                operating_h=total.operating_s / 3600,
                valid_h=total.valid_s / 3600,
                missing_h=missing_s / 3600,
                complete=missing_s == 0,
                ongoing=end > coverage.now_ms,
                out_of_service_h=ledger.out_of_service_h(start, end, series),
            )
            yield series, row


class Ledger:
    """A source's sums over stretches of time, by the names that its rows are stored under."""

    def __init__(self, reader: Reader, source: StoredSource) -> None:
        self._reader, self._source, self._zone = reader, source.source, ZoneInfo(source.timezone)
        self._days: dict[int, dict[str, Sums]] | None = None

    def read_days(self, start_ms: int, end_ms: int) -> None:
        """Read all these days in one query. Only sums within this time may be asked for after it."""
        self._days = {}
        for total in totals.kept(self._reader, self._source, "day", start_ms, end_ms):
            self._days.setdefault(total.start_ms, {})[total.substance] = total.sums

    def sums(self, start_ms: int, end_ms: int) -> dict[str, Sums]:
        parts: dict[str, list[Sums]] = {}
        for piece in self._pieces(start_ms, end_ms):
            for name, sums in piece.items():
                parts.setdefault(name, []).append(sums)
        return {name: _added(sums) for name, sums in parts.items()}

    def _pieces(self, start_ms: int, end_ms: int) -> Iterator[dict[str, Sums]]:
        first = min(end_ms, period_of(start_ms - 1, "day", self._zone)[1])
        last = max(first, period_of(end_ms, "day", self._zone)[0])
        if self._days is not None:
            yield from (self._days.get(day, {}) for day, _ in periods(first, last, "day", self._zone))
        elif first < last:
            yield totals.sum_days(self._reader, self._source, first, last)
        for start, end in ((start_ms, first), (last, end_ms)):
            if start < end:
                yield totals.sum_intervals(self._reader, self._source, start, end)


class SeriesLedger(Ledger):
    """The same by substance, across renamed channels, and with the hours that follow from the source's coverage."""

    def __init__(self, reader: Reader, coverage: Coverage) -> None:
        super().__init__(reader, coverage.source)
        self._coverage, self._summed = coverage, dict[tuple[int, int], dict[str, Sums]]()

    def of(self, series: Series, start_ms: int, end_ms: int) -> Sums:
        """One substance's sums, under all its names."""
        parts = ((part.name, max(start_ms, part.start_ms), min(end_ms, part.end_ms)) for part in series.parts)
        return _added([self._of_name(*part) for part in parts])

    def missing_s(self, series: Series, start_ms: int, end_ms: int) -> float:
        """The time whose mass is not known: in missing intervals, and elapsed time that is due and has no rows."""
        unrecorded = within(series.unrecorded, start_ms, min(end_ms, self._coverage.elapsed_ms))
        return self.of(series, start_ms, end_ms).missing_s + length_ms(unrecorded) / 1000

    def operating_s(self, spans: Spans) -> float:
        """The source's operating time. All the rows of an interval share it, so each is read from one substance."""
        seconds, coverage = [], self._coverage
        for series in coverage.series:
            lacking = without(coverage.stored, series.stored)
            seconds += [self.of(series, *span).operating_s for span in without(spans, lacking)]
            spans = common(spans, lacking)
        return math.fsum(seconds)

    def out_of_service_h(self, start_ms: int, end_ms: int, series: Series | None = None) -> float:
        """The operating time that was recorded outside the source's dates of service."""
        outside = without([(start_ms, end_ms)], [self._coverage.service])
        if not common(outside, self._coverage.stored):
            return 0.0
        if series is None:
            return self.operating_s(outside) / 3600
        return math.fsum(self.of(series, *span).operating_s for span in outside) / 3600

    def _of_name(self, name: str, start_ms: int, end_ms: int) -> Sums:
        span = start_ms, min(end_ms, self._coverage.horizon_ms)
        if span not in self._summed:
            self._summed[span] = self.sums(*span) if within(self._coverage.stored, *span) else {}
        return self._summed[span].get(name, Sums())


def _added(parts: Sequence[Sums]) -> Sums:
    if len(parts) < 2:
        return parts[0] if parts else Sums()
    masses, *others, peaks = ([x for x in column if x is not None] for column in zip(*parts, strict=True))
    return Sums._make([math.fsum(masses) if masses else None, *map(math.fsum, others), max(peaks, default=None)])
