"""The time in which the monitoring system gave no valid mass while the source was not known to be stopped."""

from zoneinfo import ZoneInfo

from pydantic import Field

from aiskv.calc.timeline import ALWAYS, HOUR_MS, period_of, to_datetime
from aiskv.queries.queries import Queries
from aiskv.record.coverage import Coverage
from aiskv.record.rows import Row, Time
from aiskv.record.spans import length_ms, within, without
from aiskv.record.totals import SeriesLedger
from aiskv.storage import totals
from aiskv.storage.reader import Reader


class DowntimeRow(Row):
    """A source's downtime and availability in a period."""

    source: str
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    downtime_h: float
    """The operating time of intervals in which a substance is not valid, and the time that has no rows."""
    operating_h: float
    """In the stored intervals, as in a total."""
    stopped_h: float
    availability_percent: float | None
    """The share of the operating time, and of the time without rows, that is not downtime."""
    budget_h: float | None
    """For the calendar year. It is given only where the period is one."""
    over_budget: bool | None
    unrecorded_h: float = 0.0
    """The part of `downtime_h` that has no rows."""
    out_of_service_h: float = 0.0
    """The part of `operating_h` that lies outside the source's dates of service."""


def downtime(queries: Queries, span: tuple[int, int], source: str | None = None) -> list[DowntimeRow]:
    """Each source's downtime in a period, counted from its `in_service_from`, or else from its first row."""
    with queries.archive.read(queries.site) as reader:
        return [downtime_of(reader, coverage, span) for coverage in queries.coverages(reader, source)]


def downtime_of(reader: Reader, coverage: Coverage, span: tuple[int, int]) -> DowntimeRow:
    grid, zone, plant = coverage.source.grid, ZoneInfo(coverage.source.timezone), coverage.plant_file.plant
    start_ms, end_ms = grid.ceil(span[0]), min(grid.ceil(span[1]), coverage.horizon_ms)
    # With no date of service nothing says that the monitoring system was there before its first row.
    first_row_ms = coverage.stored[0][0] if coverage.stored else ALWAYS[1]
    due = coverage.due(max(start_ms, first_row_ms) if coverage.service[0] == ALWAYS[0] else start_ms, end_ms)
    unrecorded_h = length_ms(without([due], coverage.stored)) / HOUR_MS

    ledger = SeriesLedger(reader, coverage)
    operating_h = ledger.operating_s([(start_ms, end_ms)]) / 3600
    down_h = totals.unmeasured_s(reader, coverage.name, start_ms, end_ms) / 3600 + unrecorded_h
    settings, watched_h = plant.sources.get(coverage.name), operating_h + unrecorded_h
    budget_ms = (settings and settings.downtime_budget) or plant.method.downtime_budget
    budget_h = budget_ms / HOUR_MS if budget_ms and span == period_of(span[0], "year", zone) else None
    return DowntimeRow(
        source=coverage.name,
        start=to_datetime(span[0], zone),
        end=to_datetime(span[1], zone),
        downtime_h=down_h,
        operating_h=operating_h,
        stopped_h=max(0.0, length_ms(within(coverage.stored, start_ms, end_ms)) / HOUR_MS - operating_h),
        availability_percent=max(0.0, 100 * (1 - down_h / watched_h)) if watched_h else None,
        budget_h=budget_h,
        over_budget=None if budget_h is None else down_h > budget_h,
        unrecorded_h=unrecorded_h,
        out_of_service_h=ledger.out_of_service_h(start_ms, end_ms),
    )
