"""Chooses the intervals to measure, and reads their rows and frames a window of time at once."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from aiskv.calc.frames import Frames
from aiskv.calc.spec import RULES, Mark, SourceSpec
from aiskv.calc.timeline import DAY_MS
from aiskv.record.measurement_inputs import Inputs
from aiskv.storage.reader import Reader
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

    def starts(self) -> list[int]:
        return sorted({*self.by_present_settings, *self.by_stored_settings, *self.if_without_rows})


@dataclass(frozen=True)
class Window:
    """A stretch of time: its stored rows, and the intervals to measure with their inputs, by version and period."""

    end_ms: int
    targets: int
    stored: dict[int, list[StoredResult]]
    starts: list[tuple[Version, list[int]]]
    inputs: list[Inputs]


class Windows:
    """Reads the windows that hold a source's targets."""

    def __init__(
        self,
        reader: Reader,
        source: str,
        interval_ms: int,
        marks: Sequence[Mark],
        spec_of: Callable[[Version, int], SourceSpec],
        targets: Targets,
        memory_ms: int,
    ) -> None:
        self._reader, self._source, self._marks, self._spec_of = reader, source, marks, spec_of
        self._length_ms = min(DAY_MS, _INTERVALS_AT_ONCE * interval_ms)
        self._by_present, self._without_rows = set(targets.by_present_settings), set(targets.if_without_rows)
        self._held, self._by_present_rules = targets.held_versions, set(targets.by_present_rules)
        self._new_frames, self._at_hand = {*targets.with_new_frames, *targets.held_versions}, targets.at_hand
        # Frames and marks bear on the intervals after them for `memory_ms`, so those are measured again too.
        changed = {*targets.by_present_settings, *targets.by_stored_settings}
        self._by_stored = {later for start in changed for later in range(start, start + memory_ms + 1, interval_ms)}
        self._starts = sorted(self._by_stored | self._without_rows)

    def next_target(self, from_ms: int) -> int | None:
        index = bisect_left(self._starts, from_ms)
        return self._starts[index] if index < len(self._starts) else None

    def run_from(self, start_ms: int) -> Iterator[Window]:
        """The window that starts here, and those that follow it for as long as each holds a target."""
        yield self._read(start_ms)
        while self._targets_in(start_ms := start_ms + self._length_ms):
            yield self._read(start_ms)

    def has_new_frames(self, start_ms: int) -> bool:
        return start_ms in self._new_frames

    def _targets_in(self, start_ms: int) -> list[int]:
        return self._starts[bisect_left(self._starts, start_ms) : bisect_left(self._starts, start_ms + self._length_ms)]

    def _read(self, start_ms: int) -> Window:
        end_ms, targets = start_ms + self._length_ms, self._targets_in(start_ms)
        rows = self._reader.results(self._source, start_ms, end_ms)
        stored = {start: list(group) for start, group in groupby(rows, lambda row: row.result.start_ms)}
        groups: dict[tuple[Version, int], list[int]] = {}
        for start in targets:
            if version := self._version(start, stored[start][0] if start in stored else None):
                groups.setdefault((version, id(self._spec_of(version, start))), []).append(start)
        starts = [(version, own) for (version, _), own in groups.items()]
        inputs = [
            Inputs.read(self._reader, self._source, self._spec_of(version, own[0]), own, self._marks, self._at_hand)
            for version, own in starts
        ]
        return Window(end_ms, len(targets), stored, starts, inputs)

    def _version(self, start_ms: int, row: StoredResult | None) -> Version | None:
        """None if the interval is not to be measured."""
        if start_ms in self._by_present:
            return Version(None, row.rules if row and start_ms not in self._by_present_rules else RULES)
        if row:
            settings = self._held.get(start_ms, row.settings_version)
            return Version(settings, row.rules) if start_ms in self._by_stored else None
        return Version(self._held.get(start_ms), RULES) if start_ms in self._without_rows else None
