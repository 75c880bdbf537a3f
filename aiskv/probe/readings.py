"""Reads a plant's devices once, with all that an engineer needs to see why a number is what it is."""

import asyncio
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pkgutil import resolve_name
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, InstanceOf, SkipValidation

from aiskv.acquisition.driver import LinkError, Point, Readout
from aiskv.acquisition.samples import Samples, judge
from aiskv.acquisition.wiring import Place, WiredChannel, Wiring, wire
from aiskv.calc.frames import Quality
from aiskv.calc.screening import impossible
from aiskv.calc.spec import ChannelSpec
from aiskv.errors import AiskvError, InputError, NotFoundError
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.plant.devices import Device, Status, by_protocol, protocol_of
from aiskv.plant.suggestions import choices
from aiskv.probe.protocol import Columns, DeviceReading, Listing, PolledBy, ProtocolProbe, number
from aiskv.text import Text

_USUAL_BAROMETRIC_KPA = 101.325


class ProbeRow(BaseModel):
    """A channel's reading, or a status that `describes` some. A status's quality is its rules' verdict."""

    device: str
    kind: Literal["reading", "status"]
    source: str | None = None
    channel: str | None = None
    describes: list[str] | None = None
    place: SkipValidation[str]
    request: str | None
    type: str | None
    order: str | None
    raw: SkipValidation[str | None]
    status: str | None
    value: float | None
    unit: str | None = None
    quality: str
    orders: dict[str, float | None] | None = None
    plausible: list[str] | None = None
    problem: InstanceOf[Text] | None


@dataclass(frozen=True)
class Report:
    """One device's rows. `failure` is why it gave nothing. `complete`: every read gave a credible number."""

    device: str
    where: str
    plan: Sequence[str]
    failure: Text | None
    complete: bool
    rows: Sequence[ProbeRow]


async def probe(plant_file: PlantFile, device: str | None = None, polled: PolledBy = None) -> list[Report]:
    """Read one device or all, as the daemon would. A device that holds the one's status is read too."""
    whole = wire(plant_file.plant)
    wiring = _narrowed(whole, plant_file, device)
    devices = {name: plant_file.plant.devices[name] for name in wiring.points}
    # Loading a library holds the loop for a second or more, so all are loaded before any time-out runs.
    probes: list[tuple[ProtocolProbe, Any]] = [(resolve_name(one.probe), own) for one, own in by_protocol(devices)]
    groups = await asyncio.gather(*(module.read(own, wiring.points, plant_file, polled) for module, own in probes))
    readings = {name: group[name] for name in devices for group in groups if name in group}

    rows: dict[str, list[ProbeRow]] = {name: [] for name in devices}
    for row in (*_reading_rows(plant_file, wiring, readings), *_status_rows(whole, readings)):
        rows[row.device].append(row)
    return [
        Report(name, one.where, one.plan, one.failure, _is_complete(one, rows[name]), rows[name])
        for name, one in readings.items()
    ]


async def browse(plant_file: PlantFile, device: str | None, start: str | None, depth: int, limit: int) -> Listing:
    """List what a device holds. A sole device, or the sole one that `start` suits, need not be named."""
    # No id has "=" or ":" in it, and every node has.
    if device and not start and ("=" in device or ":" in device):
        device, start = None, device
    name = _sole_device(plant_file, start) if device is None else device
    try:
        return await probe_of(plant_file, name).browse(name, plant_file, start, depth, limit)
    except LinkError as error:
        raise AiskvError(message("acquisition.device_failed", device=name, cause=error)) from None


def order_columns(rows: Sequence[Any]) -> Columns:
    """A column for each byte order, if any row has `orders`. The `plausible` ones are starred."""

    def cell(order: str, row: Any) -> str:
        return (
            join("", (number(row.orders[order]), "*" if order in (row.plausible or ()) else " ")) if row.orders else ""
        )

    return [(f"{order} ", partial(cell, order), True) for order in next((row.orders for row in rows if row.orders), {})]


def is_possible(value: float, name: str, channel: ChannelSpec) -> bool:
    """Whether the calculation would count this reading, on a day of usual barometric pressure."""
    with np.errstate(all="ignore"):
        return not impossible(name, channel, np.array([value]), np.array([_USUAL_BAROMETRIC_KPA]))[0]


def _sole_device(plant_file: PlantFile, start: str | None) -> str:
    if not (names := list(plant_file.plant.devices)):
        raise InputError(message("probe.nothing_to_browse", path=plant_file.path))
    fitting = [name for name in names if probe_of(plant_file, name).START.fullmatch(start or "")] or names
    if len(fitting) > 1:
        raise InputError(message("probe.name_the_device", advice=choices("", fitting)))
    return fitting[0]


