"""The command that shows how one result was calculated."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import typer

from aiskv.cli.calculated import explain_calculated, is_calculated
from aiskv.cli.options import PLANT_FILE, Config, SourceId
from aiskv.cli.output import Column, number, print_table, say
from aiskv.cli.query import moment, named, opened, said, span_columns, text
from aiskv.errors import InputError
from aiskv.i18n import formatted, join, message
from aiskv.queries.explain import explain as explain_result
from aiskv.queries.explanation import Explanation
from aiskv.text import Text


def explain(
    source: SourceId,
    substance: Annotated[str | None, typer.Argument(metavar="SUBSTANCE")] = None,
    time: Annotated[str | None, typer.Argument(metavar="TIME", help="Any time in the interval.")] = None,
    config: Config = PLANT_FILE,
    revision: Annotated[int | None, typer.Option(min=1, help="An earlier revision.")] = None,
    frames: Annotated[bool, typer.Option("--frames", help="Print every raw frame too.")] = False,
    year: Annotated[int | None, typer.Option(metavar="YEAR", help="For a calculated source.")] = None,
    form: Annotated[Literal["table", "json"], typer.Option("--format")] = "table",
) -> None:
    """Show every step from the raw readings to one interval's result, or a calculated source's formulas."""
    with opened(config) as queries:
        if is_calculated(queries, source):
            explain_calculated(queries, source, substance, time, year, form)
            return
        if substance is None or time is None or year is not None:
            queries.require_source(source)
            raise InputError(message("cli.explain.needs_time", source=source))
        explanation = explain_result(queries, source, substance, time, revision, frames=frames)
    if form == "json":
        print(explanation.model_dump_json(indent=1))
    else:
        _print(explanation)


def _exact(field: str, title: str | None = None) -> Column:
    return Column(title or field, lambda row: formatted(getattr(row, field), ".8g"), right=True)


def _seconds(by_reason: Mapping[str, float]) -> str:
    return join(", ", (message("cli.explain.seconds", flags=_flags(why), s=s) for why, s in by_reason.items()))


def _flags(codes: str) -> str:
    return join("", (named("flag", part) for part in re.split(r"(\W+)", codes)))


_STEPS = [
    Column("formula", lambda step: f"({step.formula})" if step.formula else ""),
    Column("step", lambda step: said(step, "name")),
    Column("working", lambda step: said(step, "expression")),
    _exact("value", "result"),
    Column("unit", lambda step: named("unit", step.unit)),
]
_CHANNELS = [
    text("channel"),
    Column(
        "unit", lambda c: join(", ", filter(None, (c.unit and named("unit", c.unit), c.basis and said(c, "basis"))))
    ),
    Column("counted_s", lambda c: formatted(c.counted_s, ".6g"), right=True),
    *map(_exact, ("mean", "lowest", "highest")),
    Column("left out", lambda c: _seconds(c.left_out_s) or "-"),
    Column("flagged", lambda c: _seconds(c.flagged_s) or "-"),
]
_CAUSE = Column("author and reason", lambda row: ": ".join(filter(None, (row.author, row.reason))) or "-")
_KIND = Column("kind", lambda mark: join(" ", [named("mark", mark.kind), *mark.channels]))
_MARKS = [text("id"), _KIND, *span_columns("from", "to"), _CAUSE]
_REVISIONS = [
    text("revision"),
    Column("written", lambda r: r.time.isoformat(" ", "seconds")),
    Column("by", lambda r: named("cause", r.kind)),
    text("status", "status"),
    Column("mass_g", lambda r: number(r.mass_g), right=True),
    Column("plant file", lambda r: message("cli.explain.version", version=r.settings_version)),
    Column("software", lambda r: f"{r.software}+{r.checksum[:12]}"),
    _CAUSE,
]


def _section(title: str, columns: Sequence[Column], rows: Sequence[Any]) -> None:
    if rows:
        say(join("", ["\n", title]))
        print_table(columns, rows)


def _print(explanation: Explanation, *, part: bool = False) -> None:
    row = explanation.interval
    name, start, end = f"{row.source} {row.substance}", moment(row.start), moment(row.end)
    say(message("cli.explain.title", name=name, start=start, end=end, revision=row.revision))
    status = Text(row.status.capitalize(), named("status", row.status).ru)
    result = message("cli.explain.result", status=status, rate=number(row.rate_g_s), mass=number(row.mass_g))
    say(message("cli.explain.flagged", result=result, flags=[*map(_flags, row.flags)]) if row.flags else result)
    for note in map(Text, explanation.notes, explanation.notes_ru):
        say(note)
    if explanation.reproduced:
        say(message("cli.explain.reproduced"))
    if explanation.stopped_s:
        say(message("cli.explain.stopped", reasons=_seconds(explanation.stopped_s)))
    _section(message("cli.explain.readings"), _CHANNELS, explanation.channels)
    title = message("cli.explain.frame", time=moment(explanation.frame_time))
    _section(title, [*_STEPS, _exact("mean", "mean of all frames")], explanation.frame_steps)
    _section(message("cli.explain.interval"), _STEPS, explanation.interval_steps)
    if origin := explanation.substitute:
        values = {"rate": origin.rate_g_s, "first": moment(origin.first), "last": moment(origin.last)}
        say(message("cli.explain.substitute", rule=origin.rule, count=origin.intervals, **values))
    if not part:
        _section(message("cli.explain.marks"), _MARKS, explanation.marks)
        _section(message("cli.explain.revisions"), _REVISIONS, explanation.revisions)
    if frames := explanation.frames:
        columns = [Column("time", lambda frame: frame.time.isoformat(" ")), *map(_raw_column, frames[0].values)]
        _section(message("cli.explain.frames"), columns, frames)
    for inner in explanation.parts:
        say(message("cli.explain.parts"))
        _print(inner, part=True)


def _raw_column(name: str) -> Column:
    def cell(frame: Any) -> str:
        return join(" ", [formatted(frame.values[name], ".8g"), *map(_flags, {frame.quality[name]} - {"good"})])

    return Column(name, cell, right=True)
