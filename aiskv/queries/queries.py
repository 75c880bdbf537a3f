"""Reading a site's record. Times come as text, since a time without an offset is the site's."""

import re
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Generic, TypeVar

from aiskv.calc.timeline import Period, period_of, to_datetime
from aiskv.clock import Clock
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.i18n.times import parse_span, year_span
from aiskv.plant import PlantFile
from aiskv.plant.suggestions import choices
from aiskv.queries import substance_names
from aiskv.queries.rows import EventRow, IntervalRow, MarkRow, SettingsRow, SiteRow, SourceRow
from aiskv.record import views
from aiskv.record.coverage import Coverage, SiteCoverage
from aiskv.record.record import Record
from aiskv.record.rows import TotalRow
from aiskv.record.settings_versions import Versions
from aiskv.record.totals import total_rows
from aiskv.storage.archive import Archive
from aiskv.storage.database import archive_url
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS, Reader
from aiskv.storage.stored import StoredSource
from aiskv.substances import code_of
from aiskv.text import Text

PAGE_ROWS = 5000

T = TypeVar("T")


@dataclass(frozen=True)
class Page(Generic[T]):
    """One page of rows. `cursor` fetches the next page, and is None on the last."""

    rows: list[T]
    cursor: str | None

    @classmethod
    def of(cls, rows: Iterable[T], offset: int, limit: int) -> "Page[T]":
        found = list(islice(rows, offset, offset + limit + 1))
        return cls(found[:limit], str(offset + limit) if len(found) > limit else None)


def every_row(page: Callable[[str | None], Page[T]]) -> Iterator[T]:
    cursor = None
    while True:
        found = page(cursor)
        yield from found.rows
        if (cursor := found.cursor) is None:
            return


