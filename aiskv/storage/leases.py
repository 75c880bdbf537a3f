"""Which daemon polls each source. A lease is renewed while its daemon lives, and then runs out."""

import re
import time
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, delete, insert, select, text, update

from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.storage import postgresql
from aiskv.storage.archive import Archive
from aiskv.storage.database import ArchiveUnavailableError, transaction
from aiskv.storage.schema import leases

LEASE_MS = 30_000
WAITING = "waiting/"
"""How the source and the holder begin in the row of a standby, which holds nothing."""

_LOCK = 0x6169
_SILENCE_S, _SILENCE_WITH_LEASES_S = 120, 10
"""How long a daemon that is cut off or frozen in a transaction can keep its site's lock, and that of the leases."""


class SourceTakenError(AiskvError):
    def __init__(self, site: str, source: str, holder: str) -> None:
        seconds = LEASE_MS // 1000
        super().__init__(message("storage.source_taken", source=source, site=site, holder=holder, seconds=seconds))
        self.holder = holder


class LeasedArchive(Archive):
    """The archive as one daemon has it: a write commits only together with a renewal of the daemon's leases."""

    def __init__(self, archive: Archive, site: str, sources: Collection[str], holder: str) -> None:
        self.url, self.name, self.engine = archive.url, archive.name, archive.engine
        self._archive, self._site, self._holder = archive, site, holder
        self._released = False
        self._renewed_s: float | None = None
        self.follow(sources)

    def prepare(self) -> None:
        self._archive.prepare()

    def follow(self, sources: Collection[str]) -> None:
        """Hold these sources from the next renewal on. The leases of others run out."""
        # A daemon with no source yet must still be among the `holders`.
        self._sources, self._renewed_s = sources or [f"idle/{zlib.crc32(self._holder.encode())}"], None

    def renew(self, after_s: float = 0) -> None:
        """Take or renew the leases, unless that was done within this much real time. Raises SourceTakenError."""
        if self._renewed_s is None or time.monotonic() - self._renewed_s >= after_s:
            self.prepare()
            with transaction(self.engine, write=True) as connection:
                self.refuse_if_moved(connection)
                self._commit(connection)

    def retire(self) -> None:
        """Refuse whatever a thread of this daemon still tries to write."""
        self._released = True

    def release(self) -> None:
        if not self._released:
            self.retire()
            release(self._archive, self._site, self._holder)

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        with super()._writing() as connection:
            postgresql.limit_silence(connection, _SILENCE_S)
            yield connection

    def _commit(self, connection: Connection) -> None:
        _take(connection, self._site, self._sources, self._holder)
        if self._released:
            raise ArchiveUnavailableError(message("storage.lease_released"))
        connection.commit()
        self._renewed_s = time.monotonic()


def hold(archive: Archive, site: str, sources: Collection[str], holder: str) -> str | None:
    """Take or renew the leases. Returns the daemon whose lease had run out, if there was one.

    A holder is a journal, so a daemon that was killed gets its own back at once.
    """
    with archive.changing() as connection:
        return _take(connection, site, sources, holder)


def release(archive: Archive, site: str, holder: str) -> None:
    with transaction(archive.engine, write=True) as connection:
        _lock(connection, site)
        connection.execute(delete(leases).where(leases.c.site == site, leases.c.holder == holder))
        connection.commit()


def holders(archive: Archive, site: str | None = None, sources: Collection[str] | None = None) -> list[str]:
    """The daemons that are running on this archive."""
    with transaction(archive.engine, write=False) as connection:
        now_ms, c = database_time_ms(connection), leases.c
        query = select(c.holder).where(c.renewed_ms.between(now_ms - LEASE_MS, now_ms + LEASE_MS))
        query = query.where(~c.source.startswith(WAITING))
        query = query if site is None else query.where(c.site == site)
        query = query if sources is None else query.where(c.source.in_(sources))
        return list(connection.scalars(query.distinct()))


def is_standby(holder: str) -> bool:
    return bool(re.search(r" \(standby \w+\)$", holder))


def _take(connection: Connection, site: str, sources: Collection[str], holder: str) -> str | None:
    _lock(connection, site)
    c, now_ms = leases.c, database_time_ms(connection)
    chosen = c.site == site, c.source.in_(sources)
    renewal = update(leases).where(*chosen, c.holder == holder).values(renewed_ms=now_ms)
    if connection.execute(renewal).rowcount == len(sources):
        return None
    others = connection.execute(select(leases).where(*chosen, c.holder != holder)).all()
    for other in others:
        if abs(now_ms - other.renewed_ms) <= LEASE_MS:
            raise SourceTakenError(site, other.source, other.holder)
    gone = c.holder.in_({other.holder for other in others}) & (c.renewed_ms < now_ms - LEASE_MS)
    connection.execute(delete(leases).where(c.site == site, c.source.in_(sources) | gone))
    rows = [{"site": site, "source": source, "holder": holder, "renewed_ms": now_ms} for source in sources]
    connection.execute(insert(leases), rows)
    return str(others[0].holder) if others else None


def _lock(connection: Connection, site: str) -> None:
    """No other daemon can take a lease of the site until this transaction ends. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        postgresql.limit_silence(connection, _SILENCE_WITH_LEASES_S)
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK}, {zlib.crc32(site.encode()) >> 1})")


def database_time_ms(connection: Connection) -> int:
    """The database's clock, which all its daemons share."""
    sqlite = connection.dialect.name == "sqlite"
    seconds = "strftime('%s', 'now')" if sqlite else "extract(epoch FROM clock_timestamp())"
    return int(connection.scalar(text(f"SELECT {seconds}")) or 0) * 1000
