"""A source's time of service, its substances by code, and when each is due and has rows.

Totals, limits, downtime, reports, the inventory, the SQL views and the export all take these from here.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from aiskv.calc.spec import NITROGEN_OXIDES
from aiskv.calc.timeline import ALWAYS
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.record.settings_versions import Versions
from aiskv.record.spans import Span, Spans, common, holds, union, within, without
from aiskv.storage import code_spans
from aiskv.storage.code_spans import CodeSpan
from aiskv.storage.reader import Reader
from aiskv.storage.stored import StoredSettings, StoredSource

CLOSING_MS = 5000
"""The daemon has this long to close an interval, so until then its lack of rows is not missing time."""

_SOURCE_IDS: dict[str, frozenset[str]] = {}
"""By the digest of a stored plant file: the daemon asks at every interval, and parsing is costly."""


class Part(NamedTuple):
    """The stored rows of one name that start in a stretch of time."""

    name: str
    start_ms: int
    end_ms: int


@dataclass(frozen=True)
class Series:
    """One substance of a source through time: the channels that followed each other under one code."""

    substance: str
    """Its latest name."""
    code: str | None
    names: Sequence[str]
    """Every name that it has had, the latest first."""
    parts: Sequence[Part]
    stored: Spans
    """When it has rows."""
    due: Spans
    """When it existed while the source was in service. Such time without rows is missing."""
    present: bool
    """Whether the source has it now."""

    def has(self, name: str, start_ms: int) -> bool:
        """Whether a stored row is one of its own."""
        return any(part.name == name and part.start_ms <= start_ms < part.end_ms for part in self.parts)

    def meets(self, start_ms: int, end_ms: int) -> bool:
        """Whether it is due, or has rows, anywhere in a stretch of time."""
        return bool(within(self.due, start_ms, end_ms) or within(self.stored, start_ms, end_ms))

    @cached_property
    def unrecorded(self) -> Spans:
        return without(self.due, self.stored)


@dataclass(frozen=True)
class Coverage:
    """What one source was to record, and what it has."""

    source: StoredSource
    plant_file: PlantFile
    """The present one, or for a source that has been taken out of that, the last stored version that had it."""
    removed: bool
    service: Span
    stored: Spans
    """When it has any rows."""
    series: Sequence[Series]
    recoded: Sequence[tuple[CodeSpan, str | None]]
    """The rows that have another code than the plant file gives for their time, each with the file's code."""
    now_ms: int

    @property
    def name(self) -> str:
        return self.source.source

    @property
    def elapsed_ms(self) -> int:
        """The end of the last interval that should have its rows by now."""
        return self.source.grid.floor(self.now_ms - CLOSING_MS)

    @property
    def horizon_ms(self) -> int:
        """Rows from here on can only come from a clock that ran ahead, and count nowhere."""
        return self.source.grid.ceil(self.now_ms)

    def due(self, start_ms: int, end_ms: int) -> Span:
        """The part of a stretch of time that has passed, and in which the source was in service."""
        first_ms = max(start_ms, self.service[0])
        return first_ms, max(first_ms, min(end_ms, self.service[1], self.elapsed_ms))

    def series_of(self, name: str, start_ms: int) -> Series | None:
        """The series that a stored row belongs to."""
        return next((series for series in self.series if series.has(name, start_ms)), None)


