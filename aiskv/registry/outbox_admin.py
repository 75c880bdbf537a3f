"""What a person can do with the outbox: look into it, send again, and give up on what was refused."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from aiskv.calc.timeline import to_datetime
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.record.record import Cause, Record, checked
from aiskv.record.rows import Row, Time
from aiskv.record.transaction import Transaction
from aiskv.registry.outbox import Outbox, UploadOutcome
from aiskv.registry.queue import require_upload
from aiskv.registry.replies import problem_ru
from aiskv.storage.reader import EARLIEST_MS, LATEST_MS
from aiskv.storage.stored import Event

_UPLOADS_AT_ONCE = 100


class SetAsideRow(Row):
    """An interval that the registry refused."""

    source: str
    start: Time
    revision: int
    correction: bool
    """True if the registry may hold other values for the interval."""
    message: int | None
    problem: str | None
    problem_ru: str | None


class MessageRow(Row):
    """One attempt to send a message."""

    id: int
    time: Time
    source: str
    start: Time
    end: Time
    intervals: int
    outcome: UploadOutcome
    """`unknown`: the reply is awaited, or the daemon ended before it came."""
    http_status: int | None
    problem: str | None
    problem_ru: str | None


def set_aside(queries: Queries) -> Iterator[SetAsideRow]:
    """The intervals that the registry refused, with its reasons."""
    sources = require_upload(queries.plant_file).sources
    with queries.archive.read(queries.site) as reader:
        outbox = Outbox(reader)
        for entry in (one for name in sources for one in outbox.entries(name, EARLIEST_MS, LATEST_MS, "set_aside")):
            last = outbox.uploads(entry.source, EARLIEST_MS, LATEST_MS, (entry.upload or 1) - 1, 1)
            yield SetAsideRow(
                source=entry.source,
                start=to_datetime(entry.start_ms, queries.zone),
                revision=entry.revision,
                correction=entry.correction,
                message=entry.upload,
                problem=last[0].problem if last else None,
                problem_ru=problem_ru(last[0] if last else None),
            )


def messages(
    queries: Queries, source: str | None, span: tuple[int, int], save_to: Path | None = None
) -> Iterator[MessageRow]:
    """The messages that were sent. With `save_to`, each one's body, signature and reply are written there."""
    if source is not None:
        queries.require_source(source)
    if save_to:
        if save_to.exists() and (not save_to.is_dir() or any(save_to.iterdir())):
            raise InputError(message("registry.folder_not_empty", save_to=save_to))
        save_to.mkdir(parents=True, exist_ok=True)
    after = 0
    while True:
        with queries.archive.read(queries.site) as reader:
            if not (uploads := Outbox(reader).uploads(source, *span, after, _UPLOADS_AT_ONCE)):
                return
        for upload in uploads:
            signature = upload.signature.encode() if upload.signature else None
            for suffix, content in (("json", upload.body), ("sig", signature), ("reply", upload.reply)):
                if save_to and content is not None:
                    (save_to / f"{upload.id}.{suffix}").write_bytes(content)
            yield MessageRow(
                id=upload.id,
                time=to_datetime(upload.time_ms, queries.zone),
                source=upload.source,
                start=to_datetime(upload.start_ms, queries.zone),
                end=to_datetime(upload.end_ms, queries.zone),
                intervals=upload.intervals,
                outcome=upload.outcome,
                http_status=upload.status,
                problem=upload.problem,
                problem_ru=problem_ru(upload),
            )
        after = uploads[-1].id


def resend(
    record: Record,
    source: str | None,
    span: tuple[int, int] | None,
    cause: Cause,
    *,
    delivered_too: bool = False,
    dry_run: bool = False,
) -> int:
    """Queue what is set aside; or, in a stretch of time, all that the registry lacks. Returns how many intervals."""
    registry, cause, count = require_upload(record.plant_file, source), checked(cause, needs_reason=False), 0
    if delivered_too and span is None:
        raise InputError(message("registry.resend_needs_span"))
    record.archive.require()
    with record.transaction(dry_run=dry_run) as transaction:
        outbox = Outbox(transaction.writer)
        for name in (name for name in registry.sources if source in (None, name)):
            if span is None:
                refused = outbox.entries(name, EARLIEST_MS, LATEST_MS, "set_aside")
                in_force = outbox.revisions(name, refused[0].start_ms, refused[-1].start_ms + 1) if refused else {}
                due = {entry.start_ms: in_force[entry.start_ms] for entry in refused}
            else:
                due = outbox.revisions(name, *span)
                done = ("waiting",) if delivered_too else ("waiting", "delivered", "unchanged")
                for entry in {entry.start_ms: entry for entry in outbox.entries(name, *span)}.values():
                    if entry.state in done and entry.revision == due[entry.start_ms]:
                        del due[entry.start_ms]
            if due:
                outbox.add(name, due, transaction.now_ms, asked=delivered_too)
                count += _log(transaction, "upload_queued", name, cause, len(due))
    return count


def dismiss(record: Record, source: str | None, span: tuple[int, int], cause: Cause) -> int:
    """Stop counting refused intervals as set aside. They and their messages stay. Returns how many."""
    registry, cause, count = require_upload(record.plant_file, source), checked(cause), 0
    record.archive.require()
    with record.transaction() as transaction:
        outbox = Outbox(transaction.writer)
        for name in (name for name in registry.sources if source in (None, name)):
            if refused := outbox.entries(name, *span, "set_aside"):
                outbox.save([replace(entry, state="dismissed") for entry in refused])
                count += _log(transaction, "upload_dismissed", name, cause, len(refused))
    return count


def _log(transaction: Transaction, kind: str, source: str, cause: Cause, intervals: int) -> int:
    text = message(f"registry.event.{kind}", count=intervals, name=source)
    details = {"author": cause.author, "reason": cause.reason, "intervals": intervals}
    transaction.writer.add_event(Event(transaction.now_ms, kind, text, source, details=details))
    return intervals
