"""The commands that correct the record. Each prints the change in tonnes."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Literal

import typer

from aiskv.cli import options
from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Format, FormatOption, Reason, SourceId, SourceOption
from aiskv.cli.output import Column, note, number, print_rows, progress_bar, warn
from aiskv.cli.query import figure, text
from aiskv.clock import SystemClock
from aiskv.errors import AiskvError
from aiskv.hooks import open_record
from aiskv.i18n import join, message
from aiskv.i18n.times import parse_span
from aiskv.plant import load
from aiskv.record import corrections
from aiskv.record.corrections import Correction
from aiskv.record.outcome import ChangeRow
from aiskv.record.record import Cause, Record, checked

_YES = ("y", "yes", "д", "да")

CHANGES = [
    *map(text, ("source", "substance")),
    Column("intervals", lambda row: str(row.intervals), right=True),
    *map(figure, ("before_t", "after_t")),
    Column("change_t", lambda row: join("", ["+" * (row.change_t > 0), number(row.change_t)]), right=True),
    Column("", lambda row: message("cli.kept_out") if row.locked else ""),
]


def opened(config: Path) -> AbstractContextManager[Record]:
    return open_record(load(config), SystemClock())


def recalc(
    start: Annotated[str, options.FROM],
    end: Annotated[str, options.TO],
    reason: Reason = "",
    config: Config = PLANT_FILE,
    source: SourceOption = None,
    dry_run: DryRun = False,
    author: Author = None,
    form: FormatOption = Format.TABLE,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before an edit is laid over stored results.")] = False,
) -> None:
    """Recalculate a stretch of time from its raw frames, under the plant file as it is now."""
    told: list[str] = []

    def announce(notices: Sequence[str]) -> None:
        if notices and not dry_run and not told:
            told.extend(notices)
            warn(notices)
            note(message("earlier.if_plant_changed"))

    with opened(config) as record:
        span, cause = _span(record, start, end), checked(Cause("recalc", author, reason), needs_reason=not dry_run)

        def run(*, dry_run: bool) -> Correction:
            with progress_bar(message("cli.recalculating")) as advance:
                return corrections.recalculate(
                    record, source, span, cause, dry_run=dry_run, progress=advance, announce=announce
                )

        # A trial of its own, so that the archive is not locked while a person thinks.
        if not (dry_run or yes) and sys.stdin and sys.stdin.isatty() and corrections.has_edits(record, source, span):
            run(dry_run=True)
            note(message("earlier.ask"))
            if sys.stdin.readline().strip().lower() not in _YES:
                raise AiskvError(message("earlier.declined"))
        done = run(dry_run=dry_run)
    _report(done, form, dry_run, told)


def mark(
    source: SourceId,
    kind: Annotated[Literal["stopped", "maintenance", "invalid"], typer.Argument(metavar="KIND")],
    start: Annotated[str, options.FROM],
    end: Annotated[str, options.TO],
    reason: Reason,
    config: Config = PLANT_FILE,
    channel: Annotated[list[str] | None, typer.Option(help="This channel only. It can be repeated.")] = None,
    dry_run: DryRun = False,
    author: Author = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Mark a stretch of time as stopped, in maintenance or invalid. The raw frames stay as they are."""
    with opened(config) as record:
        span, cause = _span(record, start, end), Cause("mark", author, reason)
        done = corrections.mark(record, source, span, kind, channel or [], cause, dry_run=dry_run)
    _report(done, form, dry_run)
    if not dry_run:
        note(message("cli.marked", id=done.id))


def lock(
    start: Annotated[str, options.FROM],
    end: Annotated[str, options.TO],
    reason: Reason,
    config: Config = PLANT_FILE,
    source: SourceOption = None,
    author: Author = None,
) -> None:
    """Keep the results of a reported period as they are, whatever arrives later."""
    # Every command imports this module, and few need cryptography.
    from aiskv.proof.signing import sign_lock

    with opened(config) as record:
        done = corrections.lock(record, source, _span(record, start, end), Cause("lock", author, reason))
        note(message("cli.locked", id=done.id))
        checkpoint, warnings = sign_lock(record)
    if checkpoint:
        note(message("proof.lock_signed", head=checkpoint.says.head))
    warn(warnings)


def withdraw(
    mark_id: Annotated[int, typer.Argument(metavar="ID", help="As `aiskv marks` lists it.")],
    reason: Reason,
    config: Config = PLANT_FILE,
    dry_run: DryRun = False,
    author: Author = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Take back a mark, or lift a lock."""
    with opened(config) as record:
        done = corrections.withdraw(record, mark_id, Cause("withdrawal", author, reason), dry_run=dry_run)
    _report(done, form, dry_run)


def _span(record: Record, start: str, end: str) -> tuple[int, int]:
    start_ms, end_ms = parse_span(start, end, record.plant_file.plant.zone)
    assert start_ms is not None and end_ms is not None
    return start_ms, end_ms


def _report(done: Correction, form: Format, dry_run: bool, told: Sequence[str] = ()) -> None:
    print_rows((row for outcome in done.outcomes for row in outcome.rows()), ChangeRow, form, CHANGES)
    warn(warning for outcome in done.outcomes for warning in outcome.warnings if warning not in told)
    count = sum(outcome.written.intervals for outcome in done.outcomes)
    note(message("cli.would_change" if dry_run else "cli.changed", count=count))
