"""`report`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from aiskv.cli.options import PLANT_FILE, Config, SourceOption
from aiskv.cli.output import note, warn
from aiskv.cli.query import opened
from aiskv.errors import InputError

_Format = Literal["pdf", "xlsx", "csv"]
_SUFFIXES: dict[str, _Format] = {".pdf": "pdf", ".xlsx": "xlsx", ".csv": "csv"}
_PERIOD = "2026-03-02, 2026-03, 2026-Q1 or 2026; or today, yesterday, this-month, last-month, and so on to last-year."


def report(
    period: Annotated[str, typer.Argument(metavar="PERIOD", help=_PERIOD)],
    config: Config = PLANT_FILE,
    form: Annotated[
        _Format | None, typer.Option("--format", help="By default as the output's name says, or pdf.")
    ] = None,
    language: Annotated[Literal["ru", "en"], typer.Option("--lang", help="The report's language.")] = "ru",
    source: SourceOption = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PATH", help="A file, a folder, or - for standard output.")
    ] = Path(),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a day's, month's, quarter's or year's report to sign: PDF with charts, xlsx or CSV."""
    from aiskv.reports.gather import gather
    from aiskv.reports.report_file import make

    form = _format(form, output)
    with opened(config) as queries:
        figures = gather(queries, period, source)
    file = make(figures, form, language)
    if str(output) == "-":
        sys.stdout.buffer.write(file.content)
    else:
        path = output / file.name if output.is_dir() else output
        _write(path, file.content, overwrite=overwrite)
        print(path)
    if figures.ongoing:
        note(f"{figures.period} is not over, and the report says so.")
    if not all(line.total.complete for source in figures.sources for line in source.lines):
        warn(["Some totals are incomplete, as there are missing hours. The report says which."])
    if problem := figures.calculated.problem:
        warn([f"The site's limits are judged without its calculated sources, and the report says so. {problem}"])
    if figures.standing.other_basis:
        warn(["Some concentrations are on another basis than the plant file has now. The report says which."])
    if figures.standing.differs_from_log:
        warn(["The event log has other exceedances than the report: it was judged by other limits."])


def _format(form: _Format | None, output: Path) -> _Format:
    if str(output) == "-":
        if form != "csv" and sys.stdout.isatty():
            raise InputError("A terminal can show only --format csv. Name a file with -o.")
        return form or "pdf"
    if output.is_dir():
        return form or "pdf"
    if not output.parent.is_dir():
        raise InputError(f"There is no folder {output.parent}. Make it, or name another with -o.")
    named = _SUFFIXES.get(output.suffix.lower())
    if named is None or form not in (None, named):
        wanted = f".{form}" if form else ".pdf, .xlsx or .csv"
        raise InputError(f"{output} is no folder, and its name does not end in {wanted}. Mend -o.")
    return named


def _write(path: Path, content: bytes, *, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists, and may be a signed report. Name another file, or add --overwrite.")
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
