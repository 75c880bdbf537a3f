"""The time in which the monitoring system gave no valid mass while the source was not known to be stopped."""

from zoneinfo import ZoneInfo

from pydantic import Field

from aiskv.calc.timeline import ALWAYS, HOUR_MS, period_of, to_datetime
from aiskv.queries.queries import Queries
from aiskv.record.rows import Row, Time
from aiskv.record.totals import CLOSING_MS, Ledger
from aiskv.storage import totals


class DowntimeRow(Row):
    """A source's downtime and availability in a period."""

    source: str
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    downtime_h: float
    """The operating time of intervals in which a substance is not valid, and the time that has no rows."""
    operating_h: float
    """Time without rows counts as operating."""
    stopped_h: float
    availability_percent: float | None
    budget_h: float | None
    """For the calendar year. It is given only where the period is one."""
    over_budget: bool | None


def downtime(queries: Queries, span: tuple[int, int], source: str | None = None) -> list[DowntimeRow]:
    """Each source's downtime in a period, counted from its `in_service_from`, or else from its first row."""
    plant_file, now_ms, rows = queries.plant_file, queries.clock.now_ms(), []
    with queries.archive.read(queries.site) as reader:
        for name, stored in queries.known_sources(reader, source).items():
            grid, zone, settings = stored.grid, ZoneInfo(stored.timezone), plant_file.plant.sources.get(name)
            first_ms, last_ms = plant_file.service_span(name)
            kept = reader.span(stored) or (now_ms, now_ms)
            first_ms = kept[0] if first_ms == ALWAYS[0] else first_ms
            last_ms = last_ms if settings else kept[1]
            start_ms = grid.ceil(max(span[0], first_ms))
            end_ms = max(start_ms, min(grid.ceil(span[1]), last_ms, grid.floor(now_ms - CLOSING_MS)))

            sums = Ledger(reader, stored).of_any_substance(start_ms, end_ms)
            without_rows_s = max(0.0, (end_ms - start_ms) / 1000 - sums.covered_s)
            down_h = (totals.unmeasured_s(reader, name, start_ms, end_ms) + without_rows_s) / 3600
            operating_h = (sums.operating_s + without_rows_s) / 3600
            budget_ms = (settings and settings.downtime_budget) or plant_file.plant.method.downtime_budget
            budget_h = budget_ms / HOUR_MS if budget_ms and span == period_of(span[0], "year", zone) else None
            rows.append(
                DowntimeRow(
                    source=name,
                    start=to_datetime(span[0], zone),
                    end=to_datetime(span[1], zone),
                    downtime_h=down_h,
                    operating_h=operating_h,
                    stopped_h=(sums.covered_s - sums.operating_s) / 3600,
                    availability_percent=max(0.0, 100 * (1 - down_h / operating_h)) if operating_h else None,
                    budget_h=budget_h,
                    over_budget=None if budget_h is None else down_h > budget_h,
                )
            )
    return rows
