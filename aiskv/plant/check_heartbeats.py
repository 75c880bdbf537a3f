"""Checks that a heartbeat can be seen to change, and finds the devices that should have one."""

from collections.abc import Iterator

from aiskv.i18n import message
from aiskv.plant.section import Problem, format_duration
from aiskv.plant.site import Plant
from aiskv.text import Text


def heartbeat_problems(plant: Plant) -> Iterator[Problem]:
    for name, device in plant.devices.items():
        if (beat := device.heartbeat) and (holder := plant.devices.get(beat.read.device or name)):
            shortest_ms = 2 * holder.period_ms(plant.method.step)
            if beat.within < shortest_ms:
                text = message("acquisition.heartbeat_too_short", shortest=format_duration(shortest_ms))
                yield Problem(("devices", name, "heartbeat", "within"), text)


def heartbeat_advice(plant: Plant) -> Text | None:
    """One sentence for all devices whose frozen readings nothing would catch, unless they say that they have none."""
    unguarded = {
        device: None
        for _, name, channel in plant.polled()
        if channel.read and name != "running" and channel.intact is None
        for device in plant.devices_of(channel)
        if device != channel.read.device or not channel.frozen_after
    }
    names = [name for name in unguarded if plant.devices[name].heartbeat is None]
    if not names:
        return None
    shown = [*names[:5], *(["…"] if names[5:] else [])]
    return message("acquisition.add_heartbeat", devices=shown, first=names[0])
