"""The registry's payload for a stretch of time, whether or not it is uploaded."""

import heapq
import re
from collections.abc import Iterator
from datetime import tzinfo
from itertools import groupby, islice

from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.i18n.times import parse_span
from aiskv.plant.suggestions import choices
from aiskv.queries.queries import Queries
from aiskv.record.coverage import Coverage
from aiskv.registry.payload import Payload, PayloadFormat, RegistrySource
from aiskv.storage import schema
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS, Reader

PAGE_INTERVALS = 2500
MOST_INTERVALS = 110_000
"""A year of four sources."""
_INTERVALS_AT_ONCE = 500


def bounds(start: str | None, end: str | None, zone: tzinfo) -> tuple[int, int]:
    """Parse a typed stretch of time, either end of which may be open."""
    start_ms, end_ms = parse_span(start, end, zone)
    return EARLIEST_MS if start_ms is None else start_ms, LATEST_MS if end_ms is None else end_ms


def export(queries: Queries, start: str | None, end: str | None, source: str | None) -> Payload:
    """All the intervals that start in a stretch of time, in one payload."""
    payload, cursor = export_page(queries, start, end, source, None, MOST_INTERVALS)
    if cursor:
        raise InputError(message("registry.export_too_large", most=MOST_INTERVALS))
    return payload


def export_page(
    queries: Queries, start: str | None, end: str | None, source: str | None, cursor: str | None, limit: int
) -> tuple[Payload, str | None]:
    """The intervals that start in the stretch of time, as they are now, and the cursor of the next page."""
    form, (start_ms, end_ms), skip = PayloadFormat(queries.plant_file), bounds(start, end, queries.zone), 0
    if cursor:
        if not (match := re.fullmatch(r"(-?[0-9]{1,15})\.([0-9]{1,4})", cursor)):
            raise InputError(message("registry.bad_page_cursor"))
        start_ms, skip = int(match[1]), int(match[2])
    with queries.archive.read(queries.site) as reader:
        reported = _reported(queries, reader, form)
        if source is not None and source not in reported:
            known = choices(source, reported)
            raise NotFoundError(message("registry.source_not_reported", source=source[:64], choices=known))
        sources = [name for name in reported if source in (None, name)]
        starts = (
            [(at, name) for at in reader.starts(schema.intervals, name, start_ms, end_ms, limit=skip + limit + 1)]
            for name in sources
        )
        found = list(islice(heapq.merge(*starts), skip + limit + 1))
        page: dict[str, list[int]] = {name: [] for name in sources}
        for at, name in found[skip : skip + limit]:
            page[name].append(at)
        parts = (part for name in sources for part in _intervals(reader, *reported[name], page[name]))
        payload = form.payload(parts, queries.clock.now_ms())
    if len(found) <= skip + limit:
        return payload, None
    return payload, f"{found[-1][0]}.{sum(at == found[-1][0] for at, _ in found[:-1])}"


def _reported(queries: Queries, reader: Reader, form: PayloadFormat) -> dict[str, tuple[PayloadFormat, Coverage]]:
    """The sources that are reported, and the removed ones that were, each with the identifiers that it last had."""
    known = {coverage.name: coverage for coverage in queries.coverages(reader)}
    reported = {name: (form, known[name]) for name in form.sources}
    for name, coverage in known.items():
        if coverage.removed and name in (last := PayloadFormat(coverage.plant_file)).sources:
            reported[name] = last, coverage
    return reported


def _intervals(reader: Reader, form: PayloadFormat, coverage: Coverage, starts: list[int]) -> Iterator[RegistrySource]:
    for first in range(0, len(starts), _INTERVALS_AT_ONCE):
        some = starts[first : first + _INTERVALS_AT_ONCE]
        for _, group in groupby(reader.results(coverage.name, some[0], some[-1] + 1), lambda row: row.result.start_ms):
            rows = list(group)
            yield form.interval(coverage.name, rows[0].revision, [row.result for row in rows], coverage)
