"""Saves edits: the plant file, its version and its author in the record, and the results that follow, all or none."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, TypeAlias

from aiskv.calc.limits import Limit
from aiskv.calc.timeline import ALWAYS
from aiskv.editing import cautions
from aiskv.editing.dates import Former, dated, with_history
from aiskv.editing.draft import Draft, StaleBaseError, draft_of, draft_with
from aiskv.editing.edits import Edit
from aiskv.editing.values import Change
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.i18n.times import local_minute, show_time
from aiskv.plant.differences import Key, stretches
from aiskv.plant.entry_writer import replace_file
from aiskv.record import edits as stored_edits
from aiskv.record.amendment import Amendment
from aiskv.record.corrections import recalculate_source
from aiskv.record.outcome import Outcome
from aiskv.record.record import Cause, Record, checked
from aiskv.record.settings_versions import Versions
from aiskv.record.spans import Span, union, within
from aiskv.record.transaction import Revised, Transaction
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.reader import Reader
from aiskv.storage.stored import Detail, Event
from aiskv.text import Text

Past: TypeAlias = Literal["changed", "wrong"]

LONGEST_REASON = 500
MOST_INTERVALS = 300_000
"""One save recalculates no more: it holds the record, and the daemon's intervals wait meanwhile."""
_MOST_KEYS_LOGGED = 12


@dataclass(frozen=True)
class Request:
    """Edits to save, with their reason and what they mean for the past.

    With no edits, it explains the hand edits that stored results do not fit.
    """

    base: str
    edits: Sequence[Edit]
    cause: Cause
    past: Past | None = None
    at_ms: int | None = None


@dataclass
class Saved:
    """What a save did, or would do. `version` is None after a dry run."""

    base: str
    diff: Sequence[Change]
    version: int | None = None
    outcomes: list[Outcome] = field(default_factory=list)
    warnings: list[Text] = field(default_factory=list)
    exceedances_logged: int = 0
    exceedances_withdrawn: int = 0


def reading(record: Record) -> AbstractContextManager[Reader]:
    """Opens the record for reading. It does not make an archive where there is none yet."""
    return (record.archive if record.archive.exists() else Archive.empty()).read(record.plant_file.plant.site.id)


def bears_on_past(draft: Draft) -> bool:
    """Whether saving must ask if the plant changed or the file was wrong."""
    was, now = draft.before.plant_file, draft.plant_file
    return was.site_limits != now.site_limits or any(
        source not in was.plant.sources
        or stretches(was, now, source)
        or was.spec(source).limits != now.spec(source).limits
        for source in now.plant.sources
    )


def save(request: Request, draft: Draft, dry_run: bool, record: Record) -> Saved:
    """Saves a request's `final_draft`. Raises InputError, with nothing changed, if the file was edited meanwhile."""
    cause = checked(request.cause)
    saved, record = Saved(draft.after.base, draft.diff), record.under(draft.plant_file)
    first_seq, is_written = 0, False

    def finish(transaction: Transaction) -> None:
        """The last hook, so that only the commit can fail once the file is written."""
        nonlocal is_written
        logged = transaction.writer.events_where(schema.events.c.seq > first_seq)
        saved.exceedances_logged = sum(event.kind == "exceedance" for _, event in logged)
        saved.exceedances_withdrawn = sum(event.kind == "exceedance_withdrawn" for _, event in logged)
        if not dry_run and draft.after.raw != draft.before.raw:
            is_written = True
            _write(draft)

    record = replace(record, hooks=replace(record.hooks, before_commit=(*record.hooks.before_commit, finish)))
    try:
        with record.transaction(dry_run=dry_run) as transaction:
            first_seq = transaction.writer.head().seq
            for source in transaction.sources.keys() & draft.plant_file.plant.sources.keys():
                transaction.check_source(source)
            version = _store(transaction, draft, request, cause)
            saved.version = None if dry_run else version
            _bring_results_into_line(transaction, draft, request, cause, saved)
    except BaseException:
        if is_written:
            _put_back(draft)
        raise
    return saved


def extend(request: Request, draft: Draft, from_ms: int, record: Record) -> Saved:
    """Lays saved edits over the intervals from this time on, which a daemon has since archived by the old file."""
    saved = Saved(draft.after.base, draft.diff)
    with record.under(draft.plant_file).transaction() as transaction:
        _bring_results_into_line(transaction, draft, request, checked(request.cause), saved, from_ms)
    return saved


