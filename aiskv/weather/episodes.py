"""An episode of adverse weather, as the event log keeps it. A change replaces its event, so every state stays."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import tzinfo
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement

from aiskv.calc.timeline import HOUR_MS, Grid
from aiskv.errors import NotFoundError
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute, parse_time, show_time
from aiskv.plant.features.adverse_weather import Degree, degrees_within
from aiskv.plant.features.check_weather import row_of
from aiskv.plant.site import Plant
from aiskv.storage.reader import Reader
from aiskv.storage.schema import events
from aiskv.storage.stored import Event
from aiskv.text import Text

KIND = "adverse_weather"


class Planned(NamedTuple):
    """What the plan asks of one source and substance."""

    source: str
    substance: str
    measure: str
    before_g_s: float
    after_g_s: float
    calculated: bool


@dataclass(frozen=True)
class Notes:
    """The log's own columns."""

    text: str | None = None
    passed_to: str | None = None
    measures: str | None = None
    note: str | None = None


@dataclass(frozen=True)
class Episode:
    """A warning with its own copy of the plan's rows, so that a later plan does not rewrite it."""

    number: int
    degree: Degree
    start_ms: int
    end_ms: int
    received_ms: int
    received_by: str
    notes: Notes
    plan: tuple[Planned, ...]
    withdrawn: bool = False
    seq: int | None = None
    """Its event's number, once it is stored."""

    @property
    def judged(self) -> list[Planned]:
        return [] if self.withdrawn else [row for row in self.plan if not row.calculated]

    def whole_intervals(self, grid: Grid) -> tuple[int, int]:
        """The time that is judged. An interval that begins before the warning has emissions that it does not cover."""
        start_ms = grid.ceil(self.start_ms)
        return start_ms, max(start_ms, grid.floor(self.end_ms))

    def in_words(self, zone: tzinfo) -> Text:
        start, end = local_minute(self.start_ms, zone), local_minute(self.end_ms, zone)
        text = message("weather.episode", number=self.number, degree=degree_name(self.degree), start=start, end=end)
        return join(" ", [text, message("weather.is_withdrawn")]) if self.withdrawn else text

    def event(self, zone: tzinfo) -> Event:
        details = {
            **{"episode": self.number, "degree": self.degree, "withdrawn": self.withdrawn},
            **{"received": show_time(self.received_ms, zone), "received_by": self.received_by},
            **asdict(self.notes),
            "plan": json.dumps(self.plan, ensure_ascii=False),
        }
        return Event(self.start_ms, KIND, self.in_words(zone), details=details, end_ms=self.end_ms, replaces=self.seq)


def degree_name(degree: Degree) -> Text:
    return message("weather.general") if degree == "general" else message("weather.degree", degree=degree)


def planned(plant: Plant, degree: Degree) -> tuple[Planned, ...]:
    """The plan's rows for a degree. A source and substance with none keeps the row of the next lower degree."""
    rows = (
        Planned(one.source, row_of(plant, one), one.measure, one.before_g_s, one.after_g_s, one.calculated)
        for lower in degrees_within(degree)
        for one in plant.adverse_weather.plan
        if lower in one.degrees
    )
    return tuple({row[:2]: row for row in rows}.values())


def strictest(
    found: Iterable[Episode], source: str, substance: str, span: tuple[int, int]
) -> tuple[float, Episode] | None:
    """The lowest planned rate of the episodes that cover the whole of a stretch of time, and its episode."""
    covering = (episode for episode in found if episode.start_ms <= span[0] and span[1] <= episode.end_ms)
    rates = ((row.after_g_s, one) for one in covering for row in one.judged if row[:2] == (source, substance))
    return min(rates, key=lambda pair: pair[0], default=None)


def between(reader: Reader, zone: tzinfo, start_ms: int, end_ms: int) -> list[Episode]:
    """The episodes that reach into a stretch of time, withdrawn ones too, in order of time."""
    return _read(reader, zone, events.c.end_ms > start_ms, events.c.time_ms < end_ms)


def current(reader: Reader, zone: tzinfo, now_ms: int) -> list[Episode]:
    """The episodes that lie ahead, are in force, or may still judge the last interval."""
    return [one for one in _read(reader, zone, events.c.end_ms > now_ms - 2 * HOUR_MS) if not one.withdrawn]


def every(reader: Reader, zone: tzinfo) -> list[Episode]:
    return _read(reader, zone)


def numbered(reader: Reader, zone: tzinfo, number: int) -> Episode:
    if found := next((episode for episode in every(reader, zone) if episode.number == number), None):
        return found
    raise NotFoundError(message("weather.not_found", number=number))


def _read(reader: Reader, zone: tzinfo, *conditions: ColumnElement[bool]) -> list[Episode]:
    found = (_episode(seq, event, zone) for seq, event in reader.events_where(events.c.kind == KIND, *conditions))
    return sorted(found, key=lambda episode: (episode.start_ms, episode.number))


def _episode(seq: int, event: Event, zone: tzinfo) -> Episode:
    details: Any = event.details
    return Episode(
        details["episode"],
        details["degree"],
        event.time_ms,
        event.end_ms or event.time_ms,
        parse_time(details["received"], zone),
        details["received_by"],
        Notes(details["text"], details["passed_to"], details["measures"], details["note"]),
        tuple(map(Planned._make, json.loads(details["plan"]))),
        details["withdrawn"],
        seq,
    )
