"""Lists the results that were revised or added after a head of the chain, with the tonnes and the change."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from pydantic import Field
from sqlalchemy import ColumnElement, exists, func, select

from aiskv.calc.timeline import to_datetime
from aiskv.record.rows import Row, Time
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS, Reader
from aiskv.storage.schema import changes, intervals

_c = intervals.c
_MASSES = _c.substance, _c.start_ms, _c.end_ms, _c.mass_g


class Anchor(NamedTuple):
    """A head that is known from outside the archive, and the end of the results that the chain held then."""

    seq: int
    until_ms: int


class RevisedRow(Row):
    """An unbroken run of one substance's intervals that one change wrote anew."""

    source: str
    substance: str
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    intervals: int
    before_t: float | None
    """Null if no mass was known, as where the change added the results."""
    after_t: float | None
    change_t: float
    change: int
    """The change's link in the chain."""
    kind: str
    time: Time
    author: str | None
    reason: str | None


def anchor_at(reader: Reader, seq: int) -> Anchor:
    """Results from after the head's last change can only come from a clock that ran ahead, and do not count."""
    c = changes.c
    last = select(c.time_ms).where(c.site == reader.site, c.seq <= seq).order_by(c.seq.desc()).limit(1)
    time_ms, ends = reader.connection.scalar(last) or EARLIEST_MS, [EARLIEST_MS]
    for source in reader.sources():
        rows = select(_c.end_ms).where(reader.within(intervals, source, EARLIEST_MS, time_ms, all_revisions=True))
        ends += reader.connection.scalars(rows.where(_c.seq <= seq).order_by(_c.start_ms.desc()).limit(1))
    return Anchor(seq, max(ends))


def revised_since(
    reader: Reader, anchors: Iterable[Anchor], zone: tzinfo, *chosen: ColumnElement[bool]
) -> Iterator[RevisedRow]:
    """Every result that was written for a time which an earlier anchor covers, or in place of a row that it holds.

    It goes by a row's place in the chain, and not by the change or the revision that the row claims.
    """
    until_ms, older = EARLIEST_MS, intervals.alias().c
    same = [older[name] == _c[name] for name in ("site", "source", "start_ms")]
    for anchor, following in pairwise([*sorted(set(anchors)), Anchor(2**62, LATEST_MS)]):
        until_ms = max(until_ms, anchor.until_ms)
        # An anchor's time comes from the archive, where a backdated change can shorten it.
        replacing = (_c.revision > 1) & exists().where(*same, older.seq <= anchor.seq)
        since = _c.seq > anchor.seq, _c.seq <= following.seq, (_c.start_ms < until_ms) | replacing
        yield from written(reader, zone, *since, *chosen)


def written(reader: Reader, zone: tzinfo, *chosen: ColumnElement[bool]) -> Iterator[RevisedRow]:
    """The chosen rows of `intervals`, each set against the row that it replaced."""
    own, run = _c.site == reader.site, reader.connection.execute
    spans = select(_c.change, _c.source, func.min(_c.start_ms), func.max(_c.start_ms)).where(own, *chosen)
    for seq, source, first_ms, last_ms in run(
        spans.group_by(_c.change, _c.source).order_by(_c.change, _c.source)
    ).all():
        rows = select(*_MASSES).where(reader.within(intervals, source, first_ms, last_ms + 1, all_revisions=True))
        new, change = run(rows.where(_c.change == seq, *chosen).order_by(_c.revision)).all(), reader.change(seq)
        old = run(rows.where(_c.superseded_by == seq, _c.change != seq)).all()
        for (substance, start_ms, end_ms), count, before_t, after_t in _runs(old, new):
            yield RevisedRow(
                source=source,
                substance=substance,
                start=to_datetime(start_ms, zone),
                end=to_datetime(end_ms, zone),
                intervals=count,
                before_t=before_t,
                after_t=after_t,
                change_t=(after_t or 0.0) - (before_t or 0.0),
                change=seq,
                kind=change.cause.kind,
                time=to_datetime(change.time_ms, zone),
                author=change.cause.author,
                reason=change.cause.reason,
            )


def _runs(
    old: Sequence[Any], new: Sequence[Any]
) -> Iterator[tuple[tuple[str, int, int], int, float | None, float | None]]:
    # A change may have written an interval twice. What it left is the last row, and what it found is not its own.
    before, after = ({tuple(row[:3]): row[3] for row in rows} for rows in (old, new))
    ordered = enumerate(sorted(before.keys() | after.keys()))
    for _, group in groupby(ordered, lambda at: (at[1][0], at[1][1] - at[0] * (at[1][2] - at[1][1]))):
        keys = [key for _, key in group]
        was, now = ([mass for key in keys if (mass := side.get(key)) is not None] for side in (before, after))
        yield (*keys[0][:2], keys[-1][2]), len(keys), _tonnes(was), _tonnes(now)


def _tonnes(masses_g: Sequence[float]) -> float | None:
    return math.fsum(masses_g) / 1e6 if masses_g else None
