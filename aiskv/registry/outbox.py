"""The intervals that are owed to the state registry, and every message that carried them. Nothing is ever deleted."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from sqlalchemy import ColumnElement, Table, and_, bindparam, func, insert, or_, select, update

from aiskv.storage.archive import Archive
from aiskv.storage.outbox_links import linking
from aiskv.storage.reader import Reader
from aiskv.storage.schema import intervals, outbox, uploads
from aiskv.storage.writer import Writer

State: TypeAlias = Literal["waiting", "delivered", "set_aside", "superseded", "unchanged", "dismissed"]
Held: TypeAlias = Literal["no", "maybe", "yes"]
UploadOutcome: TypeAlias = Literal["unknown", "delivered", "refused", "failed"]


@dataclass(frozen=True)
class Entry:
    """One revision of an interval, to be sent. `number` counts an interval's entries."""

    source: str
    start_ms: int
    number: int
    revision: int
    queued_ms: int
    asked: bool = False
    """A person asked for it, so it goes even if the registry has the same values."""
    state: State = "waiting"
    held: Held = "no"
    """Whether the registry holds `content`. Unless it is "no", the content never changes."""
    correction: bool = False
    """The registry may hold other values for this interval."""
    alone: bool = False
    content: str | None = None
    upload: int | None = None
    """The last message that carried it."""


@dataclass(frozen=True)
class Upload:
    """One attempt to send a message. It is stored, with the outcome "unknown", before the message leaves."""

    id: int
    time_ms: int
    sender: str
    source: str
    start_ms: int
    end_ms: int
    intervals: int
    body: bytes
    signature: str | None
    outcome: UploadOutcome = "unknown"
    problem: str | None = None
    status: int | None = None
    reply: bytes | None = None
    retry_ms: int | None = None
    """The time before which the registry asked for no other message."""


class Tally(NamedTuple):
    """How many entries a source has in one state, and the oldest of them."""

    entries: int
    first_start_ms: int
    first_queued_ms: int


