"""Plans which points each device is asked for, and which of them make each channel. It does no I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NamedTuple

from aiskv.acquisition.driver import Driver, Point
from aiskv.i18n import message
from aiskv.i18n.catalogue import entries
from aiskv.plant import PlantFile
from aiskv.plant.devices import Status, by_protocol
from aiskv.plant.polling import Read
from aiskv.plant.site import Plant


class Place(NamedTuple):
    device: str
    point: int


@dataclass(frozen=True, slots=True)
class WiredChannel:
    source: str
    name: str
    value: Place
    statuses: tuple[tuple[Place, Status], ...]


@dataclass(frozen=True)
class Wiring:
    """`points` has only the devices that some channel needs. `users` names what each point is read for."""

    points: Mapping[str, Sequence[Point[Any]]]
    channels: Sequence[WiredChannel]
    users: Mapping[Place, str]


def wire(plant: Plant) -> Wiring:
    points: dict[str, dict[Point[Any], int]] = {}
    users: dict[Place, str] = {}

    def place(device: str, read: Read, user: str, **keys: Any) -> Place:
        known = points.setdefault(device, {})
        read = read if read.device == device else read.model_copy(update={"device": device})
        found = Place(device, known.setdefault(Point(read, **keys), len(known)))
        users.setdefault(found, user)
        return found

    channels = []
    for source, name, channel in plant.polled():
        assert channel.read and channel.read.device
        value = place(channel.read.device, channel.read, f"{source}.{name}", no_data=channel.no_data, unit=channel.unit)
        statuses = tuple(
            (place(device, rule.read, message("acquisition.status_of", source=source, channel=name)), rule)
            for device, rule in plant.status_rules(channel)
        )
        # A stopped controller's status words are as old as its values, and vouch for no other device's.
        for device in plant.devices_of(channel):
            if beat := plant.devices[device].heartbeat:
                user = message("acquisition.heartbeat_of", device=device)
                counter = place(beat.read.device or device, beat.read, user, heartbeat_ms=beat.within)
                # A rule with no condition: the poller has judged the counter, and only its quality matters.
                statuses += ((counter, Status.model_construct(read=beat.read)),)
        channels.append(WiredChannel(source, name, value, statuses))
    return Wiring({device: list(known) for device, known in points.items()}, channels, users)


def make_drivers(plant_file: PlantFile, points: Mapping[str, Sequence[Point[Any]]]) -> dict[str, Driver]:
    """A driver for each of these devices. A protocol's library is loaded only if it is used."""
    drivers: dict[str, Driver] = {}
    for protocol, devices in by_protocol({name: plant_file.plant.devices[name] for name in points}):
        drivers |= resolve_name(protocol.drivers)(devices, points, plant_file)
        # Read now, so that a first failure does not hold up the other devices' polls.
        for part in ("common", "acquisition", protocol.name):
            entries(part)
    return drivers
