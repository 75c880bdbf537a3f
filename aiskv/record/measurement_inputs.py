"""Reads the blocks and marks that intervals are measured from."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import TYPE_CHECKING, Any, Literal

from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block, Frames
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import Mark, SourceSpec
from aiskv.storage.codec import Unpacked, decode_together
from aiskv.storage.stored import StoredBlock

if TYPE_CHECKING:
    # A worker process starts sooner without the database's libraries.
    from aiskv.storage.reader import Reader

Loss = Literal["purged", "damaged"]
Measured = tuple[dict[int, list[IntervalResult]], dict[int, Loss]]

_NO_FRAMES = Frames.empty()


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
            frames |= {start: parts[-1][slice(*rows)] for start, rows in zip(found, pairwise([0, *ends]), strict=True)}
        blocks = [Block(start, start + self.spec.grid.interval_ms, own) for start, own in frames.items()]
        return Measurement(self.spec, blocks, self.marks, Frames.join(parts)), lost

    def results(self) -> Measured:
        measurement, lost = self.measure()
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
