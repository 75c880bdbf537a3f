"""The whole calculation in one call, for frames that fit in memory."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise

from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block, Frames, split
from aiskv.calc.merging import in_order
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import Mark, SourceSpec
from aiskv.calc.substitution import History


def calculate(spec: SourceSpec, frames: Frames, marks: Sequence[Mark] = ()) -> list[IntervalResult]:
    """Every row from the first frame to the last, in order of time. The frames may come in any order.

    Each interval is calculated under the settings of its own time.

    Raises ValueError if two frames differ for one time, or if a mass needs a channel that the spec lacks.
    """
    frames, conflict = in_order(frames)
    if conflict:
        raise ValueError(f"{conflict.channel} has two different samples for the time {conflict.time_ms}")
    blocks = {block.start_ms: block for block in split(frames, spec.grid)}
    if not blocks:
        return []
    length = spec.grid.interval_ms
    for start in list(gap_starts(spec, blocks)):
        blocks[start] = Block(start, start + length, Frames.empty())
    history, results = History(), []
    for _, run in groupby(sorted(blocks), lambda start: id(spec.at(start))):
        starts = list(run)
        then = spec.at(starts[0])
        lead_in = [start for start in range(starts[0] - then.memory_ms, starts[0], length) if start in blocks]
        measurement = Measurement(then, [blocks[start] for start in (*lead_in, *starts)], marks)
        for measured in measurement.results()[len(lead_in) :]:
            rows = history.complete(then, measured)
            history.remember(rows)
            results += rows
    return results


def gap_starts(spec: SourceSpec, block_starts: Iterable[int]) -> Iterator[int]:
    """The intervals between these blocks that have a row though they have no frames."""
    length, longest_ms = spec.grid.interval_ms, max(period.gap_rows_ms for period in spec.periods)
    for before, after in pairwise(block_starts):
        gap = range(before + length, min(after, before + length + longest_ms), length)
        yield from (start for start in gap if start - gap.start < spec.at(start).gap_rows_ms)
