"""Copies sites from one archive to another, row for row. Backups, restores and moves are all this."""

from collections.abc import Callable, Sequence

from sqlalchemy import insert, select

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head, read_head
from aiskv.storage.database import reporting, transaction

_ROWS_AT_ONCE = 500


def copy_sites(
    origin: Archive, target: Archive, sites: Sequence[str], progress: Callable[[int], None] = lambda _: None
) -> dict[str, Head]:
    """Copy one moment's state, in one transaction, beside any daemon. Returns each site's head."""
    origin.prepare()
    target.prepare()
    heads = {}
    with (
        transaction(origin.engine, write=False) as reading,
        transaction(target.engine, write=True) as writing,
    ):
        for site in sites:
            if read_head(writing, site):
                raise InputError(message("backups.occupied", archive=target.name, site=site))
            for table in (
                schema.sites,
                *schema.CHAINED,
                *schema.DERIVED,
                schema.outbox,
                schema.uploads,
                schema.checkpoints,
            ):
                query = select(table).where(table.c.site == site).execution_options(yield_per=_ROWS_AT_ONCE)
                with reporting(origin.url):
                    for rows in reading.execute(query).mappings().partitions():
                        with reporting(target.url):
                            writing.execute(insert(table), [dict(row) for row in rows])
                        progress(len(rows))
            if head := read_head(writing, site):
                heads[site] = head
        writing.commit()
    return heads
