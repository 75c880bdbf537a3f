"""What a person can do with a warning: enter it, change it, and withdraw a wrong one."""

import re
from dataclasses import asdict, dataclass, replace

from aiskv.calc.timeline import DAY_MS
from aiskv.errors import InputError
from aiskv.i18n import join, message
from aiskv.i18n.times import local_minute, parse_time
from aiskv.plant.features.adverse_weather import Degree
from aiskv.record.record import LONGEST_REASON, Record, checked
from aiskv.record.transaction import Transaction
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text
from aiskv.weather import episodes
from aiskv.weather.episodes import Episode, Notes
from aiskv.weather.exceedances import judge

LONGEST_DAYS, FURTHEST_AHEAD_DAYS = 31, 14
CHANGED = "adverse_weather_changed"


@dataclass(frozen=True)
class Entry:
    """What was typed. None leaves a field as it is, and an empty note clears it."""

    degree: Degree | None = None
    start: str | None = None
    end: str | None = None
    received: str | None = None
    notes: Notes = Notes()  # noqa: RUF009


def enter(record: Record, entry: Entry, author: str | None) -> int:
    """Enters a warning, received now unless it says when. Returns its number."""
    if not (entry.degree and entry.start and entry.end):
        raise InputError(message("weather.incomplete"))
    cause, plant = checked(Cause(CHANGED, author), needs_reason=False), record.plant_file.plant
    with record.transaction() as transaction:
        number = 1 + max((other.number for other in episodes.every(transaction.writer, plant.zone)), default=0)
        plan = episodes.planned(plant, entry.degree)
        blank = Episode(number, entry.degree, 0, 0, transaction.now_ms, cause.author or "", Notes(), plan)
        episode = _with(blank, entry, transaction)
        _store(transaction, episode, cause, message("weather.entered", episode=episode.in_words(plant.zone)))
    return number


def change(
    record: Record, number: int, entry: Entry, author: str | None, reason: str | None, *, present_plan: bool = False
) -> None:
    """Changes a warning. It keeps its copy of the plan, unless its degree changes or `present_plan` is asked for."""
    plant = record.plant_file.plant
    with record.transaction() as transaction:
        old = _in_force(transaction, number)
        new = _with(old, entry, transaction)
        if present_plan or new.degree != old.degree:
            new = replace(new, plan=episodes.planned(plant, new.degree))
        if new == old:
            return
        only_notes = replace(new, notes=old.notes) == old
        cause = checked(Cause(CHANGED, author, reason), needs_reason=not only_notes)
        was, now = old.in_words(plant.zone), new.in_words(plant.zone)
        parts = [
            *[message("weather.changed", was=was, now=now)] * (was != now),
            *[message("weather.plan_taken", number=number)] * (new.plan != old.plan),
            *[message("weather.notes_changed", number=number)]
            * ((new.notes, new.received_ms) != (old.notes, old.received_ms)),
        ]
        _store(transaction, new, cause, join(" ", parts))


def withdraw(record: Record, number: int, author: str | None, reason: str) -> None:
    """Withdraws a warning that was entered by mistake. It stays in the log, and judges nothing."""
    cause = checked(Cause(CHANGED, author, reason))
    with record.transaction() as transaction:
        episode = replace(_in_force(transaction, number), withdrawn=True)
        _store(transaction, episode, cause, episode.in_words(record.plant_file.plant.zone))


def _in_force(transaction: Transaction, number: int) -> Episode:
    episode = episodes.numbered(transaction.writer, transaction.plant_file.plant.zone, number)
    if episode.withdrawn:
        raise InputError(message("weather.was_withdrawn", number=number))
    return episode


def _with(old: Episode, entry: Entry, transaction: Transaction) -> Episode:
    zone, now_ms = transaction.plant_file.plant.zone, transaction.now_ms

    def time_of(typed: str | None, name: str, was_ms: int) -> int:
        return (parse_time(typed, zone, message(f"weather.time.{name}")) if typed else was_ms) // 1000 * 1000

    notes = {name: " ".join(text.split()) or None for name, text in asdict(entry.notes).items() if text is not None}
    if any(
        len(text) > LONGEST_REASON or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text)
        for text in notes.values()
        if text
    ):
        raise InputError(message("weather.bad_note", most=LONGEST_REASON))
    new = replace(
        old,
        degree=entry.degree or old.degree,
        start_ms=time_of(entry.start, "start", old.start_ms),
        end_ms=time_of(entry.end, "end", old.end_ms),
        received_ms=time_of(entry.received, "received", old.received_ms),
        notes=replace(old.notes, **notes),
    )
    if new.end_ms <= new.start_ms:
        start, end = local_minute(new.start_ms, zone), local_minute(new.end_ms, zone)
        raise InputError(message("weather.ends_before_start", start=start, end=end))
    if new.end_ms - new.start_ms > LONGEST_DAYS * DAY_MS:
        raise InputError(message("weather.too_long", days=LONGEST_DAYS))
    if new.start_ms > now_ms + FURTHEST_AHEAD_DAYS * DAY_MS:
        raise InputError(message("weather.too_far_ahead", days=FURTHEST_AHEAD_DAYS))
    if new.received_ms > now_ms:
        raise InputError(message("weather.received_ahead"))
    for other in episodes.between(transaction.writer, zone, new.start_ms, new.end_ms):
        if other.number != new.number and other.degree == new.degree and not other.withdrawn:
            raise InputError(message("weather.overlaps", other=other.in_words(zone)))
    return new


def _store(transaction: Transaction, episode: Episode, cause: Cause, text: Text) -> None:
    details = {"episode": episode.number, "author": cause.author, "reason": cause.reason}
    transaction.writer.add_event(episode.event(transaction.plant_file.plant.zone))
    transaction.writer.add_event(Event(transaction.now_ms, CHANGED, text, details=details))
    judge(transaction, episode)
