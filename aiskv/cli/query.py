"""The commands that print the record's rows."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aiskv.cli.options import (
    PLANT_FILE,
    Config,
    Format,
    FormatOption,
    From,
    SourceArgument,
    SourceOption,
    SubstanceOption,
    To,
    Year,
)
from aiskv.cli.output import Column, note, number, print_rows, warn

if TYPE_CHECKING:
    from aiskv.queries.queries import Queries
    from aiskv.record.rows import TotalRow


class By(StrEnum):
    DAY = "day"
    MONTH = "month"
    QUARTER = "quarter"
    YEAR = "year"


def moment(time: datetime | None) -> str:
    return "-" if time is None else time.isoformat(" ", "seconds" if time.second else "minutes")


def figure(field: str) -> Column:
    return Column(field, lambda row: number(getattr(row, field)), right=True)


def text(field: str) -> Column:
    return Column(field, lambda row: str(getattr(row, field) or "-"))


def span_columns(start: str, end: str) -> list[Column]:
    return [Column(start, lambda row: moment(row.start)), Column(end, lambda row: moment(row.end))]


def _remarks(row: "TotalRow") -> str:
    return ", ".join(word for word, holds in (("INCOMPLETE", not row.complete), ("so far", row.ongoing)) if holds)


INTERVALS = [
    Column("start", lambda row: moment(row.start)),
    *map(text, ("substance", "status")),
    *map(figure, ("rate_g_s", "mass_g")),
    Column("mg_m3", lambda row: number(row.concentration_mg_m3), right=True),
    Column("mg_m3_o2", lambda row: number(row.concentration_o2_mg_m3), right=True),
    figure("flow_m3_h"),
    Column("valid/operating_s", lambda row: f"{row.valid_s:.6g}/{row.operating_s:.6g}", right=True),
    Column("rev", lambda row: str(row.revision), right=True),
    Column("flags", lambda row: " ".join(row.flags)),
]
TOTALS = [
    *map(text, ("source", "substance", "code")),
    *span_columns("from", "to"),
    *map(figure, ("total_t", "measured_t", "substituted_t", "max_g_s", "operating_h", "valid_h", "missing_h")),
    Column("", _remarks),
]


def opened(config: Path) -> AbstractContextManager["Queries"]:
    from aiskv.clock import SystemClock
    from aiskv.plant import load
    from aiskv.queries.queries import Queries

    return Queries.open(load(config), SystemClock(), note)


def intervals(
    source: SourceArgument,
    config: Config = PLANT_FILE,
    start: From = None,
    end: To = None,
    substance: SubstanceOption = None,
    all_revisions: Annotated[bool, typer.Option("--all-revisions", help="Superseded rows too.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print a source's intervals; all of them by default."""
    from aiskv.queries.queries import every_row
    from aiskv.record.rows import IntervalRow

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
    by: Annotated[By | None, typer.Option(help="A row for each such period.")] = None,
    source: SourceOption = None,
    substance: Annotated[str | None, typer.Option(metavar="NAME", help="One substance, or one code, only.")] = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print tonnes; for everything stored by default."""
    from aiskv.record.rows import TotalRow

    incomplete: set[str] = set()

    def watched(rows: Iterable[TotalRow]) -> Iterator[TotalRow]:
        for row in rows:
            incomplete.update([] if row.complete else [row.source])
            yield row

    with opened(config) as queries:
        rows = queries.totals(year, start, end, by.value if by else None, source, substance)
        print_rows(watched(rows), TotalRow, form, TOTALS)
    if incomplete:
        warn([f"Totals of {', '.join(sorted(incomplete))} are incomplete: the hours in missing_h are not in them."])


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
    from aiskv.queries.queries import every_row
    from aiskv.record.rows import EventRow

    def message(row: EventRow) -> str:
        cause = [str(said) for key in ("author", "reason") if (said := (row.model_extra or {}).get(key))]
        return f"{row.message} ({': '.join(cause)})" if cause else row.message

    table = [Column("time", lambda row: row.time.isoformat(" ", "seconds")), text("kind"), text("source")]
    with opened(config) as queries:
        rows = every_row(
            lambda cursor: queries.events(start, end, source, kind or (), all_revisions=all_revisions, cursor=cursor)
        )
        print_rows(rows, EventRow, form, [*table, Column("message", message)])


def marks(config: Config = PLANT_FILE, source: SourceOption = None, form: FormatOption = Format.TABLE) -> None:
    """Print the marks and the locks."""
    from aiskv.record.rows import MarkRow

    table = [
        *map(text, ("id", "kind", "source")),
        *span_columns("from", "to"),
        Column("channels", lambda row: " ".join(row.channels) or "all"),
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
    from aiskv.record.rows import SettingsRow

    with opened(config) as queries:
        if version is not None:
            print(queries.settings_text(version), end="")
            return
        table = [text("version"), Column("holds_from", lambda row: moment(row.holds_from)), text("sha256")]
        print_rows(queries.settings(), SettingsRow, form, table)