def final_draft(request: Request, record: Record) -> Draft:
    """The file as it would be saved: with the edits, and with their date if the plant changed."""
    cause = checked(request.cause)
    draft = draft_of(record.plant_file.path, request.base, request.edits, undated=request.past == "changed")
    if request.past == "changed" and any("earlier" in change.key[1:3] for change in draft.diff):
        draft = draft_with(draft.before, with_history(draft), undated=True)
        if not draft.diff:
            raise InputError(message("editing.history_is_no_change"))
    with reading(record) as reader:
        explains = not request.edits and bool(stored_edits.Edits(reader, draft.plant_file).of_site())
        if not draft.diff and not explains:
            raise InputError(message("editing.nothing"))
        if request.past is None and (explains or bears_on_past(draft)):
            raise InputError(message("editing.past_needed"))
        if request.past != "changed":
            return draft
        at_ms = _checked_time(request.at_ms, record)
        former = dict(_former(reader, draft, at_ms))
    return draft_with(draft.before, dated(draft, former, at_ms, cause.reason or ""))


def _checked_time(at_ms: int | None, record: Record) -> int:
    grid, zone = record.plant_file.plant.grid, record.plant_file.plant.zone
    if at_ms is None:
        raise InputError(message("editing.time_needed"))
    if at_ms > grid.ceil(record.clock.now_ms()):
        raise InputError(message("editing.in_future", time=local_minute(at_ms, zone)))
    if grid.floor(at_ms) != at_ms:
        one, other = (local_minute(time_ms, zone) for time_ms in (grid.floor(at_ms), grid.ceil(at_ms)))
        raise InputError(message("editing.off_boundary", one=one, other=other))
    return at_ms


def _former(reader: Reader, draft: Draft, at_ms: int) -> Iterator[tuple[str, Former]]:
    """The file as it was. For a hand edit, or a source that comes back, the version that made its last results.

    That version knows nothing of the changes which were dated after those results.
    """
    was, versions = draft.before.plant_file, Versions(reader, draft.before.plant_file)
    for source in draft.plant_file.plant.sources:
        if draft.diff and source in was.plant.sources:
            yield source, Former(was, at_ms)
        elif last := reader.starts(schema.intervals, source, end_ms=at_ms, limit=1, newest_first=True):
            version = versions[max(reader.versions_used(source, last[0], last[0] + 1))]
            yield source, Former(version, last[0] + version.plant.grid.interval_ms)
        elif source in was.plant.sources:
            yield source, Former(was, at_ms)


def _store(transaction: Transaction, draft: Draft, request: Request, cause: Cause) -> int:
    """Stores the new version, and before it a hand edit that the archive has not seen, so that none is lost."""
    writer, zone = transaction.writer, draft.plant_file.plant.zone
    for plant_file in (draft.before.plant_file, draft.plant_file):
        if not (stored := writer.settings()) or stored[-1].digest != plant_file.digest:
            writer.add_settings(plant_file.text, plant_file.digest, transaction.now_ms)
    names = list(dict.fromkeys(".".join(part for part in one.key[:4] if isinstance(part, str)) for one in draft.diff))
    names = [name for name in names if ".earlier" not in name] or names
    keys = [*names[:_MOST_KEYS_LOGGED], *(["…"] if len(names) > _MOST_KEYS_LOGGED else [])]
    details: dict[str, Detail] = {"author": cause.author, "reason": cause.reason, "version": transaction.version}
    text = message("editing.logged", version=transaction.version, keys=keys or message("editing.no_keys"))
    if request.past == "changed" and request.at_ms is not None:
        details["before"] = show_time(request.at_ms, zone)
        text = message("editing.logged_at", saved=text, time=local_minute(request.at_ms, zone))
    writer.add_event(Event(transaction.now_ms, "settings_changed", text, details=details))
    return transaction.version


