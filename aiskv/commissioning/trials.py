"""Reads the devices of a draft of the plant file once, within limits, and with an entry in the event log."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine, Iterable, Mapping
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any, TypeVar

from aiskv.acquisition.driver import Driver, LinkError
from aiskv.acquisition.wiring import wire
from aiskv.calc.timeline import MINUTE_MS
from aiskv.clock import Clock
from aiskv.commissioning.addresses import address_of, check_address, on_same_line
from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.devices import protocol_of
from aiskv.plant.modbus import ModbusLink
from aiskv.probe import readings
from aiskv.probe.protocol import Listing
from aiskv.storage.archive import Archive
from aiskv.storage.stored import Event

LONGEST_S = 20
MOST_IN_A_MINUTE = 120
MOST_ADDRESSES = 30
"""Within `LOGGED_FOR_MS`."""
LOGGED_FOR_MS = 10 * MINUTE_MS
"""One event stands for an author's reads of an address in this time, as a live view makes many."""
MOST_NODES = 500

_OF_THE_LINE = ("protocol", "baud_rate", "data_bits", "parity", "stop_bits")

T = TypeVar("T")


class TooManyTrialsError(AiskvError):
    """A limit on the rate of trial reads has been reached."""


class TrialLog:
    """Admits trial reads and logs them. One thread uses it at a time."""

    def __init__(self, archive: Archive, clock: Clock) -> None:
        self._archive, self._clock = archive, clock
        self._recent_ms: deque[int] = deque(maxlen=MOST_IN_A_MINUTE)
        self._logged_ms: dict[tuple[str, str], int] = {}

    def admit(self, site: str, author: str, addresses: Iterable[str]) -> None:
        """Logs a trial read, or refuses it. Raises TooManyTrialsError. What cannot be logged is not admitted either."""
        now_ms = self._clock.monotonic_ms()
        if len(self._recent_ms) == MOST_IN_A_MINUTE and now_ms - self._recent_ms[0] < MINUTE_MS:
            raise TooManyTrialsError(message("trial.too_often", most=MOST_IN_A_MINUTE))
        self._logged_ms = {key: at_ms for key, at_ms in self._logged_ms.items() if now_ms - at_ms < LOGGED_FOR_MS}
        new = [address for address in dict.fromkeys(addresses) if (author, address) not in self._logged_ms]
        if len(self._logged_ms) + len(new) > MOST_ADDRESSES:
            minutes = LOGGED_FOR_MS // MINUTE_MS
            raise TooManyTrialsError(message("trial.too_many_addresses", most=MOST_ADDRESSES, minutes=minutes))
        if new:
            with self._archive.write(site) as writer:
                for address in new:
                    text = message("trial.logged", author=author, address=address)
                    details = {"author": author, "address": address}
                    writer.add_event(Event(self._clock.now_ms(), "trial_read", text, details=details))
        self._logged_ms |= {(author, address): now_ms for address in new}
        self._recent_ms.append(now_ms)


@dataclass(frozen=True)
class Trial:
    """One trial read of a draft's instruments.

    Its methods block. `draft` must have passed the guard, which keeps each secret with its saved address.
    """

    draft: PlantFile
    saved: PlantFile
    drivers: Mapping[str, Driver] | None
    """Those of this process's daemon. None if it has none, and so cannot know what is being polled."""
    log: TrialLog
    author: str

    def browse(self, device: str, start: str | None) -> Listing:
        """Lists some addresses, or the nodes under one. Raises LinkError."""
        polled = self._admit([device])
        return _in_time(
            lambda: readings.probe_of(self.draft, device).browse(device, self.draft, start, 1, MOST_NODES, polled)
        )

    def read(self, source: str) -> list[readings.Report]:
        """Reads a source's channels and their statuses. Raises LinkError only if time runs out."""
        plant = self.draft.plant.model_copy(update={"sources": {source: self.draft.source(source)}})
        if not (devices := list(wire(plant).points)):
            return []
        polled = self._admit(devices)
        return _in_time(lambda: readings.probe(replace(self.draft, plant=plant), None, polled))

    def _admit(self, names: list[str]) -> dict[str, Driver]:
        """Checks and logs the devices. Returns the daemon's driver for each that is on one of its Modbus lines."""
        devices = {name: readings.device_of(self.draft, name) for name in names}
        polled = {}
        for name, device in devices.items():
            check_address(device)
            if isinstance(device, ModbusLink) and (driver := self._driver_on_line(device)):
                polled[name] = driver
        self.log.admit(self.saved.plant.site.id, self.author, map(address_of, devices.values()))
        # Loading a protocol's library is no part of the time allowed.
        for device in devices.values():
            resolve_name(protocol_of(device).probe)
        return polled

    def _driver_on_line(self, device: ModbusLink) -> Driver | None:
        drivers = self.drivers or {}
        held = {name: own for name, one in drivers.items() if isinstance(own := getattr(one, "device", 0), ModbusLink)}
        if names := on_same_line(device, held):
            if keys := [key for key in _OF_THE_LINE if getattr(device, key) != getattr(held[names[0]], key)]:
                raise InputError(message("trial.line_differs", endpoint=device.endpoint, other=names[0], keys=keys))
            return drivers[names[0]]
        saved = {name: one for name, one in self.saved.plant.devices.items() if isinstance(one, ModbusLink)}
        sharing = on_same_line(device, saved)
        if device.listen and not sharing:
            raise InputError(message("trial.would_listen", endpoint=device.endpoint))
        if self.drivers is None and sharing and not wire(self.saved.plant).points.keys().isdisjoint(sharing):
            raise InputError(message("trial.polled_elsewhere", endpoint=device.endpoint))
        return None


def _in_time(work: Callable[[], Coroutine[Any, Any, T]]) -> T:
    try:
        return asyncio.run(asyncio.wait_for(work(), LONGEST_S))
    except TimeoutError:
        raise LinkError(message("trial.too_slow", seconds=LONGEST_S)) from None
