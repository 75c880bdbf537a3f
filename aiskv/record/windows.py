"""Chooses the intervals to measure, and reads their rows a window of time at once."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from aiskv.calc.frames import Frames
from aiskv.calc.spec import RULES, Mark, SourceSpec
from aiskv.calc.timeline import DAY_MS
from aiskv.record.measurement_inputs import Order
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS, Reader
from aiskv.storage.stored import StoredResult

_INTERVALS_AT_ONCE = 500


class Version(NamedTuple):
    """What an interval is calculated under."""

    settings: int | None
    """A stored version of the plant file, or None for the present file."""
    rules: int

    @classmethod
    def of(cls, row: StoredResult) -> "Version":
        return cls(row.settings_version, row.rules)


@dataclass(frozen=True)
class Targets:
    """The intervals to measure, by their starts."""

    by_present_settings: Collection[int] = ()
    """Measured under the present plant file."""
    by_stored_settings: Collection[int] = ()
    """Measured if they have rows, under the version that made those rows."""
    if_without_rows: Collection[int] = ()
    """Measured if they have no rows, under the present plant file."""
    held_versions: Mapping[int, int] = field(default_factory=dict)
    """For the last two kinds, the version to use instead where the frames came under a lock."""
    by_present_rules: Collection[int] = ()
    """Those of the first kind that move to the present rules. Any other keeps the rules that made its rows."""
    with_new_frames: Collection[int] = ()
    """Those of the first kind whose frames have changed. They are measured even if their lead-in is gone."""
    at_hand: Mapping[int, Frames] = field(default_factory=dict)
    """The stored frames of any intervals, if the caller has them in memory."""
    before_ms: int = LATEST_MS
    """If more targets are to follow, the time at which those begin. Nothing from then on is read before them."""

    def starts(self) -> list[int]:
        return sorted({*self.by_present_settings, *self.by_stored_settings, *self.if_without_rows})


@dataclass(frozen=True)
class Window:
    """A stretch of time: its stored rows, and the intervals to measure, by version and period."""

    end_ms: int
    targets: int
    stored: dict[int, list[StoredResult]]
    starts: list[tuple[Version, list[int]]]
    orders: list[Order]
    at_hand: Mapping[int, Frames]
    with_new_frames: Collection[int]


class Windows:
    """Reads the windows that hold a source's targets."""

    def __init__(
        self,
        reader: Reader,
        source: str,
        interval_ms: int,
        marks: Sequence[Mark],
        spec_of: Callable[[Version, int], SourceSpec],
        targets: Iterator[Targets],
        memory_ms: int,
    ) -> None:
        """`targets` come in order of time, and each is asked for only when its time is to be read."""
        self._reader, self._source, self._marks, self._spec_of = reader, source, marks, spec_of
        self._length_ms = min(DAY_MS, _INTERVALS_AT_ONCE * interval_ms)
        self._targets, self._reach_ms = targets, range(0, memory_ms + 1, interval_ms)
        self._by_stored, self._before_ms = set[int](), EARLIEST_MS
        self._take_targets()

    def next_target(self, from_ms: int) -> int | None:
        while (index := bisect_left(self._starts, from_ms)) == len(self._starts):
            if self._before_ms == LATEST_MS:
                return None
            self._take_targets()
        return self._starts[index]

    def run_from(self, start_ms: int) -> Iterator[Window]:
        """The window that starts here, and those that follow it for as long as each holds a target."""
        while True:
            yield (window := self._read(start_ms))
            following = self.next_target(start_ms := window.end_ms)
            if following is None or following >= start_ms + self._length_ms:
                return

    def _take_targets(self) -> None:
        targets = next(self._targets)
        # Frames and marks bear on the intervals after them for `memory_ms`, so those are measured again too,
        # even where they lie in the time of the next targets.
        changed = {*targets.by_present_settings, *targets.by_stored_settings}
        self._by_stored = {start for start in self._by_stored if start >= self._before_ms}
        self._by_stored.update(start + later for start in changed for later in self._reach_ms)
        self._by_present, self._without_rows = set(targets.by_present_settings), set(targets.if_without_rows)
        self._held, self._by_present_rules = targets.held_versions, set(targets.by_present_rules)
        self._new_frames, self._at_hand = {*targets.with_new_frames, *targets.held_versions}, targets.at_hand
        starts, self._before_ms = sorted(self._by_stored | self._without_rows), targets.before_ms
        self._starts = starts[: bisect_left(starts, self._before_ms)]

    def _read(self, start_ms: int) -> Window:
        end_ms = min(start_ms + self._length_ms, self._before_ms)
        targets = self._starts[bisect_left(self._starts, start_ms) : bisect_left(self._starts, end_ms)]
        rows = self._reader.results(self._source, start_ms, end_ms)
        stored = {start: list(group) for start, group in groupby(rows, lambda row: row.result.start_ms)}
        groups: dict[tuple[Version, int], list[int]] = {}
        for start in targets:
            if version := self._version(start, stored[start][0] if start in stored else None):
                groups.setdefault((version, id(self._spec_of(version, start))), []).append(start)
        starts = [(version, own) for (version, _), own in groups.items()]
        orders = [Order(self._source, self._spec_of(version, own[0]), own, self._marks) for version, own in starts]
        return Window(end_ms, len(targets), stored, starts, orders, self._at_hand, self._new_frames)

    def _version(self, start_ms: int, row: StoredResult | None) -> Version | None:
        """None if the interval is not to be measured."""
        if start_ms in self._by_present:
            return Version(None, row.rules if row and start_ms not in self._by_present_rules else RULES)
        if row:
            settings = self._held.get(start_ms, row.settings_version)
            return Version(settings, row.rules) if start_ms in self._by_stored else None
        return Version(self._held.get(start_ms), RULES) if start_ms in self._without_rows else None
