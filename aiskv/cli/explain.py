"""`explain`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from aiskv.cli.inventory import explain_calculated, is_calculated
from aiskv.cli.options import PLANT_FILE, Config, SourceArgument
from aiskv.cli.output import Column, number, print_table
from aiskv.cli.query import moment, opened
from aiskv.errors import InputError

if TYPE_CHECKING:
    from aiskv.queries.explanation import Explanation


def explain(
    source: SourceArgument,
    substance: Annotated[str | None, typer.Argument(metavar="SUBSTANCE")] = None,
    time: Annotated[str | None, typer.Argument(metavar="TIME", help="Any time in the interval.")] = None,
    config: Config = PLANT_FILE,
    revision: Annotated[int | None, typer.Option(min=1, help="An earlier revision.")] = None,
    frames: Annotated[bool, typer.Option("--frames", help="Print every raw frame too.")] = False,
    year: Annotated[int | None, typer.Option(metavar="Y", help="For a calculated source.")] = None,
    form: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Show every step from the raw readings to one interval's result, or a calculated source's formulas."""
    from aiskv.queries import explain as explaining

    with opened(config) as queries:
        if is_calculated(queries, source):
            explain_calculated(queries, source, substance, time, year, form)
            return
        if substance is None or time is None or year is not None:
            queries.require_source(source)
            raise InputError(f"{source} is measured, so name a substance and a time: {source} SO2 2026-03-01T14:20")
        explanation = explaining.explain(queries, source, substance, time, revision, frames=frames)
    if form == "json":
        print(explanation.model_dump_json(indent=1))
    else:
        _print(explanation)


def _exact(value: float | None) -> str:
    return "-" if value is None else f"{value:.8g}"


def _seconds(by_reason: Mapping[str, float]) -> str:
    return ", ".join(f"{reason} {seconds:.6g} s" for reason, seconds in by_reason.items())


_STEPS = [
    Column("formula", lambda step: f"({step.formula})" if step.formula else ""),
    Column("step", lambda step: step.name),
    Column("working", lambda step: step.expression),
    Column("result", lambda step: _exact(step.value), right=True),
    Column("unit", lambda step: step.unit),
]
_CHANNELS = [
    Column("channel", lambda c: c.channel),
    Column("unit", lambda c: ", ".join(filter(None, (c.unit, c.basis)))),
    Column("counted_s", lambda c: f"{c.counted_s:.6g}", right=True),
    Column("mean", lambda c: _exact(c.mean), right=True),
    Column("lowest", lambda c: _exact(c.lowest), right=True),
    Column("highest", lambda c: _exact(c.highest), right=True),
    Column("left out", lambda c: _seconds(c.left_out_s) or "-"),
    Column("flagged", lambda c: _seconds(c.flagged_s) or "-"),
]
_CAUSE = Column("author and reason", lambda row: ": ".join(filter(None, (row.author, row.reason))) or "-")
_MARKS = [
    Column("id", lambda m: str(m.id)),
    Column("kind", lambda m: " ".join([m.kind, *m.channels])),
    Column("from", lambda m: moment(m.start)),
    Column("to", lambda m: moment(m.end)),
    _CAUSE,
]
_REVISIONS = [
    Column("revision", lambda r: str(r.revision)),
    Column("written", lambda r: r.time.isoformat(" ", "seconds")),
    Column("by", lambda r: r.kind),
    Column("status", lambda r: r.status),
    Column("mass_g", lambda r: number(r.mass_g), right=True),
    Column("plant file", lambda r: f"version {r.settings_version}"),
    Column("software", lambda r: f"{r.software}+{r.checksum[:12]}"),
    _CAUSE,
]


def _section(title: str, columns: Sequence[Column], rows: Sequence[Any]) -> None:
    if rows:
        print(f"\n{title}")
        print_table(columns, rows)


def _print(explanation: "Explanation", *, part: bool = False) -> None:
    row = explanation.interval
    print(f"{row.source} {row.substance}, {moment(row.start)} to {moment(row.end)}, revision {row.revision}")
    flags = f" Flags: {', '.join(row.flags)}." if row.flags else ""
    print(f"{row.status.capitalize()}: {number(row.rate_g_s)} g/s, {number(row.mass_g)} g.{flags}")
    for line in ["Working it out again now gives the same."] if explanation.reproduced else explanation.notes:
        print(line)
    if explanation.stopped_s:
        print(f"Stopped, by what said so: {_seconds(explanation.stopped_s)}.")
    _section("Readings in the operating time", _CHANNELS, explanation.channels)
    mean = Column("mean of all frames", lambda step: _exact(step.mean), right=True)
    _section(f"Each frame, here that of {moment(explanation.frame_time)}", [*_STEPS, mean], explanation.frame_steps)
    _section("The interval", _STEPS, explanation.interval_steps)
    if origin := explanation.substitute:
        print(
            f'\nThe substitute rate, {_exact(origin.rate_g_s)} g/s, is by the rule "{origin.rule}" from the '
            f"{origin.intervals} valid intervals that start from {moment(origin.first)} to {moment(origin.last)}."
        )
    if not part:
        _section("Marks", _MARKS, explanation.marks)
        _section("Revisions", _REVISIONS, explanation.revisions)
    if frames := explanation.frames:
        columns = [
            Column("time", lambda frame: frame.time.isoformat(" ")),
            *map(_raw_column, frames[0].values),
        ]
        _section("Raw frames", columns, frames)
    for inner in explanation.parts:
        print("\nIt is made from:\n")
        _print(inner, part=True)


def _raw_column(name: str) -> Column:
    def cell(frame: Any) -> str:
        return _exact(frame.values[name]) + ("" if frame.quality[name] == "good" else f" {frame.quality[name]}")

    return Column(name, cell, right=True)
