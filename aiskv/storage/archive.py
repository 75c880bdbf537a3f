"""The archive: one database, with the records of one site or of many."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC
from typing import Self

from sqlalchemy import URL, Connection, inspect, select

from aiskv.calc.timeline import to_datetime
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.storage import database, schema
from aiskv.storage.chain import read_head
from aiskv.storage.reader import Reader
from aiskv.storage.upgrade import format_of, upgrade
from aiskv.storage.writer import Writer

_MOVED = select(schema.moved)


class ArchiveMovedError(AiskvError):
    """The archive was migrated, and what is left of it must be neither read nor written."""


class Archive:
    """Opens transactions on a database. It connects at its first use, and makes or upgrades the tables then."""

    def __init__(self, url: URL) -> None:
        self.url, self.name = url, database.describe(url)
        self.engine = database.connect(url)
        self._ready = False

    @classmethod
    def empty(cls) -> Self:
        """An archive in memory, for queries where none has been made yet."""
        return cls(URL.create("sqlite"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.dispose()

    def exists(self) -> bool:
        if (path := database.path_of(self.url)) and not path.exists():
            return False
        with database.transaction(self.engine, write=False) as connection:
            return format_of(connection) is not None

    def require(self) -> None:
        if not self.exists():
            raise InputError(message("storage.no_archive", archive=self.name))

    def no_such_site(self, site: str) -> InputError:
        sites = self.sites() or message("storage.no_sites")
        return InputError(message("storage.no_such_site", archive=self.name, site=site, sites=sites))

    def prepare(self) -> None:
        if self._ready:
            return
        if path := database.path_of(self.url):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                text = message("storage.no_folder", folder=path.parent, error=error)
                raise database.ArchiveUnavailableError(text) from None
        upgrade(self.engine)
        self._ready = True

    def sites(self) -> list[str]:
        with self.reading() as connection:
            return sorted(connection.scalars(select(schema.sites.c.site)))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        self.prepare()
        with database.transaction(self.engine, write=False) as connection:
            self.refuse_if_moved(connection)
            yield connection

    @contextmanager
    def read(self, site: str) -> Iterator[Reader]:
        with self.reading() as connection:
            yield Reader(connection, site)

    @contextmanager
    def read_as_found(self, site: str) -> Iterator[Reader]:
        """Reads an archive that exists, and upgrades nothing. Only what its own format has can be asked for."""
        with database.transaction(self.engine, write=False) as connection:
            if inspect(connection).has_table(schema.moved.name):
                self.refuse_if_moved(connection)
            yield Reader(connection, site)

    @contextmanager
    def write(self, site: str, *, dry_run: bool = False) -> Iterator[Writer]:
        """One transaction. A site has one writer at a time; the others wait."""
        with self._writing() as connection:
            writer = Writer(connection, site)
            # Only now, as a migration may have held the site's lock.
            self.refuse_if_moved(connection)
            yield writer
            if not dry_run and writer.chain.save_head():
                self._commit(connection)

    @contextmanager
    def changing(self, locked_site: str | None = None) -> Iterator[Connection]:
        """One transaction on tables outside the chain, if asked under a site's lock. It commits unless it fails."""
        with self._writing() as connection:
            if locked_site is not None:
                read_head(connection, locked_site, lock=True)
            self.refuse_if_moved(connection)
            yield connection
            self._commit(connection)

    def refuse_if_moved(self, connection: Connection) -> None:
        if moved := connection.execute(_MOVED).first():
            day = to_datetime(moved.time_ms, UTC).date()
            raise ArchiveMovedError(message("storage.moved", archive=self.name, target=moved.target, day=day))

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        self.prepare()
        with database.transaction(self.engine, write=True) as connection:
            # Another site's newer daemon may have upgraded the database since this process opened it.
            format_of(connection)
            yield connection

    def _commit(self, connection: Connection) -> None:
        connection.commit()
