"""Keeps an edit that no entry explains from changing stored mass unasked."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Block
from aiskv.calc.results import IntervalResult, Status, same_value
from aiskv.calc.spec import RULES, SourceSpec
from aiskv.calc.substitution import History
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.i18n.times import local_minute
from aiskv.plant.differences import Difference
from aiskv.record.edits import Edit, Edits, keys_in_words, ways_out
from aiskv.record.recalculation import Revision
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS

Fit: TypeAlias = Literal["present", "stored", "neither"]
"""The settings under which an interval with new frames is to be measured."""

# A file that is read with a wrong one of these is refused, not misread.
_FORM_OF_FILES = {"encoding", "separator", "decimal", "sheet", "time_column", "date_column"}
_LOOKING_BACK = {"settling", "frozen_after", "stop", "time_sharing"}


class FrameGuard:
    """Judges the blocks that new frames change, which come in order of time. It refuses an import, never the daemon."""

    def __init__(self, transaction: Transaction, source: str, *, live: bool, replace: bool) -> None:
        self._transaction, self._source, self._live, self._replace = transaction, source, live, replace
        self._spec, self._zone = transaction.plant_file.spec(source), transaction.plant_file.plant.zone
        self._edits = Edits(transaction.writer, transaction.plant_file, transaction.versions)
        self._edited: dict[int, Edit] = {}
        self._gap_end_ms = EARLIEST_MS

    def begin(self, span: tuple[int, int]) -> None:
        """The next blocks lie in this stretch of time."""
        self._edited = self._edits.by_interval(self._source, span)

    def fit(self, block: Block, *, is_new: bool) -> Fit:
        edit = self._edited.get(block.start_ms)
        if self._live:
            return self._fit_of_live(edit, is_new) if edit else "present"
        if is_new:
            self._check_gap(block.start_ms)
        elif edit and self._changes_mass(edit, block):
            raise self._refusal("earlier.import_changes_mass", block.start_ms, edit.differences)
        return "present"

    def _specs(self, edit: Edit) -> tuple[SourceSpec, SourceSpec]:
        was = self._transaction.versions.spec(self._source, edit.version, RULES)
        return was.at(edit.start_ms), self._spec.at(edit.start_ms)

    def _fit_of_live(self, edit: Edit, is_new: bool) -> Fit:
        """A daemon's file may be older than the one with which somebody has corrected this interval."""
        was, now = ({n: c.basis for n, c in s.channels.items() if c.constant is None} for s in self._specs(edit))
        if not is_new:
            return "stored" if all(was.get(name, basis) == basis for name, basis in now.items()) else "neither"
        rows = self._transaction.writer.results(self._source, edit.start_ms, edit.end_ms, limit=1)
        recalculated = bool(rows) and self._transaction.writer.change(rows[0].change).cause.kind == "recalc"
        return "stored" if recalculated and was == now else "present"

    def _check_gap(self, start_ms: int) -> None:
        """Time after the last frames is no gap: the present settings are its own."""
        if start_ms < self._gap_end_ms:
            return
        writer, source = self._transaction.writer, self._source
        after = writer.starts(schema.blocks, source, start_ms, limit=1)
        self._gap_end_ms = after[0] if after else LATEST_MS
        before = writer.starts(schema.blocks, source, end_ms=start_ms, limit=1, newest_first=True) if after else []
        sides = (
            edit for side in (*before, *after) for edit in self._edits.by_interval(source, (side, side + 1)).values()
        )
        if found := [difference for edit in sides for difference in edit.differences if _can_misread(difference)]:
            raise self._refusal("earlier.import_into_gap", start_ms, found)

    def _changes_mass(self, edit: Edit, block: Block) -> bool:
        """Whether the interval's frames, old and new, give another mass by the file than by its stored settings."""
        was, now = self._specs(edit)
        if was == now:
            return False
        before, after = _rows(was, block), _rows(now, block)
        differences = [one for one in edit.differences if one.bears_on != "files"]
        if self._replace and all(_had_constant(one, was, now) for one in differences):
            return any(after[name].valid_s < row.valid_s * now.valid_share for name, row in before.items())
        # Where the stored analysers were out, only the flow shows that an added one would get another duct's mass.
        stored_flow, flow = (next(iter(rows.values())).flow_m3_h for rows in (before, after))
        adds_mass = any(row.measured_g for name, row in after.items() if name not in before)
        if adds_mass and stored_flow is not None and not same_value(stored_flow, flow):
            return True
        return any(one.key[-1] in _LOOKING_BACK for one in differences) or any(
            name not in after
            or was.codes[name] != now.codes[name]
            or (row.status is Status.MISSING and was.substitution != now.substitution)
            or not all(
                same_value(getattr(row, f), getattr(after[name], f)) for f in ("status", "mass_g", "operating_s")
            )
            for name, row in before.items()
        )

    def _refusal(self, code: str, start_ms: int, differences: Sequence[Difference]) -> InputError:
        held = Edit(self._source, start_ms, start_ms + self._spec.grid.interval_ms, 0, tuple(differences))
        advice = ways_out(self._edits.of(self._source) or [held], self._zone)
        time, keys = local_minute(start_ms, self._zone), keys_in_words(differences)
        return InputError(message(code, source=self._source, time=time, keys=keys, advice=advice))


def refuse_dropped_mass(transaction: Transaction, source: str, edits: Sequence[Edit], revision: Revision) -> None:
    """Refuses a recalculation that loses measured mass, as the file lacks its channel or needs an unread one."""
    if revision.locked or not revision.old or revision.version.settings is not None:
        return
    start_ms = revision.new[0].start_ms
    was, now = transaction.versions.spec_of(source, revision.old[0]), transaction.plant_file.spec(source).at(start_ms)
    unread = now.recorded - was.recorded
    after = {result.substance: result for result in revision.new}
    for row in revision.old:
        old, new = row.result, after.get(row.result.substance)
        if old.measured_g > 0 and (new is None or (unread and new.operating_s and not new.valid_s)):
            keys = keys_in_words(one for edit in edits for one in edit.differences)
            time = local_minute(start_ms, transaction.plant_file.plant.zone)
            raise InputError(
                message("earlier.recalc_drops", source=source, substance=old.substance, time=time, keys=keys)
            )


def _can_misread(difference: Difference) -> bool:
    name = difference.key[-1]
    is_form = difference.bears_on == "files" and (
        name in _FORM_OF_FILES or (name == "date_order" and not difference.was)
    )
    return not (is_form or difference.adds_channel or name == "in_service_to")


def _had_constant(difference: Difference, was: SourceSpec, now: SourceSpec) -> bool:
    """Whether the key is of a channel that is now read, in place of a constant."""
    one, other = (spec.channels.get(difference.channel or "") for spec in (was, now))
    return bool(one and other and one.constant is not None and other.constant is None)


def _rows(spec: SourceSpec, block: Block) -> dict[str, IntervalResult]:
    (measured,) = Measurement(spec, [block]).results()
    return {row.substance: row for row in History().complete(spec, measured)}