class SiteCoverage:
    """The coverage of a site's sources, each read when it is first asked for."""

    def __init__(self, reader: Reader, plant_file: PlantFile, now_ms: int, versions: Versions | None = None) -> None:
        self.reader, self.plant_file, self.now_ms = reader, plant_file, now_ms
        self.versions = versions or Versions(reader, plant_file)
        self._read: dict[str, Coverage] = {}
        self._spans: dict[str, list[CodeSpan]] = {}
        self._beside: dict[tuple[str, str], set[str]] = {}

    @cached_property
    def sources(self) -> dict[str, StoredSource]:
        """The plant file's sources, then those that only the archive has."""
        plant = self.plant_file.plant
        grid = plant.grid
        return {name: StoredSource(name, plant.site.timezone, grid) for name in plant.sources} | self.reader.sources()

    def of(self, source: str) -> Coverage:
        if source not in self._read:
            self._read[source] = self._coverage(source, self._spans_of(source))
        return self._read[source]

    def every(self) -> list[Coverage]:
        if unread := [name for name in self.sources if name not in self._read]:
            spans = code_spans.read(self.reader)
            self._read |= {name: self._coverage(name, spans.get(name, [])) for name in unread}
        return [self._read[name] for name in self.sources]

    def names_beside(self, source: str, name: str) -> set[str]:
        """This name, and those of the source's rows that ever had one of its codes. It is quicker than `of`."""
        if (source, name) not in self._beside:
            self._beside[source, name] = {name} if name in NITROGEN_OXIDES else self._names_beside(source, name)
        return self._beside[source, name]

    def _names_beside(self, source: str, name: str) -> set[str]:
        file = self.plant_file if source in self.plant_file.plant.sources else self.of(source).plant_file
        facts = file.plant.substance
        stored = [(span.substance, span.code or facts(span.substance).code) for span in self._spans_of(source)]
        codes = {name, facts(name).code, self.plant_file.plant.substance(name).code}
        codes.update(code for other, code in stored if other == name)
        if source in file.plant.sources:
            codes.update(period.spec.codes.get(name) for period in file.periods(source))
        return {name, *(other for other, code in stored if code and code in codes and other not in NITROGEN_OXIDES)}

    def _spans_of(self, source: str) -> list[CodeSpan]:
        if source not in self._spans:
            self._spans[source] = code_spans.read(self.reader, source).get(source, [])
        return self._spans[source]

    def _coverage(self, name: str, spans: Sequence[CodeSpan]) -> Coverage:
        source, stored = self.sources[name], union((span.start_ms, span.end_ms) for span in spans)
        file, removed = self.plant_file, name not in self.plant_file.plant.sources
        if removed and not stored:
            return Coverage(source, file, removed, (0, 0), stored, [], [], self.now_ms)
        if removed:
            file, service = self._as_last_known(name, stored[-1][1])
        else:
            service = file.service_span(name)
        # A code that was given only later is the code of the earlier rows too.
        facts = file.plant.substance
        declared = [
            CodeSpan(substance, period.start_ms, period.end_ms, period.spec.codes[substance] or facts(substance).code)
            for period in reversed(file.periods(name))
            for substance in period.spec.substances
        ]
        spans = [span if span.code else CodeSpan(*span[:3], facts(span.substance).code) for span in spans]
        series = list(_series(declared, spans, stored, service, removed=removed))
        return Coverage(source, file, removed, service, stored, series, list(_recoded(declared, spans)), self.now_ms)

    def _as_last_known(self, source: str, end_ms: int) -> tuple[PlantFile, Span]:
        """A removed source's last plant file. Its service ended as that says, or else with its last row."""
        removed_ms = self.now_ms
        for stored in reversed(self.reader.settings()):
            if source in self._source_ids(stored):
                file = self.versions[stored.version]
                first_ms, last_ms = file.service_span(source)
                return file, (first_ms, last_ms if last_ms <= removed_ms else min(last_ms, end_ms))
            removed_ms = stored.holds_from_ms
        raise AiskvError(message("coverage.no_settings", source=source))

    def _source_ids(self, stored: StoredSettings) -> frozenset[str]:
        if stored.digest not in _SOURCE_IDS:
            _SOURCE_IDS[stored.digest] = frozenset(self.versions[stored.version].plant.sources)
        return _SOURCE_IDS[stored.digest]


class _Channel(NamedTuple):
    """One name under one code."""

    name: str
    code: str | None
    declared: Spans
    stored: Spans

    def follows(self, other: "_Channel") -> bool:
        """Whether the two are one substance. Two that ever ran side by side are not: their hours would count twice."""
        if not self.code or self.code != other.code or {self.name, other.name} & set(NITROGEN_OXIDES):
            return False
        return not (common(self.declared, other.declared) or common(self.stored, other.stored))

    def existed(self, of_source: Spans) -> Iterable[Span]:
        """As the plant file says. One that the file has forgotten existed as far as its rows show."""
        if self.declared:
            return *self.declared, *self.stored
        first_ms = ALWAYS[0] if self.stored[0][0] == of_source[0][0] else self.stored[0][0]
        return without([(first_ms, self.stored[-1][1])], without(of_source, self.stored))


def _series(
    declared: Sequence[CodeSpan], stored: Sequence[CodeSpan], of_source: Spans, service: Span, *, removed: bool
) -> Iterator[Series]:
    times: dict[tuple[str, str | None], tuple[list[Span], list[Span]]] = {}
    for kind, spans in enumerate((declared, sorted(stored, key=lambda span: (-span.end_ms, span.substance)))):
        for span in spans:
            times.setdefault((span.substance, span.code), ([], []))[kind].append((span.start_ms, span.end_ms))
    channels = [_Channel(*key, union(in_file), union(rows)) for key, (in_file, rows) in times.items()]

    groups: list[list[_Channel]] = []
    by_code: dict[str | None, list[list[_Channel]]] = {}
    for channel in channels:
        for group in by_code.setdefault(channel.code, []):
            if all(map(channel.follows, group)):
                group.append(channel)
                break
        else:
            groups.append([channel])
            by_code[channel.code].append(groups[-1])
    with_rows = [channel.name for channel in channels if channel.stored]
    for group in groups:
        yield Series(
            substance=group[0].name,
            code=group[0].code,
            names=[channel.name for channel in group],
            parts=[
                Part(channel.name, *span)
                for channel in group
                for span in ([ALWAYS] if channel.stored and with_rows.count(channel.name) == 1 else channel.stored)
            ],
            stored=union(span for channel in group for span in channel.stored),
            due=within(union(span for channel in group for span in channel.existed(of_source)), *service),
            present=not removed and holds(group[0].declared, ALWAYS[1] - 1),
        )


def _recoded(declared: Sequence[CodeSpan], stored: Sequence[CodeSpan]) -> Iterator[tuple[CodeSpan, str | None]]:
    for span in stored:
        for own in [own for own in declared if own.substance == span.substance and own.code != span.code]:
            for start_ms, end_ms in within([(own.start_ms, own.end_ms)], span.start_ms, span.end_ms):
                yield span._replace(start_ms=start_ms, end_ms=end_ms), own.code
