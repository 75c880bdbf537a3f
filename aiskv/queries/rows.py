"""The rows that queries give to commands and routes. Their fields are part of the public contract."""

from datetime import tzinfo
from typing import Literal

from pydantic import ConfigDict, Field

from aiskv.calc.results import Status
from aiskv.calc.timeline import to_datetime
from aiskv.record.rows import Row, Time
from aiskv.storage.stored import Event, StoredMark, StoredResult


class IntervalRow(Row):
    source: str
    substance: str
    start: Time
    end: Time
    status: Status
    flags: list[str]
    operating_s: float
    valid_s: float
    rate_g_s: float | None
    mass_g: float | None
    concentration_mg_m3: float | None
    """Dry, normal."""
    concentration_o2_mg_m3: float | None
    """Dry, normal, at the source's reference O2."""
    flow_m3_h: float | None
    """Dry, normal."""
    revision: int
    measured_g: float
    substituted_g: float
    temperature_c: float | None
    pressure_kpa: float | None
    """Absolute."""
    o2_percent: float | None
    """In dry gas."""
    moisture_percent: float | None
    settings_version: int
    """The version of the plant file that made this row."""
    software: str
    """The release that made this row, a plus sign, and the first 12 digits of its checksum."""

    @classmethod
    def of(cls, source: str, stored: StoredResult, zone: tzinfo) -> "IntervalRow":
        result = stored.result
        return cls(
            **result._asdict(),
            source=source,
            start=to_datetime(result.start_ms, zone),
            end=to_datetime(result.end_ms, zone),
            revision=stored.revision,
            settings_version=stored.settings_version,
            software=f"{stored.software}+{stored.checksum[:12]}",
        )


class EventRow(Row):
    """Each kind adds its own fields to these."""

    model_config = ConfigDict(extra="allow")

    time: Time
    kind: str
    source: str | None
    substance: str | None
    message: str
    id: int
    message_ru: str

    @classmethod
    def of(cls, number: int, event: Event, zone: tzinfo) -> "EventRow":
        fields: dict[str, object] = {
            "kind": event.kind,
            "source": event.source,
            "substance": event.substance,
            "message": event.message.en,
            "message_ru": event.message.ru,
        }
        if event.end_ms is not None:
            fields["end"] = to_datetime(event.end_ms, zone).isoformat()
        if event.replaces:
            fields["replaces"] = event.replaces
        return cls.model_validate({**event.details, **fields, "id": number, "time": to_datetime(event.time_ms, zone)})


class SourceRow(Row):
    id: str
    name: str | None
    site: str
    substances: list[str]
    channels: list[str]
    interval_s: int
    first: Time | None
    """The start of its first stored interval."""
    last: Time | None
    """The end of its last stored interval."""


class SiteRow(Row):
    id: str
    name: str | None
    timezone: str
    head: str
    """The last link of the site's hash chain."""


class MarkRow(Row):
    id: int
    kind: Literal["stopped", "maintenance", "invalid", "lock"]
    source: str | None
    start: Time = Field(serialization_alias="from")
    end: Time = Field(serialization_alias="to")
    channels: list[str]
    time: Time
    author: str | None
    reason: str | None
    withdrawn: Time | None

    @classmethod
    def of(cls, mark: StoredMark, zone: tzinfo) -> "MarkRow":
        return cls(
            id=mark.id,
            kind=mark.kind,
            source=mark.source,
            start=to_datetime(mark.start_ms, zone),
            end=to_datetime(mark.end_ms, zone),
            channels=list(mark.channels),
            time=to_datetime(mark.change.time_ms, zone),
            author=mark.change.cause.author,
            reason=mark.change.cause.reason,
            withdrawn=to_datetime(mark.withdrawn.time_ms, zone) if mark.withdrawn else None,
        )


class SettingsRow(Row):
    version: int
    holds_from: Time
    sha256: str
