"""The commands that compare results with the permit's limits."""

from typing import Annotated

import typer

from aiskv.calc.timeline import to_datetime
from aiskv.calculated.totals import CalculatedTotals, calculated_totals
from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption, From, SourceOption, To, Year
from aiskv.cli.output import Column, note, number, print_rows, warn
from aiskv.cli.query import figure, named, opened, span_columns, text
from aiskv.i18n import join, message
from aiskv.i18n.numbers import precise
from aiskv.permit import downtime as monitoring
from aiskv.permit.compliance import ExceedanceRow, LimitRow, check_compliance
from aiskv.queries.cautions import cautions
from aiskv.substances import spelt_out

_SOURCE = Column("source", lambda row: row.source or message("cli.site"))
_SUBJECT = [_SOURCE, Column("substance", lambda row: spelt_out(row.substance)), text("quantity", "unit")]


def limits(
    config: Config = PLANT_FILE,
    year: Year = None,
    start: From = None,
    end: To = None,
    source: SourceOption = None,
    exceedances: Annotated[bool, typer.Option("--exceedances", help="List each exceedance instead.")] = False,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print each limit with its verdict; for the present year by default."""
    with opened(config) as queries:
        span = queries.period(year, start, end)
        found, first_year = check_compliance(queries, span, source), to_datetime(span[0], queries.zone).year
        with queries.archive.read(queries.site) as reader:
            calculated = CalculatedTotals() if source else calculated_totals(reader, queries.plant_file, first_year)
        doubts = cautions(queries, span, source)
    if exceedances:
        table = [*_SUBJECT, *span_columns("start", "end"), *map(figure, ("limit", "peak", "excess_g"))]
        print_rows(found.exceedances, ExceedanceRow, form, table)
    else:
        table = [*_SUBJECT, *span_columns("from", "to"), *map(figure, ("limit", "value", "share_percent"))]
        print_rows(found.limits, LimitRow, form, [*table, Column("verdict", _verdict), Column("", _remarks)])
    if not found.limits:
        note(message("cli.limits.none"))
    if calculated.problem:
        warn([message("cli.limits.no_calculated", problem=calculated.problem)])
    if calculated.have_limits:
        note(message("cli.limits.see_inventory"))
    warn(doubts)
    warn(message("cli.limits.other_basis", name=name) for name in found.other_basis)
    if found.differs_from_log:
        warn([message("cli.limits.log_differs")])


def _verdict(row: LimitRow) -> str:
    share = row.share_without_exceedance
    return message("verdicts.none_in_share", share=share) if share else named("verdict", row.verdict)


def _remarks(row: LimitRow) -> str:
    yearly, permitted, share = row.quantity == "t_year", number(row.permitted), row.judged_percent
    remarks = [
        row.temporary and message("cli.limits.raised" if row.permitted else "cli.limits.temporary", limit=permitted),
        row.calculated and message("cli.limits.includes" if yearly else "cli.limits.plus", x=precise(row.calculated)),
        row.exceedances and message("cli.limits.exceeded", count=row.exceedances, hours=row.exceeded_h),
        row.excess_t and message("cli.limits.excess", tonnes=number(row.excess_t)),
        row.unjudged_h and message("cli.limits.unjudged", hours=row.unjudged_h),
        row.exceedances and row.unjudged_h and share is not None and message("verdicts.share_judged", share=share),
        yearly and not row.complete and message("cli.incomplete"),
        row.runs_out and message("cli.limits.ran_out" if row.excess_t else "cli.limits.runs_out", day=row.runs_out),
    ]
    return join("; ", (remark for remark in remarks if isinstance(remark, str)))


def downtime(
    config: Config = PLANT_FILE,
    year: Year = None,
    start: From = None,
    end: To = None,
    source: SourceOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the monitoring system's downtime, apart from plant stops; for the present year by default."""
    hours = map(figure, ("downtime_h", "budget_h", "operating_h", "stopped_h", "availability_percent"))
    over = Column("", lambda row: message("cli.over_budget") if row.over_budget else "")
    table = [_SOURCE, *span_columns("from", "to"), *hours, over]
    with opened(config) as queries:
        print_rows(
            monitoring.downtime(queries, queries.period(year, start, end), source), monitoring.DowntimeRow, form, table
        )
        warn(cautions(queries, queries.period(year, start, end), source))
