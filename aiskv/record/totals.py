"""Tonnes over any period, from the running totals of whole days and the intervals at either end."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from zoneinfo import ZoneInfo

from aiskv.calc import formulas
from aiskv.calc.timeline import Period, period_of, periods, to_datetime
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.record.rows import TotalRow
from aiskv.storage import totals
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredSource
from aiskv.storage.totals import Sums

MOST_PERIODS = 4000
CLOSING_MS = 5000
"""The daemon has this long to close an interval, so until then its lack of rows is not missing time."""


def total_rows(
    reader: Reader,
    plant_file: PlantFile,
    source: StoredSource,
    span: tuple[int | None, int | None],
    by: Period | None,
    now_ms: int,
) -> Iterator[TotalRow]:
    """Sum a source's tonnes for each period and substance.

    An interval belongs to the period in which it starts. An end that is not given follows the stored rows.
    """
    grid, zone, plant = source.grid, ZoneInfo(source.timezone), plant_file.plant
    # Rows past the present can only come from a clock that ran ahead.
    horizon_ms, elapsed_ms = grid.ceil(now_ms), grid.floor(now_ms - CLOSING_MS)
    start_ms, end_ms = (None if time_ms is None else grid.ceil(time_ms) for time_ms in span)
    if start_ms is None or end_ms is None:
        stored = reader.span(source, min(horizon_ms, end_ms or horizon_ms))
        if start_ms is None:
            if stored is None:
                return
            start_ms = period_of(stored[0], by, zone)[0] if by else stored[0]
        if end_ms is None:
            end_ms = stored[1] if stored and span[0] is None else max(elapsed_ms, stored[1] if stored else 0)
            end_ms = period_of(end_ms - 1, by, zone)[1] if by else end_ms
    if end_ms <= start_ms:
        return
    spans = list(islice(periods(start_ms, end_ms, by, zone), MOST_PERIODS + 1)) if by else [(start_ms, end_ms)]
    spans = [part for part in spans if part[0] < horizon_ms or not by]
    if len(spans) > MOST_PERIODS:
        raise InputError(message("record.too_many_periods", count=MOST_PERIODS))

    ledger = Ledger(reader, source)
    if by == "day":
        ledger.read_days(start_ms, end_ms)
    service = plant_file.service_span(source.source)
    summed = [ledger.sums(start, min(end, horizon_ms)) for start, end in spans]
    declared = plant_file.spec(source.source).substances if source.source in plant.sources else ()
    substances = dict.fromkeys([*declared, *sorted({name for sums in summed for name in sums})])
    for (start, end), sums in zip(spans, summed, strict=True):
        due = max(start, service[0]), min(end, service[1], elapsed_ms)
        covered = sums if due == (start, end) else ledger.sums(*due)
        for name in substances:
            total = sums.get(name, Sums())
            without_rows_s = max(0, due[1] - due[0]) / 1000 - covered.get(name, Sums()).covered_s
            missing_s, known = total.missing_s + max(0.0, without_rows_s), total.mass_g is not None
            yield TotalRow(
                source=source.source,
                substance=name,
                code=plant.substance(name).code,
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
                ongoing=end > now_ms,
            )


class Ledger:
    """A source's sums over stretches of time."""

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
        return {name: sums[0] if len(sums) == 1 else _added(sums) for name, sums in parts.items()}

    def of_any_substance(self, start_ms: int, end_ms: int) -> Sums:
        """Sum the times that all substances share, though one may have been added and another taken away."""
        self.read_days(start_ms, end_ms)
        longest = (max(piece.values(), key=lambda s: s.covered_s) for piece in self._pieces(start_ms, end_ms) if piece)
        return _added([Sums(), *longest])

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


def _added(parts: Sequence[Sums]) -> Sums:
    masses, *others, peaks = ([x for x in column if x is not None] for column in zip(*parts, strict=True))
    return Sums._make([math.fsum(masses) if masses else None, *map(math.fsum, others), max(peaks, default=None)])
