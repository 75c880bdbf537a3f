"""SQL aggregates over a period's intervals: means, peaks and origins."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, and_, func, literal_column, select, tuple_

from aiskv.calc.frames import Values
from aiskv.calc.results import Status
from aiskv.storage.reader import Reader
from aiskv.storage.schema import changes, intervals
from aiskv.storage.stored import Cause, StoredSource

_c = intervals.c
_OF_ITS_CHANGE = and_(changes.c.site == _c.site, changes.c.seq == _c.change)
_AT_ONCE_MS = 7 * 86_400_000
"""The database sorts what it groups, and a small sort stays in its memory."""


class Trace(NamedTuple):
    """A quantity in each bin: the sum of value × time, that time, and the highest interval or NaN."""

    weighted: Values
    seconds: Values
    peak: Values

    @classmethod
    def empty(cls, bins: int) -> "Trace":
        return cls(np.zeros(bins), np.zeros(bins), np.full(bins, np.nan))

    def means(self) -> Values:
        unknown = np.full(len(self.seconds), np.nan)
        return np.asarray(np.divide(self.weighted, self.seconds, out=unknown, where=self.seconds > 0))

    def mean(self, bins: slice) -> float | None:
        seconds = self.seconds[bins].sum()
        return float(self.weighted[bins].sum() / seconds) if seconds else None

    def highest(self, bins: slice) -> float | None:
        return float(np.nanmax(self.peak[bins])) if self.seconds[bins].any() else None

    def add(self, at: int, weighted: float | None, seconds: float | None, peak: float | None) -> None:
        if weighted is not None and seconds and peak is not None:
            self.weighted[at] += weighted
            self.seconds[at] += seconds
            if not peak <= self.peak[at]:
                self.peak[at] = peak


@dataclass(frozen=True)
class Profile:
    """A substance through time. Rates are weighted by the intervals' length, concentrations by operating time."""

    rate: Trace
    """Of the valid intervals."""
    substitute: Trace
    """The rate of the substituted intervals."""
    concentration: Trace
    concentration_o2: Trace
    stopped_s: Values
    covered_s: Values

    @classmethod
    def empty(cls, bins: int) -> "Profile":
        rate, substitute, concentration, concentration_o2 = (Trace.empty(bins) for _ in range(4))
        return cls(rate, substitute, concentration, concentration_o2, np.zeros(bins), np.zeros(bins))

    def include(self, other: "Profile") -> None:
        """Add another's intervals to its own."""
        for name in ("rate", "substitute", "concentration", "concentration_o2"):
            own, added = getattr(self, name), getattr(other, name)
            own.weighted[:] += added.weighted
            own.seconds[:] += added.seconds
            own.peak[:] = np.fmax(own.peak, added.peak)
        self.stopped_s[:] += other.stopped_s
        self.covered_s[:] += other.covered_s


class Gas(NamedTuple):
    """Means over the operating time of the intervals that have the value."""

    flow_m3_h: float | None
    temperature_c: float | None
    pressure_kpa: float | None
    o2_percent: float | None
    moisture_percent: float | None


class Origin(NamedTuple):
    settings_version: int
    software: str
    checksum: str


class Revision(NamedTuple):
    """A change that replaced results, and how many in a stretch of time."""

    time_ms: int
    cause: Cause
    source: str
    start_ms: int
    end_ms: int
    intervals: int
    change_t: Mapping[str, float]
    """By substance."""


