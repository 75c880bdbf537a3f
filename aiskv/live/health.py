"""What a running process says of itself."""

from typing import Literal, TypeAlias

from aiskv.record.rows import Row

ArchiveState: TypeAlias = Literal["connecting", "ok", "down", "hanging"]


class Health(Row):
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
    device: str
    connected: bool | None
    problem: str | None
    polls: int
    failures: int
    overruns: int
