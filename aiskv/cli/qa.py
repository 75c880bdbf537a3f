"""`qa`: calibration functions, and zero and span checks."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from aiskv.cli import corrections, query
from aiskv.cli.options import (
    PLANT_FILE,
    Author,
    Config,
    Format,
    FormatOption,
    From,
    Reason,
    SourceArgument,
    SourceOption,
    To,
)
from aiskv.cli.output import Column, note, print_rows, print_table
from aiskv.cli.query import figure, moment, text

if TYPE_CHECKING:
    from aiskv.qa.rows import CheckRow, StateRow
    from aiskv.record.record import Record

app = typer.Typer(help="Calibration functions (QAL2), and zero and span checks (QAL3).", no_args_is_help=True)


class Point(StrEnum):
    ZERO = "zero"
    SPAN = "span"


ChannelArgument = Annotated[str, typer.Argument(metavar="CHANNEL", help="A channel of that source, such as SO2.")]
When = Annotated[str | None, typer.Option("--time", metavar="TIME", help="In the site's time. By default, now.")]
Shown = Annotated[float | None, typer.Option(metavar="X", help="What the instrument showed, in the channel's unit.")]
Reference = Annotated[float | None, typer.Option(metavar="X", help="By default, the plant file's for that day.")]


def _remarks(row: "StateRow") -> str:
    changes = (("zero", row.zero_adjustment), ("span", row.span_adjustment))
    remarks = [f"adjust {point} by {change:+.4g} {row.unit}" for point, change in changes if change is not None]
    return ", ".join(remarks + ["check OVERDUE"] * row.overdue + ["run aiskv recalc"] * row.recalc_needed)


def _what(row: "CheckRow") -> str:
    return " ".join([row.kind, *row.restarts, *["WITHDRAWN"] * row.withdrawn])


_TIME = Column("time", lambda row: moment(row.time))
_STATES = [
    *map(text, ("source", "channel", "qal2")),
    Column("function", lambda row: "-" if row.b is None else f"{row.a:.8g} + {row.b:.8g} x"),
    text("valid_to"),
    Column("weeks_over_5", lambda row: "-" if row.weeks_over_5 is None else str(row.weeks_over_5), right=True),
    *map(text, ("zero", "span")),
    Column("last_check", lambda row: moment(row.last_check)),
    Column("", _remarks),
]
_CHECKS = [
    text("id"),
    _TIME,
    *map(text, ("source", "channel")),
    Column("kind", _what),
    *map(figure, ("zero", "zero_reference", "span", "span_reference")),
    *map(text, ("author", "reason")),
]
_POINTS = [
    _TIME,
    *map(text, ("point", "kind")),
    *map(figure, ("deviation", "sum_up", "sum_down", "drift_limit", "sum_precision", "precision_limit")),
    text("verdict"),
    figure("adjustment"),
]


@app.command()
def status(config: Config = PLANT_FILE, source: SourceOption = None, form: FormatOption = Format.TABLE) -> None:
    """Print where each channel's calibration function and charts stand."""
    from aiskv.qa import queries as viewing
    from aiskv.qa import rows

    with query.opened(config) as queries:
        if not print_rows(viewing.states(queries, source), rows.StateRow, form, _STATES):
            note("No channel has qal2 or qal3 in the plant file. docs/quality-assurance.md shows how to add them.")


@app.command()
def checks(
    config: Config = PLANT_FILE,
    source: SourceOption = None,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="One channel only.")] = None,
    start: From = None,
    end: To = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print checks and adjustments, withdrawn ones too."""
    from aiskv.qa import queries as viewing
    from aiskv.qa import rows

    with query.opened(config) as queries:
        print_rows(viewing.check_rows(queries, source, channel, start, end), rows.CheckRow, form, _CHECKS)


@app.command()
def chart(
    source: SourceArgument,
    channel: ChannelArgument,
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print a channel's sums after each check: the zero's, then the span's."""
    from aiskv.qa import queries as viewing
    from aiskv.qa import rows

    with query.opened(config) as queries:
        found = viewing.charts_of(queries, source, channel, start, end)
        print_rows([*found.zero, *found.span], rows.ChartPoint, form, _POINTS)


@app.command()
def enter(
    source: SourceArgument,
    channel: ChannelArgument,
    zero: Shown = None,
    span: Shown = None,
    zero_reference: Reference = None,
    span_reference: Reference = None,
    time: When = None,
    comment: Annotated[str | None, typer.Option(metavar="TEXT", help="Such as the bottle's number.")] = None,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Enter a zero and span check."""
    from aiskv.qa import entries

    with corrections.opened(config) as record:
        row = entries.enter(
            record,
            source,
            channel,
            {"zero": zero, "span": span},
            {"zero": zero_reference, "span": span_reference},
            time,
            author,
            comment,
        )
        _show(record, row, f"Check {row.id} was entered for {moment(row.time)}.")


@app.command()
def adjust(
    source: SourceArgument,
    channel: ChannelArgument,
    reason: Reason,
    point: Annotated[Point | None, typer.Option(help="One chart only.")] = None,
    time: When = None,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Record that the instrument was adjusted or repaired, which restarts the sums."""
    from aiskv.qa import entries

    with corrections.opened(config) as record:
        row = entries.adjust(record, source, channel, point.value if point else None, time, author, reason)
        _show(record, row, f"Adjustment {row.id} restarted the sums at {moment(row.time)}.")


@app.command()
def withdraw(
    check_id: Annotated[int, typer.Argument(metavar="ID", help="As `aiskv qa checks` lists it.")],
    reason: Reason,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Take a wrong check or adjustment off the charts. It stays in the record."""
    from aiskv.qa import entries

    with corrections.opened(config) as record:
        row = entries.withdraw(record, check_id, author, reason)
        _show(record, row, f"Entry {row.id} was withdrawn.")


def _show(record: "Record", row: "CheckRow", done: str) -> None:
    from aiskv.qa import queries as viewing
    from aiskv.queries.queries import Queries

    print(done)
    states = viewing.states(Queries(record.archive, record.plant_file, record.clock))
    print_table(_STATES, (state for state in states if (state.source, state.channel) == (row.source, row.channel)))
