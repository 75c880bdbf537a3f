"""A source's intervals, thinned by the database into stretches of time."""

from typing import Any, NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Double, case, cast, false, func, literal_column, or_, select

from aiskv.calc.results import Status
from aiskv.storage.reader import Reader
from aiskv.storage.schema import intervals


class Thinned(NamedTuple):
    """Several intervals as one point. The seconds do not overlap, and what they leave was not measured."""

    start_ms: int
    end_ms: int
    mean: float | None
    lowest: float | None
    highest: float | None
    substitute: float | None
    measured_s: float
    stopped_s: float
    substituted_s: float
    calibration_s: float


def thinned(
    reader: Reader, source: str, substance: str | None, field: str, span: tuple[int, int], cuts: tuple[int, int]
) -> list[Thinned]:
    """`cuts` is a border at or before the span, and the distance between borders. A stretch without rows is left out.

    With no substance, the field is one that all of an interval's rows share.
    """
    c, chosen = intervals.c, reader.within(intervals, source, *span)
    if substance is None:
        shared = (func.max(c[name]).label(name) for name in ("end_ms", "operating_s", field))
        rows = select(c.start_ms, *shared).where(chosen).group_by(c.start_ms).subquery()
    else:
        rows = select(intervals).where(chosen, c.substance == substance).subquery()
    r, is_rate = rows.c, field == "rate_g_s"
    length_s = cast(r.end_ms - r.start_ms, Double) / 1000.0
    substituted = r.status == Status.SUBSTITUTED.value if is_rate else false()
    checked = or_(r.flags.contains("calibration"), r.flags.contains("settling")) if substance else false()
    value = case((substituted, None), else_=r[field]) if is_rate else r[field]
    # A rate is a mean over the whole interval; the other fields are means over its operating time.
    weight = case((value.is_not(None), length_s if is_rate else r.operating_s))
    measured_s: ColumnElement[Any]
    if is_rate:
        measured_s = r.valid_s
    else:
        counted_s = case((checked & (r.valid_s > 0), r.valid_s), else_=r.operating_s) if substance else r.operating_s
        measured_s = case((value.is_(None), 0.0), else_=counted_s)
    lost_s = r.operating_s - measured_s
    # PostgreSQL groups only by an expression that has no parameters.
    origin, width = (literal_column(f"({number:d})", BigInteger) for number in cuts)
    query = select(
        func.min(r.start_ms),
        func.max(r.end_ms),
        func.sum(value * weight) / func.nullif(func.sum(weight), 0.0, type_=Double),
        func.min(value),
        func.max(value),
        func.avg(case((substituted, r[field]))),
        func.sum(measured_s),
        func.sum(length_s - r.operating_s),
        func.sum(case((substituted, lost_s), else_=0.0)),
        func.sum(case((substituted, 0.0), (checked, lost_s), else_=0.0)),
    ).group_by((r.start_ms - origin) // width)
    return sorted(Thinned(*row) for row in reader.connection.execute(query))


def makers(reader: Reader, source: str, start_ms: int, end_ms: int) -> list[tuple[int, int, int, int]]:
    """Each interval's start, with the version of the plant file, the change and the rules that made its rows."""
    c = intervals.c
    query = select(c.start_ms, c.settings_version, c.change, c.rules)
    query = query.where(reader.within(intervals, source, start_ms, end_ms))
    return sorted((row[0], row[1], row[2], row[3] or 1) for row in reader.connection.execute(query.distinct()))
