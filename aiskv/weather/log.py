"""The log of adverse weather: each warning, with the measured g/s beside the planned ones."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import tzinfo
from typing import Literal

from pydantic import Field

from aiskv.calc.limits import InForce, is_above
from aiskv.calc.timeline import HOUR_MS, to_datetime
from aiskv.permit import verdicts
from aiskv.permit.verdicts import Evidence, Verdict
from aiskv.plant.features.adverse_weather import Degree
from aiskv.queries.queries import Queries
from aiskv.record.coverage import SiteCoverage
from aiskv.record.rows import Row, Time
from aiskv.record.spans import within
from aiskv.storage.reader import Reader
from aiskv.weather import episodes
from aiskv.weather.episodes import Episode, Planned
from aiskv.weather.exceedances import evidence

CLOSED_WITHIN_MS = 10_000


class WarningRow(Row):
    """A warning of adverse weather."""

    number: int
    degree: Degree
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    state: Literal["ahead", "in_force", "over", "withdrawn"]
    received: Time
    received_by: str
    text: str | None
    passed_to: str | None
    measures: str | None
    note: str | None

    @classmethod
    def of(cls, episode: Episode, zone: tzinfo, now_ms: int) -> "WarningRow":
        ahead, over = now_ms < episode.start_ms, now_ms >= episode.end_ms
        return cls(
            number=episode.number,
            degree=episode.degree,
            start=to_datetime(episode.start_ms, zone),
            end=to_datetime(episode.end_ms, zone),
            state="withdrawn" if episode.withdrawn else "ahead" if ahead else "over" if over else "in_force",
            received=to_datetime(episode.received_ms, zone),
            received_by=episode.received_by,
            **asdict(episode.notes),
        )


class PlanRow(Row):
    """A row of the plan, and what was measured in the intervals that lie wholly within the warning."""

    number: int
    source: str
    substance: str
    measure: str
    before_g_s: float
    after_g_s: float
    calculated: bool
    """No instrument measures it, so it has no verdict."""
    mean_g_s: float | None = None
    """Of the valid and the stopped intervals. A substituted one is left out."""
    max_g_s: float | None = None
    exceeded_h: float | None = None
    excess_g: float | None = None
    unjudged_h: float | None = None
    """Elapsed time that has too little data for a verdict."""
    verdict: Verdict | None = None
    """Null until an interval is due."""


class EpisodeRow(WarningRow):
    """A warning with its results."""

    plan: list[PlanRow]
    verdict: Verdict | None
    """The worst of its rows'."""
    plan_differs: bool
    """Whether the plant file now has another plan for this degree than the one that judges this warning."""


def log(queries: Queries, span: tuple[int, int]) -> list[EpisodeRow]:
    """The episodes that reach into a stretch of time, oldest first."""
    with queries.archive.read(queries.site) as reader:
        site = coverage(queries, reader)
        return [episode_row(site, episode) for episode in episodes.between(reader, queries.zone, *span)]


def numbered(queries: Queries, number: int) -> EpisodeRow:
    with queries.archive.read(queries.site) as reader:
        return episode_row(coverage(queries, reader), episodes.numbered(reader, queries.zone, number))


def coverage(queries: Queries, reader: Reader) -> SiteCoverage:
    return SiteCoverage(reader, queries.plant_file, queries.clock.now_ms())


def episode_row(site: SiteCoverage, episode: Episode) -> EpisodeRow:
    plant = site.plant_file.plant
    rows = [_plan_row(site, episode, row) for row in episode.plan]
    given = [row.verdict for row in rows if row.verdict]
    return EpisodeRow(
        **dict(WarningRow.of(episode, plant.zone, site.now_ms)),
        plan=rows,
        verdict=verdicts.worst(given) if given else None,
        plan_differs=not episode.withdrawn and set(episode.plan) != set(episodes.planned(plant, episode.degree)),
    )


def due_intervals(site: SiteCoverage, episode: Episode, row: Planned) -> list[int]:
    """The starts of the whole intervals that have closed, within the source's dates of service."""
    grid = site.plant_file.plant.grid
    start_ms, end_ms = episode.whole_intervals(grid)
    end_ms = min(end_ms, grid.floor(site.now_ms - CLOSED_WITHIN_MS))
    spans = within([site.plant_file.service_span(row.source)], start_ms, end_ms) if start_ms < end_ms else ()
    return [start for span in spans for start in range(*span, grid.interval_ms)]


def verdict_of(found: Evidence | None, after_g_s: float) -> Verdict:
    return verdicts.verdict(found.at_least, after_g_s, complete=found.complete) if found else Verdict.NOT_ENOUGH_DATA


def _plan_row(site: SiteCoverage, episode: Episode, row: Planned) -> PlanRow:
    listed = PlanRow(number=episode.number, **row._asdict())
    if row not in episode.judged:
        return listed
    judged: Sequence[tuple[Evidence, InForce]] = evidence(site, episode, row)
    found = dict.fromkeys(due_intervals(site, episode, row)) | {one.start_ms: one for one, _ in judged}
    if not found:
        return listed
    given = [verdict_of(one, row.after_g_s) for one in found.values()]
    rates = [one.at_least for one, _ in judged if one.complete and one.at_least is not None]
    above = [one.at_least for one, _ in judged if one.at_least and is_above(one.at_least, row.after_g_s)]
    hours = site.plant_file.plant.grid.interval_ms / HOUR_MS
    figures = {
        "mean_g_s": sum(rates) / len(rates) if rates else None,
        "max_g_s": max([*rates, *above], default=None),
        "exceeded_h": hours * given.count(Verdict.EXCEEDED),
        "excess_g": float(sum(one.excess_g for one in verdicts.exceedances(judged))),
        "unjudged_h": hours * given.count(Verdict.NOT_ENOUGH_DATA),
        "verdict": verdicts.worst(given),
    }
    return listed.model_copy(update=figures)
