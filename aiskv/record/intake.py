"""Stores a source's new frames batch by batch, so that each batch is measured while its frames are in memory."""

from collections.abc import Callable, Iterable, Iterator

from aiskv.calc.frames import Block
from aiskv.record.block_merger import BlockMerger
from aiskv.record.outcome import Outcome
from aiskv.record.steps import Steps
from aiskv.record.transaction import Transaction
from aiskv.record.windows import Targets
from aiskv.storage.reader import LATEST_MS
from aiskv.storage.writer import NewBlock

_BLOCKS_AT_ONCE = 72

_Batch = list[tuple[Block, int, int | None]]
"""Revised blocks, each with the last fields of a `NewBlock`."""


class Intake:
    """Run `store_first`, and then go through `targets`, which stores the rest."""

    def __init__(
        self,
        transaction: Transaction,
        outcome: Outcome,
        merger: BlockMerger,
        blocks: Iterable[Block],
        change: Callable[[], int],
    ) -> None:
        """`change` gives the number of the change. It is not called unless a block has changed."""
        self._transaction, self._outcome, self._merger, self._change = transaction, outcome, merger, change
        self._batches = self._merged(blocks)
        self.batch: _Batch = []
        """The one that was stored last."""

    def store_first(self) -> Steps:
        """These steps are shared with other sources, as the daemon has one block for each."""
        self.batch = next(self._batches, [])
        yield
        yield from self._transaction.new_blocks.add(self._new_blocks())
        yield

    def targets(self, rows_due: Callable[[int, int], list[int]]) -> Iterator[Targets]:
        """Those of each batch, and of the time since the batch before it.

        The next batch is merged first: its guard must find this one's rows as they were before the change.
        """
        from_ms = self.batch[0][0].start_ms
        for following in self._batches:
            end_ms = self.batch[-1][0].end_ms
            yield self._targets(rows_due(from_ms, end_ms), end_ms)
            self.batch, from_ms = following, end_ms
            self._transaction.writer.add_blocks(self._new_blocks())
        yield self._targets(rows_due(from_ms, self.batch[-1][0].end_ms), LATEST_MS)

    def _merged(self, blocks: Iterable[Block]) -> Iterator[_Batch]:
        yield from filter(None, map(self._merger.revised, _runs(blocks)))
        self._outcome.warnings += self._merger.warnings()

    def _new_blocks(self) -> list[NewBlock]:
        return [NewBlock(self._change(), self._outcome.source, *fields) for fields in self.batch]

    def _targets(self, due: list[int], before_ms: int) -> Targets:
        frames = {block.start_ms: block.frames for block, _, _ in self.batch}
        by_stored = self._merger.by_stored_settings.intersection(frames)
        by_present = [start for start in frames if start not in by_stored]
        return Targets(
            by_present,
            by_stored,
            if_without_rows=due,
            by_present_rules=[block.start_ms for block, revision, _ in self.batch if revision == 1],
            with_new_frames=by_present,
            at_hand=frames,
            before_ms=before_ms,
        )


def _runs(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Runs of blocks near each other in time, so that the stored blocks between them are few."""
    run: list[Block] = []
    for block in blocks:
        if run and block.end_ms - run[0].start_ms > _BLOCKS_AT_ONCE * (block.end_ms - block.start_ms):
            yield run
            run = []
        run.append(block)
    if run:
        yield run