def probe_of(plant_file: PlantFile, name: str) -> ProtocolProbe:
    module: ProtocolProbe = resolve_name(protocol_of(device_of(plant_file, name)).probe)
    return module


def _is_complete(reading: DeviceReading, rows: Sequence[ProbeRow]) -> bool:
    return not reading.readout().troubles and not any(row.problem for row in rows)


def device_of(plant_file: PlantFile, name: str) -> Device:
    if name not in plant_file.plant.devices:
        raise NotFoundError(
            message("acquisition.no_device", device=name, advice=choices(name, plant_file.plant.devices))
        )
    return plant_file.plant.devices[name]


def _narrowed(whole: Wiring, plant_file: PlantFile, device: str | None) -> Wiring:
    if device is None:
        if not whole.points:
            raise InputError(message("probe.nothing_to_read", path=plant_file.path))
        return whole
    device_of(plant_file, device)
    if device not in whole.points:
        raise InputError(message("probe.unused_device", device=device))
    channels = [channel for channel in whole.channels if channel.value.device == device]
    needed = {device, *(place.device for channel in channels for place, _ in channel.statuses)}
    channels = [c for c in whole.channels if needed.issuperset(p.device for p in (c.value, *dict(c.statuses)))]
    return Wiring({n: p for n, p in whole.points.items() if n in needed}, channels, whole.users)


def _reading_rows(plant_file: PlantFile, wiring: Wiring, readings: Mapping[str, DeviceReading]) -> Iterator[ProbeRow]:
    samples = Samples(wiring, dict.fromkeys(readings, 1))
    for name, reading in readings.items():
        samples.take(name, _beating(reading, wiring.points[name]), 0)
    for channel, quality in zip(wiring.channels, samples.frame(0)[1], strict=True):
        yield _reading_row(plant_file, channel, Quality(quality), readings)


def _beating(reading: DeviceReading, points: Sequence[Point[Any]]) -> Readout:
    """One reading cannot show whether a heartbeat changes, so one that can be read passes."""
    values, troubles = reading.readout()
    return Readout([0 if point.heartbeat_ms else value for point, value in zip(points, values, strict=True)], troubles)


def _status_rows(wiring: Wiring, readings: Mapping[str, DeviceReading]) -> Iterator[ProbeRow]:
    rules: dict[Place, list[Status]] = {}
    described: dict[Place, dict[str, None]] = {}
    for channel in wiring.channels:
        for place, rule in channel.statuses:
            if place.device in readings:
                rules.setdefault(place, []).append(rule)
                described.setdefault(place, {})[f"{channel.source}.{channel.name}"] = None
    for place, its_rules in rules.items():
        seen = readings[place.device].points[place.point]
        word = 0 if wiring.points[place.device][place.point].heartbeat_ms else seen.value
        verdict, problem = seen.trouble or (max(judge(rule, word) for rule in its_rules), None)
        if verdict is Quality.INVALID and not problem:
            problem = message("probe.fractional_status")
        yield ProbeRow(
            device=place.device,
            kind="status",
            describes=list(described[place]),
            quality=verdict.name.lower(),
            problem=problem,
            **seen.fields(),
        )


def _reading_row(
    plant_file: PlantFile, channel: WiredChannel, quality: Quality, readings: Mapping[str, DeviceReading]
) -> ProbeRow:
    device, point = channel.value
    seen = readings[device].points[point]
    spec = plant_file.spec(channel.source).channels[channel.name]
    orders = seen.in_every_order(channel.name, spec) if seen.in_every_order else {}
    plausible = [order for order, candidate in orders.items() if candidate.plausible]
    problems = [seen.trouble.message] if seen.trouble else []
    if quality is Quality.GOOD and not is_possible(seen.value, channel.name, spec):
        quality = Quality.INVALID
        problems.append(message("probe.out_of_range"))
    if not seen.trouble:
        if plausible and seen.order not in plausible:
            problems.append(message("probe.other_order", order=seen.order, other=plausible[0]))
        elif orders and not plausible and not problems and quality is Quality.GOOD:
            problems.append(message("probe.no_order"))
        if any(readings[place.device].points[place.point].trouble for place, _ in channel.statuses):
            problems.append(message("probe.status_unread"))
    return ProbeRow(
        device=device,
        kind="reading",
        source=channel.source,
        channel=channel.name,
        unit=spec.unit,
        quality=quality.name.lower(),
        orders={order: candidate.value for order, candidate in orders.items()} or None,
        plausible=plausible if orders else None,
        problem=join(" ", problems) or None,
        **seen.fields(),
    )
