"""Queries on one site's record."""

import json
import math
from collections.abc import Collection, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, Table, and_, bindparam, exists, func, or_, select, tuple_

from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.substitution import ValidInterval
from aiskv.calc.timeline import ALWAYS, Grid
from aiskv.storage.chain import START, Head, read_head
from aiskv.storage.committed_blocks import CommittedBlocks
from aiskv.storage.schema import blocks, changes, events, intervals, marks, settings, sources, totals
from aiskv.storage.statements import run
from aiskv.storage.stored import (
    Cause,
    Change,
    Event,
    StoredBlock,
    StoredMark,
    StoredResult,
    StoredSettings,
    StoredSource,
)
from aiskv.text import Text

EARLIEST_MS, LATEST_MS = ALWAYS


class _Mark(NamedTuple):
    seq: int
    source: str | None
    start_ms: int
    end_ms: int
    kind: Any
    channels: str
    change: int
    withdraws: int | None


_RESULTS = select(
    *(intervals.c[name] for name in (*IntervalResult._fields, "revision", "settings_version", "change")),
    func.coalesce(changes.c.software, ""),
    func.coalesce(changes.c.checksum, ""),
    func.coalesce(intervals.c.rules, 1),
).outerjoin(changes, and_(changes.c.site == intervals.c.site, changes.c.seq == intervals.c.change))
_BLOCKS = select(blocks.c.start_ms, blocks.c.revision, blocks.c.digest, blocks.c.payload)
_HELD = select(blocks.c.start_ms, blocks.c.held_version).where(
    blocks.c.held_version.is_not(None),
    ~exists().where(
        *(intervals.c[name] == blocks.c[name] for name in ("site", "source", "start_ms")),
        intervals.c.change > blocks.c.change,
    ),
)
_CHANGED = select(blocks.c.start_ms, blocks.c.end_ms).where(blocks.c.change > bindparam("after"))
_VERSIONS = select(intervals.c.settings_version).distinct()
_VALID = (
    select(intervals.c.start_ms, intervals.c.measured_g, intervals.c.operating_s)
    .where(intervals.c.substance == bindparam("substance"), intervals.c.status == Status.VALID.value)
    .order_by(intervals.c.start_ms.desc())
    .limit(bindparam("count"))
)
_STOPPED = select(func.sum((intervals.c.end_ms - intervals.c.start_ms) - 1000 * intervals.c.operating_s)).where(
    intervals.c.substance == bindparam("substance")
)
_HIGHEST = select(
    func.count() - func.count(intervals.c.rate_g_s), func.coalesce(func.max(intervals.c.rate_g_s), 0.0)
).where(intervals.c.substance == bindparam("substance"))
_SOURCES = (
    select(sources.c.source, sources.c.timezone, sources.c.interval_ms, sources.c.offset_ms)
    .where(sources.c.site == bindparam("site"))
    .order_by(sources.c.seq)
)
_MARKS = (
    select(*(marks.c[name] for name in _Mark._fields)).where(marks.c.site == bindparam("site")).order_by(marks.c.seq)
)
_MARKS_OF_SOURCE = _MARKS.where(or_(marks.c.source == bindparam("source"), marks.c.source.is_(None)))


