"""Judges stored intervals against an episode's planned g/s, and keeps those exceedances in the event log.

They are logged apart from the permit's: a rate above the plan is usually well within the permit.
"""

from collections.abc import Collection
from dataclasses import replace

from aiskv.calc.limits import InForce, Limit
from aiskv.i18n import message
from aiskv.i18n.names import of_whom
from aiskv.i18n.numbers import amount
from aiskv.i18n.times import local_minute
from aiskv.permit import verdicts
from aiskv.permit.exceedances import corrections, exceedance_event
from aiskv.permit.interval_limits import Scope, Subject, judged
from aiskv.permit.verdicts import Evidence, Exceedance
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label
from aiskv.record.coverage import SiteCoverage
from aiskv.record.transaction import Transaction
from aiskv.storage.schema import events
from aiskv.storage.stored import Event
from aiskv.weather import episodes
from aiskv.weather.episodes import Episode, Planned

KIND = "adverse_weather_exceedance"


def evidence(site: SiteCoverage, episode: Episode, row: Planned) -> list[tuple[Evidence, InForce]]:
    """What each stored interval that lies wholly within the episode proves of a planned rate."""
    if row.source not in site.sources:
        return []
    span, subject = episode.whole_intervals(site.plant_file.plant.grid), Subject(row.source, row.substance, "g_s")
    return list(judged(replace(Scope.of(site, subject), limits=[Limit(row.substance, "g_s", row.after_g_s)]), *span))


def update_weather(transaction: Transaction) -> None:
    """The hook that judges again the episodes whose intervals have got new rows."""
    if written := {source: starts for source, starts in transaction.written.items() if starts}:
        first, last = min(map(min, written.values())), max(map(max, written.values()))
        for episode in episodes.between(transaction.writer, transaction.plant_file.plant.zone, first, last + 1):
            judge(transaction, episode, written.keys())


def judge(transaction: Transaction, episode: Episode, sources: Collection[str] | None = None) -> None:
    """Brings an episode's logged exceedances into line with its rows: those of some sources, or of all."""
    file, writer = transaction.plant_file, transaction.writer
    site, due = SiteCoverage(writer, file, transaction.now_ms, transaction.versions), dict[object, list[Event]]()
    for row in (row for row in episode.judged if sources is None or row.source in sources):
        found = verdicts.exceedances(evidence(site, episode, row))
        due[row.source, row.substance] = [_event(file, episode, row, one) for one in found]
    if not due and sources is not None:
        return
    logged: dict[object, list[tuple[int, Event]]] = {}
    for seq, event in writer.events_where(events.c.kind == KIND):
        if event.details["episode"] == episode.number and (sources is None or event.source in sources):
            logged.setdefault((event.source, event.substance), []).append((seq, event))
    for subject in {**due, **logged}:
        for event in corrections(transaction, logged.get(subject, []), due.get(subject, [])):
            writer.add_event(event)


def _event(file: PlantFile, episode: Episode, row: Planned, found: Exceedance) -> Event:
    start, end = (local_minute(time_ms, file.plant.zone) for time_ms in (found.start_ms, found.end_ms))
    who, limit, peak = of_whom(source_label(file, row.source), row.substance), amount(row.after_g_s), amount(found.peak)
    text = message("weather.exceeded", who=who, limit=limit, number=episode.number, start=start, end=end, peak=peak)
    event = exceedance_event(Subject(row.source, row.substance, "g_s"), found, file)
    return replace(event, kind=KIND, message=text, details={**event.details, "episode": episode.number})