class Queries:
    def __init__(self, archive: Archive, plant_file: PlantFile, clock: Clock) -> None:
        self.archive, self.plant_file, self.clock = archive, plant_file, clock
        self.site, self.zone = plant_file.plant.site.id, plant_file.plant.zone

    @classmethod
    def of(cls, record: Record) -> "Queries":
        return cls(record.archive, record.plant_file, record.clock)

    @classmethod
    @contextmanager
    def open(cls, plant_file: PlantFile, clock: Clock, warn: Callable[[Text], None]) -> Iterator["Queries"]:
        """Opens the site's archive for reading. It makes none where there is none."""
        with Archive(archive_url(plant_file)) as archive:
            if archive.exists():
                views.fill_after_upgrade(archive, plant_file, clock.now_ms())
                yield cls(archive, plant_file, clock)
                return
            warn(message("queries.no_archive", name=archive.name))
        with Archive.empty() as archive:
            yield cls(archive, plant_file, clock)

    @classmethod
    def of_stored_site(cls, archive: Archive, site: str, sites: Collection[str], clock: Clock) -> "Queries":
        """Reads a site by its newest stored plant file, for a process that lacks the file itself."""
        if site not in sites:
            raise NotFoundError(message("queries.no_site", name=site[:64], choices=choices(site, sites)))
        with archive.read(site) as reader:
            if not (stored := reader.settings()):
                raise NotFoundError(message("queries.no_stored_settings", site=site))
            return cls(archive, Versions(reader)[stored[-1].version], clock)

    def site_row(self) -> SiteRow:
        site = self.plant_file.plant.site
        with self.archive.read(self.site) as reader:
            return SiteRow(id=site.id, name=site.name, timezone=site.timezone, head=str(reader.head()))

    def sources(self) -> list[SourceRow]:
        rows = []
        with self.archive.read(self.site) as reader:
            for name, stored in self.known_sources(reader).items():
                plant_file, span = self.describing(reader, stored), reader.span(stored)
                source = plant_file.plant.sources.get(name)
                rows.append(
                    SourceRow(
                        id=name,
                        name=source.name if source else None,
                        site=self.site,
                        substances=list(plant_file.spec(name).substances) if source else [],
                        channels=list(source.channels) if source else [],
                        interval_s=stored.grid.interval_ms // 1000,
                        first=to_datetime(span[0], self.zone) if span else None,
                        last=to_datetime(span[1], self.zone) if span else None,
                    )
                )
        return rows

    def intervals(
        self,
        source: str,
        start: str | None = None,
        end: str | None = None,
        substance: str | None = None,
        *,
        all_revisions: bool = False,
        cursor: str | None = None,
        limit: int = PAGE_ROWS,
    ) -> Page[IntervalRow]:
        """The rows whose interval starts in the stretch of time."""
        start_ms, end_ms = self._bounds(start, end)
        start_ms, skip = _position(cursor) if cursor else (start_ms, 0)
        skip = min(skip, PAGE_ROWS)
        with self.archive.read(self.site) as reader:
            names = self._stored_names(reader, self.known_sources(reader, source).values(), substance, alike=False)
            substance = names[0] if names else None
            found = reader.results(
                source, start_ms, end_ms, substance, limit=skip + limit + 1, all_revisions=all_revisions
            )
        rows = [IntervalRow.of(source, stored, self.zone) for stored in found[skip : skip + limit]]
        if len(found) <= skip + limit:
            return Page(rows, None)
        following_ms = found[-1].result.start_ms
        return Page(rows, f"{following_ms}.{sum(row.result.start_ms == following_ms for row in found[:-1])}")

    def totals(
        self,
        year: int | None = None,
        start: str | None = None,
        end: str | None = None,
        by: Period | None = None,
        source: str | None = None,
        substance: str | None = None,
    ) -> Generator[TotalRow, None, None]:
        span = self._span(year, start, end)
        with self.archive.read(self.site) as reader:
            found = self.coverages(reader, source)
            keys = {key for one in found for series in one.series for key in (*series.names, series.code) if key}
            given = next((key for key in (substance, substance and code_of(substance)) if key in keys), None)
            sources = [coverage.source for coverage in found]
            wanted = {given} if given else set(self._stored_names(reader, sources, substance, alike=True))
            for coverage in found:
                rows = total_rows(reader, coverage, span, by)
                yield from (row for series, row in rows if not wanted or wanted & {*series.names, series.code})

    def events(
        self,
        start: str | None = None,
        end: str | None = None,
        source: str | None = None,
        kinds: Collection[str] = (),
        *,
        all_revisions: bool = False,
        cursor: str | None = None,
        limit: int = PAGE_ROWS,
        newest_first: bool = False,
    ) -> Page[EventRow]:
        start_ms, end_ms = self._bounds(start, end)
        if len(kinds) > 50 or not all(re.fullmatch(r"[a-z0-9_]{1,40}", kind) for kind in kinds):
            raise InputError(message("queries.bad_event_kind"))
        with self.archive.read(self.site) as reader:
            self.known_sources(reader, source)
            after = _position(cursor) if cursor and not newest_first else (start_ms, 0)
            back = (_position(cursor) if cursor else (end_ms, 0)) if newest_first else None
            found = reader.events(after, end_ms, source, kinds, limit + 1, all_revisions=all_revisions, back_from=back)
        rows = [EventRow.of(number, event, self.zone) for number, event in found[:limit]]
        number, last = found[limit - 1] if len(found) > limit else (0, None)
        return Page(rows, f"{last.time_ms}.{number}" if last else None)

    def marks(self, source: str | None = None) -> list[MarkRow]:
        with self.archive.read(self.site) as reader:
            self.known_sources(reader, source)
            return [MarkRow.of(mark, self.zone) for mark in reader.marks(source)]

    def settings(self) -> list[SettingsRow]:
        with self.archive.read(self.site) as reader:
            return [
                SettingsRow(version=s.version, holds_from=to_datetime(s.holds_from_ms, self.zone), sha256=s.digest)
                for s in reader.settings()
            ]

    def settings_text(self, number: int) -> str:
        with self.archive.read(self.site) as reader:
            if number not in [stored.version for stored in reader.settings()]:
                raise NotFoundError(message("queries.no_settings_version", number=number))
            return reader.settings_text(number) or ""

    def period(self, year: int | None = None, start: str | None = None, end: str | None = None) -> tuple[int, int]:
        """A year or a stretch of time. An end that is not given is that of the other's year, or of the present one."""
        start_ms, end_ms = self._span(year, start, end)
        within_ms = start_ms if start_ms is not None else self.clock.now_ms() if end_ms is None else end_ms - 1
        first_ms, last_ms = period_of(within_ms, "year", self.zone)
        return first_ms if start_ms is None else start_ms, last_ms if end_ms is None else end_ms

    def require_source(self, source: str) -> None:
        with self.archive.read(self.site) as reader:
            self.known_sources(reader, source)

    def known_sources(self, reader: Reader, only: str | None = None) -> dict[str, StoredSource]:
        """The plant file's sources, then those that only the archive has."""
        known = SiteCoverage(reader, self.plant_file, self.clock.now_ms()).sources
        if only is not None and only not in known:
            raise NotFoundError(message("queries.no_source", name=only[:64], choices=choices(only, known)))
        return known if only is None else {only: known[only]}

    def coverages(self, reader: Reader, only: str | None = None) -> list[Coverage]:
        """The coverage of every known source, or of one."""
        site = SiteCoverage(reader, self.plant_file, self.clock.now_ms())
        if only is not None and only not in site.sources:
            self.known_sources(reader, only)
        return site.every() if only is None else [site.of(only)]

    def describing(self, reader: Reader, source: StoredSource) -> PlantFile:
        """The plant file, or for a source that is not in it, the last stored version that had the source."""
        if source.source in self.plant_file.plant.sources:
            return self.plant_file
        return self.coverages(reader, source.source)[0].plant_file

    def _stored_names(
        self, reader: Reader, sources: Collection[StoredSource], substance: str | None, *, alike: bool
    ) -> list[str]:
        """The name that a user means, or with `alike` all those that share its code."""
        if substance is None:
            return []
        plant_file, known = self.plant_file, dict[str, None]()
        for name in (source.source for source in sources):
            declared = plant_file.spec(name).substances if name in plant_file.plant.sources else ()
            known |= dict.fromkeys([*declared, *reader.substances(name)])
        names = substance_names.meant(plant_file.plant, substance, known)
        if len({plant_file.plant.substance(name).code or name for name in names} if alike else names) != 1:
            advice = substance_names.advice(plant_file.plant, substance, known)
            raise NotFoundError(message("queries.no_substance", name=substance[:64], choices=advice))
        return names

    def _span(self, year: int | None, start: str | None, end: str | None) -> tuple[int | None, int | None]:
        span = parse_span(start, end, self.zone)
        if year is None:
            return span
        if span != (None, None):
            raise InputError(message("queries.year_and_span"))
        return year_span(year, self.zone)

    def _bounds(self, start: str | None, end: str | None) -> tuple[int, int]:
        start_ms, end_ms = parse_span(start, end, self.zone)
        return EARLIEST_MS if start_ms is None else start_ms, LATEST_MS if end_ms is None else end_ms


def _position(cursor: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(-?[0-9]{1,15})\.([0-9]{1,15})", cursor)):
        raise InputError(message("queries.bad_cursor"))
    return int(match[1]), int(match[2])
