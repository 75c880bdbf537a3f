"""Changes one source's record inside a transaction: stores new inputs, then every row that follows from them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from aiskv.calc import formulas
from aiskv.calc.frames import Block
from aiskv.calc.series import gap_starts
from aiskv.calc.spec import NO2_TRANSFORMED
from aiskv.calc.timeline import ALWAYS, to_datetime
from aiskv.i18n import join, message
from aiskv.i18n.times import show_time
from aiskv.record.block_merger import BlockMerger, OnConflict, damage_event
from aiskv.record.edits import Edit, Edits, notices
from aiskv.record.intake import Intake
from aiskv.record.marks import is_locked, locks_in_force
from aiskv.record.outcome import Outcome
from aiskv.record.recalculation import Progress, Recalculation, Revision
from aiskv.record.steps import Steps, run_in_step
from aiskv.record.transaction import Coded, Revised, Transaction
from aiskv.record.windows import Targets
from aiskv.storage import schema, totals
from aiskv.storage.stored import Cause, Detail, Event
from aiskv.storage.writer import NewRows
from aiskv.text import Text


class Amendment:
    def __init__(self, transaction: Transaction, source: str, cause: Cause, change: int | None = None) -> None:
        self.outcome = Outcome(source)
        self._transaction, self._writer, self._source, self.cause = transaction, transaction.writer, source, cause
        self._spec, self._zone = transaction.plant_file.spec(source), transaction.plant_file.plant.zone
        self._stored_source, self._change = transaction.check_source(source), change
        self._kept = 0

    @property
    def change(self) -> int:
        if self._source not in self._transaction.sources:
            self._writer.add_source(self._stored_source)
            self._transaction.sources[self._source] = self._stored_source
        if self._change is None:
            self._change = self._transaction.begin_change(self.cause, self._source)
        return self._change

    def take(self, blocks: Iterable[Block], on_conflict: OnConflict) -> None:
        """Merge blocks, which come in order of time, into the stored ones, and calculate what follows."""
        run_in_step([self.steps_to_take(blocks, on_conflict)])

    def steps_to_take(self, blocks: Iterable[Block], on_conflict: OnConflict) -> Steps:
        """The work of `take`, to be run in step with that of other sources."""
        live = self.cause.kind == "live"
        merger = BlockMerger(self._transaction, self.outcome, on_conflict, live=live)
        intake = Intake(self._transaction, self.outcome, merger, blocks, lambda: self.change)
        yield from intake.store_first()
        if intake.batch:
            yield from self._revise(intake.targets(self.rows_due))
        if not live:
            self.outcome.warnings += notices(self.edits(), self._zone).values()

    def edits(self, span: tuple[int, int] = ALWAYS) -> list[Edit]:
        """The edits that no entry explains."""
        return Edits(self._writer, self._transaction.plant_file, self._transaction.versions).of(self._source, span)

    def rows_due(self, start_ms: int, end_ms: int) -> list[int]:
        """The intervals with blocks in a stretch of time, and those of the gaps in it and on either side."""
        writer, source = self._writer, self._source
        inside = writer.starts(schema.blocks, source, start_ms, end_ms, all_revisions=True)
        before = writer.starts(schema.blocks, source, end_ms=start_ms, limit=1, newest_first=True)
        after = writer.starts(schema.blocks, source, end_ms, limit=1)
        return [*inside, *gap_starts(self._spec, [*before, *inside, *after])]

    def fill_up_to(self, end_ms: int) -> None:
        """Give rows to the intervals since the last block, in which the daemon was down."""
        last = self._writer.starts(schema.blocks, self._source, end_ms=end_ms, limit=1, newest_first=True)
        self.recalculate(Targets(if_without_rows=list(gap_starts(self._spec, [*last, end_ms]))))

    def recalculate(
        self, targets: Targets, progress: Progress = lambda _: None, check: Callable[[Revision], None] = lambda _: None
    ) -> int:
        """Write the rows and totals that change when the targets are measured, unless a lock holds them.

        Returns how many intervals kept their stored measurement, as their frames are gone.
        `check` may refuse a revision.
        """
        run_in_step([self._revise([targets], progress, check)])
        return self._kept

    def _revise(
        self,
        parts: Iterable[Targets],
        progress: Progress = lambda _: None,
        check: Callable[[Revision], None] = lambda _: None,
    ) -> Steps:
        transaction, marks = self._transaction, self._writer.marks(self._source)
        has_locks = any(mark.kind == "lock" for mark in marks)
        measured: list[int] = []

        def noted(targets: Targets) -> Targets:
            measured.extend(targets.by_present_settings)
            return self._with_held_versions(targets) if has_locks else targets

        locked = partial(is_locked, locks_in_force(marks))
        recalculation = Recalculation(
            self._writer, transaction.versions, self._stored_source, marks, locked, self._spec
        )
        by_present_file: list[int] = []
        numbers: dict[int, int] = {}
        codes: list[Coded] = []
        for batch in recalculation.revisions(map(noted, parts), transaction.now_ms, progress):
            for revision in batch:
                check(revision)
                if not revision.locked:
                    _extend(codes, revision)
                    by_present_file += [revision.new[0].start_ms] * (revision.version.settings is None)
            rows = self._count(batch)
            numbers |= {new.results[0].start_ms: new.revision for new in rows}
            yield from transaction.new_rows.add(rows)
        yield
        totals.refresh(self._writer, self._stored_source, numbers, self._zone)
        yield
        transaction.add(Revised(self.cause, self.outcome, numbers, measured, codes))
        self._report_lock()
        self._report_losses(recalculation)
        self._report_default_coefficients(by_present_file)
        self._kept = len(recalculation.kept)

    def log(self, kind: str, text: Text, key: str | None = None, /, **details: Detail) -> None:
        cause = {"author": self.cause.author, "reason": self.cause.reason}
        details = {**{name: value for name, value in cause.items() if value}, **details}
        self._writer.add_event(Event(self._transaction.now_ms, kind, text, self._source, details=details, key=key))

    def _with_held_versions(self, targets: Targets) -> Targets:
        if not (starts := [*targets.by_stored_settings, *targets.if_without_rows]):
            return targets
        return replace(targets, held_versions=self._writer.held_versions(self._source, min(starts), max(starts) + 1))

    def _count(self, batch: Sequence[Revision]) -> list[NewRows]:
        """Count the revisions in the outcome. Returns the rows to store: those that no lock holds."""
        rows = []
        for revision in batch:
            tally = self.outcome.withheld if revision.locked else self.outcome.written
            tally.add([row.result for row in revision.old], revision.new)
            if not revision.locked:
                number = revision.old[0].revision + 1 if revision.old else 1
                settings, rules = revision.version
                self.outcome.older_rules += bool(revision.old) and revision.old[0].rules != rules
                settings = settings or self._transaction.version
                rows.append(NewRows(self.change, self._source, revision.new, number, settings, rules))
        return rows

    def _report_lock(self) -> None:
        withheld = self.outcome.withheld
        if withheld.first_ms is None or withheld.last_ms is None:
            return
        start, end = (show_time(time_ms, self._zone) for time_ms in (withheld.first_ms, withheld.last_ms))
        values = {"count": withheld.intervals, "cause": self.cause.kind, "change": withheld.in_words()}
        text = message("record.lock_held", source=self._source, start=start, end=end, **values)
        self.outcome.warnings.append(text)
        self.log("lock_held", text, change_t=withheld.changes_t(), held_from=start, held_to=end)

    def _report_losses(self, recalculation: Recalculation) -> None:
        for start_ms in (start for start, loss in recalculation.lost.items() if loss == "damaged"):
            self._writer.add_event(
                damage_event(self._transaction.plant_file, self._source, start_ms, self._transaction.now_ms)
            )
        if count := len(recalculation.kept):
            losses = (message(f"record.loss.{loss}") for loss in sorted(set(recalculation.lost.values())))
            loss, first = join(message("common.or"), losses), show_time(min(recalculation.lost), self._zone)
            self.outcome.warnings.append(
                message("record.measurement_kept", count=count, source=self._source, loss=loss, first=first)
            )

    def _report_default_coefficients(self, starts: Sequence[int]) -> None:
        """Log an event once for each stretch of time outside the dates of the plant's own pairs."""
        firsts: dict[int | None, int] = {}
        for start in starts:
            spec = self._spec.at(start)
            if spec.transformations and NO2_TRANSFORMED in spec.substances and not spec.own_transformation(start):
                ends = (pair.end_ms for pair in spec.transformations if pair.end_ms <= start)
                firsts.setdefault(max(ends, default=None), start)
        for ended_ms, start in firsts.items():
            values = {"source": self._source, "g_s": formulas.ALPHA_G_S, "mass": formulas.ALPHA_T_YEAR}
            if ended_ms:
                text = message("record.nox_ended", day=to_datetime(ended_ms - 1, self._zone).date(), **values)
            else:
                text = message("record.nox_not_yet", **values)
            key = f"nox-defaults/{self._source}/{ended_ms}"
            self._writer.add_event(Event(start, "nox_defaults", text, self._source, "NOx", key=key))


def _extend(codes: list[Coded], revision: Revision) -> None:
    start_ms, end_ms = revision.new[0].start_ms, revision.new[0].end_ms
    own = {result.substance: revision.spec.codes.get(result.substance) for result in revision.new}
    if codes and (codes[-1].end_ms, codes[-1].codes) == (start_ms, own):
        start_ms = codes.pop().start_ms
    codes.append(Coded(start_ms, end_ms, own))
