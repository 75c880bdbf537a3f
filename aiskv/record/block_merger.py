"""Merges new frames into a source's stored blocks: adds them, replaces readings, or refuses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from aiskv.calc.frames import Block, Frames
from aiskv.calc.merging import Conflict, merge
from aiskv.calc.spec import SourceSpec
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import show_time
from aiskv.plant import PlantFile
from aiskv.record import channel_changes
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

    def __init__(self, transaction: Transaction, outcome: Outcome, on_conflict: OnConflict) -> None:
        self._transaction, self._outcome, self._on_conflict = transaction, outcome, on_conflict
        self._source = outcome.source
        self._spec = transaction.plant_file.spec(self._source)
        self._locks = locks_in_force(transaction.writer.marks(self._source))
        self._begun_anew: list[int] = []
        self._told_of_loss = False

    def revised(self, batch: Sequence[Block]) -> list[tuple[Block, int, int | None]]:
        """The blocks that these change, each whole, as `Writer.add_blocks` takes them."""
        span = batch[0].start_ms, batch[-1].end_ms
        stored = self._transaction.writer.blocks(self._source, *span)
        specs = self._other_specs(*span) if stored else {}
        revised = []
        for block in batch:
            old = stored.get(block.start_ms)
            if merged := self._merge(old, block, specs.get(block.start_ms) if old else None):
                held = is_locked(self._locks, block.start_ms)
                revised.append((merged, old.revision + 1 if old else 1, self._transaction.version if held else None))
        return revised

    def warnings(self) -> Iterator[Text]:
        if count := self._outcome.blocks_refused:
            yield message("record.left_alone", count=count)
        if anew := self._begun_anew:
            yield message("record.begun_anew", count=len(anew), first=self._when(anew[0]))
        if misfits := self._outcome.misfits:
            start_ms, had = min(misfits.items())
            yield message("record.misfits", count=len(misfits), first=self._when(start_ms), had=had)

    def _other_specs(self, start_ms: int, end_ms: int) -> dict[int, SourceSpec]:
        """For the intervals whose frames were stored under another spec, that spec."""
        writer, versions, source = self._transaction.writer, self._transaction.versions, self._source
        held = writer.held_versions(source, start_ms, end_ms)
        used = {*writer.versions_used(source, start_ms, end_ms), *held.values()}
        others = {version: spec for version in used if (spec := versions[version].spec(source)) != self._spec}
        rows = writer.results(source, start_ms, end_ms) if others else []
        found = {row.result.start_ms: row.settings_version for row in rows} | held
        return {start: others[version] for start, version in found.items() if version in others}

    def _merge(self, old: StoredBlock | None, new: Block, made_under: SourceSpec | None) -> Block | None:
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
        block = self._fitted(stored, new, merged.block, made_under) if made_under else merged.block
        outcome.blocks_new += bool(block and not old)
        outcome.blocks_revised += bool(block and old)
        return block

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

    def _fitted(self, stored: Frames, new: Block, merged: Block, made_under: SourceSpec) -> Block | None:
        """Deal with stored readings that do not suit the present spec, under which the block is measured whole."""
        transaction, source, when = self._transaction, self._source, self._when(new.start_ms)
        channels = channel_changes.misread(stored, made_under, self._spec)
        lost = channel_changes.lost(stored, merged.frames, made_under, self._spec)
        misread, both = (message("record.had_other_unit", channel=name) for name in channels), message("common.and")
        if not (had := join(both, [*misread, *lost])):
            return merged
        if self._on_conflict == "keep":
            self._outcome.misfits[new.start_ms] = had
            return None
        if self._on_conflict == "refuse":
            raise InputError(message("record.misfit", source=source, time=when, had=had))
        if lost and not self._told_of_loss:
            self._told_of_loss = True
            self._outcome.warnings.append(message("record.calculated_without", time=when, had=join(both, lost)))
        block = merge(replace(new, frames=channel_changes.left_out(stored, channels)), new.frames, replace=True).block
        if remaining := [n for n in channels if not np.array_equal(block.frames.quality[n], merged.frames.quality[n])]:
            text = channel_changes.left_out_words(source, remaining, when)
            self._outcome.warnings.append(text)
            transaction.writer.add_event(
                Event(transaction.now_ms, "basis_changed", text, source, details={"start": when})
            )
        return block

    def _when(self, time_ms: int) -> str:
        return show_time(time_ms, self._transaction.plant_file.plant.zone)


def damage_event(plant_file: PlantFile, source: str, start_ms: int, now_ms: int) -> Event:
    start = show_time(start_ms, plant_file.plant.zone)
    text = message("record.block_damaged", source=source, time=start)
    return Event(now_ms, "block_damaged", text, source, details={"start": start}, key=f"damaged/{source}/{start_ms}")
