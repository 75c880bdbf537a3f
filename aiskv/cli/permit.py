"""The commands that set the record against the permit."""

from typing import TYPE_CHECKING, Annotated

import typer

from aiskv.cli.options import PLANT_FILE, Config, Format, FormatOption, From, SourceOption, To, Year
from aiskv.cli.output import Column, note, number, print_rows, warn
from aiskv.cli.query import figure, opened, span_columns, text

if TYPE_CHECKING:
    from aiskv.permit.compliance import LimitRow

_SOURCE = Column("source", lambda row: row.source or "(site)")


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
    from aiskv.calc.timeline import to_datetime
    from aiskv.calculated.totals import CalculatedTotals, calculated_totals
    from aiskv.permit.compliance import ExceedanceRow, LimitRow, standing

    with opened(config) as queries:
        span = queries.period(year, start, end)
        found, first_year = standing(queries, span, source), to_datetime(span[0], queries.zone).year
        calculated = CalculatedTotals() if source else calculated_totals(queries.plant_file, first_year)
    if exceedances:
        table = [*map(text, ("substance", "quantity")), *span_columns("start", "end")]
        print_rows(
            found.exceedances, ExceedanceRow, form, [_SOURCE, *table, *map(figure, ("limit", "peak", "excess_g"))]
        )
    else:
        table = [_SOURCE, *map(text, ("substance", "quantity")), *span_columns("from", "to")]
        table += [*map(figure, ("limit", "value", "share_percent")), text("verdict"), Column("", _remarks)]
        print_rows(found.limits, LimitRow, form, table)
    if not found.limits:
        note("No limit holds in that time. Add them under [sources.ID.limits] or [limits].")
    if calculated.problem:
        warn([f"The site's figures lack its calculated sources. {calculated.problem}"])
    if calculated.have_limits:
        note("The calculated sources' own limits are not here: see `aiskv inventory limits`.")
    warn(
        f"Some concentrations of {name} were worked out at another reference O2 or normal temperature than the plant "
        "file has now, and are judged as they are. If their limit is on the new basis, run `aiskv recalc`."
        for name in found.other_basis
    )
    if found.differs_from_log:
        warn(
            ["The event log has other exceedances: its intervals were judged by other limits. `aiskv recalc` mends it."]
        )


def _remarks(row: "LimitRow") -> str:
    often = "once" if row.exceedances == 1 else f"{row.exceedances} times"
    added = "includes {} t" if row.quantity == "t_year" else "plus up to {} g/s"
    remarks = [
        row.temporary and "temporary limit" + f" (permitted: {number(row.permitted)})" * bool(row.permitted),
        row.calculated and f"{added.format(number(row.calculated))} from calculated sources",
        row.exceedances and f"exceeded {often} for {row.exceeded_h:.4g} h",
        row.excess_t and f"{number(row.excess_t)} t in excess",
        row.unjudged_h and f"no verdict for {row.unjudged_h:.6g} h",
        row.quantity == "t_year" and not row.complete and "INCOMPLETE",
        row.runs_out and f"{'ran' if row.excess_t else 'runs'} out on {row.runs_out}",
    ]
    return "; ".join(remark for remark in remarks if isinstance(remark, str))


def downtime(
    config: Config = PLANT_FILE,
    year: Year = None,
    start: From = None,
    end: To = None,
    source: SourceOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Print the monitoring system's downtime, apart from plant stops; for the present year by default."""
    from aiskv.permit import downtime

    hours = map(figure, ("downtime_h", "budget_h", "operating_h", "stopped_h", "availability_percent"))
    table = [
        _SOURCE,
        *span_columns("from", "to"),
        *hours,
        Column("", lambda row: "OVER BUDGET" * bool(row.over_budget)),
    ]
    with opened(config) as queries:
        print_rows(
            downtime.downtime(queries, queries.period(year, start, end), source), downtime.DowntimeRow, form, table
        )