class Reader:
    """Reads the current revisions, or with `as_of` those in force just after that change."""

    def __init__(self, connection: Connection, site: str, as_of: int | None = None) -> None:
        self.connection, self.site, self._as_of = connection, site, as_of

    def as_of(self, change: int) -> "Reader":
        return Reader(self.connection, self.site, change)

    def head(self) -> Head:
        return read_head(self.connection, self.site) or START

    def sources(self) -> dict[str, StoredSource]:
        rows = run(self.connection, _SOURCES, {"site": self.site})
        return {source: StoredSource(source, timezone, Grid(*grid)) for source, timezone, *grid in rows}

    def settings(self) -> list[StoredSettings]:
        columns = settings.c.version, settings.c.holds_from_ms, settings.c.digest
        query = select(*columns).where(settings.c.site == self.site).order_by(settings.c.version)
        return [StoredSettings(*row) for row in self.connection.execute(query)]

    def settings_text(self, version: int) -> str | None:
        query = select(settings.c.text).where(settings.c.site == self.site, settings.c.version == version)
        return self.connection.scalar(query)

    def change(self, seq: int) -> Change:
        row = self.connection.execute(select(changes).where(changes.c.site == self.site, changes.c.seq == seq)).first()
        if row is None:
            return Change(seq, 0, Cause("unknown"), "", "")
        return Change(row.seq, row.time_ms, Cause(row.kind, row.author, row.reason), row.software, row.checksum)

    def marks(self, source: str | None = None) -> list[StoredMark]:
        """Marks and locks, withdrawn ones too, of the site or that bear on one source."""
        found = run(self.connection, _MARKS_OF_SOURCE if source else _MARKS, {"site": self.site, "source": source})
        rows = [row for row in map(_Mark._make, found) if self._as_of is None or row.change <= self._as_of]
        withdrawn = {row.withdraws: self.change(row.change) for row in rows if row.withdraws}
        return [
            StoredMark(
                row.seq,
                row.source,
                row.start_ms,
                row.end_ms,
                row.kind,
                _words(row.channels),
                self.change(row.change),
                withdrawn.get(row.seq),
            )
            for row in rows
            if not row.withdraws
        ]

    def blocks(self, source: str, start_ms: int, end_ms: int) -> dict[int, StoredBlock]:
        return {row[0]: StoredBlock(*row) for row in self.fetch(_BLOCKS, blocks, source, start_ms, end_ms)}

    def committed_blocks(self) -> CommittedBlocks | None:
        """What gives another process the same blocks, if that is certain."""
        return None

    def held_versions(self, source: str, start_ms: int, end_ms: int) -> dict[int, int]:
        """For the blocks that came under a lock and have given no rows since, the version of the plant file then."""
        return {row[0]: row[1] for row in self.fetch(_HELD, blocks, source, start_ms, end_ms)}

    def blocks_changed_after(self, change: int, source: str, start_ms: int, end_ms: int) -> list[tuple[int, int]]:
        """The start and the end of each block that was added or revised after that change."""
        return [(row[0], row[1]) for row in self.fetch(_CHANGED, blocks, source, start_ms, end_ms, after=change)]

    def starts(
        self,
        table: Table,
        source: str,
        start_ms: int = EARLIEST_MS,
        end_ms: int = LATEST_MS,
        *,
        limit: int | None = None,
        newest_first: bool = False,
        all_revisions: bool = False,
    ) -> list[int]:
        """The intervals that have a block, or that have rows.

        A revision is only ever replaced, so `all_revisions` finds the same in a sound record, and by the index alone.
        """
        query = _starts(table, newest_first, limited=limit is not None)
        rows = self.fetch(query, table, source, start_ms, end_ms, all_revisions=all_revisions, count=limit)
        return [start for (start,) in rows]

    def span(self, source: StoredSource, before_ms: int = LATEST_MS) -> tuple[int, int] | None:
        """From the start of a source's first row to the end of its last."""
        first, last = (
            self.starts(intervals, source.source, end_ms=before_ms, limit=1, newest_first=newest)
            for newest in (False, True)
        )
        return (first[0], last[0] + source.grid.interval_ms) if first else None

    def results(
        self,
        source: str,
        start_ms: int,
        end_ms: int,
        substance: str | None = None,
        *,
        limit: int | None = None,
        all_revisions: bool = False,
    ) -> list[StoredResult]:
        query, span = _results(substance is not None, limit is not None), (start_ms, end_ms)
        rows = self.fetch(
            query, intervals, source, *span, all_revisions=all_revisions, substance=substance, count=limit
        )
        return [_stored_result(row) for row in rows]

    def results_between(self, after_seq: int, last_seq: int) -> list[StoredResult]:
        """The rows of every source and revision in a stretch of the chain, in its order."""
        query = _RESULTS.where(intervals.c.site == self.site, intervals.c.seq.between(after_seq + 1, last_seq))
        return [_stored_result(tuple(row)) for row in self.connection.execute(query.order_by(intervals.c.seq))]

    def substances(self, source: str) -> list[str]:
        """Every substance that the source has had rows for."""
        c = totals.c
        query = select(c.substance).where(c.site == self.site, c.source == source, c.period == "year")
        return sorted(self.connection.scalars(query.distinct()))

    def versions_used(self, source: str, start_ms: int, end_ms: int = LATEST_MS) -> list[int]:
        return [version for (version,) in self.fetch(_VERSIONS, intervals, source, start_ms, end_ms)]

    def valid_before(
        self, source: str, substance: str, start_ms: int, end_ms: int, count: int
    ) -> Sequence[ValidInterval]:
        """The last valid intervals of a stretch of time, oldest first."""
        rows = self.fetch(_VALID, intervals, source, start_ms, end_ms, substance=substance, count=count)
        return [ValidInterval(*row) for row in reversed(rows)]

    def highest_g_s(self, source: str, substance: str, start_ms: int, end_ms: int) -> float:
        """A rate that none of a substance's rows is above. It is infinite if one of them has no rate."""
        rows = self.fetch(_HIGHEST, intervals, source, start_ms, end_ms, substance=substance)
        return max((math.inf if unknown else float(highest) for unknown, highest in rows), default=0.0)

    def stopped_s(self, source: str, substance: str, start_ms: int, end_ms: int) -> float:
        """The time in which the source was stopped, by a substance's rows."""
        rows = self.fetch(_STOPPED, intervals, source, start_ms, end_ms, substance=substance)
        return sum(float(stopped_ms or 0) for (stopped_ms,) in rows) / 1000

    def events(
        self,
        after: tuple[int, int],
        end_ms: int,
        source: str | None,
        kinds: Collection[str],
        limit: int,
        *,
        all_revisions: bool = False,
        back_from: tuple[int, int] | None = None,
    ) -> list[tuple[int, Event]]:
        """Events with their numbers, in order of time and number, from just after that time and number.

        With `back_from` they come newest first, from just before that time and number.
        """
        query = select(events).where(
            events.c.site == self.site,
            tuple_(events.c.time_ms, events.c.seq) > after,
            events.c.time_ms < end_ms,
        )
        if source is not None:
            query = query.where(events.c.source == source)
        if kinds:
            query = query.where(events.c.kind.in_(kinds))
        if not all_revisions:
            query = query.where(events.c.superseded_by.is_(None))
        if back_from:
            query = query.where(tuple_(events.c.time_ms, events.c.seq) < back_from)
            return self._events(query.order_by(events.c.time_ms.desc(), events.c.seq.desc()).limit(limit))
        return self._events(query.order_by(events.c.time_ms, events.c.seq).limit(limit))

    def events_where(self, *conditions: ColumnElement[bool], limit: int | None = None) -> list[tuple[int, Event]]:
        """The events in force that meet these conditions, the last logged first."""
        query = select(events).where(events.c.site == self.site, events.c.superseded_by.is_(None), *conditions)
        return self._events(query.order_by(events.c.seq.desc()).limit(limit))

    def _events(self, query: Select[Any]) -> list[tuple[int, Event]]:
        return [(row.seq, _event(row)) for row in self.connection.execute(query)]

    def within(
        self, table: Table, source: str, start_ms: int, end_ms: int, *, all_revisions: bool = False
    ) -> ColumnElement[bool]:
        """The condition for a source's blocks or rows that start in a stretch of time."""
        return _within(table, self.site, source, start_ms, end_ms, self._as_of, all_revisions)

    def fetch(
        self,
        query: Select[Any],
        table: Table,
        source: str,
        start_ms: int,
        end_ms: int,
        *,
        all_revisions: bool = False,
        **values: object,
    ) -> Sequence[Any]:
        """The rows of a query that is made once, `within` a stretch of time. Making one costs more than running it."""
        if self._ends_before(table, source, start_ms):
            return []
        values |= {"site": self.site, "source": source, "start": start_ms, "end": end_ms, "as_of": self._as_of}
        return run(self.connection, bound(query, table, self._as_of is not None, all_revisions), values)

    def _ends_before(self, table: Table, source: str, time_ms: int) -> bool:
        """Whether it is known that none of a source's blocks, or of its rows, starts at this time or later."""
        return False


