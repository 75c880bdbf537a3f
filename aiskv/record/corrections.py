"""What a person can do to the record: recalculate, mark, lock, and withdraw a mark or a lock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

from aiskv.calc.spec import RULES, MarkKind
from aiskv.calc.timeline import DAY_MS
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute, show_time
from aiskv.plant.suggestions import choices
from aiskv.record import edits
from aiskv.record.amendment import Amendment
from aiskv.record.edit_guards import refuse_dropped_mass
from aiskv.record.locks import held_spans
from aiskv.record.marks import locks_in_force, marks_in_force
from aiskv.record.outcome import Outcome
from aiskv.record.recalculation import Progress
from aiskv.record.record import Record, checked
from aiskv.record.transaction import Transaction
from aiskv.record.windows import Targets
from aiskv.storage import schema
from aiskv.storage.stored import Cause, Detail, Event
from aiskv.text import Text

LONGEST_MARK_DAYS = 366

Span = tuple[int, int]


@dataclass(frozen=True)
class Correction:
    """What a correction did. `id` is that of the mark or the lock, and None after a recalculation or a dry run."""

    id: int | None
    outcomes: Sequence[Outcome]
    notices: Sequence[Text] = ()
    """Those of the warnings that name the edits which a recalculation lays over the past."""


def recalculate(
    record: Record,
    source: str | None,
    span: Span,
    cause: Cause,
    *,
    dry_run: bool = False,
    progress: Progress = lambda _: None,
    announce: Callable[[Sequence[Text]], None] = lambda _: None,
) -> Correction:
    """Calculate the intervals that overlap a stretch of time from their frames, under the plant file as it is.

    `announce` is given the notices of edits before anything is committed.
    """
    cause, outcomes = checked(cause, needs_reason=not dry_run), []
    notices: list[Text] = []
    with record.transaction(dry_run=dry_run) as transaction:
        for name in _sources(transaction, source):
            amendment = Amendment(transaction, name, cause)
            notices += recalculate_source(transaction, amendment, span, progress)
            outcomes.append(amendment.outcome)
        announce(notices)
    return Correction(None, outcomes, notices)


def has_edits(record: Record, source: str | None, span: Span) -> bool:
    """Whether a recalculation would lay an edit that no entry explains over stored results."""
    plant = record.plant_file.plant
    if not record.archive.exists():
        return False
    with record.archive.read(plant.site.id) as reader:
        found = edits.Edits(reader, record.plant_file).of_site((plant.grid.floor(span[0]), span[1]))
    return any(source in (None, edit.source) for edit in found)


def recalculate_source(
    transaction: Transaction, amendment: Amendment, span: Span, progress: Progress, *, is_dated: bool = False
) -> list[Text]:
    """Recalculate one source and log it. Returns the notice of the edits that this lays over the past, if any.

    With `is_dated` they are a change at the plant that was entered late, and no mistake.
    """
    plant, outcome, name = transaction.plant_file.plant, amendment.outcome, amendment.outcome.source
    start_ms, end_ms = plant.grid.floor(span[0]), span[1]
    due = [start for start in amendment.rows_due(start_ms, end_ms) if start_ms <= start < end_ms]
    stored, edited = (
        transaction.writer.starts(schema.intervals, name, start_ms, end_ms, all_revisions=True),
        amendment.edits((start_ms, end_ms)),
    )
    targets = Targets(by_present_settings=stored, if_without_rows=due, by_present_rules=stored)
    amendment.recalculate(targets, progress, partial(refuse_dropped_mass, transaction, name, edited))

    code = "earlier.applied_late" if is_dated else "earlier.applied"
    notices = [edits.in_words(code, edited, plant.zone, change=outcome.written.in_words())] if edited else []
    moved = (
        [message("earlier.rules_moved", source=name, count=outcome.older_rules, rules=RULES)]
        if outcome.older_rules
        else []
    )
    outcome.warnings += [*notices, *moved]
    if outcome.changed or edited:
        key, details = None, dict[str, Detail]()
        if edited:
            details = {"start_ms": min(e.start_ms for e in edited), "end_ms": max(e.end_ms for e in edited)}
            details["keys"] = ", ".join(dict.fromkeys(one.name for edit in edited for one in edit.differences))
            details["version"] = transaction.version
            key = f"{edits.APPLIED}{amendment.change}"
        text = _summary(amendment, message("record.recalculated", source=name), _between(transaction, span))
        text = join(" ", [text, *moved, *notices])
        amendment.log(amendment.cause.kind, text, key, change_t=outcome.written.changes_t(), **details)
    return notices


def mark(
    record: Record,
    source: str,
    span: Span,
    kind: MarkKind,
    channels: Sequence[str],
    cause: Cause,
    *,
    dry_run: bool = False,
) -> Correction:
    """Say that a source was stopped, or that readings are not to be used. The frames stay as they are."""
    cause, spec = checked(cause), record.plant_file.spec(source)
    if channels and kind == "stopped":
        raise InputError(message("record.stop_with_channels"))
    if span[1] - span[0] > LONGEST_MARK_DAYS * DAY_MS:
        raise InputError(message("record.mark_too_long", count=LONGEST_MARK_DAYS))
    with record.transaction(dry_run=dry_run) as transaction:
        _require_past(transaction, span, "mark")
        measured = _measured_channels(transaction, source, span)
        for name in (name for name in channels if name not in measured):
            raise InputError(
                message("record.no_channel", source=source, channel=name[:64], choices=choices(name, measured))
            )
        amendment = Amendment(transaction, source, cause)
        mark_id = transaction.writer.add_mark(amendment.change, source, span, kind, list(dict.fromkeys(channels)))
        starts = spec.grid.starts(*span)
        # The open interval gets its row when it closes.
        ended = range(starts.start, min(starts.stop, spec.grid.floor(transaction.now_ms)), starts.step)
        _apply(amendment, Targets(by_stored_settings=starts, if_without_rows=ended if kind == "stopped" else ()))
        names = join(message("record.between_channels"), channels)
        subject = message("record.channels_of", channels=names, source=source) if channels else source
        what = message(f"record.marked.{kind}", id=mark_id, subject=subject)
        _log(amendment, what, _between(transaction, span), mark=mark_id)
    return Correction(None if dry_run else mark_id, [amendment.outcome])


def lock(record: Record, source: str | None, span: Span, cause: Cause, *, dry_run: bool = False) -> Correction:
    """Keep the rows of a reported period as they are, whatever arrives later."""
    cause, grid = checked(cause), record.plant_file.plant.grid
    span = grid.floor(span[0]), grid.ceil(span[1])
    if source is not None:
        record.plant_file.source(source)
    with record.transaction(dry_run=dry_run) as transaction:
        _require_past(transaction, span, "lock")
        for other in locks_in_force(transaction.writer.marks(source)):
            if other.start_ms < span[1] and span[0] < other.end_ms:
                held = _between(transaction, (other.start_ms, other.end_ms))
                raise InputError(message("record.already_locked", id=other.id, span=held))
        lock_id = transaction.writer.add_mark(transaction.begin_change(cause, source), source, span, "lock")
        subject = source or message("record.all_sources")
        text = message("record.locked", id=lock_id, source=subject, span=_between(transaction, span))
        details = {"author": cause.author, "reason": cause.reason, "mark": lock_id}
        transaction.writer.add_event(Event(transaction.now_ms, cause.kind, text, source, details=details))
    return Correction(None if dry_run else lock_id, [])


def withdraw(record: Record, mark_id: int, cause: Cause, *, dry_run: bool = False) -> Correction:
    """Take back a mark or a lock. The frames and marks that a lock kept out then count."""
    cause, outcomes = checked(cause), []
    with record.transaction(dry_run=dry_run) as transaction:
        writer = transaction.writer
        found = next((known for known in writer.marks() if known.id == mark_id), None)
        if found is None or found.withdrawn:
            raise NotFoundError(message("record.no_mark", id=mark_id))
        held = {name for name, *_ in held_spans(writer, locks_in_force([found]))}
        if gone := sorted(held - record.plant_file.plant.sources.keys()):
            raise InputError(message("record.lock_of_removed_source", id=mark_id, sources=gone))
        span, change = (found.start_ms, found.end_ms), transaction.begin_change(cause, found.source)
        writer.add_mark(change, found.source, span, found.kind, found.channels, withdraws=mark_id)
        what = message("record.lock_withdrawn" if found.kind == "lock" else "record.mark_withdrawn", id=mark_id)
        for name in _sources(transaction, found.source):
            amendment, grid = Amendment(transaction, name, cause, change), record.plant_file.plant.grid
            stored = writer.starts(schema.intervals, name, grid.floor(span[0]), span[1])
            if found.kind == "lock":
                stops = [m for m in marks_in_force(writer.marks(name)) if m.kind == "stopped"]
                due = [*amendment.rows_due(*span), *(s for m in stops for s in grid.starts(m.start_ms, m.end_ms))]
                wanted = [start for start in due if span[0] <= start < span[1]]
                amendment.recalculate(Targets(by_stored_settings=stored, if_without_rows=wanted))
            else:
                _apply(amendment, Targets(by_stored_settings=stored))
            _log(amendment, what, _between(transaction, span), mark=mark_id)
            outcomes.append(amendment.outcome)
    return Correction(None if dry_run else mark_id, outcomes)


def _sources(transaction: Transaction, source: str | None) -> list[str]:
    recorded = [name for name in transaction.plant_file.plant.sources if name in transaction.sources]
    return recorded if source is None else [source]


def _measured_channels(transaction: Transaction, source: str, span: Span) -> list[str]:
    """The channels of each interval's own settings, by the present file where there are no rows yet."""
    writer, grid = transaction.writer, transaction.plant_file.plant.grid
    span = grid.floor(span[0]), span[1]
    versions = {*writer.versions_used(source, *span), *writer.held_versions(source, *span).values()}
    files = [transaction.versions[version] for version in sorted(versions)]
    if len(writer.starts(schema.intervals, source, *span)) < len(grid.starts(*span)):
        files.append(transaction.plant_file)
    periods = (p for file in files for p in file.periods(source) if p.start_ms < span[1] and span[0] < p.end_ms)
    channels = (pair for period in periods for pair in period.spec.channels.items())
    return list(dict.fromkeys(name for name, channel in channels if channel.constant is None))


def _apply(amendment: Amendment, targets: Targets) -> None:
    if amendment.recalculate(targets):
        raise InputError(message("record.frames_gone", warning=amendment.outcome.warnings[-1]))


def _require_past(transaction: Transaction, span: Span, kind: Literal["mark", "lock"]) -> None:
    if span[1] > transaction.now_ms:
        zone = transaction.plant_file.plant.zone
        raise InputError(message(f"record.not_past.{kind}", end=show_time(span[1], zone)))


def _between(transaction: Transaction, span: Span) -> Text:
    zone = transaction.plant_file.plant.zone
    start, end = (Text(show_time(time_ms, zone), local_minute(time_ms, zone).ru) for time_ms in span)
    return message("record.span", start=start, end=end)


def _log(amendment: Amendment, what: Text, when: Text, **details: int) -> None:
    change_t = amendment.outcome.written.changes_t()
    amendment.log(amendment.cause.kind, _summary(amendment, what, when), change_t=change_t, **details)


def _summary(amendment: Amendment, what: Text, when: Text) -> Text:
    written = amendment.outcome.written
    return message("record.corrected", what=what, span=when, count=written.intervals, change=written.in_words())
