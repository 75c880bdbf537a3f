"""Running totals by local day and year. Each correction and each new day sums them anew from what lies under them."""

from collections.abc import Iterator, Mapping
from datetime import tzinfo
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias

from sqlalchemy import Double, Insert, Select, bindparam, case, cast, delete, func, literal, select
from sqlalchemy.dialects import postgresql, sqlite

from aiskv.calc.results import Status
from aiskv.calc.timeline import period_of, to_datetime
from aiskv.storage.reader import Reader, bound
from aiskv.storage.schema import UNMEASURED, intervals, totals
from aiskv.storage.statements import run
from aiskv.storage.stored import StoredSource
from aiskv.storage.writer import Writer

Kept: TypeAlias = Literal["day", "year"]


class Sums(NamedTuple):
    """`covered_s` is the time that has rows, and `missing_s` the part of it whose mass is not known."""

    mass_g: float | None = None
    measured_g: float = 0.0
    substituted_g: float = 0.0
    operating_s: float = 0.0
    valid_s: float = 0.0
    missing_s: float = 0.0
    covered_s: float = 0.0
    max_g_s: float | None = None


class KeptTotal(NamedTuple):
    start_ms: int
    end_ms: int
    label: str
    substance: str
    sums: Sums


_c = intervals.c
_ADDED_UP = (
    *(_c[name] for name in Sums._fields[:5]),
    case((_c.status == Status.MISSING.value, _c.operating_s - _c.valid_s), else_=0.0),
)
_LENGTH_MS = cast(_c.end_ms - _c.start_ms, Double)
_VALID_G_S = case((_c.status == Status.VALID.value, _c.rate_g_s))
_OF_ONE_INTERVAL = select(_c.substance, *_ADDED_UP, _LENGTH_MS / 1000.0, _VALID_G_S)
_OF_INTERVALS = select(
    _c.substance, *map(func.sum, _ADDED_UP), func.sum(_LENGTH_MS) / 1000.0, func.max(_VALID_G_S)
).group_by(_c.substance)
_CHOSEN = (
    *(totals.c[name] == bindparam(name) for name in ("site", "source", "period")),
    totals.c.start_ms >= bindparam("start"),
    totals.c.start_ms < bindparam("end"),
)
_KEPT = select(*(totals.c[name] for name in (*KeptTotal._fields[:-1], *Sums._fields))).where(*_CHOSEN)
_DELETE = delete(totals).where(*_CHOSEN)
_OF_DAYS = (
    select(totals.c.substance, *(func.sum(totals.c[name]) for name in Sums._fields[:-1]), func.max(totals.c.max_g_s))
    .where(*_CHOSEN)
    .group_by(totals.c.substance)
)


_YEAR_G = select(totals.c.mass_g).where(*_CHOSEN, totals.c.substance == bindparam("substance"))


@cache
def _adding(summed: Select[Any], period: Kept, dialect: str) -> Insert:
    """Adds what a query sums to the totals of the period from `first` to `last`, which need not be there yet."""
    given = {"site": "site", "source": "source", "label": "label", "start_ms": "first", "end_ms": "last"}
    query = summed.add_columns(
        literal(period), *(bindparam(key, type_=totals.c[name].type) for name, key in given.items())
    )
    statement = (sqlite if dialect == "sqlite" else postgresql).insert(totals)
    was, more = totals.c, statement.excluded
    sums = {name: func.coalesce(was[name] + more[name], was[name], more[name]) for name in Sums._fields[:-1]}
    highest = case((more.max_g_s > was.max_g_s, more.max_g_s), else_=func.coalesce(was.max_g_s, more.max_g_s))
    adding: Insert = statement.from_select(["substance", *Sums._fields, "period", *given], query).on_conflict_do_update(
        index_elements=list(totals.primary_key), set_=sums | {"max_g_s": highest}
    )
    return adding


