"""Lets the database set aside the intervals that are plainly within a limit, so that only the rest are read."""

from collections.abc import Iterable, Iterator

from sqlalchemy import ColumnElement, case, func, select

from aiskv.calc.results import Status
from aiskv.permit.interval_limits import Scope
from aiskv.record.spans import Span, holds, union, within
from aiskv.storage.schema import intervals

_CHEAPER_THAN_A_QUERY = 12
"""Intervals."""


def plainly_within(scope: Scope, span: Span, limit: float) -> dict[int, float]:
    """By its start, the value of each interval whose evidence is complete and is not above the limit."""
    c, reader, source = intervals.c, scope.site.reader, scope.subject.source
    names = {part.name for _, series in scope.counted for part in series.parts}
    chosen = [c.site == reader.site, c.substance.in_(names), c.superseded_by.is_(None)]
    chosen += [c.source == source] if source else []
    found = {}
    for (start_ms, end_ms), value in _values(scope, span):
        query = select(c.start_ms, func.sum(value)).where(*chosen, c.start_ms >= start_ms, c.start_ms < end_ms)
        query = query.group_by(c.start_ms).having(func.count(value) == func.count(), func.sum(value) <= limit)
        found |= {row[0]: row[1] for row in reader.connection.execute(query)}

    # The query does not know of a row that is absent, or that has one of these names and another code.
    counted = {id(series) for _, series in scope.counted}
    others = (s for own in scope.sources for s in own.series if id(s) not in counted and names & set(s.names))
    unrecorded = (part for _, series in scope.counted for part in series.unrecorded)
    doubtful = within(union([*unrecorded, *(part for series in others for part in series.stored)]), *span)
    return (
        {start_ms: value for start_ms, value in found.items() if not holds(doubtful, start_ms)} if doubtful else found
    )


def _values(scope: Scope, span: Span) -> Iterator[tuple[Span, ColumnElement[float]]]:
    """The column that the limit judges, in each part of a stretch of time."""
    c = intervals.c
    if scope.subject.quantity == "g_s":
        yield span, case((c.status.in_([Status.VALID.value, Status.STOPPED.value]), c.rate_g_s))
        return
    (source,) = scope.sources
    for period in source.plant_file.periods(source.name):
        concentration = c.concentration_mg_m3 if period.spec.o2_reference_percent is None else c.concentration_o2_mg_m3
        for part in within([(period.start_ms, period.end_ms)], *span):
            yield part, case((c.status == Status.STOPPED.value, 0.0), else_=concentration)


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
