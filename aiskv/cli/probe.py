"""`aiskv probe`: read once, and show what came and what was made of it."""

import asyncio
import sys
from typing import Annotated

import typer

from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption
from aiskv.cli.output import Column, note, print_rows, print_table, say, warn
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.plant import load
from aiskv.plant.plant_file import load_devices
from aiskv.probe import readings
from aiskv.probe.protocol import number
from aiskv.probe.readings import ProbeRow, Report, order_columns


def probe(
    device: Annotated[str | None, typer.Argument(metavar="DEVICE", help="By default, every device.")] = None,
    start: Annotated[
        str | None,
        typer.Argument(metavar="WHERE", help="For --browse: a node, or addresses such as input:0-19 or 30001-30020."),
    ] = None,
    config: Config = PLANT_FILE,
    browse: Annotated[
        bool, typer.Option("--browse", help="List an OPC UA server's nodes, or a Modbus device's registers.")
    ] = False,
    depth: Annotated[int, typer.Option(metavar="N", help="How many levels to browse.")] = 3,
    limit: Annotated[int, typer.Option(metavar="N", help="The most nodes to browse.")] = 500,
    form: FormatOption = Format.TABLE,
) -> None:
    """Read devices once, and show raw and decoded values. Nothing is stored."""

    if start is not None and not browse:
        raise InputError(message("probe.extra_argument", argument=start))
    if browse:
        listing = asyncio.run(readings.browse(load_devices(config), device, start, depth, limit))
        print_rows(listing.rows, listing.model, form, [Column(*column) for column in listing.columns])
        if listing.legend and form is Format.TABLE:
            say(listing.legend)
        sys.stdout.flush()
        if listing.note:
            note(listing.note)
        raise typer.Exit(int(listing.failed))
    plant_file = load(config)
    warn(plant_file.warnings())
    reports = asyncio.run(readings.probe(plant_file, device))
    if form is not Format.TABLE:
        print_rows((row for report in reports for row in report.rows), readings.ProbeRow, form, ())
    for index, report in enumerate(reports):
        if form is Format.TABLE:
            print(end="\n" * bool(index))
            say(join(": ", (report.device, report.where)))
            _print_report(report)
        if report.failure:
            note(message("acquisition.device_failed", device=report.device, cause=report.failure))
            continue
        for row in (row for row in report.rows if row.problem):
            note(message("probe.problem", name=_name(row), device=row.device, place=row.place, cause=row.problem))
    if not all(report.complete for report in reports):
        raise typer.Exit(1)


def _print_report(report: Report) -> None:
    if report.plan:
        say(message("probe.plan", count=len(report.plan), requests=report.plan))
    if not report.failure:
        table = [
            Column(message("probe.column.channel"), _name),
            Column(message("probe.column.place"), lambda row: row.place),
            Column(message("probe.column.type"), lambda row: " ".join(filter(None, (row.type, row.order))) or "-"),
            Column(message("probe.column.raw"), lambda row: row.raw or "-"),
            Column(message("probe.column.value"), lambda row: number(row.value), right=True),
            Column(message("probe.column.unit"), lambda row: row.unit or ""),
            Column(message("probe.column.quality"), lambda row: message(f"probe.quality.{row.quality}")),
        ]
        if any(row.status for row in report.rows):
            table.append(Column(message("probe.column.status"), lambda row: row.status or "-"))
        orders = [Column(*column) for column in order_columns(report.rows)]
        print_table(table + orders, report.rows)
        if orders:
            say(message("probe.legend"))
    # Notes on standard error are to follow their table, also in a pipe.
    sys.stdout.flush()


def _name(row: ProbeRow) -> str:
    if not row.describes:
        return f"{row.source}.{row.channel}"
    first, *others = row.describes
    return message("probe.status_of", channels=f"{first} +{len(others)}" if others else first)
