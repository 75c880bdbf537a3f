"""Reads the blocks and marks that intervals are measured from."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block, Frames
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import Mark, SourceSpec
from aiskv.storage.stored import StoredBlock

if TYPE_CHECKING:
    # A worker process starts sooner without the database's libraries.
    from aiskv.storage.reader import Reader

Loss = Literal["purged", "damaged"]
Measured = tuple[dict[int, list[IntervalResult]], dict[int, Loss]]


def remeasure(
    reader: "Reader", source: str, spec: SourceSpec, starts: Collection[int], marks: Iterable[Mark]
) -> tuple[Measurement, dict[int, Loss]]:
    """Measures these intervals and those that lead into them. Also returns the blocks that are unusable."""
    return Inputs.read(reader, source, spec, starts, marks).measure()


@dataclass(frozen=True)
class Inputs:
    """All that a measurement needs from the archive, so that another process can make it."""

    spec: SourceSpec
    needed: Sequence[int]
    stored: Mapping[int, StoredBlock]
    at_hand: Mapping[int, Frames]
    """The frames of blocks that need not be read and decoded, as they have just been stored."""
    marks: Sequence[Mark]

    @classmethod
    def read(
        cls,
        reader: "Reader",
        source: str,
        spec: SourceSpec,
        starts: Collection[int],
        marks: Iterable[Mark],
        at_hand: Mapping[int, Frames] | None = None,
    ) -> "Inputs":
        length, memory = spec.grid.interval_ms, spec.memory_ms
        needed = sorted({lead for start in starts for lead in range(start - memory, start + length, length)})
        marks = [mark for mark in marks if mark.start_ms < needed[-1] + length and mark.end_ms > needed[0]]
        known = {start: at_hand[start] for start in needed if start in at_hand} if at_hand else {}
        unread = [start for start in needed if start not in known]
        return cls(spec, needed, reader.blocks(source, unread[0], unread[-1] + length) if unread else {}, known, marks)

    def measure(self) -> tuple[Measurement, dict[int, Loss]]:
        blocks, lost = [], {}
        for start in self.needed:
            if isinstance(frames := self._frames(start), str):
                lost[start], frames = frames, Frames.empty()
            blocks.append(Block(start, start + self.spec.grid.interval_ms, frames))
        return Measurement(self.spec, blocks, self.marks), lost

    def results(self) -> Measured:
        measurement, lost = self.measure()
        return dict(zip(self.needed, measurement.results(), strict=True)), lost

    def _frames(self, start_ms: int) -> Frames | Loss:
        if start_ms in self.at_hand:
            return self.at_hand[start_ms]
        return self.stored[start_ms].frames() if start_ms in self.stored else Frames.empty()
