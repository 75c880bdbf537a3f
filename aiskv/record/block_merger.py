"""Merges new frames into a source's stored blocks: adds them, replaces readings, or refuses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

from aiskv.calc.frames import Block, Frames
from aiskv.calc.merging import Conflict, merge
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import show_time
from aiskv.plant import PlantFile
from aiskv.record.edit_guards import FrameGuard
from aiskv.record.marks import is_locked, locks_in_force
from aiskv.record.outcome import Outcome
from aiskv.record.transaction import Transaction
from aiskv.storage.stored import Event, StoredBlock
from aiskv.text import Text

OnConflict: TypeAlias = Literal["refuse", "keep", "replace"]


class ConflictError(InputError):
    """New data contradict the record."""

    def __init__(self, text: Text, conflict: Conflict) -> None:
        super().__init__(text)
        self.conflict = conflict


class BlockMerger:
    """Makes the revised blocks, and counts them in the outcome. It writes events but no blocks."""

    def __init__(self, transaction: Transaction, outcome: Outcome, on_conflict: OnConflict, *, live: bool) -> None:
        self._transaction, self._outcome, self._on_conflict = transaction, outcome, on_conflict
        self._source = outcome.source
        self._guard = FrameGuard(transaction, self._source, live=live, replace=on_conflict == "replace")
        self._locks = locks_in_force(transaction.writer.marks(self._source))
        self._begun_anew: list[int] = []
        self.by_stored_settings: set[int] = set()
        """The revised intervals that keep the settings which made their rows."""

    def revised(self, batch: Sequence[Block]) -> list[tuple[Block, int, int | None]]:
        """The blocks that these change, each whole, with the last fields of a `NewBlock`."""
        span = batch[0].start_ms, batch[-1].end_ms
        stored = self._transaction.writer.blocks(self._source, *span)
        self._guard.begin(span)
        revised = []
        for block in batch:
            old = stored.get(block.start_ms)
            if merged := self._merge(old, block):
                held = is_locked(self._locks, block.start_ms)
                revised.append((merged, old.revision + 1 if old else 1, self._transaction.version if held else None))
        return revised

    def warnings(self) -> Iterator[Text]:
        if count := self._outcome.blocks_refused:
            yield message("record.left_alone", count=count)
        if anew := self._begun_anew:
            yield message("record.begun_anew", count=len(anew), first=self._when(anew[0]))

    def _merge(self, old: StoredBlock | None, new: Block) -> Block | None:
        outcome = self._outcome
        if (stored := self._frames(old, new.start_ms)) is None:
            outcome.blocks_refused += 1
            return None
        merged = merge(replace(new, frames=stored), new.frames, replace=self._on_conflict == "replace")
        if conflict := merged.conflict:
            if self._on_conflict == "refuse":
                # The daemon never refuses, and is smaller without the readers of files.
                from aiskv.acquisition.logger_files import described

                was, now = described(conflict)
                place = {"source": self._source, "channel": conflict.channel, "time": self._when(conflict.time_ms)}
                raise ConflictError(message("record.conflict", stored=was, new=now, **place), conflict)
            outcome.conflict = outcome.conflict or conflict
        if not merged.changed:
            outcome.blocks_unchanged += 1
            return None
        fit = self._guard.fit(merged.block, is_new=old is None)
        if fit == "neither":
            outcome.misfits.add(new.start_ms)
            return None
        if fit == "stored":
            self.by_stored_settings.add(new.start_ms)
        outcome.blocks_new += not old
        outcome.blocks_revised += bool(old)
        return merged.block

    def _frames(self, old: StoredBlock | None, start_ms: int) -> Frames | None:
        """None if the stored frames are lost, and nothing may take their place."""
        transaction, frames = self._transaction, old.frames() if old else Frames.empty()
        if not isinstance(frames, str):
            return frames
        if frames == "damaged":
            transaction.writer.add_event(
                damage_event(transaction.plant_file, self._source, start_ms, transaction.now_ms)
            )
        if self._on_conflict == "refuse":
            loss = message(f"record.loss.{frames}")
            raise InputError(
                message("record.nothing_to_compare", source=self._source, time=self._when(start_ms), loss=loss)
            )
        if self._on_conflict == "keep":
            return None
        self._begun_anew.append(start_ms)
        return Frames.empty()

    def _when(self, time_ms: int) -> str:
        return show_time(time_ms, self._transaction.plant_file.plant.zone)


def damage_event(plant_file: PlantFile, source: str, start_ms: int, now_ms: int) -> Event:
    start = show_time(start_ms, plant_file.plant.zone)
    text = message("record.block_damaged", source=source, time=start)
    return Event(now_ms, "block_damaged", text, source, details={"start": start}, key=f"damaged/{source}/{start_ms}")
