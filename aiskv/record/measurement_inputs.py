"""Reads the blocks and marks that intervals are measured from."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import Any, Literal, NamedTuple, Protocol

from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block, Frames
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import Mark, SourceSpec
from aiskv.storage.codec import Unpacked, decode_together
from aiskv.storage.stored import StoredBlock

Loss = Literal["purged", "damaged"]
Measured = tuple[dict[int, list[IntervalResult]], dict[int, Loss]]

_NO_FRAMES = Frames.empty()


class Blocks(Protocol):
    def blocks(self, source: str, start_ms: int, end_ms: int) -> dict[int, StoredBlock]: ...


class Order(NamedTuple):
    """Intervals to measure under one spec."""

    source: str
    spec: SourceSpec
    starts: Collection[int]
    marks: Sequence[Mark]


def remeasure(
    reader: Blocks, source: str, spec: SourceSpec, starts: Collection[int], marks: Iterable[Mark]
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
        reader: Blocks,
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

    def measure(self, *, times_only: bool = False) -> tuple[Measurement, dict[int, Loss]]:
        """With `times_only` the measurement's single blocks may lack their readings, which its results do not need."""
        parts, lost = list[Frames](), dict[int, Loss]()
        frames = dict.fromkeys(self.needed, _NO_FRAMES)
        for names, run in groupby(self._found(lost), lambda pair: getattr(pair[1], "names", None)):
            found: dict[int, Any] = dict(run)
            if names is None:
                parts += found.values()
                frames |= found
                continue
            parts.append(decode_together(list(found.values())))
            ends = accumulate(block.length for block in found.values())
            whole = Frames(parts[-1].time_ms, parts[-1].step_ms, {}, {}) if times_only else parts[-1]
            frames |= {start: whole[slice(*rows)] for start, rows in zip(found, pairwise([0, *ends]), strict=True)}
        blocks = [Block(start, start + self.spec.grid.interval_ms, own) for start, own in frames.items()]
        return Measurement(self.spec, blocks, self.marks, Frames.join(parts)), lost

    def results(self) -> Measured:
        measurement, lost = self.measure(times_only=True)
        return dict(zip(self.needed, measurement.results(), strict=True)), lost

    def _found(self, lost: dict[int, Loss]) -> Iterator[tuple[int, Frames | Unpacked]]:
        for start in self.needed:
            if start in self.at_hand:
                yield start, self.at_hand[start]
            elif start in self.stored:
                if isinstance(unpacked := self.stored[start].unpacked(), str):
                    lost[start] = unpacked
                else:
                    yield start, unpacked
