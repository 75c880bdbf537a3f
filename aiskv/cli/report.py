"""The command `report`, which writes a period's report to a file."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from aiskv.atomic_file import write_whole
from aiskv.cli.options import PLANT_FILE, Config, SourceOption
from aiskv.cli.output import note, warn
from aiskv.cli.query import opened
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.reports.gather import gather
from aiskv.reports.report_file import ReportFile, make

_Format = Literal["pdf", "xlsx", "csv"]
_SUFFIXES: dict[str, _Format] = {".pdf": "pdf", ".xlsx": "xlsx", ".csv": "csv"}
_PERIOD = "2026-03-02, 2026-03, 2026-Q1 or 2026; or today, yesterday, this-month, last-month, and so on to last-year."

ReportForm = Annotated[_Format | None, typer.Option("--format", help="By default as the output's name says, or pdf.")]
ReportLanguage = Annotated[Literal["ru", "en"], typer.Option("--lang", help="The report's language.")]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="PATH", help="A file, a folder, or - for standard output.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


def report(
    period: Annotated[str, typer.Argument(metavar="PERIOD", help=_PERIOD)],
    config: Config = PLANT_FILE,
    form: ReportForm = None,
    language: ReportLanguage = "ru",
    source: SourceOption = None,
    output: Output = Path(),
    overwrite: Overwrite = False,
) -> None:
    """Write a day's, month's, quarter's or year's report to sign: PDF with charts, xlsx or CSV."""
    form = format_of(form, output)
    with opened(config) as queries:
        figures = gather(queries, period, source)
    save(make(figures, form, language), output, overwrite=overwrite)
    if figures.ongoing:
        note(message("reports.command.ongoing", period=str(figures.period)))
    if not all(line.total.complete for source in figures.sources for line in source.lines):
        warn([message("reports.command.incomplete")])
    warn(text for source in figures.sources for text in source.cautions)
    if problem := figures.calculated.problem:
        warn([message("reports.command.inventory_mistake", problem=problem)])
    if figures.compliance.other_basis:
        warn([message("reports.command.other_basis")])
    if figures.compliance.differs_from_log:
        warn([message("reports.command.other_limits")])


def save(file: ReportFile, output: Path, *, overwrite: bool) -> None:
    """Writes a report where `--output` says, and prints its path."""
    if str(output) == "-":
        sys.stdout.buffer.write(file.content)
        return
    path = output / file.name if output.is_dir() else output
    if path.exists() and not overwrite:
        raise InputError(message("reports.command.file_exists", path=path))
    write_whole(path, file.content)
    print(path)


def format_of(form: _Format | None, output: Path) -> _Format:
    if str(output) == "-":
        if form != "csv" and sys.stdout.isatty():
            raise InputError(message("reports.command.terminal"))
        return form or "pdf"
    if output.is_dir():
        return form or "pdf"
    if not output.parent.is_dir():
        raise InputError(message("reports.command.no_folder", folder=output.parent))
    named = _SUFFIXES.get(output.suffix.lower())
    if named is None or form not in (None, named):
        wanted = f".{form}" if form else join(message("common.or"), [".pdf, .xlsx", ".csv"])
        raise InputError(message("reports.command.wrong_suffix", path=output, suffix=wanted))
    return named
