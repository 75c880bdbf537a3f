"""The commands that print stored rows, and the columns that tables share."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from aiskv.calc.timeline import to_ms
from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption, From, SourceId, SourceOption, To, Year
from aiskv.cli.output import Column, note, number, print_rows, warn
from aiskv.clock import SystemClock
from aiskv.i18n import formatted, join, message, term
from aiskv.plant import PlantFile, load
from aiskv.queries.cautions import cautions
from aiskv.queries.queries import Queries, every_row
from aiskv.queries.rows import EventRow, IntervalRow, MarkRow, SettingsRow
from aiskv.record.rows import TotalRow
from aiskv.text import Text, in_language


def plant_file_or_none(config: Path) -> PlantFile | None:
    """A server for several sites has AISKV_DB and no plant file."""
    return None if config == PLANT_FILE and not config.exists() and os.environ.get("AISKV_DB") else load(config)


def moment(time: datetime | None) -> str:
    return "-" if time is None else time.isoformat(" ", "seconds" if time.second else "minutes")


def figure(field: str) -> Column:
    return Column(field, lambda row: number(getattr(row, field)), right=True)


def text(field: str, group: str | None = None) -> Column:
    """A field as it is, or a code that has a name in this group of terms."""
    return Column(field, lambda row: named(group, said(row, field)) if group else said(row, field))


def when(field: str) -> Column:
    return Column(field, lambda row: moment(getattr(row, field)))


def said(row: Any, field: str) -> Text:
    """A row's field, with the Russian that the row holds beside it."""
    value = str(getattr(row, field) or "-")
    return Text(value, getattr(row, f"{field}_ru", None) or in_language(value, "ru"))


@cache
def named(group: str, code: str) -> Text:
    """English tables show a code as JSON has it, and Russian ones show its name."""
    return Text(code, term(group, code).ru)


def flags(codes: Iterable[str]) -> Text:
    names = [named("flag", code) for code in codes]
    return Text(" ".join(names), join(", ", names).ru)


def span_columns(start: str, end: str) -> list[Column]:
    return [Column(start, lambda row: moment(row.start)), Column(end, lambda row: moment(row.end))]


def _remarks(row: TotalRow) -> str:
    return join(", ", [message("cli.incomplete")] * (not row.complete) + [message("cli.so_far")] * row.ongoing)


INTERVALS = [
    *(when("start"), text("substance"), text("status", "status")),
    *map(figure, ("rate_g_s", "mass_g")),
    Column("mg_m3", lambda row: number(row.concentration_mg_m3), right=True),
    Column("mg_m3_o2", lambda row: number(row.concentration_o2_mg_m3), right=True),
    figure("flow_m3_h"),
    Column(
        "valid/operating_s",
        lambda row: join("/", (formatted(s, ".6g") for s in (row.valid_s, row.operating_s))),
        right=True,
    ),
    Column("rev", lambda row: str(row.revision), right=True),
    Column("flags", lambda row: flags(row.flags)),
]
TOTALS = [
    *map(text, ("source", "substance", "code")),
    *span_columns("from", "to"),
    *map(figure, ("total_t", "measured_t", "substituted_t", "max_g_s", "operating_h", "valid_h", "missing_h")),
    Column("", _remarks),
]


def opened(config: Path) -> AbstractContextManager[Queries]:
    return Queries.open(load(config), SystemClock(), note)


def intervals(
    source: SourceId,
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    substance: Annotated[str | None, typer.Option(metavar="NAME", help="One substance only.")] = None,
    all_revisions: Annotated[bool, typer.Option("--all-revisions", help="Superseded rows too.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print a source's intervals; all of them by default."""
    with opened(config) as queries:
        rows = every_row(
            lambda cursor: queries.intervals(source, start, end, substance, all_revisions=all_revisions, cursor=cursor)
        )
        print_rows(rows, IntervalRow, form, INTERVALS)


def totals(
    config: Config = PLANT_FILE,
    year: Year = None,
    start: From = None,
    end: To = None,
    by: Annotated[
        Literal["day", "month", "quarter", "year"] | None, typer.Option(help="A row for each such period.")
    ] = None,
    source: SourceOption = None,
    substance: Annotated[str | None, typer.Option(metavar="NAME", help="One substance, or one code, only.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print tonnes; for everything stored by default."""
    incomplete, edges = set[str](), set[datetime]()

    def watched(row: TotalRow) -> TotalRow:
        incomplete.update([] if row.complete else [row.source])
        edges.update((row.start, row.end))
        return row

    with opened(config) as queries:
        print_rows(map(watched, queries.totals(year, start, end, by, source, substance)), TotalRow, form, TOTALS)
        warn(cautions(queries, (to_ms(min(edges)), to_ms(max(edges))), source) if edges else ())
    if incomplete:
        warn([message("cli.totals_incomplete", sources=sorted(incomplete))])


def events(
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    source: SourceOption = None,
    kind: Annotated[list[str] | None, typer.Option(help="This kind only. It can be repeated.")] = None,
    all_revisions: Annotated[bool, typer.Option("--all-revisions", help="Replaced events too.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the event log; all of it by default."""

    def described(row: EventRow) -> str:
        cause = [str(part) for key in ("author", "reason") if (part := (row.model_extra or {}).get(key))]
        return join("", [said(row, "message"), f" ({': '.join(cause)})" * bool(cause)])

    table = [Column("time", lambda row: row.time.isoformat(" ", "seconds")), text("kind"), text("source")]
    with opened(config) as queries:
        rows = every_row(
            lambda cursor: queries.events(start, end, source, kind or (), all_revisions=all_revisions, cursor=cursor)
        )
        print_rows(rows, EventRow, form, [*table, Column("message", described)])


def marks(config: Config = PLANT_FILE, source: SourceOption = None, form: FormatOption = Format.TABLE) -> None:
    """Print the marks and the locks."""
    table = [
        *(text("id"), text("kind", "mark"), text("source")),
        *span_columns("from", "to"),
        Column("channels", lambda row: " ".join(row.channels) or message("cli.all_channels")),
        Column("withdrawn", lambda row: moment(row.withdrawn and row.withdrawn.replace(microsecond=0))),
        *map(text, ("author", "reason")),
    ]
    with opened(config) as queries:
        print_rows(queries.marks(source), MarkRow, form, table)


def settings(
    version: Annotated[int | None, typer.Argument(metavar="[VERSION]", help="Print this version's text.")] = None,
    config: Config = PLANT_FILE,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the stored versions of the plant file."""
    with opened(config) as queries:
        if version is not None:
            print(queries.settings_text(version), end="")
            return
        table = [text("version"), when("holds_from"), text("sha256")]
        print_rows(queries.settings(), SettingsRow, form, table)
