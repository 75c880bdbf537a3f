"""What a person can do to the record: recalculate, mark, lock, and withdraw a mark or a lock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aiskv.calc.spec import MarkKind
from aiskv.calc.timeline import DAY_MS
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n.phrases import local_minute
from aiskv.i18n.times import show_time
from aiskv.plant.suggestions import choices
from aiskv.record import channel_changes
from aiskv.record.amendment import Amendment
from aiskv.record.locks import held_spans
from aiskv.record.measurement_inputs import standing_locks, standing_marks
from aiskv.record.outcome import Outcome
from aiskv.record.recalculation import Progress, Targets
from aiskv.record.record import Record, checked
from aiskv.record.transaction import Transaction
from aiskv.storage import schema
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text

LONGEST_MARK_DAYS = 366
_KINDS_RU = {"stopped": "останов", "maintenance": "обслуживание", "invalid": "недостоверно"}

Span = tuple[int, int]


@dataclass(frozen=True)
class Correction:
    """`id` is that of the mark or the lock, and None after a recalculation or a dry run."""

    id: int | None
    outcomes: Sequence[Outcome]


def recalculate(
    record: Record,
    source: str | None,
    span: Span,
    cause: Cause,
    *,
    dry_run: bool = False,
    progress: Progress = lambda _: None,
) -> Correction:
    """Work out the intervals that overlap a stretch of time from their frames, under the plant file as it is."""
    cause, outcomes = checked(cause, needs_reason=not dry_run), []
    with record.transaction(dry_run=dry_run) as transaction:
        for name in _sources(transaction, source):
            amendment, start_ms = Amendment(transaction, name, cause), record.plant_file.plant.grid.floor(span[0])
            due = (start for start in amendment.rows_due(start_ms, span[1]) if start_ms <= start < span[1])
            stored = transaction.writer.starts(schema.intervals, name, start_ms, span[1])
            amendment.outcome.warnings += _units_read_anew(transaction, name, (start_ms, span[1]))
            amendment.revise(Targets(fresh=stored, wanted=list(due)), progress)
            outcomes.append(amendment.outcome)
            if amendment.outcome.changed:
                _log(
                    amendment,
                    Text(f"{name} was recalculated", f"Выполнен пересчёт {name}"),
                    _between(transaction, span),
                )
    return Correction(None, outcomes)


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
    """Say that a source stood, or that readings are not to be used. The frames stay as they are."""
    cause, spec = checked(cause), record.plant_file.spec(source)
    if channels and kind == "stopped":
        raise InputError("A stop holds for the whole source. Leave out the channels.")
    if span[1] - span[0] > LONGEST_MARK_DAYS * DAY_MS:
        raise InputError(f"A mark can be {LONGEST_MARK_DAYS} days long at most. Check the years, or make several.")
    with record.transaction(dry_run=dry_run) as transaction:
        _require_past(transaction, span, "A mark says what has happened")
        measured = _measured_channels(transaction, source, span)
        for name in (name for name in channels if name not in measured):
            raise InputError(f'{source} has no measured channel "{name[:64]}" in that time. {choices(name, measured)}')
        amendment = Amendment(transaction, source, cause)
        mark_id = transaction.writer.add_mark(amendment.change, source, span, kind, list(dict.fromkeys(channels)))
        starts = spec.grid.starts(*span)
        # The open interval gets its row when it closes.
        ended = range(starts.start, min(starts.stop, spec.grid.floor(transaction.now_ms)), starts.step)
        _apply(amendment, Targets(again=starts, wanted=ended if kind == "stopped" else ()))
        what = f"{', '.join(channels)} of {source}" if channels else source
        russian = f"Отметка {mark_id} «{_KINDS_RU[kind]}» для {' '.join([source, *channels])}"
        _log(
            amendment,
            Text(f"Mark {mark_id} says {kind} for {what}", russian),
            _between(transaction, span),
            mark=mark_id,
        )
    return Correction(None if dry_run else mark_id, [amendment.outcome])


def lock(record: Record, source: str | None, span: Span, cause: Cause, *, dry_run: bool = False) -> Correction:
    """Keep the rows of a reported period as they are, whatever arrives later."""
    cause, grid = checked(cause), record.plant_file.plant.grid
    span = grid.floor(span[0]), grid.ceil(span[1])
    if source is not None:
        record.plant_file.source(source)
    with record.transaction(dry_run=dry_run) as transaction:
        _require_past(transaction, span, "Only a period that is over can be locked")
        for other in standing_locks(transaction.writer.marks(source)):
            if other.start_ms < span[1] and span[0] < other.end_ms:
                held = _between(transaction, (other.start_ms, other.end_ms)).en
                raise InputError(f"Lock {other.id} already holds {held}. Lock the rest only, or withdraw it first.")
        lock_id = transaction.writer.add_mark(transaction.begin_change(cause, source), source, span, "lock")
        when = _between(transaction, span)
        message = Text(
            f"Lock {lock_id} holds the results of {source or 'all sources'} {when.en}.",
            f"Блокировка {lock_id} закрывает от изменений результаты {source or 'всех источников'} {when.ru}.",
        )
        details = {"author": cause.author, "reason": cause.reason, "mark": lock_id}
        transaction.writer.add_event(Event(transaction.now_ms, cause.kind, message, source, details=details))
    return Correction(None if dry_run else lock_id, [])


def withdraw(record: Record, mark_id: int, cause: Cause, *, dry_run: bool = False) -> Correction:
    """Take back a mark or a lock. The frames and marks that a lock kept out then count."""
    cause, outcomes = checked(cause), []
    with record.transaction(dry_run=dry_run) as transaction:
        writer = transaction.writer
        found = next((known for known in writer.marks() if known.id == mark_id), None)
        if found is None or found.withdrawn:
            raise NotFoundError(f"There is no standing mark or lock {mark_id}. `aiskv marks` lists them.")
        held = {name for name, *_ in held_spans(writer, standing_locks([found]))}
        if gone := ", ".join(sorted(held - record.plant_file.plant.sources.keys())):
            raise InputError(
                f"Lock {mark_id} holds back changes of {gone}, which the plant file no longer has. "
                "Put it back, with its in_service_to, so that they can count."
            )
        span, change = (found.start_ms, found.end_ms), transaction.begin_change(cause, found.source)
        writer.add_mark(change, found.source, span, found.kind, found.channels, withdraws=mark_id)
        noun = Text("Lock", "блокировка") if found.kind == "lock" else Text("Mark", "отметка")
        what = Text(f"{noun.en} {mark_id} was withdrawn for the time", f"Снята {noun.ru} {mark_id}")
        for name in _sources(transaction, found.source):
            amendment, grid = Amendment(transaction, name, cause, change), record.plant_file.plant.grid
            again = writer.starts(schema.intervals, name, grid.floor(span[0]), span[1])
            wanted: list[int] = []
            if found.kind == "lock":
                stops = [m for m in standing_marks(writer.marks(name)) if m.kind == "stopped"]
                due = [
                    *amendment.rows_due(*span),
                    *(s for m in stops for s in grid.starts(m.start_ms, m.end_ms)),
                ]
                wanted = [start for start in due if span[0] <= start < span[1]]
                amendment.revise(Targets(again=again, wanted=wanted))
            else:
                _apply(amendment, Targets(again=again))
            _log(amendment, what, _between(transaction, span), mark=mark_id)
            outcomes.append(amendment.outcome)
    return Correction(None if dry_run else mark_id, outcomes)


def _sources(transaction: Transaction, source: str | None) -> list[str]:
    return (
        [name for name in transaction.plant_file.plant.sources if name in transaction.sources]
        if source is None
        else [source]
    )


def _measured_channels(transaction: Transaction, source: str, span: Span) -> list[str]:
    """A mark is applied under the plant file of each interval; where there are no rows yet, under the present one."""
    writer, grid = transaction.writer, transaction.plant_file.plant.grid
    span = grid.floor(span[0]), span[1]
    versions = {*writer.versions_used(source, *span), *writer.held_versions(source, *span).values()}
    files = [transaction.versions[version] for version in sorted(versions)]
    if len(writer.starts(schema.intervals, source, *span)) < len(grid.starts(*span)):
        files.append(transaction.plant_file)
    channels = (pair for file in files for pair in file.spec(source).channels.items())
    return list(dict.fromkeys(name for name, channel in channels if channel.constant is None))


def _units_read_anew(transaction: Transaction, source: str, span: Span) -> Iterator[str]:
    now = transaction.plant_file.spec(source)
    for version in transaction.writer.versions_used(source, *span):
        if channels := channel_changes.changed(transaction.versions[version].spec(source), now):
            yield (
                f"Version {version} of the plant file gave {', '.join(channels)} of {source} another unit or basis. "
                "This reads the stored numbers in the present one, which is right only if the earlier was a mistake."
            )


def _apply(amendment: Amendment, targets: Targets) -> None:
    if amendment.revise(targets):
        raise InputError(f"Nothing was changed. {amendment.outcome.warnings[-1]} Restore them from a backup first.")


def _require_past(transaction: Transaction, span: Span, why: str) -> None:
    if span[1] > transaction.now_ms:
        zone = transaction.plant_file.plant.zone
        raise InputError(f"{why}, and {show_time(span[1], zone)} has not come yet. Give an earlier end.")


def _between(transaction: Transaction, span: Span) -> Text:
    start, end = (show_time(time_ms, transaction.plant_file.plant.zone) for time_ms in span)
    first, last = (local_minute(time_ms, transaction.plant_file.plant.zone).ru for time_ms in span)
    return Text(f"from {start} to {end}", f"с {first} по {last}")


def _log(amendment: Amendment, what: Text, when: Text, **details: int) -> None:
    written = amendment.outcome.written
    change = written.in_words()
    message = Text(
        f"{what.en} {when.en}. That changed {written.intervals} intervals and {change.en}.",
        f"{what.ru} {when.ru}. Изменено интервалов: {written.intervals}. Изменение массы: {change.ru}.",
    )
    amendment.log(amendment.cause.kind, message, change_t=written.changes_t(), **details)
