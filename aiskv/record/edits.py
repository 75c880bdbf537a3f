"""Finds the edits of a plant file that no `earlier` entry explains, by comparing it with what made the results."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Any, get_args

from sqlalchemy import ColumnElement, Select, and_, select

from aiskv.calc.timeline import ALWAYS
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute, show_time
from aiskv.plant import PlantFile
from aiskv.plant.differences import Bearing, Difference, Stretch, stretches
from aiskv.record.settings_versions import Versions
from aiskv.storage.reader import Reader
from aiskv.storage.schema import blocks, changes, events, intervals
from aiskv.storage.stored import Event
from aiskv.text import Text

APPLIED = "applied/"
"""How the key begins of the event of a recalculation that laid an edit over the past."""

_MOST_KEYS_SHOWN = 20
_MOST_COMPARISONS_KEPT = 1000

Span = tuple[int, int]

_compared: dict[tuple[str, str], dict[str, list[Stretch]]] = {}
"""By the digests of two versions, and by source. A server asks again and again, and parsing a large file is costly."""


@dataclass(frozen=True)
class Edit:
    """Results of a stretch of time that a stored version made, with settings other than the file gives that time."""

    source: str
    start_ms: int
    end_ms: int
    version: int
    differences: tuple[Difference, ...]


class Edits:
    """Compares a plant file with one state of the archive."""

    def __init__(self, reader: Reader, plant_file: PlantFile, versions: Versions | None = None) -> None:
        self._reader, self._plant_file = reader, plant_file
        self._versions = versions or Versions(reader, plant_file)

    @cached_property
    def _digests(self) -> dict[int, str]:
        return {stored.version: stored.digest for stored in self._reader.settings()}

    def of_site(self, span: Span = ALWAYS) -> list[Edit]:
        """Those of every source that the file still has."""
        recorded = self._reader.sources()
        return [edit for name in self._plant_file.plant.sources if name in recorded for edit in self.of(name, span)]

    def of(self, source: str, span: Span = ALWAYS) -> list[Edit]:
        """A source's edits, in order of time."""
        found, c, scalar = list[Edit](), intervals.c, self._reader.connection.scalar
        # On a large site it is quicker to compare every version than to ask each source which of them it has used.
        every = span == ALWAYS and len(self._plant_file.plant.sources) > len(self._digests)
        versions = self._digests if every else self._reader.versions_used(source, *span)
        for version, differences, query in self._queries(source, span, versions):
            # Each end is found at its first row, where min and max would read every row between them.
            if (start_ms := scalar(query.order_by(c.start_ms).limit(1))) is not None:
                end_ms = scalar(query.with_only_columns(c.end_ms).order_by(c.start_ms.desc()).limit(1))
                found.append(Edit(source, start_ms, end_ms or start_ms, version, differences))
        return sorted(found, key=lambda edit: edit.start_ms)

    def by_interval(self, source: str, span: Span) -> dict[int, Edit]:
        """The same for each interval, by its start. Frames that a lock holds count with the version they came under."""
        found, length_ms = dict[int, Edit](), self._plant_file.plant.grid.interval_ms
        for version, differences, query in self._queries(source, span, self._reader.versions_used(source, *span)):
            for start in self._reader.connection.scalars(query.distinct()):
                known = found[start].differences if start in found else ()
                found[start] = Edit(source, start, start + length_ms, version, (*known, *differences))
        for start, version in self._reader.held_versions(source, *span).items():
            found.pop(start, None)
            for stretch in (one for one in self._stretches(source, version) if one.start_ms <= start < one.end_ms):
                found[start] = Edit(source, start, start + length_ms, version, stretch.differences)
        return found

    def _queries(
        self, source: str, span: Span, versions: Iterable[int]
    ) -> Iterator[tuple[int, tuple[Difference, ...], Select[Any]]]:
        """For each way in which a version differs, the query for the intervals that it bears on."""
        for version in versions:
            for stretch in self._stretches(source, version):
                start_ms, end_ms = max(stretch.start_ms, span[0]), min(stretch.end_ms, span[1])
                for bearing in get_args(Bearing) if start_ms < end_ms else ():
                    if differences := tuple(one for one in stretch.differences if one.bears_on == bearing):
                        chosen = self._chosen(source, (start_ms, end_ms), bearing)
                        query = select(intervals.c.start_ms).where(intervals.c.settings_version == version, *chosen)
                        yield version, differences, query

    def _chosen(self, source: str, span: Span, bearing: Bearing) -> list[ColumnElement[bool]]:
        table = intervals if bearing == "rows" else blocks
        found = [
            self._reader.within(table, source, *span),
            *(
                ~and_(table.c.start_ms >= start_ms, table.c.start_ms < end_ms, table.c.change < seq)
                for seq, start_ms, end_ms in self._settled(source, span)
            ),
        ]
        if bearing == "rows":
            return found
        if bearing == "files":
            found += [changes.c.site == blocks.c.site, changes.c.seq == blocks.c.change, changes.c.kind == "import"]
        # Not EXISTS: SQLite would then walk all the blocks of the span for each row.
        has_block = intervals.c.start_ms.in_(select(blocks.c.start_ms).where(*found))
        return [self._reader.within(intervals, source, *span), has_block]

    def _settled(self, source: str, span: Span) -> Iterator[tuple[int, int, int]]:
        """Where a recalculation has said that the file was wrong before: its event's number, its start and its end.

        Rows keep their version there if they are locked or purged, or if only the reading of files has changed.
        """
        for seq, event in applied(self._reader, source, span):
            start_ms, end_ms, version = (int(str(event.details[key])) for key in ("start_ms", "end_ms", "version"))
            start_ms, end_ms = max(start_ms, span[0]), min(end_ms, span[1])
            locks = (mark for mark in self._reader.marks(source) if mark.kind == "lock")
            undone = [(lock.start_ms, lock.end_ms) for lock in locks if lock.withdrawn and lock.withdrawn.seq > seq]
            undone += [(stretch.start_ms, stretch.end_ms) for stretch in self._stretches(source, version)]
            if not any(first_ms < end_ms and start_ms < last_ms for first_ms, last_ms in undone):
                yield seq, start_ms, end_ms

    def _stretches(self, source: str, version: int) -> list[Stretch]:
        now = self._plant_file
        if (digest := self._digests.get(version, now.digest)) == now.digest:
            return []
        if len(_compared) > _MOST_COMPARISONS_KEPT:
            _compared.clear()
        known = _compared.setdefault((digest, now.digest), {})
        if source not in known:
            was = self._versions[version]
            known[source] = stretches(was, now, source) if source in was.plant.sources else []
        return known[source]


