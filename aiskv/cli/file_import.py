"""The command that loads logger files."""

from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from math import isnan
from pathlib import Path
from typing import Annotated

import typer

from aiskv.acquisition.logger_files import FileReport, sample_text
from aiskv.cli.corrections import CHANGES, opened
from aiskv.cli.options import PLANT_FILE, Author, Config, Format, FormatOption
from aiskv.cli.output import Column, note, print_rows, print_table, progress_bar, warn
from aiskv.i18n import join, message, translated
from aiskv.i18n.numbers import significant
from aiskv.i18n.times import show_time
from aiskv.plant.section import format_duration
from aiskv.record import file_import
from aiskv.record.outcome import ChangeRow, Outcome
from aiskv.text import Text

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
    source: Annotated[
        str,
        typer.Argument(metavar="SOURCE", help="A source's id in the plant file, or several with commas between them."),
    ],
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="CSV or other text, a workbook or a web report; or a zip or gzip of them."
        ),
    ],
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
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The time of the first row, or the day, for a file that does not state it."),
    ] = None,
    author: Author = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Load logger files. If one is refused, none is loaded."""
    with opened(config) as record, progress_bar(message("logger.importing"), 1.0) as advance:
        shown = 0.0

        def show(share: float) -> None:
            nonlocal shown
            advance(share - shown)
            shown = share

        sources = list(dict.fromkeys(name.strip() for name in source.split(",")))
        options = file_import.Options(author, replace, fill_gaps, dry_run, upload, start)
        imports = file_import.import_sources(record, sources, files, options, show)

    def whose(done: file_import.Imported, text: Text) -> Text:
        return join(": ", [done.outcome.source, text]) if len(imports) > 1 else text

    zone = record.plant_file.plant.zone
    for done in imports:
        for file in done.files:
            note(whose(done, _extent(file, zone)))
            if dry_run:
                _print_understanding(file, zone)
    if (rows := [row for done in imports for row in done.outcome.rows()]) or form is not Format.TABLE:
        print_rows(rows, ChangeRow, form, CHANGES)
    warn([whose(done, warning) for done in imports for warning in done.warnings])
    for done in imports:
        for line in _summary(done.outcome, dry_run):
            note(whose(done, line))


def _extent(file: FileReport, zone: tzinfo) -> Text:
    repeated = message("logger.repeated", rows=file.repeated_rows) if file.repeated_rows else ""
    step, start, end = format_duration(file.step_ms), show_time(file.start_ms, zone), show_time(file.end_ms, zone)
    return message("logger.extent", file=file.name, count=file.rows, repeated=repeated, step=step, start=start, end=end)


def _print_understanding(file: FileReport, zone: tzinfo) -> None:
    both, either = message("common.and"), message("common.or")
    marks = (message("logger.point" if mark == "." else "logger.comma") for mark in file.decimal_marks)
    for name, word in file.form.items():
        note(message(f"logger.form.{name}", value=translated("logger", word)))
    note(message("logger.decimal_marks", marks=join(both, marks) or message("logger.no_marks")))
    note(message("logger.header_row", row=file.header_row) if file.header_row else message("logger.no_header_row"))
    note(message("logger.times", columns=join(both, file.time_headers), formats=join(either, file.time_formats)))
    note(message("logger.zone", zone=file.zone))
    hold = file.hold_ms and format_duration(file.hold_ms)
    note(message("logger.held", hold=hold) if hold else message(f"logger.stamp.{file.stamp}"))
    if file.other_rows:
        note(message("logger.passed_over", rows=file.other_rows, others=list(file.others) or "-"))
    if file.skipped.count:
        note(message("logger.skipped", rows=file.skipped.count, examples=str(file.skipped)))
    note("")
    print_table(_COLUMNS, file.columns, to_stderr=True)
    note("")
    start = Column("first rows start at", lambda at: show_time(int(file.first_frames.time_ms[at]), zone))
    samples = [_sample_column(file, name) for name in file.first_frames.values]
    print_table([start, *samples], range(len(file.first_frames)), to_stderr=True)
    note("")


def _sample_column(file: FileReport, channel: str) -> Column:
    values, quality = file.first_frames.column(channel)

    def cell(at: int) -> Text:
        return sample_text(significant(None if isnan(values[at]) else float(values[at]), 10), quality[at])

    return Column(channel, cell, right=True)


def _summary(outcome: Outcome, dry_run: bool) -> Iterator[Text]:
    written = outcome.written
    for substance, statuses in written.statuses.items():
        found = [message(f"logger.status.{status}", count=count) for status, count in Counter(statuses).most_common()]
        yield join("", [f"{substance}: ", join(", ", found), "."])
    counts = message("logger.intervals", new=written.new, revised=written.revised)
    if dry_run:
        yield message("logger.dry_run", counts=counts)
    elif outcome.changed:
        yield message("logger.imported", counts=counts)
    else:
        yield message("logger.nothing_new")
