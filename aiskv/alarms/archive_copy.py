"""Each daemon's copy of its open alarms, for other processes to read. Their history is in the events."""

from collections.abc import Mapping

from sqlalchemy import delete, insert, select

from aiskv.storage.archive import Archive
from aiskv.storage.database import transaction
from aiskv.storage.reader import Reader
from aiskv.storage.schema import alarms, leases


def publish(archive: Archive, site: str, holder: str, by_id: Mapping[str, str]) -> None:
    """Replace this daemon's copy. That of a daemon whose sources another has taken over goes too."""
    archive.prepare()
    c = alarms.c
    with transaction(archive.engine, write=True) as connection:
        others = select(leases.c.holder).where(leases.c.site == site, leases.c.holder != holder)
        connection.execute(delete(alarms).where(c.site == site, c.holder.not_in(others)))
        if rows := [{"site": site, "holder": holder, "id": one, "alarm": text} for one, text in by_id.items()]:
            connection.execute(insert(alarms), rows)
        connection.commit()


def read(reader: Reader) -> list[str]:
    """Every daemon's open alarms, each as JSON."""
    return list(reader.connection.scalars(select(alarms.c.alarm).where(alarms.c.site == reader.site)))
