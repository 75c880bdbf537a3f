"""Several queries on one state of the archive, at one moment."""

from collections.abc import Iterator
from contextlib import contextmanager

from aiskv.clock import SystemClock
from aiskv.queries.queries import Queries
from aiskv.storage.archive import Archive
from aiskv.storage.reader import Reader


@contextmanager
def snapshot(queries: Queries) -> Iterator[tuple[Queries, Reader]]:
    """Queries that share one read transaction and one time, and that transaction's reader."""
    with queries.archive.read(queries.site) as reader:
        # A transaction's state is fixed by its first query, and the time must be that of the state.
        reader.head()
        archive, clock = _OpenTransaction(queries.archive, reader), _FixedClock(queries.clock.now_ms())
        yield Queries(archive, queries.plant_file, clock), reader


class _OpenTransaction(Archive):
    def __init__(self, archive: Archive, reader: Reader) -> None:
        self.url, self.name, self._reader = archive.url, archive.name, reader

    @contextmanager
    def read(self, site: str) -> Iterator[Reader]:
        yield Reader(self._reader.connection, site)


class _FixedClock(SystemClock):
    def __init__(self, now_ms: int) -> None:
        self._now_ms = now_ms

    def now_ms(self) -> int:
        return self._now_ms
