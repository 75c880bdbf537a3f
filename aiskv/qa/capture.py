"""Keeping the captured checks in step with the stored frames.

They follow from the frames alone, so the order and the pieces in which those arrived do not matter.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property

from aiskv.calc.frames import Block, Frames, Quality
from aiskv.calc.pieces import Pieces
from aiskv.calc.timeline import DAY_MS
from aiskv.i18n import message
from aiskv.i18n.names import of_whom
from aiskv.i18n.times import local_minute
from aiskv.plant.features.qal3 import Qal3
from aiskv.qa import charts, cycles, stored_checks
from aiskv.qa.cycles import GAP_MS, LONGEST_MS, PURGE_MS, Cycle
from aiskv.qa.qal3 import POINTS
from aiskv.qa.stored_checks import Check, Shown
from aiskv.record.transaction import Transaction
from aiskv.storage.stored import Cause, Event

_CAPTURE = Cause("capture")
_BEARS_ON_MS = PURGE_MS + GAP_MS
"""How long after a cycle the frames can lie that bear on it."""

_Span = tuple[int, int]


class CheckCapture:
    """Finds zero and span checks in a source's calibration cycles, and stores or withdraws them."""

    def __init__(self, transaction: Transaction, source: str) -> None:
        self._transaction, self._writer, self._source = transaction, transaction.writer, source
        self._channels = transaction.plant_file.source(source).channels
        self._grid, self._zone = transaction.plant_file.plant.grid, transaction.plant_file.plant.zone
        self._wanted = {name: c.qal3 for name, c in self._channels.items() if c.qal3 and c.qal3.capture}
        self._read: dict[int, Frames | None] = {}
        self._changed: dict[str, int] = {}

    def run(self, starts: Collection[int]) -> Mapping[str, int]:
        """Look at the cycles that touch these intervals. Returns the earliest change of each channel."""
        for start_ms, end_ms in _stretches(sorted(starts), self._grid.interval_ms) if self._wanted else ():
            near = start_ms - _BEARS_ON_MS, end_ms + GAP_MS
            wide = near[0] - LONGEST_MS - GAP_MS - 1, near[1] + LONGEST_MS + _BEARS_ON_MS + 1
            self._read = {start: frames for start, frames in self._read.items() if start >= self._grid.floor(wide[0])}
            frames = self._frames((near[0] - 1, near[1] + 1))
            calibrating = [name for name in self._wanted if (frames.column(name)[1] == Quality.CALIBRATION).any()]
            frames = self._frames(wide) if calibrating else frames
            stored = stored_checks.between(self._writer, self._source, None, wide)
            for name, qal3 in self._wanted.items():
                found = cycles.cycles(frames, name, self._channels[name].no_data) if name in calibrating else ()
                own = [one for one in stored if one.check.channel == name and one.check.kind != "adjustment"]
                # The checks of an earlier unit stay as they were captured.
                since_ms = charts.unit_since_ms(self._transaction.plant_file, self._source, name)
                due = [cycle for cycle in found if _meet(cycle, near) and cycle.start_ms >= since_ms]
                self._settle(name, qal3, due, [one for one in own if one.check.start_ms >= since_ms], near)
        return self._changed

    @cached_property
    def _change(self) -> int:
        return self._transaction.begin_change(_CAPTURE, self._source)

    def _frames(self, span: _Span) -> Frames:
        starts, length = self._grid.starts(*span), self._grid.interval_ms
        for start_ms, end_ms in _stretches([start for start in starts if start not in self._read], length):
            stored = self._writer.blocks(self._source, start_ms, end_ms)
            for start in range(start_ms, end_ms, length):
                self._read[start] = self._narrowed(stored[start].frames() if start in stored else Frames.empty())
        blocks = [Block(start, start + length, frames) for start in starts if (frames := self._read[start])]
        if not blocks:
            return Frames.empty()
        pieces = Pieces.of(blocks)
        return pieces.frames[pieces.present]

    def _narrowed(self, frames: Frames | str) -> Frames | None:
        """None means frames that are purged or damaged."""
        if isinstance(frames, str):
            return None
        names = [name for name in self._wanted if name in frames.values]
        values, quality = {name: frames.values[name] for name in names}, {name: frames.quality[name] for name in names}
        return Frames(frames.time_ms, frames.step_ms, values, quality)

    def _settle(
        self, name: str, qal3: Qal3, found: Sequence[Cycle], stored: Sequence[stored_checks.StoredCheck], near: _Span
    ) -> None:
        # What a person has entered for a cycle, or has withdrawn of it, is the last word on it.
        decided = [
            (one.check.start_ms, one.check.end_ms)
            for one in stored
            if (one.withdrawn not in (None, _CAPTURE) if one.check.kind == "captured" else not one.withdrawn)
        ]
        undecided = (cycle for cycle in found if not any(_meet(cycle, span) for span in decided))
        due = [check for cycle in undecided if (check := self._check(name, qal3, cycle))]
        for one in stored:
            if one.check.kind != "captured" or one.withdrawn or not _meet(one.check, near):
                continue
            if one.check in due:
                due.remove(one.check)
            elif not self._is_lost(one.check):
                self._add(one.check, withdraws=one.id)
        for check in due:
            self._add(check)

    def _is_lost(self, check: Check) -> bool:
        """A check outlives its frames."""
        span = check.start_ms - GAP_MS - 1, check.end_ms + _BEARS_ON_MS + 1
        self._frames(span)
        return any(self._read[start] is None for start in self._grid.starts(*span))

    def _add(self, check: Check, withdraws: int | None = None) -> None:
        stored_checks.add(self._writer, self._change, check, withdraws)
        self._changed[check.channel] = min(check.start_ms, self._changed.get(check.channel, check.start_ms))

    def _check(self, name: str, qal3: Qal3, cycle: Cycle) -> Check | None:
        procedure = qal3.procedure(cycle.start_ms, self._zone)
        readings = cycles.read(cycle, procedure) if procedure else "undated"
        if not isinstance(readings, str):
            assert procedure
            shown = dict(zip(POINTS, map(Shown, readings, procedure.references), strict=True))
            return Check(self._source, name, "captured", cycle.start_ms, cycle.end_ms, shown)
        if readings == "pending":
            return None
        when = local_minute(cycle.start_ms, self._zone)
        text = message(f"qa.missed.{readings}", who=of_whom(self._source, name), when=when)
        key = f"qal3-missed/{self._source}/{name}/{cycle.start_ms}"
        self._writer.add_event(Event(cycle.start_ms, "qal3_missed", text, self._source, name, key=key))
        return None


def _meet(one: Cycle | Check, span: _Span) -> bool:
    return one.start_ms <= span[1] and span[0] <= one.end_ms


def _stretches(starts: Sequence[int], length_ms: int) -> Iterator[_Span]:
    """Runs of intervals without a break, none longer than a day."""
    first = 0
    for index, start in enumerate(starts, 1):
        end = start + length_ms
        if index == len(starts) or starts[index] != end or end - starts[first] >= DAY_MS:
            yield starts[first], end
            first = index
