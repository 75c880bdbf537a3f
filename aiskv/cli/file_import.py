"""The command that loads logger files."""

from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aiskv.cli.corrections import CHANGES, opened
from aiskv.cli.options import PLANT_FILE, Author, Config, Format, FormatOption, SourceArgument
from aiskv.cli.output import Column, note, print_rows, print_table, progress_bar, warn

if TYPE_CHECKING:
    from aiskv.acquisition.logger_files import FileReport
    from aiskv.record.outcome import Outcome

_COLUMNS = [
    Column("channel", lambda column: column.channel),
    Column("column", lambda column: str(column.number), right=True),
    Column("header", lambda column: column.header),
    Column("unit", lambda column: column.unit or "-"),
    Column("status column", lambda column: ", ".join(map(str, column.status_numbers)) or "-"),
    Column("numbers", lambda column: str(column.numbers), right=True),
    Column("of them not good", lambda column: str(column.marked), right=True),
    Column("blank", lambda column: str(column.blank), right=True),
    Column("unreadable", lambda column: str(column.unreadable.count), right=True),
]


def import_files(
    source: SourceArgument,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="CSV, TSV, xlsx or xls.")],
    config: Config = PLANT_FILE,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files are understood, and change nothing.")
    ] = False,
    replace: Annotated[
        str | None, typer.Option(metavar="REASON", help="Where the files contradict stored data, take the files.")
    ] = None,
    fill_gaps: Annotated[
        bool, typer.Option("--fill-gaps", help="Keep what is stored, and take only what is new.")
    ] = False,
    upload: Annotated[bool, typer.Option("--upload", help="Send the intervals to the state registry too.")] = False,
    author: Author = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Load logger files. If one is refused, none is loaded."""
    from aiskv.record import file_import
    from aiskv.record.outcome import ChangeRow

    with opened(config) as record, progress_bar("Importing", 1.0) as advance:
        shown = 0.0

        def show(share: float) -> None:
            nonlocal shown
            advance(share - shown)
            shown = share

        done = file_import.import_files(
            record,
            source,
            files,
            author=author,
            replace=replace,
            fill_gaps=fill_gaps,
            dry_run=dry_run,
            upload=upload,
            progress=show,
        )
    zone = record.plant_file.plant.zone
    for file in done.files:
        note(_extent(file, zone))
        if dry_run:
            _print_understanding(file, zone)
    if done.outcome.rows() or form is not Format.TABLE:
        print_rows(done.outcome.rows(), ChangeRow, form, CHANGES)
    warn(done.warnings)
    for line in _summary(done.outcome, dry_run):
        note(line)


def _extent(file: "FileReport", zone: tzinfo) -> str:
    from aiskv.acquisition.logger_files import counted
    from aiskv.i18n.times import show_time
    from aiskv.plant.section import format_duration

    repeated = f" ({file.repeated_rows} repeated)" if file.repeated_rows else ""
    return (
        f"{file.name}: {counted(file.rows, 'row')}{repeated} at a step of {format_duration(file.step_ms)}, "
        f"from {show_time(file.start_ms, zone)} to {show_time(file.end_ms, zone)}."
    )


def _print_understanding(file: "FileReport", zone: tzinfo) -> None:
    from aiskv.i18n.times import show_time

    facts = {
        **file.form,
        "decimal mark": " and ".join({".": "point", ",": "comma"}[mark] for mark in file.decimal_marks) or "none seen",
        "header": f"row {file.header_row}" if file.header_row else "none",
        "time": f"{' and '.join(file.time_headers)}, written as {' or '.join(file.time_formats)}",
        "time zone": file.zone,
        "a time marks": f"the {file.stamp} of its step",
    }
    if file.skipped.count:
        facts["rows that are no data"] = f"{file.skipped.count}: {file.skipped}"
    for name, fact in facts.items():
        note(f"  {name}: {fact}")
    note("")
    print_table(_COLUMNS, file.columns, to_stderr=True)
    note("")
    start = Column("first rows start at", lambda at: show_time(int(file.first_frames.time_ms[at]), zone))
    samples = [_sample_column(file, name) for name in file.first_frames.values]
    print_table([start, *samples], range(len(file.first_frames)), to_stderr=True)
    note("")


def _sample_column(file: "FileReport", channel: str) -> Column:
    from aiskv.calc.frames import Quality

    values, quality = file.first_frames.column(channel)

    def cell(at: int) -> str:
        value = f"{values[at]:.10g}".replace("nan", "-")
        return f"{value} ({Quality(quality[at]).name.lower()})" if quality[at] else value

    return Column(channel, cell, right=True)


def _summary(outcome: "Outcome", dry_run: bool) -> Iterator[str]:
    written = outcome.written
    for substance, statuses in written.statuses.items():
        yield f"{substance}: " + ", ".join(f"{count} {status}" for status, count in statuses.most_common()) + "."
    counts = f"{written.new} new and {written.revised} revised intervals"
    if dry_run:
        yield f"Dry run: there would be {counts}. Nothing was written."
    elif outcome.changed:
        yield f"Imported: {counts}."
    else:
        yield "Nothing has changed: the files add nothing to the archive."