def profiles(
    reader: Reader, source: StoredSource, edges_ms: Sequence[int], span: tuple[int, int]
) -> dict[str, Profile]:
    """For each name that has rows in a stretch of time. A bin has the intervals that start between two edges."""
    found: dict[str, Profile] = {}
    length_s = source.grid.interval_ms / 1000
    figures: list[ColumnElement[Any]] = [func.count(), func.sum(_c.rate_g_s), func.max(_c.rate_g_s)]
    for name in ("concentration_mg_m3", "concentration_o2_mg_m3"):
        figures += [*_weighted(name), func.max(_c[name])]
    for first, start_ms, end_ms, width_ms in _even_runs(edges_ms):
        chosen = reader.within(intervals, source.source, max(start_ms, span[0]), min(end_ms, span[1]))
        query = select(((_c.start_ms - start_ms) // width_ms).label("bin"), _c.substance, _c.status, *figures)
        rows = reader.connection.execute(query.where(chosen).group_by(literal_column("bin"), _c.substance, _c.status))
        for offset, substance, status, count, rates, peak, *concentrations in rows.all():
            if substance not in found:
                found[substance] = Profile.empty(len(edges_ms) - 1)
            profile, at, seconds = found[substance], first + int(offset), count * length_s
            profile.covered_s[at] += seconds
            if status == Status.STOPPED:
                profile.stopped_s[at] += seconds
            elif status != Status.MISSING:
                trace = profile.rate if status == Status.VALID else profile.substitute
                trace.add(at, rates and rates * length_s, seconds, peak)
            profile.concentration.add(at, *concentrations[:3])
            profile.concentration_o2.add(at, *concentrations[3:])
    return found


def gas_and_origins(
    reader: Reader, source: str, span: tuple[int, int], throughout: str | None
) -> tuple[Gas, set[Origin]]:
    """The mean gas parameters and the origins. An interval's rows share them, so only that of `throughout` is read."""
    chosen = reader.within(intervals, source, *span)
    if throughout:
        one_each = _c.substance == throughout
    else:
        firsts = select(_c.start_ms, func.min(_c.substance)).where(chosen).group_by(_c.start_ms).correlate(None)
        one_each = tuple_(_c.start_ms, _c.substance).in_(firsts)
    origin = _c.settings_version, changes.c.software, changes.c.checksum
    query = select(*origin, *(column for name in Gas._fields for column in _weighted(name)))
    query = query.outerjoin_from(intervals, changes, _OF_ITS_CHANGE).where(chosen, one_each).group_by(*origin)
    rows = reader.connection.execute(query).all()
    sums = [sum(row[len(origin) + at] or 0.0 for row in rows) for at in range(2 * len(Gas._fields))]
    means = (weighted / seconds if seconds else None for weighted, seconds in zip(sums[::2], sums[1::2], strict=True))
    return Gas(*means), {Origin(row[0], row[1] or "", row[2] or "") for row in rows}


def flagged(reader: Reader, source: str, span: tuple[int, int], flags: Sequence[str]) -> dict[str, int]:
    """In how many intervals each flag is up, for any substance."""
    counts = (func.count(_c.start_ms.distinct()).filter(_c.flags.contains(flag, autoescape=True)) for flag in flags)
    query = select(*counts).where(reader.within(intervals, source, *span), _c.flags != "")
    return dict(zip(flags, reader.connection.execute(query).one(), strict=True))


def revisions(reader: Reader, source: str, span: tuple[int, int]) -> list[Revision]:
    """Every change that replaced results, whatever its kind."""
    inside, run = reader.within(intervals, source, *span, all_revisions=True), reader.connection.execute
    extent = select(_c.change, func.min(_c.start_ms), func.max(_c.end_ms), func.count(_c.start_ms.distinct()))
    found = run(extent.where(inside, _c.revision > 1).group_by(_c.change).order_by(_c.change)).all()
    tonnes: dict[int, dict[str, float]] = {}
    for sign, by, chosen in ((1, _c.change, _c.revision > 1), (-1, _c.superseded_by, _c.superseded_by.is_not(None))):
        masses = select(by, _c.substance, func.sum(_c.mass_g)).where(inside, chosen).group_by(by, _c.substance)
        for seq, substance, mass_g in run(masses) if found else ():
            own = tonnes.setdefault(seq, {})
            own[substance] = own.get(substance, 0.0) + sign * (mass_g or 0.0) / 1e6
    return [
        Revision(change.time_ms, change.cause, source, start_ms, end_ms, count, tonnes[seq])
        for seq, start_ms, end_ms, count in found
        for change in [reader.change(seq)]
    ]


def _weighted(name: str) -> tuple[ColumnElement[float], ColumnElement[float]]:
    return func.sum(_c[name] * _c.operating_s), func.sum(_c.operating_s).filter(_c[name].is_not(None))


def _even_runs(edges_ms: Sequence[int]) -> Iterator[tuple[int, int, int, int]]:
    """Runs of bins of one width, as a change of clocks makes a day longer: the first's index, start, end, width."""
    first = 0
    for (width_ms, _), run in groupby(pairwise(edges_ms), lambda bin: (bin[1] - bin[0], bin[0] // _AT_ONCE_MS)):
        count = len(list(run))
        yield first, edges_ms[first], edges_ms[first + count], width_ms
        first += count
