"""Calibration functions (QAL2), and zero and span checks (QAL3)."""

from typing import Annotated, Literal

import typer

from aiskv.cli import corrections, query
from aiskv.cli.options import PLANT_FILE, Author, Config, Format, FormatOption, From, Reason, SourceId, SourceOption, To
from aiskv.cli.output import Column, note, print_rows, print_table, say
from aiskv.cli.query import figure, moment, named, text, when
from aiskv.i18n import join, message
from aiskv.qa import entries, queries, rows
from aiskv.qa.rows import CheckRow, StateRow
from aiskv.queries.queries import Queries
from aiskv.record.record import Record

app = typer.Typer()


Point = Literal["zero", "span"]
ChannelArgument = Annotated[str, typer.Argument(metavar="CHANNEL", help="A channel of that source, such as SO2.")]
When = Annotated[str | None, typer.Option("--time", metavar="TIME", help="In the site's time. By default, now.")]
Shown = Annotated[float | None, typer.Option(metavar="X", help="What the instrument showed, in the channel's unit.")]
Reference = Annotated[float | None, typer.Option(metavar="X", help="By default, the plant file's for that day.")]


def _remarks(row: StateRow) -> str:
    changes = (("cli.qa.adjust_zero", row.zero_adjustment), ("cli.qa.adjust_span", row.span_adjustment))
    remarks = [message(code, by=by, unit=named("unit", row.unit)) for code, by in changes if by is not None]
    remarks += [message("cli.qa.overdue")] * row.overdue + [message("cli.qa.recalc_needed")] * row.recalc_needed
    return join(", ", remarks)


def _what(row: CheckRow) -> str:
    points = (named("point", point) for point in row.restarts)
    return join(" ", [named("check", row.kind), *points, *[message("cli.qa.withdrawn")] * row.withdrawn])


_STATES = [
    *(text("source"), text("channel"), text("qal2", "qal2")),
    Column("function", lambda row: "-" if row.b is None else message("cli.qa.function", a=row.a, b=row.b)),
    text("valid_to"),
    Column("weeks_over_5", lambda row: "-" if row.weeks_over_5 is None else str(row.weeks_over_5), right=True),
    *(text("zero", "control"), text("span", "control"), when("last_check"), Column("", _remarks)),
]
_CHECKS = [
    *(text("id"), when("time"), text("source"), text("channel"), Column("kind", _what)),
    *map(figure, ("zero", "zero_reference", "span", "span_reference")),
    *map(text, ("author", "reason")),
]
_POINTS = [
    *(when("time"), text("point", "point"), text("kind", "check")),
    *map(figure, ("deviation", "sum_up", "sum_down", "drift_limit", "sum_precision", "precision_limit")),
    text("verdict", "control"),
    figure("adjustment"),
]


@app.command()
def status(config: Config = PLANT_FILE, source: SourceOption = None, form: FormatOption = Format.TABLE) -> None:
    """Print the state of each channel's calibration function and control charts."""
    with query.opened(config) as stored:
        if not print_rows(queries.states(stored, source), rows.StateRow, form, _STATES):
            note(message("cli.qa.none"))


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
    with query.opened(config) as stored:
        print_rows(queries.check_rows(stored, source, channel, start, end), rows.CheckRow, form, _CHECKS)


@app.command()
def chart(
    source: SourceId,
    channel: ChannelArgument,
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print a channel's sums after each check: the zero's, then the span's."""
    with query.opened(config) as stored:
        found = queries.charts_of(stored, source, channel, start, end)
        print_rows([*found.zero, *found.span], rows.ChartPoint, form, _POINTS)


@app.command()
def enter(
    source: SourceId,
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
    with corrections.opened(config) as record:
        references: dict[Point, float | None] = {"zero": zero_reference, "span": span_reference}
        row = entries.enter(record, source, channel, {"zero": zero, "span": span}, references, time, author, comment)
        _show(record, row, message("cli.qa.entered", id=row.id, time=moment(row.time)))


@app.command()
def adjust(
    source: SourceId,
    channel: ChannelArgument,
    reason: Reason,
    point: Annotated[Point | None, typer.Option(help="One chart only.")] = None,
    time: When = None,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Record that the instrument was adjusted or repaired, which restarts the sums."""
    with corrections.opened(config) as record:
        row = entries.adjust(record, source, channel, point, time, author, reason)
        _show(record, row, message("cli.qa.adjusted", id=row.id, time=moment(row.time)))


@app.command()
def withdraw(
    check_id: Annotated[int, typer.Argument(metavar="ID", help="As `aiskv qa checks` lists it.")],
    reason: Reason,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Take a wrong check or adjustment off the charts. It stays in the record."""
    with corrections.opened(config) as record:
        row = entries.withdraw(record, check_id, author, reason)
        _show(record, row, message("cli.qa.entry_withdrawn", id=row.id))


def _show(record: Record, row: CheckRow, done: str) -> None:
    say(done)
    states = queries.states(Queries.of(record))
    print_table(_STATES, (state for state in states if (state.source, state.channel) == (row.source, row.channel)))
