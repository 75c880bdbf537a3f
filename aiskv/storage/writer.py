"""Additions to one site's record. Nothing is overwritten: a row is at most marked as superseded."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, Table, Update, bindparam, func, select, update

from aiskv.calc.frames import Block
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import MarkKind
from aiskv.storage import codec, schema
from aiskv.storage.chain import Chain
from aiskv.storage.committed_blocks import CommittedBlocks
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS, Reader
from aiskv.storage.statements import run
from aiskv.storage.stored import Cause, Event, StoredMark, StoredSource

_LONGEST_MESSAGE = 2000
_OPEN_FILE = "SELECT CAST(file AS BLOB) FROM pragma_database_list WHERE name = 'main'"

_Replaced = tuple[int, str, int, int]
"""A change, and the source, the start and the end of what it replaces."""


_LAST_STARTS = select(
    *(
        select(func.coalesce(func.max(table.c.start_ms), EARLIEST_MS))
        .where(table.c.site == bindparam("site"), table.c.source == bindparam("source"))
        .scalar_subquery()
        for table in (schema.blocks, schema.intervals)
    )
)


class NewBlock(NamedTuple):
    change: int
    source: str
    block: Block
    revision: int
    held_version: int | None
    """The version of the plant file, if a lock holds the block."""


class NewRows(NamedTuple):
    """One interval's rows, and the versions of the plant file and of the rules that made them."""

    change: int
    source: str
    results: Sequence[IntervalResult]
    revision: int
    settings_version: int
    rules: int


