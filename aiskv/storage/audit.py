"""Checks that a site's stored rows are the ones that were written."""

import hashlib
import heapq
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Table, func, select

from aiskv.calc.results import same_value
from aiskv.calc.timeline import period_of, to_datetime
from aiskv.i18n import join, message
from aiskv.storage import outbox_links, schema, totals
from aiskv.storage.chain import START, Head, link
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS, Reader
from aiskv.storage.stored import StoredSource
from aiskv.storage.totals import Kept
from aiskv.text import Text

_Row = Mapping[str, Any]


@dataclass(frozen=True)
class Finding:
    """Reads as one sentence: the place, then the problem."""

    place: Text
    problem: Text


class Audit:
    def __init__(self, reader: Reader, zone: tzinfo, *, frames: bool = True) -> None:
        self._reader, self._zone, self._frames = reader, zone, frames
        self.links = 0
        self.met = {START}
        """Those of the heads asked for that the chain holds."""

    def chain(self, heads: Collection[Head], progress: Callable[[int], None]) -> Iterator[Finding]:
        """Check each link against the stored hash before it, so one edit gives one finding."""
        purges, attribution, wanted = self._purges(), _Attribution(), set(heads)
        before: tuple[str, _Row] = ("", {"seq": START.seq, "hash": START.hash})
        last = before
        for seq, table, row in heapq.merge(*map(self._rows, schema.CHAINED), key=lambda found: found[0]):
            self.links += 1
            progress(1)
            if seq <= last[1]["seq"]:
                # Two rows claim one number. The one whose hash fits is the true one.
                forged = (table, row)
                if _fits(before[1], table, row) and not _fits(before[1], *last):
                    forged, last = last, forged
                yield Finding(self._place(*forged), message("storage.same_number"))
                continue
            if seq > last[1]["seq"] + 1:
                yield self._removed(last, seq - 1, self._place(table, row))
            elif not _fits(last[1], table, row):
                yield Finding(self._place(table, row), message("storage.wrong_hash"))
            elif attribution.is_false(row):
                yield Finding(self._place(table, row), message("audit.other_change", link=str(row["change"])))
            if table == "changes" or (table == "marks" and row["kind"] == "lock"):
                attribution.passed(table, row)
            if "payload" in row and (problem := _frames_problem(row, purges.get(row["source"], []))):
                yield Finding(self._place(table, row), problem)
            before, last = last, (table, {**row, "seq": seq})
            if (seq, row["hash"]) in wanted:
                self.met.add(Head(seq, row["hash"]))
                attribution.close()

        head = self._reader.head()
        if head.seq > last[1]["seq"]:
            yield self._removed(last, head.seq, None)
        elif head != (last[1]["seq"], last[1]["hash"]):
            yield Finding(self._place(*last), message("storage.wrong_head", link=head.seq))

    def frames(self) -> Iterator[Finding]:
        """Check the blocks' frames alone, for a part of a record that comes without its chain."""
        purges = self._purges()
        for _, table, row in self._rows(schema.blocks):
            if problem := _frames_problem(row, purges.get(row["source"], [])):
                yield Finding(self._place(table, row), problem)

    def outbox(self) -> Iterator[Finding]:
        for key, how in outbox_links.altered(self._reader):
            place = join(" ", [key.source, self._when(key.start_ms)])
            yield Finding(
                message(f"audit.row_of.{key.subject}", row=place, number=str(key.number)), message(f"audit.was.{how}")
            )

    def keys(self) -> Iterator[Finding]:
        """Check that no row is there twice. An administrator can drop a primary key, and a sum then takes both."""
        for table in (table for table in schema.metadata.sorted_tables if "site" in table.c):
            key = list(table.primary_key)
            twice = select(*key).where(table.c.site == self._reader.site).group_by(*key).having(func.count() > 1)
            for _, *values in self._reader.connection.execute(twice.limit(10)).all():
                place = message("audit.key", table=table.name, key=" ".join(map(str, values))[:200])
                yield Finding(place, message("audit.twice"))

    def revisions(self) -> Iterator[Finding]:
        """Check that `superseded_by`, which decides which revision counts, names the change that wrote the next."""
        for table in (schema.blocks, schema.intervals):
            c, later = table.c, table.alias().c
            following = select(func.min(later.change)).where(
                later.site == c.site,
                later.source == c.source,
                later.start_ms == c.start_ms,
                later.revision > c.revision,
            )
            query = select(*(column for column in c if column.name != "payload")).where(
                c.site == self._reader.site, c.superseded_by.is_distinct_from(following.scalar_subquery())
            )
            for row in self._reader.connection.execute(query.limit(1000)).mappings().all():
                yield Finding(self._place(table.name, dict(row)), message("storage.wrong_successor"))
        c = schema.events.c
        revised = c.site == self._reader.site, c.replaces.is_not(None) | c.superseded_by.is_not(None)
        rows = self._reader.connection.execute(select(schema.events).where(*revised)).mappings().all()
        replaced_by = {row["replaces"]: row["seq"] for row in rows if row["replaces"]}
        for row in rows:
            if row["superseded_by"] != replaced_by.pop(row["seq"], None):
                yield Finding(self._place("events", dict(row)), message("storage.wrong_successor"))
        for seq in replaced_by:
            yield Finding(message("storage.event_at", link=seq), message("storage.no_successor"))

    def totals(self) -> Iterator[Finding]:
        sources, c = self._reader.sources(), schema.totals.c
        strays = select(c.source, c.period).where(
            c.site == self._reader.site, ~c.source.in_(sources) | ~c.period.in_(("day", "year"))
        )
        for source, period in self._reader.connection.execute(strays.distinct()).all():
            yield Finding(message("storage.totals_of", period=period, source=source), message("storage.stray_totals"))
        for source in sources.values():
            yield from self._totals_of(source, "day")
            yield from self._totals_of(source, "year")

    def _totals_of(self, source: StoredSource, period: Kept) -> Iterator[Finding]:
        reader, name, zone = self._reader, source.source, ZoneInfo(source.timezone)
        stored = {(t.start_ms, t.substance): t for t in totals.kept(reader, name, period, EARLIEST_MS, LATEST_MS)}
        time_ms = EARLIEST_MS
        while found := reader.starts(schema.intervals, name, time_ms, limit=1):
            time_ms = period_of(found[0], period, zone)[1]
            for due in totals.derive(reader, name, period, found[0], zone):
                if (total := stored.pop((due.start_ms, due.substance), None)) is None:
                    yield Finding(_total_place(name, due), message("storage.total_removed"))
                elif total[:4] != due[:4] or not all(map(same_value, total.sums, due.sums)):
                    yield Finding(_total_place(name, due), message(f"storage.wrong_sum.{period}"))
        for total in stored.values():
            yield Finding(_total_place(name, total), message("storage.total_of_nothing"))

    def _purges(self) -> dict[str, list[tuple[int, int]]]:
        found: dict[str, list[tuple[int, int]]] = {}
        for seq, _, purge in reversed(list(self._rows(schema.purges))):
            found.setdefault(purge["source"], []).append((seq, purge["before_ms"]))
        return found

    def _when(self, time_ms: int) -> str:
        try:
            return to_datetime(time_ms, self._zone).isoformat(timespec="seconds")
        except (OverflowError, TypeError):
            return repr(time_ms)

    def _rows(self, table: Table) -> Iterator[tuple[int, str, _Row]]:
        columns = (column for column in table.columns if self._frames or column.name != "payload")
        query = select(*columns).where(table.c.site == self._reader.site).order_by(table.c.seq)
        for row in self._reader.connection.execute(query.execution_options(yield_per=200)).mappings():
            yield row["seq"] if isinstance(row["seq"], int) else 0, table.name, dict(row)

    def _removed(self, last: tuple[str, _Row], up_to: int, before: Text | None) -> Finding:
        first, after = last[1]["seq"] + 1, self._place(*last)
        links = message("storage.link", link=first)
        if first != up_to:
            links = message("storage.links", first=first, last=up_to)
        if before:
            return Finding(links, message("storage.removed_between", after=after, before=before))
        return Finding(links, message("storage.removed_after", after=after))

    def _place(self, table: str, row: _Row) -> Text:
        if not table:
            return message("storage.chain_start")
        words = [str(row[key]) for key in ("kind", "source", "substance") if row.get(key)]
        if (time_ms := row.get("start_ms", row.get("time_ms"))) is not None:
            words.append(self._when(time_ms))
        words += [
            message(f"storage.numbered.{key}", number=str(row[key])) for key in ("revision", "version") if key in row
        ]
        return message("storage.row_at", table=table, row=join(" ", words), link=str(row["seq"]))


