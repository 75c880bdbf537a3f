"""Moves an archive to another database, and marks the old one so that nothing goes on using it."""

from sqlalchemy import Connection, delete, insert, select

from aiskv.backups.site_copy import clear_site, continues, copy_site
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.record.recalculation import Progress
from aiskv.storage import leases, schema
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head, read_head
from aiskv.storage.database import ArchiveUnavailableError, transaction
from aiskv.storage.stored import Event
from aiskv.storage.writer import Writer


def move(origin: Archive, target: Archive, now_ms: int, progress: Progress) -> dict[str, Head]:
    """Copy every site while nothing can write to the origin, and then mark that as moved.

    The target may be an archive from which these sites were moved earlier: it is brought up to date and used again.
    """
    origin.require()
    origin.sites()
    if (origin.name, origin.url.query) == (target.name, target.url.query):
        raise InputError(message("backups.same_archive", archive=origin.name))
    target.prepare()
    _refuse_daemon(origin)
    with origin.changing() as reading:
        if reading.dialect.name == "postgresql":
            reading.exec_driver_sql("LOCK TABLE sites IN EXCLUSIVE MODE")
            origin.refuse_if_moved(reading)
        _refuse_daemon(origin)
        heads = {row.site: Head(row.seq, row.hash) for row in reading.execute(select(schema.sites))}
        with transaction(target.engine, write=True) as writing:
            _make_room(reading, writing, target, heads)
            for site in heads:
                copy_site(reading, writing, site, progress)
            writing.commit()
        reading.execute(insert(schema.moved), {"target": target.name, "time_ms": now_ms})
    return heads


def reopen(archive: Archive, target: Archive, author: str | None, now_ms: int) -> None:
    """Use a moved archive again as it was left, where the one that it was moved to is lost."""
    archive.require()
    archive.prepare()
    with transaction(archive.engine, write=True) as connection:
        if not (moved := connection.execute(select(schema.moved)).first()):
            raise InputError(message("backups.not_moved", archive=archive.name))
        if moved.target != target.name:
            raise InputError(message("backups.moved_elsewhere", archive=archive.name, target=moved.target))
        sites = list(connection.scalars(select(schema.sites.c.site)))
        if set(sites) & set(_sites_if_any(target)):
            back = archive.name if "://" in archive.name else f"sqlite:///{archive.name}"
            raise InputError(message("backups.target_alive", target=target.name, back=back))
        connection.execute(delete(schema.moved))
        for writer in (Writer(connection, site) for site in sites):
            text = message("backups.reopened", archive=archive.name, target=target.name)
            writer.add_event(Event(now_ms, "archive_reopened", text, details={"author": author}))
            writer.chain.save_head()
        connection.commit()


def _make_room(reading: Connection, writing: Connection, target: Archive, heads: dict[str, Head]) -> None:
    """Drop from the target what the origin holds too: an earlier state, or the copy of a move that was cut short."""
    abandoned = writing.execute(select(schema.moved)).first() is not None
    for site in list(writing.scalars(select(schema.sites.c.site))):
        if (there := read_head(writing, site)) and site in heads:
            if there == heads[site] or (abandoned and continues(reading, site, there)):
                clear_site(writing, site)
        elif abandoned:
            # That site lives on elsewhere, and must not come to life here.
            target.refuse_if_moved(writing)
    writing.execute(delete(schema.moved))


def _refuse_daemon(archive: Archive) -> None:
    if running := leases.holders(archive):
        seconds = leases.LEASE_MS // 1000
        raise AiskvError(message("backups.daemon_running", holder=running[0], archive=archive.name, seconds=seconds))


def _sites_if_any(target: Archive) -> list[str]:
    try:
        return target.sites() if target.exists() else []
    except ArchiveUnavailableError as error:
        # A server that refuses this user is alive.
        if any(sign in str(error.__cause__) for sign in ("password", "permission", "authentication", "pg_hba")):
            raise
        return []
