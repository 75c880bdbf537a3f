"""The archive: one database, with the records of one site or of many."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from sqlalchemy import URL, select

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.storage import database, schema
from aiskv.storage.reader import Reader
from aiskv.storage.upgrade import format_of, upgrade
from aiskv.storage.writer import Writer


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
        self.prepare()
        with database.transaction(self.engine, write=False) as connection:
            return sorted(connection.scalars(select(schema.sites.c.site)))

    @contextmanager
    def read(self, site: str) -> Iterator[Reader]:
        self.prepare()
        with database.transaction(self.engine, write=False) as connection:
            yield Reader(connection, site)

    @contextmanager
    def write(self, site: str, *, dry_run: bool = False) -> Iterator[Writer]:
        """One transaction. A site has one writer at a time; the others wait."""
        self.prepare()
        with database.transaction(self.engine, write=True) as connection:
            # Another site's newer daemon may have upgraded the database since this process opened it.
            format_of(connection)
            writer = Writer(connection, site)
            yield writer
            if not dry_run and writer.chain.save_head():
                connection.commit()
