"""`aiskv probe`: read once, and show what came and what was made of it."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption
from aiskv.cli.output import Column, note, print_rows, print_table, warn
from aiskv.errors import InputError

if TYPE_CHECKING:
    from aiskv.probe.modbus import RegisterRow
    from aiskv.probe.readings import NodeRow, ProbeRow, Report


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
    import asyncio

    from aiskv.plant import load
    from aiskv.probe import readings
    from aiskv.probe.modbus import browse_registers

    if start is not None and not browse:
        raise InputError(f'"{start}" is one argument too many. Name one device, or add --browse.')
    plant_file = load(config)
    if browse:
        name, browsed, start = readings.browsed(plant_file, device, start)
        if browsed.protocol == "opcua":
            _print_nodes(*asyncio.run(readings.browse_server(plant_file, name, browsed, start, depth, limit)), form)
        else:
            _print_registers(asyncio.run(browse_registers(name, browsed, start)), form)
        return
    warn(plant_file.warnings())
    reports = asyncio.run(readings.probe(plant_file, device))
    if form is not Format.TABLE:
        print_rows((row for report in reports for row in report.rows), readings.ProbeRow, form, ())
    for index, report in enumerate(reports):
        if form is Format.TABLE:
            print("\n" * bool(index) + f"{report.device}: {report.where}")
            _print_report(report)
        if report.failure:
            note(f"Device {report.device} fails. {report.failure}")
            continue
        for row in (row for row in report.rows if row.problem):
            note(f"{_name(row)} ({row.device}, {row.place}): {row.problem}")
    if not all(report.complete for report in reports):
        raise typer.Exit(1)


def _print_registers(rows: list["RegisterRow"], form: Format) -> None:
    from aiskv.probe.modbus import RegisterRow

    table = [
        Column("address", lambda row: f"{row.table} {row.address}"),
        Column("register", lambda row: row.number),
        Column("raw", lambda row: row.raw or "-"),
    ]
    if any(row.uint16 is not None for row in rows):
        table.append(Column("uint16", lambda row: _number(row.uint16), right=True))
        table.append(Column("int16", lambda row: _number(row.int16), right=True))
    orders = _order_columns(rows)
    print_rows(rows, RegisterRow, form, table + orders)
    if orders and form is Format.TABLE:
        print("The last four are the float32 that begins at the address; * plausible")
    sys.stdout.flush()
    if unread := [row for row in rows if row.problem]:
        note(f"{len(unread)} of {len(rows)} addresses cannot be read. {unread[0].problem}")
    if len(unread) == len(rows):
        raise typer.Exit(1)


def _print_nodes(rows: list["NodeRow"], truncated: bool, form: Format) -> None:
    from aiskv.probe.readings import NodeRow

    table = [
        Column("name", lambda row: "  " * (row.depth - 1) + row.name),
        Column("node", lambda row: row.node),
        Column("type", lambda row: row.data_type or ""),
        Column("value", lambda row: row.raw or ""),
        Column("status", lambda row: row.status or ""),
    ]
    print_rows(rows, NodeRow, form, table)
    sys.stdout.flush()
    if truncated:
        note(f"Only {len(rows)} nodes are shown. Browse from one of them, or raise --limit.")


def _print_report(report: "Report") -> None:
    if report.plan:
        print(f"{len(report.plan)} request{'s' * (len(report.plan) > 1)} a poll: {', '.join(report.plan)}")
    if not report.failure:
        table = [
            Column("channel", _name),
            Column("place", lambda row: row.place),
            Column("type", lambda row: " ".join(filter(None, (row.type, row.order))) or "-"),
            Column("raw", lambda row: row.raw or "-"),
            Column("value", lambda row: _number(row.value), right=True),
            Column("unit", lambda row: row.unit or ""),
            Column("quality", lambda row: row.quality),
        ]
        if any(row.status for row in report.rows):
            table.append(Column("status", lambda row: row.status or "-"))
        orders = _order_columns(report.rows)
        print_table(table + orders, report.rows)
        if orders:
            print("* plausible; the instrument's display settles it")
    # Notes on standard error are to follow their table, also in a pipe.
    sys.stdout.flush()


def _order_columns(rows: Sequence["ProbeRow | RegisterRow"]) -> list[Column]:
    def cell(order: str, row: "ProbeRow | RegisterRow") -> str:
        mark = "*" if order in (row.plausible or ()) else " "
        return _number(row.orders[order]) + mark if row.orders else ""

    orders = next((row.orders for row in rows if row.orders), {})
    return [Column(f"{order} ", partial(cell, order), right=True) for order in orders]


def _name(row: "ProbeRow") -> str:
    if not row.describes:
        return f"{row.source}.{row.channel}"
    return f"status of {row.describes[0]}" + (f" +{len(row.describes) - 1}" if row.describes[1:] else "")


def _number(value: float | None) -> str:
    """Seven digits, which is all that a float32 holds; but a status word in full."""
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) < 2**32 and value == int(value) else f"{value:.7g}"
