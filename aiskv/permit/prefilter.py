"""Lets the database set aside the intervals that are plainly within a limit, so that only the rest are read."""

from collections.abc import Iterable, Iterator

from sqlalchemy import case, func, select

from aiskv.calc.results import Status
from aiskv.permit.interval_limits import Subject, emitters
from aiskv.plant import PlantFile
from aiskv.storage.reader import Reader
from aiskv.storage.schema import intervals

_CHEAPER_THAN_A_QUERY = 12
"""Intervals."""


def plainly_within(
    reader: Reader, plant_file: PlantFile, subject: Subject, span: tuple[int, int], limit: float
) -> dict[int, float]:
    """By its start, the value of each interval whose evidence is complete and is not above the limit."""
    c = intervals.c
    chosen = c.site == reader.site, c.substance == subject.substance, c.superseded_by.is_(None)
    query = select(c.start_ms).where(*chosen, c.start_ms >= span[0], c.start_ms < span[1])
    value = case((c.status.in_([Status.VALID.value, Status.STOPPED.value]), c.rate_g_s))
    if subject.source is None:
        due = emitters(plant_file, subject.substance)
        whole = func.count(value) == func.count(), func.count(case((c.source.in_(due), 1))) == len(due)
        query = query.add_columns(func.sum(value)).group_by(c.start_ms).having(*whole, func.sum(value) <= limit)
    else:
        if subject.quantity == "mg_m3":
            at_o2 = plant_file.spec(subject.source).o2_reference_percent is not None
            concentration = c.concentration_o2_mg_m3 if at_o2 else c.concentration_mg_m3
            value = case((c.status == Status.STOPPED.value, 0.0), else_=concentration)
        query = query.add_columns(value).where(c.source == subject.source, value <= limit)
    return {row[0]: row[1] for row in reader.connection.execute(query)}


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
