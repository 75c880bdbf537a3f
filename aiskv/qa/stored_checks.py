"""Zero and span checks, and adjustments. A row is never changed: a later one withdraws it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from sqlalchemy import ColumnElement, and_, exists, func, select

from aiskv.calc.timeline import ALWAYS
from aiskv.plant.features.qal3 import Point
from aiskv.qa.qal3 import POINTS
from aiskv.storage.reader import Reader
from aiskv.storage.schema import changes, checks
from aiskv.storage.stored import Cause
from aiskv.storage.writer import Writer

Kind: TypeAlias = Literal["captured", "entered", "adjustment"]


class Shown(NamedTuple):
    """What the instrument showed, and what it should have."""

    reading: float
    reference: float


@dataclass(frozen=True)
class Check:
    """A zero and span check, or an adjustment, which has no readings and `restarts` the sums of its points."""

    source: str
    channel: str
    kind: Kind
    start_ms: int
    end_ms: int
    shown: Mapping[Point, Shown] = field(default_factory=dict)
    restarts: tuple[Point, ...] = ()


class StoredCheck(NamedTuple):
    """A check with its number, its cause, and that of its withdrawal."""

    id: int
    check: Check
    cause: Cause
    withdrawn: Cause | None


_c, _later = checks.c, checks.alias("later")
_made, _undone = changes.alias("made"), changes.alias("undone")
_WITHDRAWS = and_(_later.c.site == _c.site, _later.c.withdraws == _c.seq)
_IN_FORCE = and_(_c.withdraws.is_(None), ~exists().where(_WITHDRAWS))
_CAUSE = ("kind", "author", "reason")
_SELECT = (
    select(checks, *(t.c[name].label(f"{t.name}_{name}") for t in (_made, _undone) for name in _CAUSE))
    .outerjoin(_made, and_(_made.c.site == _c.site, _made.c.seq == _c.change))
    .outerjoin(_later, _WITHDRAWS)
    .outerjoin(_undone, and_(_undone.c.site == _c.site, _undone.c.seq == _later.c.change))
    .where(_c.withdraws.is_(None))
    # A check at the very time of an adjustment is the one that led to it.
    .order_by(_c.start_ms, _c.kind == "adjustment", _c.seq)
)


def add(writer: Writer, change: int, check: Check, withdraws: int | None = None) -> int:
    """Store a check, or the withdrawal of one. Returns its number."""
    row: dict[str, Any] = {name: getattr(check, name) for name in ("source", "channel", "kind", "start_ms", "end_ms")}
    for point in POINTS:
        row[f"{point}_reading"], row[f"{point}_reference"] = check.shown.get(point, (None, None))
    row |= {"change": change, "restarts": ",".join(check.restarts), "withdraws": withdraws}
    return writer.chain.append(checks, [row])


def between(
    reader: Reader, source: str | None, channel: str | None, span: tuple[int, int] = ALWAYS
) -> list[StoredCheck]:
    """The checks that start in a stretch of time, withdrawn ones too, oldest first."""
    chosen = [_c[name] == value for name, value in (("source", source), ("channel", channel)) if value is not None]
    return _read(reader, _c.start_ms >= span[0], _c.start_ms < span[1], *chosen)


def numbered(reader: Reader, check_id: int) -> StoredCheck | None:
    """The check with this number, if there is one."""
    return next(iter(_read(reader, _c.seq == check_id)), None) if 0 < check_id < 2**62 else None


def last_ms(
    reader: Reader, source: str, channel: str, point: Point, *, adjusted_before_ms: int | None = None
) -> int | None:
    """The time of a point's newest check in force, or of its last adjustment before a time."""
    wanted: ColumnElement[bool] = _c[f"{point}_reading"].is_not(None)
    if adjusted_before_ms is not None:
        wanted = and_(_c.restarts.contains(point), _c.start_ms < adjusted_before_ms)
    chosen = _c.site == reader.site, _c.source == source, _c.channel == channel, wanted, _IN_FORCE
    found: int | None = reader.connection.scalar(select(func.max(_c.start_ms)).where(*chosen))
    return found


def _read(reader: Reader, *conditions: ColumnElement[bool]) -> list[StoredCheck]:
    found = []
    for row in reader.connection.execute(_SELECT.where(_c.site == reader.site, *conditions)).mappings():
        shown = {
            p: Shown(row[f"{p}_reading"], row[f"{p}_reference"]) for p in POINTS if row[f"{p}_reading"] is not None
        }
        restarts = tuple(point for point in POINTS if point in row["restarts"])
        check = Check(row["source"], row["channel"], row["kind"], row["start_ms"], row["end_ms"], shown, restarts)
        made, undone = (Cause(*(row[f"{table}_{name}"] for name in _CAUSE)) for table in ("made", "undone"))
        found.append(StoredCheck(row["seq"], check, made, undone if undone.kind else None))
    return found