def _bring_results_into_line(
    transaction: Transaction, draft: Draft, request: Request, cause: Cause, saved: Saved, judge_from_ms: int = ALWAYS[0]
) -> None:
    """Recalculates the results that the new file gives other settings, and judges again by changed limits."""
    was, now, writer = draft.before.plant_file, draft.plant_file, transaction.writer
    start_ms = request.at_ms if request.past == "changed" and request.at_ms is not None else ALWAYS[0]
    recalc, left = replace(cause, kind="recalc"), MOST_INTERVALS
    is_dated = request.past == "changed"
    if is_dated:
        cautions.refuse_old_readings(draft, writer, start_ms)
    for source in (source for source in now.plant.sources if source in transaction.sources):
        if spans := _spans_to_recalculate(transaction, draft, source, bool(request.edits), start_ms):
            left -= sum(len(writer.starts(schema.intervals, source, *span)) for span in spans)
            if left < 0:
                raise InputError(message("editing.too_long", most=MOST_INTERVALS))
            amendment = Amendment(transaction, source, recalc)
            if any(one.bears_on == "files" for edit in amendment.edits() for one in edit.differences):
                saved.warnings.append(message("editing.files_not_read", source=source))
            recalculate_source(transaction, amendment, (spans[0][0], spans[-1][1]), lambda _: None, is_dated=is_dated)
            saved.outcomes.append(amendment.outcome)
        old, new = ({*f.site_limits, *(f.spec(source).limits if source in f.plant.sources else ())} for f in (was, now))
        if spans := within(_spans_of_other_limits(old, new), judge_from_ms, ALWAYS[1]):
            starts = [start for span in spans for start in writer.starts(schema.intervals, source, *span)]
            transaction.add(Revised(recalc, Outcome(source), {}, starts))
    saved.warnings += cautions.warnings(draft, writer, start_ms, transaction.now_ms)
    unexplained = stored_edits.Edits(writer, now, transaction.versions).of_site()
    for source, own in stored_edits.by_source(unexplained).items():
        keys = stored_edits.keys_in_words(one for edit in own for one in edit.differences)
        saved.warnings.append(message("editing.still_unexplained", source=source, keys=keys))


def _spans_of_other_limits(old: set[Limit], new: set[Limit]) -> Sequence[Span]:
    def in_force(limits: set[Limit], time_ms: int) -> set[Limit]:
        return {replace(one, start_ms=0, end_ms=0) for one in limits if one.start_ms <= time_ms < one.end_ms}

    edges = sorted({edge for limit in old ^ new for edge in (limit.start_ms, limit.end_ms)})
    return union(span for span in pairwise(edges) if in_force(old, span[0]) != in_force(new, span[0]))


def _spans_to_recalculate(
    transaction: Transaction, draft: Draft, source: str, has_edits: bool, start_ms: int
) -> Sequence[Span]:
    was, now = draft.before.plant_file, draft.plant_file
    found = stored_edits.Edits(transaction.writer, now, transaction.versions)
    if not has_edits or source not in was.plant.sources:
        return union((edit.start_ms, edit.end_ms) for edit in found.of(source, (start_ms, ALWAYS[1])))
    own = stretches(was, now, source)
    due = [edit for stretch in own for edit in found.of(source, (stretch.start_ms, stretch.end_ms))]
    spans = union((edit.start_ms, edit.end_ms) for edit in due)
    # A recalculation would lay a hand edit over the past too, and nobody has said that the file was wrong in that.
    keys = {one.key for stretch in own for one in stretch.differences}
    by_hand = stored_edits.Edits(transaction.writer, was, transaction.versions)
    met = by_hand.of(source, (spans[0][0], spans[-1][1])) if spans else []
    if others := [one for edit in met for one in edit.differences if not _is_among(one.key, keys)]:
        raise InputError(message("editing.explain_first", source=source, keys=stored_edits.keys_in_words(others)))
    return spans


def _is_among(key: Key, keys: set[Key]) -> bool:
    return any(key[:depth] in keys for depth in range(1, len(key) + 1))


def _write(draft: Draft) -> None:
    try:
        if not replace_file(draft.plant_file.path, draft.before.raw, draft.after.raw):
            raise StaleBaseError
    except OSError as error:
        raise AiskvError(message("editing.not_written", error=error)) from None


def _put_back(draft: Draft) -> None:
    """Does nothing if the file was not replaced, or has been edited again since."""
    path = draft.plant_file.path
    try:
        if path.read_bytes() == draft.after.raw:
            replace_file(path, draft.after.raw, draft.before.raw)
    except OSError as error:
        raise AiskvError(message("editing.half_saved", error=error)) from None
