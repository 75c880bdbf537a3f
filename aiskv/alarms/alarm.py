"""An alarm, and the condition that raises one."""

import uuid
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, TypeAlias

from aiskv.calc.timeline import to_ms
from aiskv.i18n import message
from aiskv.record.rows import Row, Time
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text

Severity: TypeAlias = Literal["alarm", "warning"]


@dataclass(frozen=True)
class Condition:
    """Something that is wrong now. `subject` is the same for as long as the same thing is wrong.

    A `proven` one is raised at once: it rests on closed intervals or on the calendar, and is no passing glitch.
    One that is `over` was found late: it needs to be seen, but nothing is wrong now.
    """

    kind: str
    subject: str
    severity: Severity
    message: Text
    source: str | None = None
    substance: str | None = None
    proven: bool = False
    over: bool = False
    members: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        return f"{self.kind}/{self.subject}"


class AlarmRow(Row):
    """An alarm. It is listed until it has both cleared and been acknowledged."""

    id: str
    kind: str
    severity: Severity
    source: str | None
    substance: str | None
    message: str
    message_ru: str
    raised: Time
    lasting: bool | None = True
    """Whether its cause is seen now; null while nothing can tell. It clears once that is gone for `clear_after`."""
    cleared: Time | None = None
    occurrences: int = 1
    """How often it has been raised since anyone acknowledged it."""
    acknowledged: Time | None = None
    acknowledged_by: str | None = None
    comment: str | None = None
    members: tuple[str, ...] = ()
    """Where one alarm stands for many: its devices if it is a `device_down`, and otherwise its sources."""

    @classmethod
    def raised_by(cls, condition: Condition, time: datetime, occurrences: int = 1) -> "AlarmRow":
        return cls(
            id=uuid.uuid4().hex[:10],
            kind=condition.kind,
            severity=condition.severity,
            source=condition.source,
            substance=condition.substance,
            message=condition.message.en,
            message_ru=condition.message.ru,
            raised=time,
            lasting=not condition.over,
            occurrences=occurrences,
            members=condition.members,
        )

    @property
    def text(self) -> Text:
        return Text(self.message, self.message_ru)

    @property
    def sources(self) -> tuple[str, ...]:
        """The sources that it names."""
        return (self.source,) if self.source else () if self.kind == "device_down" else self.members

    @property
    def is_closed(self) -> bool:
        return bool(self.cleared and self.acknowledged)

    def event(self, step: Literal["raised", "cleared", "acknowledged"]) -> Event:
        text = self.text if step == "raised" else message(f"alarms.step.{step}", alarm=self.text)
        details = {"alarm": self.id, "alarm_kind": self.kind, "severity": self.severity}
        if self.members:
            details["members"] = " ".join(self.members)
        if step == "acknowledged":
            details |= {"author": self.acknowledged_by or "", "reason": self.comment or ""}
        time_ms = to_ms(getattr(self, step))
        return Event(time_ms, f"alarm_{step}", text, self.source, self.substance, details, event_key(self.id, step))

    def doubted(self) -> "AlarmRow":
        return self if self.cleared else self.model_copy(update={"lasting": None})

    def with_acknowledgement(self, time: datetime, cause: Cause) -> "AlarmRow":
        return self.model_copy(update={"acknowledged": time, "acknowledged_by": cause.author, "comment": cause.reason})


def event_key(alarm_id: str, step: str) -> str:
    """The key that keeps a step of an alarm from being logged twice."""
    return f"alarm-{alarm_id}-{step}"


def by_urgency(row: AlarmRow) -> tuple[bool, bool, bool, bool, float]:
    """The sort key that puts first what most needs a person."""
    gone = row.lasting is False
    return bool(row.acknowledged), bool(row.cleared), gone, row.severity != "alarm", -row.raised.timestamp()