def applied(reader: Reader, source: str | None, span: Span) -> list[tuple[int, Event]]:
    """The recalculations that laid an edit over some of this time, oldest first, each with its event's number."""
    of_source = [events.c.source == source] if source else []
    return [
        (seq, event)
        for seq, event in reversed(reader.events_where(events.c.key.startswith(APPLIED), *of_source))
        if int(str(event.details["start_ms"])) < span[1] and span[0] < int(str(event.details["end_ms"]))
    ]


def keys_in_words(differences: Iterable[Difference]) -> Text:
    texts = list(dict.fromkeys(difference.in_words() for difference in differences))
    if len(texts) > _MOST_KEYS_SHOWN:
        texts[_MOST_KEYS_SHOWN:] = [message("earlier.more_keys", more=len(texts) - _MOST_KEYS_SHOWN)]
    return join("; ", texts)


def in_words(code: str, edits: Sequence[Edit], zone: tzinfo, **more: object) -> Text:
    """A message on some edits of one source, which can name their time, their keys and the recalculation of them."""
    source, start_ms, end_ms = edits[0].source, min(e.start_ms for e in edits), max(e.end_ms for e in edits)
    return message(
        code,
        source=source,
        start=local_minute(start_ms, zone),
        end=local_minute(end_ms, zone),
        keys=keys_in_words(difference for edit in edits for difference in edit.differences),
        recalc=f"aiskv recalc --source {source} --from {show_time(start_ms, zone)} --to {show_time(end_ms, zone)}",
        **more,
    )


def by_source(edits: Iterable[Edit]) -> dict[str, list[Edit]]:
    found: dict[str, list[Edit]] = {}
    for edit in edits:
        found.setdefault(edit.source, []).append(edit)
    return found


def ways_out(edits: Sequence[Edit], zone: tzinfo) -> Text:
    """What can be done about some edits of one source."""
    has_dates = all(difference.key[-1] == "in_service_to" for edit in edits for difference in edit.differences)
    return in_words("earlier.only_recalc" if has_dates else "earlier.ways_out", edits, zone)


def notices(edits: Iterable[Edit], zone: tzinfo) -> dict[str, Text]:
    """For each source, its unexplained edits and the ways out."""
    return {
        source: in_words("earlier.unexplained", own, zone, advice=ways_out(own, zone))
        for source, own in by_source(edits).items()
    }