def _within(
    table: Table, site: object, source: object, start_ms: object, end_ms: object, as_of: object, all_revisions: bool
) -> ColumnElement[bool]:
    c = table.c
    found = [c.site == site, c.source == source, c.start_ms >= start_ms, c.start_ms < end_ms]
    if as_of is not None:
        found += [c.change <= as_of, or_(c.superseded_by.is_(None), c.superseded_by > as_of)]
    elif not all_revisions:
        found.append(c.superseded_by.is_(None))
    return and_(*found)


@lru_cache(maxsize=200)
def bound(query: Select[Any], table: Table, as_of: bool = False, all_revisions: bool = False) -> Select[Any]:
    """A query, kept to the `site`, the `source` and the time from `start` to `end` that it is given when it runs."""
    site, source, start, end, change = list[object](map(bindparam, ("site", "source", "start", "end", "as_of")))
    return query.where(_within(table, site, source, start, end, change if as_of else None, all_revisions))


@cache
def _starts(table: Table, newest_first: bool, *, limited: bool) -> Select[Any]:
    query = select(table.c.start_ms).distinct().order_by(table.c.start_ms.desc() if newest_first else table.c.start_ms)
    return query.limit(bindparam("count")) if limited else query


@cache
def _results(of_substance: bool, limited: bool) -> Select[Any]:
    query = _RESULTS.where(intervals.c.substance == bindparam("substance")) if of_substance else _RESULTS
    query = query.order_by(intervals.c.start_ms, intervals.c.seq)
    return query.limit(bindparam("count")) if limited else query


def _event(r: Any) -> Event:
    message, details = Text(r.message, r.message_ru), json.loads(r.details)
    return Event(r.time_ms, r.kind, message, r.source, r.substance, details, r.key, r.end_ms, r.replaces)


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split(",")) if text else ()


def _stored_result(row: tuple[Any, ...]) -> StoredResult:
    result = tuple.__new__(IntervalResult, row[:3] + _verdict(row[3], row[4]) + row[5:-6])
    return tuple.__new__(StoredResult, (result, *row[-6:]))


@lru_cache(maxsize=1000)
def _verdict(status: str, flags: str) -> tuple[Status, tuple[str, ...]]:
    return Status(status), _words(flags)
