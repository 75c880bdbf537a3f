"""The interface between `probe` and a protocol's own module."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

from pydantic import BaseModel

from aiskv.acquisition.driver import Driver, LinkError, Point, Readout, Trouble
from aiskv.calc.frames import Quality
from aiskv.calc.spec import ChannelSpec
from aiskv.i18n import formatted, message
from aiskv.plant import PlantFile
from aiskv.text import Text

Columns: TypeAlias = list[tuple[str, Callable[[Any], str], bool]]
"""Each column's title, the text of its cell in a row, and whether it is set to the right."""

PolledBy: TypeAlias = Mapping[str, Driver] | None
"""Inside the daemon: its driver for each device whose line it holds. None in a process that knows nothing of it."""


class Candidate(NamedTuple):
    """A value in one byte order. `value` is in the channel's unit, or None where it is no finite number."""

    value: float | None
    plausible: bool


@dataclass
class PointReading:
    """One point as it was read. `in_every_order` takes a channel's name and settings."""

    place: str
    request: str | None = None
    type: str | None = None
    order: str | None = None
    raw: str | None = None
    status: str | None = None
    value: float = math.nan
    trouble: Trouble | None = None
    in_every_order: Callable[[str, ChannelSpec], dict[str, Candidate]] | None = None

    def fields(self) -> dict[str, Any]:
        shown = {key: getattr(self, key) for key in ("place", "request", "type", "order", "raw", "status")}
        return shown | {"value": self.value if math.isfinite(self.value) else None}


@dataclass
class DeviceReading:
    """One device as it was read. `plan` names each request of a poll, and `failure` is why it gave nothing."""

    where: str
    points: list[PointReading]
    plan: Sequence[str] = ()
    failure: Text | None = None

    def fail(self, error: LinkError) -> None:
        self.failure = message("acquisition.cause", cause=error)
        for point in self.points:
            point.trouble = Trouble(Quality.STALE, self.failure)

    def readout(self) -> Readout:
        troubles = {index: point.trouble for index, point in enumerate(self.points) if point.trouble}
        return Readout([point.value for point in self.points], troubles)


class Listing(NamedTuple):
    """What browsing found. `legend` explains the table, and `note` says what is missing from it."""

    model: type[BaseModel]
    rows: Sequence[Any]
    columns: Columns
    legend: Text | None = None
    note: Text | None = None
    failed: bool = False


class ProtocolProbe(Protocol):
    START: re.Pattern[str]
    """What a place to browse looks like, for choosing a device when none is named."""

    async def read(
        self,
        devices: Mapping[str, Any],
        points: Mapping[str, Sequence[Point[Any]]],
        plant_file: PlantFile,
        polled: PolledBy = None,
    ) -> dict[str, DeviceReading]:
        """Read each device's points once, just as the collector does."""

    async def browse(
        self, name: str, plant_file: PlantFile, start: str | None, depth: int, limit: int, polled: PolledBy = None
    ) -> Listing:
        """List what a device holds. Raises InputError and LinkError."""


def number(value: float | None) -> Text:
    """Seven digits, which is all that a float32 holds; but a status word in full."""
    return formatted(value, ".0f" if value is not None and abs(value) < 2**32 and value == int(value) else ".7g")
