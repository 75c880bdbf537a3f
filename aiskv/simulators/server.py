"""The interface between the simulation and a protocol's server."""

import ipaddress
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from aiskv.plant.polling import Read


@dataclass(frozen=True)
class Signal:
    """A number that a device holds. `value` gives it now, as the product should decode it."""

    read: Read
    value: Callable[[], float]
    unit: str | None = None


class Fault(StrEnum):
    """A restart happens once. The others last until they are cleared."""

    SILENCE = "silence"
    LATE = "late"
    SHORT = "short"
    GARBLED = "garbled"
    EXCEPTION = "exception"
    RESTART = "restart"
    FROZEN = "frozen"
    BAD_STATUS = "bad-status"
    NOT_RUNNING = "not-running"
    FORCED = "forced"
    SIGNED_STATUS = "signed-status"
    DEAD_CONTROLLER = "dead-controller"
    NO_ENDPOINTS = "no-endpoints"
    SECOND_ENDPOINT = "second-endpoint"
    GATEWAY = "gateway"
    DOUBLED = "doubled"
    OTHER_MASTER = "other-master"
    MOVING_POINT = "moving-point"
    ZERO_ID = "zero-id"
    SWAPPED_ID = "swapped-id"
    WIDE_REGISTERS = "wide-registers"
    ONE_CONNECTION = "one-connection"


MODBUS_FAULTS = (
    *(Fault.GATEWAY, Fault.DOUBLED, Fault.OTHER_MASTER, Fault.MOVING_POINT),
    *(Fault.ZERO_ID, Fault.SWAPPED_ID, Fault.WIDE_REGISTERS, Fault.ONE_CONNECTION),
)
OF_OPCUA_ONLY = (
    *(Fault.BAD_STATUS, Fault.NOT_RUNNING, Fault.FORCED, Fault.SIGNED_STATUS),
    *(Fault.DEAD_CONTROLLER, Fault.NO_ENDPOINTS, Fault.SECOND_ENDPOINT),
)


class Server(Protocol):
    """Serves the devices that share one address, on loopback only."""

    async def start(self) -> Mapping[str, str]:
        """Begin to serve. Returns where each device is served, as the keys to write in a plant file.

        A device whose host is not this machine is served on a free port. Raises AiskvError.
        """

    async def stop(self) -> None: ...

    async def inject(self, device: str, fault: Fault | None) -> None:
        """Make a device misbehave, or with None behave again. Raises InputError if it has no such fault."""


def loopback(host: str) -> str | None:
    """The address to listen on, if the host is this machine's loopback. No name is ever looked up."""
    try:
        return host if ipaddress.ip_address(host).is_loopback else None
    except ValueError:
        return "127.0.0.1" if host.lower() == "localhost" else None


def cause_of(error: OSError) -> OSError:
    """The system's own words for an error. asyncio puts a whole sentence in their place."""
    return OSError(error.errno, os.strerror(error.errno or 0))
