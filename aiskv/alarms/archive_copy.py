"""Each daemon's copy of its open alarms, for other processes to read. Their history is in the events."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, delete, func, insert, select

from aiskv.alarms.alarm import AlarmRow
from aiskv.storage.archive import Archive
from aiskv.storage.reader import Reader
from aiskv.storage.schema import alarms, events, leases


class PlacedAlarm(AlarmRow):
    """An alarm with its place on the board, so that another daemon can carry it on. Release 0.1.0 stored no place."""

    group: str | None = None
    subject: str | None = None


def publish(archive: Archive, site: str, holder: str, rows: Sequence[PlacedAlarm]) -> None:
    """Replace this daemon's copy. That of a daemon whose sources another has taken over goes too."""
    with archive.changing() as connection:
        connection.execute(delete(alarms).where(*_replaced_by(site, holder)))
        if stored := [{"site": site, "holder": holder, "id": row.id, "alarm": row.model_dump_json()} for row in rows]:
            connection.execute(insert(alarms), stored)


def read(reader: Reader) -> list[str]:
    """Every daemon's open alarms, each as JSON."""
    return list(reader.connection.scalars(select(alarms.c.alarm).where(alarms.c.site == reader.site)))


def inherited(reader: Reader, holder: str, *, own: bool) -> list[PlacedAlarm]:
    """The alarms of the daemons that this one has replaced, and with `own` those that it had before."""
    query = select(alarms.c.alarm).where(*_replaced_by(reader.site, holder))
    found = reader.connection.scalars(query if own else query.where(alarms.c.holder != holder))
    return [PlacedAlarm.model_validate_json(text) for text in found]


def last_raised(reader: Reader, before_ms: int) -> int:
    """The link of the chain at which an alarm was last raised before a time."""
    c = events.c
    query = select(func.max(c.seq)).where(c.site == reader.site, c.kind == "alarm_raised", c.time_ms < before_ms)
    return reader.connection.scalar(query) or 0


def _replaced_by(site: str, holder: str) -> list[ColumnElement[bool]]:
    others = select(leases.c.holder).where(leases.c.site == site, leases.c.holder != holder)
    return [alarms.c.site == site, alarms.c.holder.not_in(others)]
