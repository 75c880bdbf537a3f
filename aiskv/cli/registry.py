"""Export the state registry's payload, and look after the upload."""

from pathlib import Path
from typing import Annotated

import typer

from aiskv.cli import corrections, query
from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Format, FormatOption, From, Reason, SourceOption, To
from aiskv.cli.output import Column, note, print_rows, say, warn
from aiskv.cli.query import moment, said, span_columns, text, when
from aiskv.i18n import message
from aiskv.record.record import Cause
from aiskv.registry import outbox_admin
from aiskv.registry.export import bounds
from aiskv.registry.payload import encode
from aiskv.storage import leases

app = typer.Typer()

_CORRECTION = Column("correction", lambda row: message("cli.yes") if row.correction else "-")


@app.command()
def export(config: Config = PLANT_FILE, start: From = None, end: To = None, source: SourceOption = None) -> None:
    """Print the payload for a stretch of time; for everything stored by default. Nothing is sent."""
    from aiskv.registry.export import export

    with query.opened(config) as queries:
        payload = export(queries, start, end, source)
    print(encode(payload).decode())
    if queries.plant_file.plant.registry is None:
        warn([message("cli.registry.draft", path=config)])
    if not payload["sources"]:
        note(message("cli.registry.no_intervals"))


@app.command()
def status(
    config: Config = PLANT_FILE,
    set_aside: Annotated[bool, typer.Option("--set-aside", help="List each refused interval instead.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print how many intervals wait or are set aside, the last success and the last error."""
    from aiskv.registry.status import RegistryStatus, status

    with query.opened(config) as queries:
        if set_aside:
            table = [text("source"), when("start"), text("revision"), _CORRECTION, text("message"), text("problem")]
            print_rows(outbox_admin.set_aside(queries), outbox_admin.SetAsideRow, form, table)
            return
        found = status(queries)
        if form is Format.TABLE:
            since, error = moment(found.waiting_since), said(found, "last_error") if found.last_error else ""
            say(message("cli.registry.waiting" if found.waiting else "cli.registry.idle", n=found.waiting, time=since))
            say(message("cli.registry.set_aside", n=found.set_aside))
            say(message("cli.registry.last_success", time=moment(found.last_success)))
            time = moment(found.last_error_time)
            say(message("cli.registry.last_error" if error else "cli.registry.no_error", time=time, error=error))
        else:
            print_rows([found], RegistryStatus, form, [])
        if found.set_aside:
            note(message("cli.registry.see_set_aside"))
        if found.waiting and not leases.holders(queries.archive, queries.site):
            note(message("cli.registry.no_daemon"))


@app.command()
def resend(
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    source: SourceOption = None,
    delivered: Annotated[bool, typer.Option("--delivered", help="Send delivered intervals again too.")] = False,
    author: Author = None,
    dry_run: DryRun = False,
) -> None:
    """Queue again what is set aside; with --from or --to, all that is not delivered in that time."""
    with corrections.opened(config) as record:
        span = None if start is None and end is None else bounds(start, end, record.plant_file.plant.zone)
        count = outbox_admin.resend(
            record, source, span, Cause("resend", author), delivered_too=delivered, dry_run=dry_run
        )
    if not count:
        say(message("cli.registry.nothing_set_aside" if span is None else "cli.registry.nothing_to_queue"))
    else:
        say(message("cli.registry.would_queue" if dry_run else "cli.registry.queued", count=count))


@app.command()
def dismiss(
    reason: Reason,
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    source: SourceOption = None,
    author: Author = None,
) -> None:
    """Give up on intervals that are set aside. They stay in the archive, and raise no alarm."""
    with corrections.opened(config) as record:
        span = bounds(start, end, record.plant_file.plant.zone)
        count = outbox_admin.dismiss(record, source, span, Cause("dismissal", author, reason))
    say(message("cli.registry.dismissed" if count else "cli.registry.nothing_to_dismiss", count=count))


@app.command()
def messages(
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    source: SourceOption = None,
    save: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each one's body, signature and reply to files here.")
    ] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print every attempt to send the intervals of a stretch of time."""
    table = [text("id"), when("time"), text("source"), *span_columns("from", "to"), text("intervals")]
    table += [Column("outcome", lambda row: message(f"cli.registry.outcome.{row.outcome}")), text("problem")]
    with query.opened(config) as queries:
        rows = outbox_admin.messages(queries, source, bounds(start, end, queries.zone), save)
        print_rows(rows, outbox_admin.MessageRow, form, table)
