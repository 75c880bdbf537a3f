"""The daemon's open alarms. They live in memory and in a local file, so they need no database."""

import logging
import threading
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel, Field, ValidationError

from aiskv.alarms.alarm import AlarmRow, Condition, by_urgency
from aiskv.alarms.archive_copy import PlacedAlarm
from aiskv.atomic_file import write_whole
from aiskv.calc.timeline import to_datetime
from aiskv.clock import Clock
from aiskv.errors import NotFoundError
from aiskv.i18n import message
from aiskv.plant.site import Plant
from aiskv.storage.stored import Cause, Event

MOST_UNSENT = 1000
WEBHOOK = "webhook"
FILE = "journal/alarms.json"
"""In the data folder."""

log = logging.getLogger("aiskv")


class _AlarmsFile(BaseModel):
    alarms: dict[str, dict[str, AlarmRow]] = Field(default_factory=dict)
    """By group of conditions, and by subject."""
    unsent: dict[str, list[AlarmRow]] = Field(default_factory=dict)
    """By recipient: an e-mail address, or WEBHOOK."""
    reviewed_seq: int = 0


class AlarmBoard:
    """Raises an alarm once its condition has lasted `raise_after`, and clears it once gone for `clear_after`."""

    def __init__(self, path: Path, plant: Plant, clock: Clock, log_event: Callable[[Event], None]) -> None:
        self._path, self._clock, self._log_event = path, clock, log_event
        self._lock, self._saving = threading.RLock(), threading.Lock()
        self._since_ms: dict[str, dict[str, int]] = {}
        self._kept = _AlarmsFile()
        try:
            self._kept = _AlarmsFile.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            log.warning("%s cannot be read. Alarms whose causes last will be raised again.", path)
        self._saved = self._kept.model_dump_json()
        self.follow(plant)

    def follow(self, plant: Plant) -> None:
        """Take up a plant file's delays and recipients. The alarms stay as they are."""
        addresses = plant.alarms.email.to if plant.alarms.email else ()
        with self._lock:
            self._settings, self._zone = plant.alarms, plant.zone
            self.recipients = [*dict.fromkeys(addresses), *([WEBHOOK] if plant.alarms.webhook else [])]
            # Release 0.1.0 kept one queue for all addresses.
            unsent = dict.fromkeys(addresses, self._kept.unsent.get("email", [])) | self._kept.unsent
            self._kept.unsent = {to: unsent[to] for to in self.recipients if unsent.get(to)}

    @property
    def reviewed_seq(self) -> int:
        """The link of the chain up to which exceedances have been looked at."""
        return self._kept.reviewed_seq

    @reviewed_seq.setter
    def reviewed_seq(self, seq: int) -> None:
        self._kept.reviewed_seq = seq

    def rows(self) -> list[AlarmRow]:
        with self._lock:
            return sorted((row for group in self._kept.alarms.values() for row in group.values()), key=by_urgency)

    def of_kind(self, kind: str) -> dict[str, AlarmRow]:
        """The alarms of one kind, by the subjects of their conditions."""
        with self._lock:
            keyed = (pair for group in self._kept.alarms.values() for pair in group.items())
            return {key.partition("/")[2]: row for key, row in keyed if row.kind == kind}

    def placed(self) -> list[PlacedAlarm]:
        with self._lock:
            groups = self._kept.alarms.items()
            return [PlacedAlarm(**dict(row), group=g, subject=s) for g, rows in groups for s, row in rows.items()]

    def adopt(self, inherited: Iterable[PlacedAlarm]) -> None:
        """Carry on another daemon's alarms. One whose cause cannot be watched here stays until it is acknowledged."""
        with self._lock:
            known = {row.id for row in self.rows()}
            for placed in (placed for placed in inherited if placed.id not in known):
                row = AlarmRow(**{name: getattr(placed, name) for name in AlarmRow.model_fields})
                if placed.group and placed.subject and placed.subject not in self._kept.alarms.get(placed.group, {}):
                    self._kept.alarms.setdefault(placed.group, {})[placed.subject] = row
                elif not row.acknowledged:
                    over = row.model_copy(update={"lasting": False, "cleared": row.cleared or self._now()})
                    self._kept.alarms.setdefault("inherited", {})[row.id] = over

    def update(self, group: str, conditions: Iterable[Condition], only_gone: Iterable[Condition] | None = None) -> None:
        """Raise and clear a group's alarms, given all its present conditions. Other groups keep theirs.

        With `only_gone`, just those are known to be gone. Any other alarm stays, in doubt.
        """
        present, now_ms = {condition.key: condition for condition in conditions}, self._clock.monotonic_ms()
        with self._lock:
            alarms = self._kept.alarms.setdefault(group, {})
            active = {subject for subject, row in alarms.items() if not row.cleared}
            if only_gone is not None:
                untold = active - present.keys() - {condition.key for condition in only_gone}
                alarms.update({subject: alarms[subject].doubted() for subject in untold})
                active -= untold
            waiting = self._since_ms.get(group, {})
            waiting = self._since_ms[group] = {s: waiting.get(s, now_ms) for s in present.keys() ^ active}
            for subject, condition in present.items():
                if subject in active:
                    en, ru = condition.message.en, condition.message.ru
                    news = {
                        "message": en,
                        "message_ru": ru,
                        "lasting": not condition.over,
                        "members": condition.members,
                    }
                    alarms[subject] = alarms[subject].model_copy(update=news)
                elif condition.proven or now_ms - waiting[subject] >= self._settings.raise_after:
                    del waiting[subject]
                    count = alarms[subject].occurrences + 1 if subject in alarms else 1
                    self._put(alarms, subject, AlarmRow.raised_by(condition, self._now(), count))
            for subject in active - present.keys():
                alarms[subject] = alarms[subject].model_copy(update={"lasting": False})
                if now_ms - waiting[subject] >= self._settings.clear_after:
                    del waiting[subject]
                    self._put(alarms, subject, alarms[subject].model_copy(update={"cleared": self._now()}))

    def doubt(self, group: str) -> None:
        """Note that a group's conditions are unknown for now. Its alarms stay, and the wait to clear begins anew."""
        self.update(group, (), only_gone=())

    def acknowledge(self, alarm_id: str, cause: Cause, time: datetime | None = None) -> AlarmRow:
        """Acknowledge an alarm, unless that is done. One that comes with its `time` is in the event log already."""
        with self._lock:
            for alarms in self._kept.alarms.values():
                for subject, row in alarms.items():
                    if row.id != alarm_id:
                        continue
                    if not row.acknowledged:
                        row = alarms[subject] = row.with_acknowledgement(time or self._now(), cause)
                        if not time:
                            self._log_event(row.event("acknowledged"))
                    if row.is_closed:
                        del alarms[subject]
                    return row
        raise no_such_alarm(alarm_id)

    def unsent(self, to: str) -> list[AlarmRow]:
        with self._lock:
            return list(self._kept.unsent.get(to, []))

    def mark_sent(self, to: str, rows: Collection[AlarmRow]) -> None:
        with self._lock:
            self._kept.unsent[to] = [row for row in self._kept.unsent.get(to, []) if row not in rows]

    def save(self) -> None:
        """Write the file if that is possible: a full disk is itself an alarm, and must not stop the others."""
        with self._saving:
            with self._lock:
                text = self._kept.model_dump_json()
            if text != self._saved:
                try:
                    write_whole(self._path, text.encode())
                    self._saved = text
                except OSError:
                    log.debug("The alarms wait in memory only", exc_info=True)

    def _put(self, alarms: dict[str, AlarmRow], subject: str, row: AlarmRow) -> None:
        alarms[subject] = row
        if row.is_closed:
            del alarms[subject]
        self._log_event(row.event("cleared" if row.cleared else "raised"))
        for to in self.recipients:
            self._kept.unsent[to] = [*self._kept.unsent.get(to, []), row][-MOST_UNSENT:]

    def _now(self) -> datetime:
        return to_datetime(self._clock.now_ms() // 1000 * 1000, self._zone)


def no_such_alarm(alarm_id: str) -> NotFoundError:
    """The error for an id that no open alarm has."""
    return NotFoundError(message("alarms.not_found", id=alarm_id[:64]))
