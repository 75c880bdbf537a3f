"""The plant file as a daemon polls it at one time, while an `earlier` entry's `before` has not come yet."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from aiskv.calc.timeline import ALWAYS
from aiskv.i18n import message
from aiskv.i18n.times import local_minute
from aiskv.plant.devices import Device, Status, protocol_of
from aiskv.plant.periods import Period
from aiskv.plant.plant_file import PlantFile
from aiskv.plant.polling import Read
from aiskv.plant.site import Plant
from aiskv.plant.source import Channel
from aiskv.plant.specs import channel_spec
from aiskv.text import Text


class PolledSettings(NamedTuple):
    """A plant file whose present settings are those of the time from `start_ms` to `end_ms`."""

    plant_file: PlantFile
    start_ms: int
    end_ms: int
    warnings: Sequence[Text] = ()
    """One for each channel that cannot be polled in that time."""


def polled_settings(plant_file: PlantFile, time_ms: int, running: Plant | None = None) -> PolledSettings:
    """The settings of one time, with a `read` for each channel that an entry still holds.

    That is the entry's own, or else that of the `running` plant, or else the present one. The last two must give
    the entry's unit, as a new instrument's numbers must not be calculated in the old one's.
    """
    plant, (start_ms, end_ms) = plant_file.plant, ALWAYS
    sources, devices, periods = dict(plant.sources), dict(plant.devices), dict[str, tuple[Period, ...]]()
    warnings = []
    for source_id in (name for name, source in plant.sources.items() if source.earlier or plant.method.earlier):
        period = plant_file.period(source_id, time_ms)
        start_ms, end_ms = max(start_ms, period.start_ms), min(end_ms, period.end_ms)
        if period.end_ms == ALWAYS[1]:
            continue
        channels = dict(period.source.channels)
        for name, channel in channels.items():
            if channel.value is None and not _can_be_read(plant, channel):
                found = _as_running(running, source_id, name, period, devices) if running else None
                found = found or _in_same_unit(plant, source_id, name, period)
                if found is None and any(one.read for one in plant.sources[source_id].channels.values()):
                    until = local_minute(period.end_ms, plant.zone)
                    warnings.append(message("reload.not_polled_yet", channel=name, source=source_id, time=until))
                found = found or Channel()
                channels[name] = channel.model_copy(update={"read": found.read, "status": found.status})
        sources[source_id] = period.source.model_copy(update={"channels": channels})
        periods[source_id] = tuple(one for one in plant_file.periods(source_id) if one.end_ms <= period.end_ms)
    if periods:
        plant_file = plant_file.as_of(plant.model_copy(update={"sources": sources, "devices": devices}), periods)
    return PolledSettings(plant_file, start_ms, end_ms, warnings)


def _can_be_read(plant: Plant, channel: Channel) -> bool:
    """An entry's reads are not checked with the file: their devices may be long gone."""
    if channel.read is None:
        return False
    return all(
        (device := plant.devices.get(read.device or channel.read.device or "")) is not None
        and isinstance(read, protocol_of(device).read)
        for read in (channel.read, *(rule.read for rule in channel.status))
    )


def _in_same_unit(plant: Plant, source: str, name: str, period: Period) -> Channel | None:
    channel = plant.sources[source].channels.get(name) if source in plant.sources else None
    return channel if channel and channel_spec(plant, name, channel).basis == period.spec.channels[name].basis else None


def _as_running(running: Plant, source: str, name: str, period: Period, devices: dict[str, Device]) -> Channel | None:
    """The channel as it is being polled. Its devices are added to `devices`, under another name if theirs is taken."""
    channel = _in_same_unit(running, source, name, period)
    if not (channel and channel.read):
        return None
    needed = running.devices_of(channel)
    needed += [beat.read.device for one in needed if (beat := running.devices[one].heartbeat) and beat.read.device]
    # No device's id has a space in it.
    names = {one: f"{one} (earlier)" for one in needed if devices.get(one) not in (None, running.devices[one])}

    def moved(read: Read) -> Read:
        return read.model_copy(update={"device": names.get(read.device or "", read.device)})

    def with_moved(rules: tuple[Status, ...]) -> tuple[Status, ...]:
        return tuple(rule.model_copy(update={"read": moved(rule.read)}) for rule in rules)

    for one in needed:
        device = running.devices[one]
        update: dict[str, Any] = {"status": with_moved(device.status)}
        if device.heartbeat:
            update["heartbeat"] = device.heartbeat.model_copy(update={"read": moved(device.heartbeat.read)})
        devices.setdefault(names.get(one, one), device.model_copy(update=update))
    return channel.model_copy(update={"read": moved(channel.read), "status": with_moved(channel.status)})
