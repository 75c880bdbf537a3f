"""`registry` and its commands."""

from pathlib import Path
from typing import Annotated

import typer

from aiskv.cli import corrections, query
from aiskv.cli.options import PLANT_FILE, Author, Config, DryRun, Format, FormatOption, From, Reason, SourceOption, To
from aiskv.cli.output import Column, note, print_rows, warn
from aiskv.cli.query import moment, span_columns, text

app = typer.Typer(help="Export the state registry's payload, and look after the upload.", no_args_is_help=True)


@app.command()
def export(config: Config = PLANT_FILE, start: From = None, end: To = None, source: SourceOption = None) -> None:
    """Print the payload for a stretch of time; for everything stored by default. Nothing is sent."""
    from aiskv.registry import export as exporting
    from aiskv.registry.payload import encode

    with query.opened(config) as queries:
        payload = exporting.export(queries, start, end, source)
    print(encode(payload).decode())
    if queries.plant_file.plant.registry is None:
        warn([f"{config} has no [registry], so this is a draft: its identifiers are null."])
    if not payload["sources"]:
        note("No interval is stored in that time.")


@app.command()
def status(
    config: Config = PLANT_FILE,
    set_aside: Annotated[bool, typer.Option("--set-aside", help="List each refused interval instead.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print how many intervals wait or are set aside, the last success and the last error."""
    from aiskv.registry import outbox_admin
    from aiskv.registry.status import RegistryStatus, status
    from aiskv.storage import leases

    with query.opened(config) as queries:
        if set_aside:
            table = [text("source"), Column("start", lambda row: moment(row.start))]
            table += map(text, ("revision", "correction", "message", "problem"))
            print_rows(outbox_admin.set_aside(queries), outbox_admin.SetAsideRow, form, table)
            return
        found = status(queries)
        if form is Format.TABLE:
            print(f"waiting       {found.waiting}" + f", since {moment(found.waiting_since)}" * bool(found.waiting))
            print(f"set aside     {found.set_aside}")
            print(f"last success  {moment(found.last_success)}")
            print(f"last error    {moment(found.last_error_time)}" + f"  {found.last_error}" * bool(found.last_error))
        else:
            print_rows([found], RegistryStatus, form, [])
        if found.set_aside:
            note("--set-aside lists what was refused, and `aiskv registry resend` queues it again.")
        if found.waiting and not leases.holders(queries.archive, queries.site):
            note("No daemon is writing to this archive, so nothing is being sent. Start `aiskv run`.")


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
    from aiskv.record.record import Cause
    from aiskv.registry import outbox_admin
    from aiskv.registry.export import bounds

    with corrections.opened(config) as record:
        span = None if start is None and end is None else bounds(start, end, record.plant_file.plant.zone)
        count = outbox_admin.resend(
            record, source, span, Cause("resend", author), delivered_too=delivered, dry_run=dry_run
        )
    if not count:
        print("Nothing is set aside." if span is None else "Nothing in that time is left to queue.")
    else:
        print(
            f"Dry run: {count} intervals would be queued." if dry_run else f"Queued {count} intervals for the daemon."
        )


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
    from aiskv.record.record import Cause
    from aiskv.registry import outbox_admin
    from aiskv.registry.export import bounds

    with corrections.opened(config) as record:
        span = bounds(start, end, record.plant_file.plant.zone)
        count = outbox_admin.dismiss(record, source, span, Cause("dismissal", author, reason))
    print(f"Dismissed {count} intervals." if count else "Nothing is set aside in that time.")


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
    from aiskv.registry import outbox_admin
    from aiskv.registry.export import bounds

    table = [text("id"), Column("time", lambda row: moment(row.time)), text("source"), *span_columns("from", "to")]
    table += map(text, ("intervals", "outcome", "problem"))
    with query.opened(config) as queries:
        rows = outbox_admin.messages(queries, source, bounds(start, end, queries.zone), save)
        print_rows(rows, outbox_admin.MessageRow, form, table)
