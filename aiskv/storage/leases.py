"""Which daemon polls each source. A lease is renewed while its daemon lives, and then runs out."""

from collections.abc import Collection

from sqlalchemy import Connection, delete, select, text, update
from sqlalchemy.dialects import postgresql, sqlite

from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.storage.archive import Archive
from aiskv.storage.database import transaction
from aiskv.storage.schema import leases

LEASE_MS = 30_000


class SourceTakenError(AiskvError):
    pass


def hold(archive: Archive, site: str, sources: Collection[str], holder: str) -> None:
    """Take or renew the leases. A holder is a journal, so a daemon that was killed gets its own back at once."""
    archive.prepare()
    c = leases.c
    with transaction(archive.engine, write=True) as connection:
        now_ms = _now_ms(connection)
        mine = c.site == site, c.source.in_(sources)
        free = (c.holder == holder) | ~c.renewed_ms.between(now_ms - LEASE_MS, now_ms + LEASE_MS)
        renewal = {"holder": holder, "renewed_ms": now_ms}
        if connection.execute(update(leases).where(*mine, free).values(renewal)).rowcount < len(sources):
            dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
            rows = [{"site": site, "source": source, **renewal} for source in sorted(sources)]
            connection.execute(dialect.insert(leases).on_conflict_do_nothing(), rows)
            if other := connection.execute(select(leases).where(*mine, c.holder != holder)).first():
                taken = {"source": other.source, "site": site, "holder": other.holder}
                raise SourceTakenError(message("storage.source_taken", seconds=LEASE_MS // 1000, **taken))
        connection.commit()


def release(archive: Archive, site: str, holder: str) -> None:
    with transaction(archive.engine, write=True) as connection:
        connection.execute(delete(leases).where(leases.c.site == site, leases.c.holder == holder))
        connection.commit()


def holders(archive: Archive, site: str | None = None) -> list[str]:
    """The daemons that are running on this archive."""
    with transaction(archive.engine, write=False) as connection:
        alive = leases.c.renewed_ms > _now_ms(connection) - LEASE_MS
        own = [] if site is None else [leases.c.site == site]
        return list(connection.scalars(select(leases.c.holder).where(alive, *own).distinct()))


def _now_ms(connection: Connection) -> int:
    """The database's clock, which all its daemons share."""
    seconds = "strftime('%s', 'now')" if connection.dialect.name == "sqlite" else "extract(epoch FROM now())"
    return int(connection.scalar(text(f"SELECT {seconds}")) or 0) * 1000