def sum_intervals(reader: Reader, source: str, start_ms: int, end_ms: int) -> dict[str, Sums]:
    rows = reader.fetch(_OF_INTERVALS, intervals, source, start_ms, end_ms)
    return {substance: Sums(*sums) for substance, *sums in rows}


def unmeasured_s(reader: Reader, source: str, start_ms: int, end_ms: int) -> float:
    """The operating time of the intervals in which any substance is substituted or missing."""
    chosen = reader.within(intervals, source, start_ms, end_ms), UNMEASURED
    each = select(func.max(_c.operating_s).label("seconds")).where(*chosen).group_by(_c.start_ms).subquery()
    return float(reader.connection.scalar(select(func.sum(each.c.seconds))) or 0.0)


def sum_days(reader: Reader, source: str, start_ms: int, end_ms: int) -> dict[str, Sums]:
    rows = run(reader.connection, _OF_DAYS, _chosen(reader, source, "day", start_ms, end_ms))
    return {substance: Sums(*sums) for substance, *sums in rows}


def kept(reader: Reader, source: str, period: Kept, start_ms: int, end_ms: int) -> Iterator[KeptTotal]:
    for row in run(reader.connection, _KEPT, _chosen(reader, source, period, start_ms, end_ms)):
        yield KeptTotal(row[0], row[1], row[2], row[3], Sums(*row[4:]))


def year_g(reader: Reader, source: str, substance: str, start_ms: int, end_ms: int) -> float:
    """The known mass of the rows of one name, in the year from this start to this end."""
    values = _chosen(reader, source, "year", start_ms, end_ms) | {"substance": substance}
    return float(sum(mass_g or 0.0 for (mass_g,) in run(reader.connection, _YEAR_G, values)))


def derive(reader: Reader, source: str, period: Kept, time_ms: int, zone: tzinfo) -> list[KeptTotal]:
    """What the totals of the day or the year that holds this time should be."""
    start_ms, end_ms, label = _labelled(time_ms, period, zone)
    summed = (sum_intervals if period == "day" else sum_days)(reader, source, start_ms, end_ms)
    return [KeptTotal(start_ms, end_ms, label, substance, sums) for substance, sums in summed.items()]


def refresh(writer: Writer, source: StoredSource, revisions: Mapping[int, int], zone: tzinfo) -> None:
    """Bring up to date the days and years of these intervals: their new revisions by start, in order of time.

    One new interval is added to its day and its year, unless it begins the day. So rounding gathers for a day at most.
    """
    connection, length_ms, first_ms = writer.connection, source.grid.interval_ms, next(iter(revisions), 0)
    is_added = list(revisions.values()) == [1] and first_ms - length_ms >= _labelled(first_ms, "day", zone)[0]
    for period in ("day", "year"):
        end_ms = None
        for time_ms in revisions:
            if end_ms is not None and time_ms < end_ms:
                continue
            start_ms, end_ms, label = _labelled(time_ms, period, zone)
            if is_added:
                summed, span = bound(_OF_ONE_INTERVAL, intervals), (time_ms, time_ms + 1)
            else:
                summed, span = bound(_OF_INTERVALS, intervals) if period == "day" else _OF_DAYS, (start_ms, end_ms)
                run(connection, _DELETE, _chosen(writer, source.source, period, *span))
            values = _chosen(writer, source.source, "day", *span) | {"first": start_ms, "last": end_ms, "label": label}
            run(connection, _adding(summed, period, connection.dialect.name), values)


@lru_cache(maxsize=16)
def _labelled(time_ms: int, period: Kept, zone: tzinfo) -> tuple[int, int, str]:
    """The start, the end and the name of a day or a year. All the sources of an interval ask for the same."""
    start_ms, end_ms = period_of(time_ms, period, zone)
    return start_ms, end_ms, to_datetime(start_ms, zone).strftime("%Y-%m-%d" if period == "day" else "%Y")


def _chosen(reader: Reader, source: str, period: Kept, start_ms: int, end_ms: int) -> dict[str, object]:
    return {"site": reader.site, "source": source, "period": period, "start": start_ms, "end": end_ms}
