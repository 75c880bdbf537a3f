"""One change to one source's record, inside a transaction: new inputs, then every row that follows from them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from aiskv.calc import formulas
from aiskv.calc.frames import Block
from aiskv.calc.series import gap_starts
from aiskv.calc.spec import NO2_TRANSFORMED
from aiskv.calc.timeline import to_datetime
from aiskv.i18n.times import show_time
from aiskv.record.block_merger import BlockMerger, OnConflict, damage_event
from aiskv.record.measurement_inputs import standing_locks
from aiskv.record.outcome import Outcome
from aiskv.record.recalculation import Progress, Recalculation, Targets
from aiskv.record.transaction import Revised, Transaction
from aiskv.storage import schema, totals
from aiskv.storage.stored import Cause, Detail, Event
from aiskv.text import Text

_BLOCKS_AT_ONCE = 72


class Amendment:
    def __init__(self, transaction: Transaction, source: str, cause: Cause, change: int | None = None) -> None:
        self.outcome = Outcome(source)
        self._transaction, self._writer, self._source, self.cause = transaction, transaction.writer, source, cause
        self._spec, self._zone = transaction.plant_file.spec(source), transaction.plant_file.plant.zone
        self._stored_source, self._change = transaction.check_source(source), change

    @property
    def change(self) -> int:
        if self._source not in self._transaction.sources:
            self._writer.add_source(self._stored_source)
            self._transaction.sources[self._source] = self._stored_source
        if self._change is None:
            self._change = self._transaction.begin_change(self.cause, self._source)
        return self._change

    def take(self, blocks: Iterable[Block], on_conflict: OnConflict) -> None:
        """Merge blocks, which come in order of time, into the stored ones, and work out what follows."""
        changed: list[int] = []
        same: list[int] = []
        merging = BlockMerger(self._transaction, self.outcome, on_conflict)
        for batch in _batches(blocks):
            if revised := merging.revised(batch):
                self._writer.add_blocks(self.change, self._source, revised)
            starts, misfits = {block.start_ms for block, *_ in revised}, self.outcome.misfits
            changed += sorted(starts)
            same += [b.start_ms for b in batch if b.start_ms not in starts and b.start_ms not in misfits]
        self.outcome.warnings += merging.warnings()
        if changed:
            self.revise(Targets(fresh=changed, wanted=self.rows_due(changed[0], changed[-1] + 1)))
        if same:
            used = self._writer.versions_used(self._source, same[0], same[-1] + 1)
            if any(self._transaction.versions[version].spec(self._source) != self._spec for version in used):
                self.outcome.warnings.append(
                    "Frames that were stored already keep the results of an earlier plant file. "
                    "To apply the present one to them, use aiskv recalc."
                )

    def rows_due(self, start_ms: int, end_ms: int) -> list[int]:
        """The intervals with blocks in a stretch of time, and those of the gaps in it and on either side."""
        writer, source = self._writer, self._source
        inside = writer.starts(schema.blocks, source, start_ms, end_ms)
        before = writer.starts(schema.blocks, source, end_ms=start_ms, limit=1, newest_first=True)
        after = writer.starts(schema.blocks, source, end_ms, limit=1)
        return [*inside, *gap_starts(self._spec, [*before, *inside, *after])]

    def fill_up_to(self, end_ms: int) -> None:
        """Give rows to the intervals since the last block, in which the daemon was down."""
        last = self._writer.starts(schema.blocks, self._source, end_ms=end_ms, limit=1, newest_first=True)
        self.revise(Targets(wanted=list(gap_starts(self._spec, [*last, end_ms]))))

    def revise(self, targets: Targets, progress: Progress = lambda _: None) -> int:
        """Returns how many intervals could not be measured again, as their frames are gone."""
        transaction, marks = self._transaction, self._writer.marks(self._source)
        locks = standing_locks(marks)
        if any(mark.kind == "lock" for mark in marks) and (starts := [*targets.again, *targets.wanted]):
            targets = replace(targets, held=self._writer.held_versions(self._source, min(starts), max(starts) + 1))
        recomputation = Recalculation(
            self._writer,
            transaction.versions,
            self._source,
            self._spec.grid,
            marks,
            lambda start: any(lock.start_ms <= start < lock.end_ms for lock in locks),
            self._spec,
        )
        written: list[int] = []
        by_this_file: list[int] = []
        revisions: dict[int, int] = {}
        for batch in recomputation.revisions(targets, transaction.now_ms, progress):
            rows = []
            for revision in batch:
                tally = self.outcome.withheld if revision.frozen else self.outcome.written
                tally.add((row.result for row in revision.old), revision.new)
                if not revision.frozen:
                    number = revision.old[0].revision + 1 if revision.old else 1
                    rows.append((revision.new, number, revision.version or transaction.version))
                    written.append(revision.new[0].start_ms)
                    revisions[written[-1]] = number
                    by_this_file += [] if revision.version else written[-1:]
            if rows:
                self._writer.add_results(self.change, self._source, rows)
        totals.refresh(self._writer, self._source, written, self._zone)
        transaction.written.setdefault(self._source, []).extend(written)
        transaction.fresh.setdefault(self._source, set()).update(targets.fresh)
        transaction.revised.append(Revised(self.cause, self.outcome, revisions, targets.fresh))
        self._report_lock()
        self._report_losses(recomputation)
        self._report_default_coefficients(by_this_file)
        return len(recomputation.kept)

    def log(self, kind: str, message: Text, **details: Detail) -> None:
        cause = {"author": self.cause.author, "reason": self.cause.reason}
        details = {**{name: value for name, value in cause.items() if value}, **details}
        self._writer.add_event(Event(self._transaction.now_ms, kind, message, self._source, details=details))

    def _report_lock(self) -> None:
        withheld = self.outcome.withheld
        if withheld.first_ms is None or withheld.last_ms is None:
            return
        start, end = (show_time(time_ms, self._zone) for time_ms in (withheld.first_ms, withheld.last_ms))
        change = withheld.in_words()
        message = Text(
            f"A lock kept {withheld.intervals} intervals of {self._source} from {start} to {end} as they are. "
            f"The {self.cause.kind} would have changed {change.en}.",
            f"Период закрыт, поэтому результаты {self._source} с {start} по {end} оставлены прежними "
            f"(интервалов: {withheld.intervals}). Не внесённое изменение массы: {change.ru}.",
        )
        self.outcome.warnings.append(message.en)
        self.log("lock_held", message, change_t=withheld.changes_t(), held_from=start, held_to=end)

    def _report_losses(self, recomputation: Recalculation) -> None:
        for start_ms in (start for start, loss in recomputation.lost.items() if loss == "damaged"):
            self._writer.add_event(
                damage_event(self._transaction.plant_file, self._source, start_ms, self._transaction.now_ms)
            )
        if recomputation.kept:
            self.outcome.warnings.append(
                f"{len(recomputation.kept)} intervals of {self._source} keep their stored measurement, as their frames "
                f"are {' or '.join(sorted(set(recomputation.lost.values())))}; "
                f"the first such block is at {show_time(min(recomputation.lost), self._zone)}."
            )

    def _report_default_coefficients(self, starts: Sequence[int]) -> None:
        """Once for each stretch of time outside the dates of the plant's own pairs."""
        spec = self._spec
        if not spec.transformations or NO2_TRANSFORMED not in spec.substances:
            return
        firsts: dict[int | None, int] = {}
        for start in (start for start in starts if not spec.own_transformation(start)):
            firsts.setdefault(max((t.end_ms for t in spec.transformations if t.end_ms <= start), default=None), start)
        for ended_ms, start in firsts.items():
            why = Text("do not hold yet", "ещё не действуют")
            if ended_ms:
                last_day = to_datetime(ended_ms - 1, self._zone).date()
                why = Text(f"ended with {last_day}", f"действовали по {last_day}")
            message = Text(
                f"The plant's own NOx coefficients {why.en}, so the defaults "
                f"{formulas.ALPHA_G_S} for g/s and {formulas.ALPHA_T_YEAR} for mass apply to {self._source}.",
                f"Индивидуальные коэффициенты трансформации NOx {why.ru}. Для {self._source} применяются "
                f"общие: {formulas.ALPHA_G_S} для г/с и {formulas.ALPHA_T_YEAR} для массы.",
            )
            key = f"nox-defaults/{self._source}/{ended_ms}"
            self._writer.add_event(Event(start, "nox_defaults", message, self._source, "NOx", key=key))


def _batches(blocks: Iterable[Block]) -> Iterator[list[Block]]:
    """Runs of blocks near each other in time, so that the stored blocks between them are few."""
    batch: list[Block] = []
    for block in blocks:
        if batch and block.end_ms - batch[0].start_ms > _BLOCKS_AT_ONCE * (block.end_ms - block.start_ms):
            yield batch
            batch = []
        batch.append(block)
    if batch:
        yield batch
