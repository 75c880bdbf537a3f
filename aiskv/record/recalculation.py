"""What a source's rows should be after its frames, marks or settings have changed. It writes nothing."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby

from aiskv.calc.results import IntervalResult, Status
from aiskv.calc.spec import SourceSpec
from aiskv.calc.substitution import History, ValidInterval, look_back
from aiskv.calc.timeline import DAY_MS, Grid
from aiskv.record.measurement_inputs import Inputs, Loss, Measured, standing_marks
from aiskv.record.measurer import Measurer
from aiskv.record.settings_versions import Versions
from aiskv.storage import schema
from aiskv.storage.reader import EARLIEST_MS, Reader
from aiskv.storage.stored import StoredMark, StoredResult

Progress = Callable[[int], None]

_INTERVALS_AT_ONCE = 500
_SETTLED = (Status.VALID, Status.STOPPED)


@dataclass(frozen=True)
class Targets:
    """Intervals, by their starts.

    `fresh` ones are measured under the given spec. `again` ones are measured, if they have rows, under
    the version of the plant file that made those rows. `wanted` ones get rows if they have none.
    `held` gives the version for those of the last two kinds whose frames came under a lock.
    """

    fresh: Collection[int] = ()
    again: Collection[int] = ()
    wanted: Collection[int] = ()
    held: Mapping[int, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Revision:
    """An interval whose rows differ from what they should be. `version` is None for the given spec."""

    old: Sequence[StoredResult]
    new: Sequence[IntervalResult]
    version: int | None
    frozen: bool


@dataclass(frozen=True)
class _Window:
    """A stretch of time: its stored rows, the version under which to measure each interval, and the work for that."""

    end_ms: int
    targets: int
    stored: dict[int, list[StoredResult]]
    plan: dict[int, int | None]
    work: list[Inputs]


class Recalculation:
    """Walks forward in time through the targets, and on through the substitutes that depend on them.

    `frozen` tells the intervals whose stored rows will stand whatever is found.
    """

    def __init__(
        self,
        reader: Reader,
        versions: Versions,
        source: str,
        grid: Grid,
        marks: Sequence[StoredMark],
        frozen: Callable[[int], bool],
        spec: SourceSpec | None = None,
    ) -> None:
        self.lost: dict[int, Loss] = {}
        """The blocks that were needed and are unusable."""
        self.kept: set[int] = set()
        """The intervals that kept their stored measurement because of that."""
        self._reader, self._versions, self._source, self._grid = reader, versions, source, grid
        self._marks, self._frozen, self._spec = standing_marks(marks), frozen, spec
        self._owed: dict[str, int] = {}
        self._depth = 0
        self._same_spec = cache(lambda one, other: self._spec_of(one) == self._spec_of(other))

    def revisions(self, targets: Targets, until_ms: int, progress: Progress) -> Iterator[list[Revision]]:
        """Batches in order of time; write each before asking for the next.

        Rows from `until_ms` on are left alone unless they are targets: a clock that ran ahead wrote them.
        """
        length = self._grid.interval_ms
        fresh, again, wanted = set(targets.fresh), set(targets.again), set(targets.wanted)
        if (first := min(fresh | again | wanted, default=None)) is None:
            return
        versions = {*self._reader.versions_used(self._source, first), *targets.held.values()}
        specs = [self._spec_of(version) for version in versions]
        if memory := max((spec.memory_ms for spec in specs), default=0):
            again |= {later for start in fresh | again for later in range(start, start + memory + 1, length)}
        self._depth = max(map(look_back, filter(None, [*specs, self._spec])), default=1)
        new_frames = fresh | targets.held.keys()
        starts, stride = sorted(fresh | again | wanted), min(DAY_MS, _INTERVALS_AT_ONCE * length)

        def window(position: int) -> _Window:
            due = starts[bisect_left(starts, position) : bisect_left(starts, position + stride)]
            rows = self._reader.results(self._source, position, position + stride)
            stored = {start: list(group) for start, group in groupby(rows, lambda row: row.result.start_ms)}
            plan = {
                start: stored[start][0].settings_version if start in stored and start not in fresh else None
                for start in due
                if start in fresh or (start in again if start in stored else start in wanted)
            }
            plan |= {start: targets.held[start] for start in plan if start in targets.held and start not in fresh}
            work = [
                Inputs.read(self._reader, self._source, self._spec_of(version), own, self._marks)
                for version, own in _by_version(plan).items()
            ]
            return _Window(position + stride, len(due), stored, plan, work)

        with closing(Measurer(len(fresh | again))) as core:
            history, this = self._history(), window(first)
            results = core.begin(this.work)
            while True:
                end, stored = this.end_ms, this.stored
                following = [starts[bisect_left(starts, end)]] if starts[-1] >= end else []
                # The next frames are read while these are measured, and measured while these rows are written.
                ahead = window(end) if following and following[0] < end + stride else None
                measured = self._measured(this, results(), new_frames)
                if ahead:
                    results = core.begin(ahead.work)
                yield [
                    revision
                    for start in sorted(stored.keys() | measured.keys())
                    if start < until_ms or start in measured
                    if (revision := self._settle(history, stored.get(start, []), measured.get(start), this.plan))
                ]
                progress(this.targets)

                if not ahead and any(self._owed.values()):
                    following += self._reader.starts(schema.intervals, self._source, end, until_ms, limit=1)
                if not following:
                    return
                if not ahead and min(following) != end:
                    history = self._history()
                this = ahead or window(min(following))
                if not ahead:
                    results = core.begin(this.work)

    def _history(self) -> History:
        return History(self._earlier, self._depth)

    def _earlier(self, substance: str, before_ms: int, count: int) -> Sequence[ValidInterval]:
        return self._reader.valid_before(self._source, substance, EARLIEST_MS, before_ms, count)

    def _spec_of(self, version: int | None) -> SourceSpec:
        if version is not None:
            return self._versions[version].spec(self._source)
        assert self._spec
        return self._spec

    def _measured(
        self, window: _Window, found: list[Measured], new_frames: Collection[int]
    ) -> dict[int, list[IntervalResult]]:
        measured = {}
        for (version, starts), (results, lost) in zip(_by_version(window.plan).items(), found, strict=True):
            self.lost |= lost
            memory_ms = self._spec_of(version).memory_ms
            for start in starts:
                # New frames are measured even without their lead-in. Old rows are not made worse by its loss.
                lead = 0 if start in new_frames else memory_ms
                if start in window.stored and any(start - lead <= gone <= start for gone in lost):
                    self.kept.add(start)
                else:
                    measured[start] = results[start]
        return measured

    def _settle(
        self,
        history: History,
        old: Sequence[StoredResult],
        measured: list[IntervalResult] | None,
        plan: dict[int, int | None],
    ) -> Revision | None:
        before = [row.result for row in old]
        start = (measured or before)[0].start_ms
        version = plan[start] if measured else old[0].settings_version
        revision = None
        if measured or any(result.status not in _SETTLED for result in before):
            spec = self._spec_of(version)
            after = history.complete(spec, measured or before)
            if not old or not self._same_spec(version, old[0].settings_version) or any(differences(before, after)):
                revision = Revision(old, after, version, self._frozen(start))

        standing = revision.new if revision and not revision.frozen else before
        history.remember(standing)
        was, now = _valid(before), _valid(standing)
        for substance in was.keys() | now.keys():
            if was.get(substance) != now.get(substance):
                self._owed[substance] = self._depth
            elif self._owed.get(substance):
                self._owed[substance] -= 1
        return revision


def _by_version(plan: dict[int, int | None]) -> dict[int | None, list[int]]:
    starts: dict[int | None, list[int]] = {}
    for start, version in plan.items():
        starts.setdefault(version, []).append(start)
    return starts


def differences(before: Sequence[IntervalResult], after: Sequence[IntervalResult]) -> Iterator[str]:
    """What differs between two sets of rows for one interval, in words."""
    if before == after:
        return
    was, now = ({result.substance: result for result in results} for results in (before, after))
    yield from (f"{name} has no row in one of them" for name in sorted(was.keys() ^ now.keys()))
    for name in (name for name in was if name in now):
        for column in was[name].differences(now[name]):
            yield f"{name} {column} is {getattr(was[name], column)}, not {getattr(now[name], column)}"


def _valid(results: Sequence[IntervalResult]) -> dict[str, tuple[float, float]]:
    return {r.substance: (r.measured_g, r.operating_s) for r in results if r.status is Status.VALID}
