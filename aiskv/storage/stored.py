"""The values that go into the archive and come out of it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from aiskv.calc.frames import Frames
from aiskv.calc.results import IntervalResult
from aiskv.calc.spec import MarkKind
from aiskv.calc.timeline import Grid
from aiskv.storage import codec
from aiskv.text import Text

Detail: TypeAlias = str | int | float | bool | Mapping[str, float] | None


@dataclass(frozen=True)
class Cause:
    """Why the record was changed. The daemon's own work has no author."""

    kind: str
    author: str | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Change:
    seq: int
    time_ms: int
    cause: Cause
    software: str
    checksum: str


@dataclass(frozen=True)
class Event:
    """An event with a `key` is logged once, however often it is offered.

    One that lasts has an `end_ms`. As it grows or is corrected, a new one `replaces` it, by its number.
    """

    time_ms: int
    kind: str
    message: Text
    source: str | None = None
    substance: str | None = None
    details: Mapping[str, Detail] = field(default_factory=dict)
    key: str | None = None
    end_ms: int | None = None
    replaces: int | None = None


@dataclass(frozen=True)
class StoredSource:
    source: str
    timezone: str
    grid: Grid


@dataclass(frozen=True)
class StoredSettings:
    version: int
    holds_from_ms: int
    digest: str


@dataclass(frozen=True)
class StoredMark:
    """A lock with no source holds for the whole site."""

    id: int
    source: str | None
    start_ms: int
    end_ms: int
    kind: MarkKind | Literal["lock"]
    channels: tuple[str, ...]
    change: Change
    withdrawn: Change | None


@dataclass(frozen=True)
class StoredBlock:
    start_ms: int
    revision: int
    digest: bytes
    payload: bytes | None

    def frames(self) -> Frames | Literal["purged", "damaged"]:
        found = self.unpacked()
        return found if isinstance(found, str) else codec.decode_together([found])

    def unpacked(self) -> codec.Unpacked | Literal["purged", "damaged"]:
        if self.payload is None:
            return "purged"
        if not isinstance(self.payload, bytes) or hashlib.sha256(self.payload).digest() != self.digest:
            return "damaged"
        try:
            return codec.unpack(self.payload)
        except codec.DamagedBlockError:
            return "damaged"


class StoredResult(NamedTuple):
    """All of an interval's substances are revised together, so they share all but `result`."""

    result: IntervalResult
    revision: int
    settings_version: int
    change: int
    software: str
    checksum: str
    rules: int = 1
