"""Copies sites from one archive to another, row for row. Backups, restores and moves are all this."""

from collections.abc import Callable, Sequence

from sqlalchemy import Connection, Table, insert, select

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head, read_head
from aiskv.storage.database import describe, reporting

_ROWS_AT_ONCE = 500


def site_tables() -> list[Table]:
    """Every table that has rows by site, but the leases: no daemon runs on a copy."""
    return [table for table in schema.metadata.sorted_tables if "site" in table.c and table is not schema.leases]


def copy_sites(
    origin: Archive, target: Archive, sites: Sequence[str], progress: Callable[[int], None] = lambda _: None
) -> dict[str, Head]:
    """Copy one moment's state, in one transaction, beside any daemon. Returns each site's head."""
    with origin.reading() as reading, target.changing() as writing:
        return {site: head for site in sites if (head := copy_site(reading, writing, site, progress))}


def copy_site(reading: Connection, writing: Connection, site: str, progress: Callable[[int], None]) -> Head | None:
    if read_head(writing, site):
        raise InputError(message("backups.occupied", archive=describe(writing.engine.url), site=site))
    # A daemon that has yet to archive anything may have left rows outside the chain.
    clear_site(writing, site)
    for table in site_tables():
        query = select(table).where(table.c.site == site).execution_options(yield_per=_ROWS_AT_ONCE)
        with reporting(reading.engine.url):
            for rows in reading.execute(query).mappings().partitions():
                with reporting(writing.engine.url):
                    writing.execute(insert(table), [dict(row) for row in rows])
                progress(len(rows))
    return read_head(writing, site)


def clear_site(connection: Connection, site: str) -> None:
    for table in site_tables():
        connection.execute(table.delete().where(table.c.site == site))


def continues(connection: Connection, site: str, earlier: Head) -> bool:
    """Whether the site's chain has this link, so that the record holds all that it held then."""
    links = (select(t.c.seq).filter_by(site=site, seq=earlier.seq, hash=earlier.hash) for t in schema.CHAINED)
    return any(connection.scalar(query) for query in links)
