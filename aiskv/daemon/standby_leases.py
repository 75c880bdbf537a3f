"""Which daemons wait as standbys. Each renews a row among the leases, under a name that is no source's."""

import zlib
from collections.abc import Collection

from sqlalchemy import delete, insert, select

from aiskv.storage.archive import Archive
from aiskv.storage.leases import WAITING, database_time_ms
from aiskv.storage.schema import leases

EVERY_MS = 10_000


def announce(archive: Archive, site: str, source: str, holder: str) -> None:
    """Say that a daemon is waiting to poll this source, among others."""
    key = {"site": site, "holder": WAITING + holder}
    with archive.changing() as connection:
        row = {"source": f"{WAITING}{zlib.crc32(holder.encode())}/{source}", "renewed_ms": database_time_ms(connection)}
        connection.execute(delete(leases).filter_by(**key))
        connection.execute(insert(leases), key | row)


def forget(archive: Archive, site: str, holder: str) -> None:
    with archive.changing() as connection:
        connection.execute(delete(leases).filter_by(site=site, holder=WAITING + holder))


def known(archive: Archive, site: str) -> list[str]:
    """The site's standbys, silent ones too."""
    c = leases.c
    with archive.reading() as connection:
        holders = connection.scalars(select(c.holder).where(c.site == site, c.source.startswith(WAITING)))
        return sorted(holder.removeprefix(WAITING) for holder in holders)


def silent(archive: Archive, site: str, sources: Collection[str], for_ms: int) -> list[str]:
    """The standbys of these sources that have said nothing for this long."""
    c = leases.c
    with archive.reading() as connection:
        old = c.renewed_ms < database_time_ms(connection) - for_ms
        rows = connection.execute(select(c.source, c.holder).where(c.site == site, c.source.startswith(WAITING), old))
        return [holder.removeprefix(WAITING) for source, holder in rows if source.rpartition("/")[2] in sources]