class Outbox:
    """Reads and changes the outbox. A change joins the chain, so it needs a Writer."""

    def __init__(self, reader: Reader) -> None:
        self.reader, self._connection, self._site = reader, reader.connection, reader.site

    @classmethod
    @contextmanager
    def changing(cls, archive: Archive, site: str) -> Iterator["Outbox"]:
        with archive.write(site) as writer:
            yield cls(writer)

    def entries(
        self, source: str, start_ms: int, end_ms: int, state: State | None = None, limit: int | None = None
    ) -> list[Entry]:
        """A source's entries in a stretch of time, oldest first."""
        query = select(*_columns(outbox)).where(self._within(source, start_ms, end_ms))
        if state:
            query = query.where(outbox.c.state == state)
        rows = self._connection.execute(query.order_by(outbox.c.start_ms, outbox.c.number).limit(limit))
        return [Entry(**row) for row in rows.mappings()]

    def revisions(self, source: str, start_ms: int, end_ms: int) -> dict[int, int]:
        """The revision in force of each stored interval, by its start."""
        query = select(intervals.c.start_ms, intervals.c.revision).distinct().order_by(intervals.c.start_ms)
        rows = self._connection.execute(query.where(self.reader.within(intervals, source, start_ms, end_ms)))
        return {row.start_ms: row.revision for row in rows}

    def first_start(self, source: str) -> int | None:
        c = outbox.c
        first: int | None = self._connection.scalar(
            select(func.min(c.start_ms)).where(c.site == self._site, c.source == source)
        )
        return first

    def tally(self, state: State) -> dict[str, Tally]:
        c = outbox.c
        query = select(c.source, func.count(), func.min(c.start_ms), func.min(c.queued_ms))
        rows = self._connection.execute(query.where(c.site == self._site, c.state == state).group_by(c.source))
        return {source: Tally(*figures) for source, *figures in rows}

    def add(self, source: str, revisions: Mapping[int, int], now_ms: int, *, asked: bool = False) -> None:
        """Queue the given revision of each interval, by its start."""
        if not revisions:
            return
        c, span = outbox.c, (min(revisions), max(revisions) + 1)
        query = select(c.start_ms, func.max(c.number)).where(self._within(source, *span)).group_by(c.start_ms)
        last = {row[0]: row[1] for row in self._connection.execute(query)}
        entries = (
            Entry(source, at, last.get(at, 0) + 1, revision, now_ms, asked) for at, revision in revisions.items()
        )
        with self._linking(outbox, self._within(source, *span)):
            self._connection.execute(insert(outbox), [{"site": self._site, **vars(entry)} for entry in entries])
            if last:
                self._retire(source, *span)

    def save(self, entries: Sequence[Entry]) -> None:
        """Store the changed entries of one source, given oldest first."""
        if entries:
            rows = [{**vars(entry), "at_ms": entry.start_ms, "at_number": entry.number} for entry in entries]
            c, source = outbox.c, entries[0].source
            chosen = c.site == self._site, c.source == source, c.start_ms == bindparam("at_ms")
            span = entries[0].start_ms, entries[-1].start_ms + 1
            with self._linking(outbox, self._within(source, *span)):
                self._connection.execute(update(outbox).where(*chosen, c.number == bindparam("at_number")), rows)
                self._retire(source, *span)

    def last_upload(self, sources: Collection[str], *outcomes: UploadOutcome) -> Upload | None:
        c = uploads.c
        found = []
        # One query for each outcome goes straight down its index.
        for condition in [c.outcome == outcome for outcome in outcomes] or [c.id > 0]:
            query = select(*_columns(uploads)).where(c.site == self._site, condition, c.source.in_(sources))
            found += [
                Upload(**row) for row in self._connection.execute(query.order_by(c.id.desc()).limit(1)).mappings()
            ]
        return max(found, key=lambda upload: upload.id, default=None)

    def uploads(self, source: str | None, start_ms: int, end_ms: int, after: int, limit: int) -> list[Upload]:
        """The messages with an interval in a stretch of time, in the order of their sending."""
        c = uploads.c
        query = select(*_columns(uploads)).where(c.site == self._site, c.id > after)
        query = query.where(c.start_ms < end_ms, c.end_ms > start_ms, *([c.source == source] if source else []))
        return [Upload(**row) for row in self._connection.execute(query.order_by(c.id).limit(limit)).mappings()]

    def next_upload_id(self) -> int:
        return (self._connection.scalar(select(func.max(uploads.c.id)).where(uploads.c.site == self._site)) or 0) + 1

    def add_upload(self, upload: Upload) -> None:
        with self._linking(uploads, uploads.c.id == upload.id):
            self._connection.execute(insert(uploads).values(site=self._site, **asdict(upload)))

    def save_upload(self, upload: Upload) -> None:
        chosen = uploads.c.site == self._site, uploads.c.id == upload.id
        with self._linking(uploads, uploads.c.id == upload.id):
            self._connection.execute(update(uploads).where(*chosen).values(asdict(upload)))

    def _linking(self, table: Table, chosen: ColumnElement[bool]) -> AbstractContextManager[None]:
        assert isinstance(self.reader, Writer)
        return linking(self.reader, table, chosen)

    def _retire(self, source: str, start_ms: int, end_ms: int) -> None:
        """A later entry takes an earlier one's place, unless the fate of that one is still to be learnt."""
        c, later = outbox.c, outbox.alias().c
        overtaken = select(later.number).where(
            later.site == c.site, later.source == c.source, later.start_ms == c.start_ms, later.number > c.number
        )
        settled = or_(c.state == "set_aside", and_(c.state == "waiting", c.held != "maybe"))
        chosen = self._within(source, start_ms, end_ms), settled, overtaken.exists()
        self._connection.execute(update(outbox).where(*chosen).values(state="superseded"))

    def _within(self, source: str, start_ms: int, end_ms: int) -> ColumnElement[bool]:
        c = outbox.c
        return and_(c.site == self._site, c.source == source, c.start_ms >= start_ms, c.start_ms < end_ms)


def _columns(table: Any) -> list[Any]:
    return [column for column in table.columns if column.name != "site"]
