"""Finds what a source's rows should be after its frames, marks or settings have changed. It writes nothing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain

from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import RULES, SourceSpec
from aiskv.calc.substitution import WITHOUT_SUBSTITUTE, look_back
from aiskv.record.marks import marks_in_force
from aiskv.record.measurement_inputs import Loss, Measured
from aiskv.record.measurer import Measurer
from aiskv.record.settings_versions import Versions
from aiskv.record.substitutes import Substitutes
from aiskv.record.windows import Targets, Version, Window, Windows
from aiskv.storage import schema
from aiskv.storage.reader import LATEST_MS, Reader
from aiskv.storage.stored import StoredMark, StoredResult, StoredSource

Progress = Callable[[int], None]

_INTERVALS_WORTH_A_PROCESS = 2000
_FRAMES_WORTH_A_PROCESS = 15_000
"""In the first batch of an import that has more."""

_Measured = tuple[Version, list[IntervalResult]]


@dataclass(frozen=True)
class Revision:
    """An interval whose rows differ from what they should be. If it is `locked`, the old rows stay."""

    old: Sequence[StoredResult]
    new: Sequence[IntervalResult]
    version: Version
    spec: SourceSpec
    locked: bool


class Recalculation:
    """Walks forward in time through the targets, and on through the substitutes that depend on them."""

    def __init__(
        self,
        reader: Reader,
        versions: Versions,
        source: StoredSource,
        marks: Sequence[StoredMark],
        is_locked: Callable[[int], bool],
        present: SourceSpec | None = None,
    ) -> None:
        self.lost: dict[int, Loss] = {}
        """The blocks that were needed and are unusable."""
        self.kept: set[int] = set()
        """The intervals that kept their stored measurement because of that."""
        self._reader, self._versions, self._source, self._grid = reader, versions, source.source, source.grid
        self._marks, self._is_locked, self._present = marks_in_force(marks), is_locked, present
        self._same: dict[tuple[int, int], bool] = {}

    def revisions(self, parts: Iterable[Targets], until_ms: int, progress: Progress) -> Iterator[list[Revision]]:
        """Gives the revisions in batches, in order of time. Write each batch before asking for the next.

        An empty batch comes between the steps of the work, where the caller may turn to another source.
        Rows from `until_ms` on are left alone unless they are targets: a clock that ran ahead wrote them.
        The `parts` come in order of time. Each is asked for only when it is needed.
        """
        targets = next(more := iter(parts))
        if (start_ms := min(targets.starts(), default=None)) is None:
            return
        with closing(Measurer(self._reader)) as measurer:
            if _is_worth_a_process(targets):
                measurer.use_worker()
            windows, substitutes = self._prepare(targets, more, start_ms)
            while start_ms is not None:
                for window, found in measurer.prefetching(windows.run_from(start_ms)):
                    yield []
                    measured = self._usable(window, found())
                    yield []
                    yield list(self._revised(window, measured, substitutes, until_ms))
                    progress(window.targets)
                start_ms = self._next_start(windows, substitutes, window.end_ms, until_ms)
                if start_ms != window.end_ms:
                    substitutes.skip_ahead()

    def _prepare(self, targets: Targets, more: Iterable[Targets], start_ms: int) -> tuple[Windows, Substitutes]:
        """Both look as far as any version of the plant file does that may be met from here on."""
        reader, source = self._reader, self._source
        used = {*reader.versions_used(source, start_ms), *targets.held_versions.values()}
        if targets.before_ms < LATEST_MS:
            used.update(reader.held_versions(source, targets.before_ms, LATEST_MS).values())
        specs = [spec for version in used for spec in self._versions.spec(source, version, RULES).periods]
        memory_ms = max((spec.memory_ms for spec in specs), default=0)
        depth = max(map(look_back, [*specs, *(self._present.periods if self._present else ())]), default=1)
        parts = chain([targets], more)
        windows = Windows(reader, source, self._grid.interval_ms, self._marks, self._spec_of, parts, memory_ms)
        return windows, Substitutes(reader, source, depth)

    def _next_start(self, windows: Windows, substitutes: Substitutes, from_ms: int, until_ms: int) -> int | None:
        """The next target, or before it the next stored interval, if its substitutes may have to change."""
        starts = [windows.next_target(from_ms)]
        if substitutes.may_be_outdated:
            starts += self._reader.starts(schema.intervals, self._source, from_ms, until_ms, limit=1)
        return min((start for start in starts if start is not None), default=None)

    def _usable(self, window: Window, found: list[Measured]) -> dict[int, _Measured]:
        """The measurements, less those that would replace stored rows though their frames are gone."""
        measured = {}
        for (version, starts), (results, lost) in zip(window.starts, found, strict=True):
            self.lost |= lost
            spec = self._spec_of(version, starts[0])
            for start in starts:
                # New frames are measured even without their lead-in. Old rows are not made worse by its loss.
                lead_ms = 0 if start in window.with_new_frames else spec.memory_ms
                if start not in window.stored or not any(start - lead_ms <= gone <= start for gone in lost):
                    measured[start] = version, results[start]
                    continue
                self.kept.add(start)
                old = window.stored[start]
                was = self._spec_of(Version.of(old[0]), start)
                # Another code needs no frames.
                if was.codes != spec.codes and was == replace(spec, codes=was.codes, rules=was.rules):
                    measured[start] = version._replace(rules=was.rules), [row.result for row in old]
        return measured

    def _revised(
        self, window: Window, measured: dict[int, _Measured], substitutes: Substitutes, until_ms: int
    ) -> Iterator[Revision]:
        """Completes each interval with its substitutes, and compares it with what is stored."""
        for start in sorted(measured.keys() | {start for start in window.stored if start < until_ms}):
            old = window.stored.get(start, [])
            before = in_force = [row.result for row in old]
            version, results = measured.get(start) or (Version.of(old[0]), before)
            is_reached = start in self.kept or substitutes.may_be_outdated
            if start in measured or (is_reached and any(result.status not in WITHOUT_SUBSTITUTE for result in before)):
                spec = self._spec_of(version, start)
                after = substitutes.history.complete(spec, results)
                if not old or not self._made_under(old[0], spec) or any(differences(before, after)):
                    revision = Revision(old, after, version, spec, self._is_locked(start))
                    in_force = before if revision.locked else after
                    yield revision
            substitutes.passed(before, in_force)

    def _spec_of(self, version: Version, start_ms: int) -> SourceSpec:
        return self._versions.spec(self._source, *version).at(start_ms)

    def _made_under(self, row: StoredResult, spec: SourceSpec) -> bool:
        was = self._versions.spec_of(self._source, row)
        if (pair := (id(was), id(spec))) not in self._same:
            self._same[pair] = was == spec
        return self._same[pair]


def _is_worth_a_process(targets: Targets) -> bool:
    if targets.before_ms < LATEST_MS:
        return sum(map(len, targets.at_hand.values())) >= _FRAMES_WORTH_A_PROCESS
    return len(targets.by_present_settings) + len(targets.by_stored_settings) >= _INTERVALS_WORTH_A_PROCESS


def differences(
    before: Sequence[IntervalResult], after: Sequence[IntervalResult]
) -> Iterator[tuple[str, str | None, object, object]]:
    """Compares two sets of rows for one interval: the substance, the column (None if a row is absent), both values."""
    if before == after:
        return
    was, now = ({result.substance: result for result in results} for results in (before, after))
    yield from ((name, None, None, None) for name in sorted(was.keys() ^ now.keys()))
    for name in (name for name in was if name in now):
        for column in was[name].differences(now[name]):
            yield name, column, getattr(was[name], column), getattr(now[name], column)
