"""Warnings of adverse weather (НМУ), and the emissions against the plan while they last."""

from pathlib import Path
from typing import Annotated

import typer

from aiskv.cli import corrections, query
from aiskv.cli.options import FROM, PLANT_FILE, TO, Author, Config, Format, FormatOption, From, Reason, To, Year
from aiskv.cli.output import note, print_rows, print_table, say, warn
from aiskv.cli.query import figure, span_columns, text
from aiskv.cli.report import Output, Overwrite, ReportForm, ReportLanguage, format_of, save
from aiskv.i18n import message
from aiskv.plant.features.adverse_weather import Degree
from aiskv.queries.queries import Queries
from aiskv.record.record import Record
from aiskv.reports.adverse_weather import build_report
from aiskv.weather import entries, episodes
from aiskv.weather import log as weather_log
from aiskv.weather.episodes import Notes
from aiskv.weather.log import PlanRow

app = typer.Typer()

_NUMBER = "As `aiskv weather log` lists it."
_DEGREE = "A general warning, or its degree."
Number = Annotated[int, typer.Argument(metavar="NUMBER", help=_NUMBER)]
Received = Annotated[str | None, typer.Option(metavar="TIME", help="When the warning came. By default, now.")]
Wording = Annotated[str | None, typer.Option("--text", metavar="TEXT", help="The warning's own words.")]
PassedTo = Annotated[str | None, typer.Option(metavar="NAME", help="Who was told of it.")]
Measures = Annotated[str | None, typer.Option(metavar="TEXT", help="The measures that were taken.")]
Remark = Annotated[str | None, typer.Option("--note", metavar="TEXT", help="A note for the log.")]

_WARNINGS = [
    *(text("number"), text("degree", "degree"), *span_columns("from", "to")),
    *(text("state", "weather"), text("verdict", "verdict")),
]
_PLAN = [
    *(text("number"), text("source"), text("substance")),
    *map(figure, ("before_g_s", "after_g_s", "mean_g_s", "max_g_s", "exceeded_h", "unjudged_h")),
    text("verdict", "verdict"),
]


@app.command()
def enter(
    degree: Annotated[Degree, typer.Argument(metavar="DEGREE", help=_DEGREE)],
    start: Annotated[str, FROM],
    end: Annotated[str, TO],
    received: Received = None,
    wording: Wording = None,
    passed_to: PassedTo = None,
    measures: Measures = None,
    remark: Remark = None,
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Enter a warning. While it lasts, the plan's g/s are the limits in force."""
    with corrections.opened(config) as record:
        entry = entries.Entry(degree, start, end, received, Notes(wording, passed_to, measures, remark))
        _show(record, entries.enter(record, entry, author))


@app.command()
def change(
    number: Number,
    degree: Annotated[Degree | None, typer.Option(help=_DEGREE)] = None,
    start: From = None,
    end: To = None,
    received: Received = None,
    wording: Wording = None,
    passed_to: PassedTo = None,
    measures: Measures = None,
    remark: Remark = None,
    present_plan: Annotated[
        bool, typer.Option("--present-plan", help="Judge it by the plan that the plant file has now.")
    ] = False,
    reason: Reason = "",
    config: Config = PLANT_FILE,
    author: Author = None,
) -> None:
    """Change a warning: prolong it, end it early, or fill in the log."""
    with corrections.opened(config) as record:
        entry = entries.Entry(degree, start, end, received, Notes(wording, passed_to, measures, remark))
        entries.change(record, number, entry, author, reason, present_plan=present_plan)
        _show(record, number)


@app.command()
def withdraw(number: Number, reason: Reason, config: Config = PLANT_FILE, author: Author = None) -> None:
    """Withdraw a warning that was entered by mistake. It stays in the log."""
    with corrections.opened(config) as record:
        entries.withdraw(record, number, author, reason)
        _show(record, number)


@app.command()
def log(config: Config = PLANT_FILE, year: Year = None, form: FormatOption = Format.TABLE) -> None:
    """Print a year's warnings, with the measured g/s beside the planned ones."""
    with query.opened(config) as queries:
        rows = weather_log.log(queries, queries.period(year))
    plan = [one for row in rows if row.state != "withdrawn" for one in row.plan]
    if form is Format.CSV:
        print_rows(plan, PlanRow, form, _PLAN)
    elif not print_rows(rows, weather_log.EpisodeRow, form, _WARNINGS):
        note(message("weather.none"))
    elif form is Format.TABLE and plan:
        print()
        print_table(_PLAN, plan)


@app.command()
def report(
    number: Annotated[int | None, typer.Argument(metavar="[NUMBER]", help=_NUMBER)] = None,
    config: Config = PLANT_FILE,
    year: Year = None,
    form: ReportForm = None,
    language: ReportLanguage = "ru",
    output: Output = Path(),
    overwrite: Overwrite = False,
) -> None:
    """Write one warning's report to sign; with no number, a year's log."""
    form = format_of(form, output)
    with corrections.opened(config) as record:
        save(build_report(number, year, form, language, record), output, overwrite=overwrite)


def _show(record: Record, number: int) -> None:
    queries = Queries.of(record)
    with queries.archive.read(queries.site) as reader:
        episode = episodes.numbered(reader, queries.zone, number)
        row = weather_log.episode_row(weather_log.coverage(queries, reader), episode)
    say(episode.in_words(queries.zone))
    if row.plan and not episode.withdrawn:
        print_table(_PLAN, row.plan)
    warn([message("weather.no_plan", number=number)] * (not row.plan and not episode.withdrawn))
    warn([message("weather.plan_differs", number=number)] * row.plan_differs)
