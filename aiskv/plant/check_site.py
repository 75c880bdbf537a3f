"""Whether the parts of a plant file fit each other."""

import re
from collections.abc import Iterator
from itertools import pairwise

from aiskv.calc import units
from aiskv.calc.timeline import Grid
from aiskv.i18n import join, message
from aiskv.plant import check_signals, check_standard
from aiskv.plant.check_heartbeats import heartbeat_problems
from aiskv.plant.check_sources import source_problems, source_warnings
from aiskv.plant.devices import protocol_checks, protocol_of
from aiskv.plant.features import check_registry, check_weather, outputs
from aiskv.plant.features.permit import site_limit_problems
from aiskv.plant.polling import Read
from aiskv.plant.section import KeyPath, Problem, format_duration
from aiskv.plant.site import Plant
from aiskv.plant.suggestions import choices


def problems(plant: Plant) -> Iterator[Problem]:
    yield from method_problems(plant)
    yield from _device_problems(plant)
    yield from heartbeat_problems(plant)
    for checks in protocol_checks():
        yield from checks.problems(plant)
    yield from check_signals.problems(plant)
    yield from site_limit_problems(plant)
    yield from check_registry.problems(plant)
    yield from check_weather.problems(plant)
    yield from outputs.problems(plant)
    yield from plant.proof.problems(plant.alarms)
    for name in plant.substances:
        if name in units.PROCESS_UNITS and name not in units.SIGNALS:
            yield Problem(("substances", name), message("plant.substance_named_as_channel"))
    for source_id, source in plant.sources.items():
        yield from source_problems(plant, source_id, source)


def warnings(plant: Plant) -> Iterator[Problem]:
    """What is allowed but probably not meant. The plant must be free of problems."""
    if match := re.fullmatch(r"Etc/GMT\+([1-9]\d?)", plant.site.timezone):
        text = message("plant.reversed_zone", hours=match[1])
        yield Problem(("site", "timezone"), text)
    if not (plant.sources or plant.calculated or plant.inventory):
        yield Problem(("sources",), message("reload.no_sources"))
    for source_id, source in plant.sources.items():
        yield from source_warnings(plant, source_id, source)
    for checks in protocol_checks():
        yield from checks.warnings(plant)
    yield from check_signals.warnings(plant)
    yield from check_standard.warnings(plant)
    yield from check_registry.warnings(plant)
    yield from outputs.warnings(plant)
    used: set[str | None] = set()
    readers: dict[tuple[str, Read | None], str] = {}
    for source_id, name, channel in plant.polled():
        key = ("sources", source_id, "channels", name)
        rules = plant.status_rules(channel)
        used |= {channel.read.device if channel.read else None, *(device for device, _ in rules)}
        if not rules and units.is_substance(name, channel.unit):
            yield Problem(key, message("plant.no_status_rule"))
        if (other := readers.setdefault((source_id, channel.read), name)) != name:
            yield Problem(key, message("plant.same_read", other=other))
    used |= {beat.read.device for owner, one in plant.devices.items() if owner in used and (beat := one.heartbeat)}
    for device in (device for device in plant.devices if device not in used):
        yield Problem(("devices", device), message("plant.device_unused"))


def method_problems(plant: Plant) -> Iterator[Problem]:
    method = plant.method
    if method.interval % method.step:
        text = message("plant.step_does_not_divide", interval=format_duration(method.interval))
        yield Problem(("method", "step"), text, (("method", "interval"),))
    try:
        Grid.for_zone(plant.zone, method.interval)
    except ValueError:
        yield Problem(("method", "interval"), message("plant.interval_and_zone", timezone=plant.site.timezone))
    for before, after in pairwise(sorted(method.nox_coefficients, key=lambda pair: pair.first_day)):
        if after.first_day <= before.last_day:
            text = message("plant.two_nox_pairs", first_day=after.first_day)
            yield Problem(("method", "nox_coefficients"), text)


def _device_problems(plant: Plant) -> Iterator[Problem]:
    step_ms = plant.method.step
    for name, device in plant.devices.items():
        key: KeyPath = ("devices", name)
        if device.period_ms(step_ms) % step_ms:
            text = message("plant.period_not_whole", step=format_duration(step_ms))
            yield Problem((*key, "period"), text, (("method", "step"),))
        if device.stale_after_ms(step_ms) <= device.period_ms(step_ms):
            yield Problem((*key, "stale_after"), message("plant.stale_too_soon"))
        for index, rule in enumerate(device.status):
            yield from _read_problems(plant, (*key, "status", index, "read"), rule.read, name)
        if device.heartbeat:
            yield from _read_problems(plant, (*key, "heartbeat", "read"), device.heartbeat.read, name)
    for source_id, name, channel in plant.polled():
        key = ("sources", source_id, "channels", name)
        assert channel.read
        yield from _read_problems(plant, (*key, "read"), channel.read, None)
        if channel.read.device in plant.devices:
            for index, rule in enumerate(channel.status):
                yield from _read_problems(plant, (*key, "status", index, "read"), rule.read, channel.read.device)


def _read_problems(plant: Plant, key: KeyPath, read: Read, default_device: str | None) -> Iterator[Problem]:
    name = read.device or default_device
    if name is None:
        yield Problem((*key, "device"), message("plant.missing", advice=choices("", plant.devices)))
    elif name not in plant.devices:
        advice = choices(name, plant.devices) if plant.devices else message("plant.add_device", name=name)
        yield Problem((*key, "device"), message("plant.unknown_device", name=name, advice=advice), (("devices", name),))
    elif not isinstance(read, (protocol := protocol_of(device := plant.devices[name])).read):
        *others, last = (f"`{one}`" for one in protocol.read_keys)
        wanted = join(message("common.and"), [", ".join(others), last] if others else [last])
        yield Problem(key, message("plant.read_of_other_protocol", name=name, protocol=device.protocol, wanted=wanted))