class Writer(Reader):
    def __init__(self, connection: Connection, site: str) -> None:
        super().__init__(connection, site)
        self.chain = Chain(connection, site)
        self._marks: dict[str | None, list[StoredMark]] = {}
        self._last_starts: dict[str, list[int]] = {}
        self._blocks_changed = False
        self._versions_used: dict[tuple[str, int, int], list[int]] = {}

    def committed_blocks(self) -> CommittedBlocks | None:
        """Nobody else can change a block while this transaction lasts."""
        return CommittedBlocks(self._file, self.site) if not self._blocks_changed and self._file else None

    @cached_property
    def _file(self) -> Path | None:
        """SQLite is asked which file it has open, as a link in the archive's path may lead elsewhere by now."""
        if self.connection.dialect.name != "sqlite":
            return None
        name = self.connection.exec_driver_sql(_OPEN_FILE).scalar()
        return Path(os.fsdecode(name)) if name else None

    def marks(self, source: str | None = None) -> list[StoredMark]:
        """They are read once, as nobody else can add one while this transaction lasts."""
        if source not in self._marks:
            self._marks[source] = super().marks(source)
        return list(self._marks[source])

    def versions_used(self, source: str, start_ms: int, end_ms: int = LATEST_MS) -> list[int]:
        """It reads every row, and a recalculation asks twice before it writes one."""
        asked = source, start_ms, min(end_ms, self._last_starts_of(source)[1] + 1)
        if asked not in self._versions_used:
            self._versions_used[asked] = super().versions_used(*asked)
        return list(self._versions_used[asked])

    def _ends_before(self, table: Table, source: str, time_ms: int) -> bool:
        """A change mostly asks about the time past the record's end, and so one query answers for many."""
        return self._last_starts_of(source)[table is schema.intervals] < time_ms

    def _last_starts_of(self, source: str) -> list[int]:
        """Where a source's last block starts, and its last row."""
        if source not in self._last_starts:
            (found,) = run(self.connection, _LAST_STARTS, {"site": self.site, "source": source})
            self._last_starts[source] = list(found)
        return self._last_starts[source]

    def _note_start(self, table: Table, source: str, start_ms: int) -> None:
        last, place = self._last_starts_of(source), table is schema.intervals
        last[place] = max(last[place], start_ms)

    def add_source(self, source: StoredSource) -> None:
        row = {"source": source.source, "timezone": source.timezone, **asdict(source.grid)}
        self.chain.append(schema.sources, [row])

    def add_settings(self, text: str, digest: str, holds_from_ms: int) -> int:
        version = max((known.version for known in self.settings()), default=0) + 1
        row = {"version": version, "holds_from_ms": holds_from_ms, "digest": digest, "text": text}
        self.chain.append(schema.settings, [row])
        return version

    def add_change(self, time_ms: int, cause: Cause, source: str | None, software: str, checksum: str) -> int:
        row = {
            "time_ms": time_ms,
            **vars(cause),
            "source": source,
            "software": software,
            "checksum": checksum,
        }
        return self.chain.append(schema.changes, [row])

    def add_blocks(self, revised: Sequence[NewBlock]) -> None:
        """Store blocks of any sources, each in place of its earlier revision."""
        self._blocks_changed = True
        self._supersede(
            schema.blocks, ((change, source, b.start_ms, b.end_ms) for change, source, b, n, _ in revised if n > 1)
        )
        rows: list[dict[str, Any]] = []
        payloads = codec.encode_all([new.block.frames for new in revised])
        for (change, source, block, revision, held_version), payload in zip(revised, payloads, strict=True):
            self._note_start(schema.blocks, source, block.start_ms)
            rows.append(
                {"source": source, "start_ms": block.start_ms, "end_ms": block.end_ms, "revision": revision}
                | {"change": change, "digest": hashlib.sha256(payload).digest(), "payload": payload}
                | {"held_version": held_version}
            )
        self.chain.append(schema.blocks, rows)

    def add_results(self, revised: Sequence[NewRows]) -> None:
        """Store the rows of any sources, each interval's in place of its earlier revision."""
        self._versions_used.clear()
        replacing = (new for new in revised if new.revision > 1)
        self._supersede(
            schema.intervals, ((n.change, n.source, n.results[0].start_ms, n.results[0].end_ms) for n in replacing)
        )
        for new in revised:
            self._note_start(schema.intervals, new.source, new.results[0].start_ms)
        if rows := [result for new in revised for result in new.results]:
            made = [new for new in revised for _ in new.results]
            columns: dict[str, Sequence[Any]] = dict(zip(NewRows._fields, zip(*made, strict=True), strict=True))
            del columns["results"]
            columns |= zip(IntervalResult._fields, zip(*rows, strict=True), strict=True)
            columns["rules"] = [None if rules == 1 else rules for rules in columns["rules"]]
            columns["status"] = list(map(str, columns["status"]))
            columns["flags"] = list(map(",".join, columns["flags"]))
            self.chain.append_columns(schema.intervals, columns)

    def add_mark(
        self,
        change: int,
        source: str | None,
        span: tuple[int, int],
        kind: MarkKind | Literal["lock"],
        channels: Sequence[str] = (),
        withdraws: int | None = None,
    ) -> int:
        self._marks.clear()
        row = {"change": change, "source": source, "start_ms": span[0], "end_ms": span[1], "kind": kind}
        return self.chain.append(schema.marks, [row | {"channels": ",".join(channels), "withdraws": withdraws}])

    def add_event(self, event: Event) -> None:
        self.add_events([event])

    def add_events(self, offered: Sequence[Event]) -> None:
        """Log events in their order, except those whose key is logged already."""
        table, new = schema.events, []
        keys = [event.key for event in offered if event.key]
        logged = select(table.c.key).where(table.c.site == self.site, table.c.key.in_(keys))
        known = set(self.connection.scalars(logged) if keys else ())
        for event in offered:
            if not event.key or event.key not in known:
                known.add(event.key)
                new.append(event)
        last = self.chain.append(table, [_event_row(event) for event in new])
        for seq, event in enumerate(new, last - len(new) + 1):
            if event.replaces:
                replaced = update(table).where(table.c.site == self.site, table.c.seq == event.replaces)
                self.connection.execute(replaced.values(superseded_by=seq))

    def purgeable(self, source: str, before_ms: int, spared: Sequence[tuple[int, int]] = ()) -> bool:
        query = select(schema.blocks.c.seq).where(*self._to_purge(source, before_ms, spared))
        return self.connection.scalar(query.limit(1)) is not None

    def purge(self, change: int, source: str, before_ms: int, spared: Sequence[tuple[int, int]] = ()) -> int:
        """Drop the frames of the blocks that start before a time. Their rows and digests stay in the chain."""
        self._blocks_changed = True
        self.chain.append(schema.purges, [{"change": change, "source": source, "before_ms": before_ms}])
        chosen = update(schema.blocks).where(*self._to_purge(source, before_ms, spared))
        return self.connection.execute(chosen.values(payload=None)).rowcount

    def restore_frames(self, source: str, start_ms: int, revision: int, payload: bytes) -> None:
        """Put back a block's frames, if they are those of its digest."""
        self._blocks_changed = True
        chosen = update(schema.blocks).filter_by(site=self.site, source=source, start_ms=start_ms, revision=revision)
        self.connection.execute(chosen.filter_by(digest=hashlib.sha256(payload).digest()).values(payload=payload))

    def _to_purge(self, source: str, before_ms: int, spared: Sequence[tuple[int, int]]) -> list[ColumnElement[bool]]:
        c = schema.blocks.c
        outside = (~c.start_ms.between(start, end - 1) for start, end in spared)
        return [c.site == self.site, c.source == source, c.start_ms < before_ms, c.payload.is_not(None), *outside]

    def _supersede(self, table: Table, spans: Iterable[_Replaced]) -> None:
        for change, source, start_ms, end_ms in _runs(spans):
            values = {"of_site": self.site, "of_source": source, "start": start_ms, "end": end_ms, "by": change}
            run(self.connection, _superseding(table), values)


def _runs(spans: Iterable[_Replaced]) -> list[_Replaced]:
    """Intervals, with those of one change and source that follow each other joined."""
    runs: list[_Replaced] = []
    for change, source, start_ms, end_ms in spans:
        follows = runs and runs[-1][3] == start_ms and runs[-1][:2] == (change, source)
        runs.append((change, source, runs.pop()[2] if follows else start_ms, end_ms))
    return runs


@cache
def _superseding(table: Table) -> Update:
    c = table.c
    own = c.site == bindparam("of_site"), c.source == bindparam("of_source"), c.superseded_by.is_(None)
    within = c.start_ms >= bindparam("start"), c.start_ms < bindparam("end")
    return update(table).where(*own, *within).values(superseded_by=bindparam("by"))


def _event_row(event: Event) -> dict[str, Any]:
    # A message can quote a device or a file name.
    texts = event.message.en, event.message.ru
    en, ru = (re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text[:_LONGEST_MESSAGE]) for text in texts)
    return vars(event) | {"message": en, "message_ru": ru, "details": json.dumps(event.details)}
