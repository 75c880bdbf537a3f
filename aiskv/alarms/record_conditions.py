"""The conditions that follow from the archive."""

from collections.abc import Collection, Iterable, Iterator
from datetime import tzinfo

from sqlalchemy import func, select

from aiskv.alarms.alarm import Condition, Severity
from aiskv.calc.timeline import DAY_MS
from aiskv.i18n import message
from aiskv.i18n.names import of_whom
from aiskv.i18n.numbers import amount
from aiskv.permit.compliance import check_compliance
from aiskv.permit.downtime import downtime
from aiskv.permit.exceedances import KIND, subject_of
from aiskv.permit.verdicts import Verdict
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label
from aiskv.qa.findings import findings
from aiskv.queries.queries import Queries
from aiskv.storage.reader import Reader
from aiskv.storage.schema import UNMEASURED, events, intervals
from aiskv.substances import spelt_out
from aiskv.weather.episodes import Episode
from aiskv.weather.exceedances import KIND as ABOVE_PLAN

NEWS_MS = 31 * DAY_MS
"""An exceedance that is found late, in a drained journal or an import, raises an alarm if it is younger than this."""
CLOSED_WITHIN_MS = 10_000


def exceedances(reader: Reader, queries: Queries, after_seq: int) -> Iterator[Condition]:
    """The exceedances that reach to the last closed interval, and those logged since the last look."""
    c, now_ms = events.c, queries.clock.now_ms()
    closed_ms = queries.plant_file.plant.grid.floor(now_ms - CLOSED_WITHIN_MS)
    # A journal that drains logs a long exceedance interval by interval, each state in place of the one before.
    new = (c.seq > after_seq) & (c.replaces.is_(None) | (c.replaces > after_seq))
    recent = c.end_ms > now_ms - NEWS_MS, (c.end_ms >= closed_ms) | new
    # Asked for both kinds at once, SQLite would read all the site's events.
    found = [pair for kind in (KIND, ABOVE_PLAN) for pair in reader.events_where(c.kind == kind, *recent)]
    for event in sorted((event for _, event in found), key=lambda event: event.time_ms):
        if event.source is None or event.source in queries.plant_file.plant.sources:
            subject, over = "/".join(map(str, subject_of(event))), (event.end_ms or 0) < closed_ms
            yield Condition(event.kind, subject, "alarm", event.message, event.source, event.substance, True, over)


def adverse_weather(episodes: Iterable[Episode], zone: tzinfo, now_ms: int) -> Iterator[Condition]:
    """The warnings that are in force."""
    for episode in (one for one in episodes if one.start_ms <= now_ms < one.end_ms):
        text = message("weather.in_force", episode=episode.in_words(zone))
        yield Condition("adverse_weather", str(episode.number), "warning", text, proven=True)


def last_closed_ms(plant_file: PlantFile, now_ms: int) -> int:
    """The start of the last interval that should be in the archive."""
    grid = plant_file.plant.grid
    return grid.floor(now_ms - CLOSED_WITHIN_MS) - grid.interval_ms


def not_measured(reader: Reader, queries: Queries, polled: Collection[str]) -> Iterator[Condition]:
    """Substances with no valid last interval, whatever the cause: a frozen or impossible value too."""
    c, last_ms = intervals.c, last_closed_ms(queries.plant_file, queries.clock.now_ms())
    query = select(c.seq, c.source, c.substance).where(
        c.site == reader.site, c.source.in_(polled), c.start_ms == last_ms, c.superseded_by.is_(None), UNMEASURED
    )
    names: dict[str, list[str]] = {}
    # Asked for this order, SQLite would read all the site's rows by their numbers.
    for _, source, substance in sorted(reader.connection.execute(query)):
        if substance in queries.plant_file.spec(source).measured:
            names.setdefault(source, []).append(substance)
    for source, substances in names.items():
        text = message("alarms.not_measured", who=source_label(queries.plant_file, source), substances=substances)
        yield Condition("not_measured", source, "warning", text, source, proven=True)


def has_only_events_since(reader: Reader, seq: int) -> bool:
    """Whether nothing that bears on a year's figures has been added to the chain after this link."""
    logged = select(func.count()).where(events.c.site == reader.site, events.c.seq > seq)
    return reader.connection.scalar(logged) == reader.head().seq - seq


def of_quality(queries: Queries) -> Iterator[Condition]:
    """The findings of quality assurance."""
    for found in findings(queries, queries.plant_file.plant.alarms.warn_ahead):
        severity: Severity = "warning" if found.kind in ("qal2_expiring", "qal3_overdue") else "alarm"
        yield Condition(found.kind, found.key, severity, found.message, found.source, found.channel, proven=True)


def of_year(queries: Queries, polled: Collection[str]) -> Iterator[Condition]:
    """Yearly allowances that are running out, and downtime over its budget."""
    year = queries.period()
    for row in check_compliance(queries, year, quantity="t_year").limits:
        if row.runs_out and row.verdict is not Verdict.EXCEEDED:
            who = of_whom(row.source and source_label(queries.plant_file, row.source), spelt_out(row.substance))
            text = message("alarms.allowance_running_out", who=who, limit=amount(row.limit), day=row.runs_out)
            subject = f"{row.source}/{row.substance}"
            yield Condition("allowance_running_out", subject, "warning", text, row.source, row.substance, True)
    plant = queries.plant_file.plant
    for source in (name for name in polled if plant.sources[name].downtime_budget or plant.method.downtime_budget):
        for down in (down for down in downtime(queries, year, source) if down.over_budget):
            name, budget = source_label(queries.plant_file, source), amount(down.budget_h or 0.0)
            text = message("alarms.downtime_over_budget", name=name, budget=budget)
            yield Condition("downtime_over_budget", source, "warning", text, source, proven=True)
