"""The rows of a running process's health."""

from typing import Literal, TypeAlias

from aiskv.record.rows import Row

ArchiveState: TypeAlias = Literal["connecting", "ok", "down", "hanging"]


class Health(Row):
    """The state of polling, the journal and the archive."""

    status: Literal["ok", "degraded", "failing"]
    """`degraded`: a device does not answer. `failing`: frames are not being taken, kept or archived."""
    archive: ArchiveState
    polling: Literal["ok", "stalled"] | None = None
    journal: Literal["ok", "failing"] | None = None
    intervals_waiting: int = 0
    intervals_stuck: int = 0
    """Those of them that could not be closed though the archive works."""
    devices_failing: int = 0
    missed_steps: int = 0


class DeviceRow(Row):
    """A device's connection, and the counts of its polls."""

    device: str
    connected: bool | None
    problem: str | None
    problem_ru: str | None
    polls: int
    failures: int
    overruns: int
