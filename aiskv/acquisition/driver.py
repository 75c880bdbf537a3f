"""The interface between the collector and a protocol's driver."""

import os
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, NamedTuple, Protocol, Self, TypeVar, runtime_checkable

from aiskv import i18n
from aiskv.calc.frames import Quality
from aiskv.plant.polling import Read
from aiskv.text import Text

ReadT_co = TypeVar("ReadT_co", bound=Read, covariant=True)

message = lru_cache(2**14, typed=True)(i18n.message)
"""For troubles, which recur at every poll: each is put into words once."""


@dataclass(frozen=True)
class Point(Generic[ReadT_co]):
    """One number on a device. `no_data` is tested on the raw value, before any scaling.

    `unit` is the channel's. A point with `heartbeat_ms` is a counter that must change within that time.
    """

    read: ReadT_co
    no_data: tuple[float, ...] = ()
    unit: str | None = None
    heartbeat_ms: int = 0


class Trouble(NamedTuple):
    """Why a point gave no usable number. The message says what to check, and is the same each time."""

    quality: Quality
    message: Text


class Readout(NamedTuple):
    """A value for each point, in the channel's unit or NaN; and the trouble with some, by their index."""

    values: Sequence[float]
    troubles: Mapping[int, Trouble]


class LinkError(Exception):
    """The device gave nothing in this poll. The message says what to check."""


def system_error(code: int) -> OSError:
    """The system's own words for an error number. asyncio and pyserial put theirs in its place."""
    return OSError(code, os.strerror(code))


class Driver(Protocol):
    """One device. It connects when first read and again after a failure, and it never writes."""

    async def read(self) -> Readout:
        """Read every point once, within the device's time-outs. Raises LinkError."""

    async def close(self) -> None:
        """Let go of the connection. Never raises, and never hangs."""


@runtime_checkable
class WatchfulDriver(Driver, Protocol):
    """A driver that can learn, after a poll has ended, that its readings may be wrong."""

    def hold_ms(self, step_ms: int) -> float:
        """How long a readout must wait for that before it goes into a frame."""

    def watch(self, withdraw: Callable[[Readout], None], tell: Callable[[str, Text], None]) -> None:
        """`withdraw` puts a readout in place of all earlier ones, and `tell` logs an event of a kind."""


@runtime_checkable
class SharingDriver(Driver, Protocol):
    """A driver whose connection can serve several devices."""

    @property
    def line(self) -> Hashable:
        """Equal for drivers that can use one connection."""

    def share(self, other: Self) -> None:
        """Use the other's connection, and keep it open from now on. Call it before `watch` and the first read."""