class _Attribution:
    """Follows which changes a row may name as its own. One that names an older change would borrow its author."""

    def __init__(self) -> None:
        self._newest: dict[str | None, int] = {}
        """By source. Under None is the newest of all."""
        self._told: set[object] = set()

    def passed(self, table: str, row: _Row) -> None:
        if table == "changes":
            self._newest |= {None: row["seq"], row["source"]: row["seq"]}
        elif row["withdraws"] is None:
            self.close()

    def close(self) -> None:
        """A lock and a head each end a transaction."""
        self._newest.clear()

    def is_false(self, row: _Row) -> bool:
        change = row.get("change")
        if change is None or change in (self._newest.get(None), self._newest.get(row["source"])):
            return False
        told = change in self._told
        self._told.add(change)
        return not told


def _total_place(source: str, total: totals.KeptTotal) -> Text:
    return message("storage.total_at", source=source, substance=total.substance, period=total.label)


def _fits(previous: _Row, table: str, row: _Row) -> bool:
    try:
        return bool(link(previous["hash"], table, row) == row["hash"])
    except (TypeError, ValueError):
        # SQLite lets an editor put anything into any column.
        return False


def _frames_problem(block: _Row, purges: list[tuple[int, int]]) -> Text | None:
    payload = block["payload"]
    if payload is None:
        purged = any(seq > block["seq"] and block["start_ms"] < before_ms for seq, before_ms in purges)
        return None if purged else message("storage.frames_lost")
    intact = isinstance(payload, bytes) and hashlib.sha256(payload).digest() == block["digest"]
    return None if intact else message("storage.frames_changed")
