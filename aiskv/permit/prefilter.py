"""Lets the database set aside the intervals that are plainly within a limit, so that only the rest are read."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from sqlalchemy import Select, bindparam, case, func, select

from aiskv.calc.results import Status
from aiskv.permit.interval_limits import Scope
from aiskv.record.spans import Span, holds, union, within
from aiskv.storage.schema import intervals

_CHEAPER_THAN_A_QUERY = 12
"""Intervals."""


def plainly_within(scope: Scope, span: Span, limit: float) -> dict[int, tuple[float, float]]:
    """By its start, the value and the operating time of each interval that is proven not to be above the limit."""
    reader, source, found = scope.site.reader, scope.subject.source, dict[int, tuple[float, float]]()
    names = {part.name for _, series in scope.counted for part in series.parts}
    values = {"site": reader.site, "source": source, "names": sorted(names), "limit": limit}
    for (start_ms, end_ms), column in _columns(scope, span):
        query = _query(column, of_source=source is not None)
        rows = reader.connection.execute(query, values | {"start": start_ms, "end": end_ms})
        found |= {row[0]: (row[1], row[2]) for row in rows}

    # The query does not know of a row that is absent, or that has one of these names and another code.
    counted = {id(series) for _, series in scope.counted}
    others = (s for own in scope.sources for s in own.series if id(s) not in counted and names & set(s.names))
    unrecorded = (part for _, series in scope.counted for part in series.unrecorded)
    doubtful = within(union([*unrecorded, *(part for series in others for part in series.stored)]), *span)
    return (
        {start_ms: value for start_ms, value in found.items() if not holds(doubtful, start_ms)} if doubtful else found
    )


def _columns(scope: Scope, span: Span) -> Iterator[tuple[Span, str]]:
    """The column that the limit judges, in each part of a stretch of time."""
    if scope.subject.quantity == "g_s":
        yield span, "rate_g_s"
        return
    (source,) = scope.sources
    for period in source.plant_file.periods(source.name):
        column = "concentration_mg_m3" if period.spec.o2_reference_percent is None else "concentration_o2_mg_m3"
        yield from ((part, column) for part in within([(period.start_ms, period.end_ms)], *span))


@cache
def _query(column: str, *, of_source: bool) -> Select[Any]:
    c = intervals.c
    if column == "rate_g_s":
        value = case((c.status.in_([Status.VALID.value, Status.STOPPED.value]), c.rate_g_s))
    else:
        value = case((c.status == Status.STOPPED.value, 0.0), else_=c[column])
    return (
        select(c.start_ms, func.sum(value), func.max(c.operating_s))
        .where(c.site == bindparam("site"), c.start_ms >= bindparam("start"), c.start_ms < bindparam("end"))
        .where(c.substance.in_(bindparam("names", expanding=True)), c.superseded_by.is_(None))
        .where(*[c.source == bindparam("source")] if of_source else [])
        .group_by(c.start_ms)
        .having(func.count(value) == func.count(), func.sum(value) <= bindparam("limit"))
    )


def covering_the_rest(starts: Iterable[int], span: tuple[int, int], interval_ms: int) -> Iterator[tuple[int, int]]:
    """A few stretches of time that hold all the span's intervals but these. A long gap costs no more than a short."""
    run, free_ms = None, span[0]
    for taken_ms in (*sorted(starts), span[1]):
        if taken_ms > free_ms:
            if run and free_ms - run[1] > _CHEAPER_THAN_A_QUERY * interval_ms:
                yield run
                run = None
            run = run[0] if run else free_ms, taken_ms
        free_ms = taken_ms + interval_ms
    if run:
        yield run
