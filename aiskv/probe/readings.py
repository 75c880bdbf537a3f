"""One read of a plant's devices, with all that an engineer needs to see why a number is what it is."""

import asyncio
import importlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from pydantic import BaseModel

from aiskv.acquisition.driver import LinkError, Point, Readout, Trouble
from aiskv.acquisition.modbus import ModbusDriver, modbus_drivers
from aiskv.acquisition.samples import Samples, judge
from aiskv.acquisition.wiring import Place, WiredChannel, Wiring, wire
from aiskv.calc.frames import Quality
from aiskv.errors import AiskvError, InputError, NotFoundError
from aiskv.plant import PlantFile
from aiskv.plant.devices import Device, ModbusDevice, OpcUaDevice, Status
from aiskv.plant.modbus import BIT_TABLES, ModbusRead
from aiskv.plant.suggestions import choices
from aiskv.probe.byte_orders import in_every_order, is_possible


class ProbeRow(BaseModel):
    """A channel's reading, or a status that `describes` some. A status's quality is its rules' verdict."""

    device: str
    kind: Literal["reading", "status"]
    source: str | None = None
    channel: str | None = None
    describes: list[str] | None = None
    place: str
    request: str | None
    type: str | None
    order: str | None
    raw: str | None
    status: str | None
    value: float | None
    unit: str | None = None
    quality: str
    orders: dict[str, float | None] | None = None
    plausible: list[str] | None = None
    problem: str | None


class NodeRow(BaseModel):
    node: str
    name: str
    kind: str
    depth: int
    raw: str | None
    data_type: str | None
    status: str | None


@dataclass(frozen=True)
class Report:
    """`failure` is why the device gave nothing. `complete` says that every read gave a credible number."""

    device: str
    where: str
    plan: Sequence[str]
    failure: str | None
    complete: bool
    rows: Sequence[ProbeRow]


@dataclass
class _Seen:
    """What was learnt of one point."""

    place: str
    request: str | None = None
    type: str | None = None
    order: str | None = None
    raw: str | None = None
    status: str | None = None
    value: float = math.nan
    trouble: Trouble | None = None
    sent: tuple[bytes, int] | None = None

    def fields(self) -> dict[str, Any]:
        shown = {key: getattr(self, key) for key in ("place", "request", "type", "order", "raw", "status")}
        return shown | {"value": self.value if math.isfinite(self.value) else None}


@dataclass
class _Visit:
    points: list[_Seen]
    plan: list[str] = field(default_factory=list)
    failure: str | None = None

    def fail(self, error: LinkError) -> None:
        self.failure = str(error)
        for seen in self.points:
            seen.trouble = Trouble(Quality.STALE, self.failure)

    def readout(self) -> Readout:
        troubles = {index: seen.trouble for index, seen in enumerate(self.points) if seen.trouble}
        return Readout([seen.value for seen in self.points], troubles)


async def probe(plant_file: PlantFile, device: str | None = None) -> list[Report]:
    """Read one device or all, as the daemon would. A device that holds the one's status is read too."""
    whole = wire(plant_file.plant)
    wiring = _narrowed(whole, plant_file, device)
    devices = {name: plant_file.plant.devices[name] for name in wiring.points}
    if any(isinstance(each, OpcUaDevice) for each in devices.values()):
        # Loading it holds the loop for a second or more, which must not run down another device's time-out.
        importlib.import_module("aiskv.acquisition.opcua")
    drivers = modbus_drivers({n: d for n, d in devices.items() if isinstance(d, ModbusDevice)}, wiring.points)
    visiting = (
        _visit_opcua(each, wiring.points[name], plant_file)
        if isinstance(each, OpcUaDevice)
        else _visit_modbus(drivers[name], wiring.points[name])
        for name, each in devices.items()
    )
    try:
        visits = dict(zip(devices, await asyncio.gather(*visiting), strict=True))
    finally:
        await asyncio.gather(*(driver.close() for driver in drivers.values()))

    rows: dict[str, list[ProbeRow]] = {name: [] for name in devices}
    for row in (*_reading_rows(plant_file, wiring, visits), *_status_rows(whole, visits)):
        rows[row.device].append(row)
    return [
        Report(name, _where(devices[name]), v.plan, v.failure, _is_complete(v, rows[name]), rows[name])
        for name, v in visits.items()
    ]


def browsed(plant_file: PlantFile, device: str | None, start: str | None) -> tuple[str, Device, str | None]:
    """The device to browse, and where. A sole device, or a sole OPC UA server, need not be named."""
    devices = plant_file.plant.devices
    # No id has "=" or ":" in it, and every node has.
    if device and not start and ("=" in device or ":" in device):
        device, start = None, device
    if device is not None:
        return device, _device(plant_file, device), start
    if not devices:
        raise InputError(f"{plant_file.path} has no device to browse. Add a table [devices.ID].")
    kind = ModbusDevice if start and "=" not in start else OpcUaDevice
    fitting = [name for name, each in devices.items() if isinstance(each, kind)] or list(devices)
    if len(fitting) > 1:
        raise InputError(f"Name the device to browse. {choices('', fitting)}")
    return fitting[0], devices[fitting[0]], start


async def browse_server(
    plant_file: PlantFile, name: str, server: OpcUaDevice, node: str | None, depth: int, limit: int
) -> tuple[list[NodeRow], bool]:
    """An OPC UA server's nodes, and whether `limit` left some out."""
    from aiskv.acquisition.opcua import browse

    try:
        listing = await browse(server, plant_file, node, depth, limit)
    except LinkError as error:
        raise AiskvError(f"Device {name} fails. {error}") from None
    return [NodeRow(**asdict(found)) for found in listing.nodes], listing.truncated


def _is_complete(visit: _Visit, rows: Sequence[ProbeRow]) -> bool:
    return not visit.readout().troubles and not any(row.problem for row in rows)


def _device(plant_file: PlantFile, name: str) -> Device:
    if name not in plant_file.plant.devices:
        raise NotFoundError(f'There is no device "{name}". {choices(name, plant_file.plant.devices)}')
    return plant_file.plant.devices[name]


def _narrowed(whole: Wiring, plant_file: PlantFile, device: str | None) -> Wiring:
    if device is None:
        if not whole.points:
            raise InputError(f"{plant_file.path} reads no device. Add one, and give a channel a `read`.")
        return whole
    _device(plant_file, device)
    if device not in whole.points:
        raise InputError(f"No channel reads {device}. Give one a `read` on that device, or look in it with --browse.")
    channels = [channel for channel in whole.channels if channel.value.device == device]
    needed = {device, *(place.device for channel in channels for place, _ in channel.statuses)}
    channels = [c for c in whole.channels if needed.issuperset(p.device for p in (c.value, *dict(c.statuses)))]
    return Wiring({n: p for n, p in whole.points.items() if n in needed}, channels, whole.users)


def _where(device: Device) -> str:
    if isinstance(device, OpcUaDevice):
        return device.url
    return f"{device.protocol}, {device.endpoint}, unit {device.unit_id}"


async def _visit_modbus(driver: ModbusDriver, points: Sequence[Point[ModbusRead]]) -> _Visit:
    visit = _Visit([], [str(request.whole) for request in driver.plan])
    for index, point in enumerate(points):
        read = point.read
        place = f"{read.table} {read.address}" + ("" if read.bit is None else f" bit {read.bit}")
        order = None if read.type == "bit" else read.order
        visit.points.append(_Seen(place, str(driver.request_for(index).whole), read.type, order))
    try:
        registers = await driver.fetch()
    except LinkError as error:
        visit.fail(error)
        return visit
    readout = driver.decode(registers)
    for index, (seen, point) in enumerate(zip(visit.points, points, strict=True)):
        seen.value, seen.trouble = readout.values[index], readout.troubles.get(index)
        seen.sent = driver.as_sent(index, registers)
        if seen.sent:
            data, decimals = seen.sent
            seen.raw = str(data[1]) if point.read.table in BIT_TABLES else data.hex(" ", 2).upper()
            seen.raw += f", decimals {decimals}" if point.read.decimal_point else ""
    return visit


async def _visit_opcua(device: OpcUaDevice, points: Sequence[Point[Any]], plant_file: PlantFile) -> _Visit:
    from aiskv.acquisition.opcua import inspect_nodes

    visit = _Visit([_Seen(point.read.node) for point in points])
    try:
        inspection = await inspect_nodes(device, points, plant_file)
    except LinkError as error:
        visit.fail(error)
        return visit
    visit.plan = [f"{count} node{'s' * (count != 1)}" for count in inspection.plan.requests]
    for seen, reading in zip(visit.points, inspection.readings, strict=True):
        seen.type, seen.raw, seen.status = reading.data_type, reading.raw, reading.status
        seen.value = math.nan if reading.value is None else reading.value
        seen.trouble = Trouble(reading.quality, reading.problem) if reading.problem else None
    return visit


def _reading_rows(plant_file: PlantFile, wiring: Wiring, visits: Mapping[str, _Visit]) -> Iterator[ProbeRow]:
    samples = Samples(wiring, dict.fromkeys(visits, 1))
    for name, visit in visits.items():
        samples.take(name, visit.readout(), 0)
    for channel, quality in zip(wiring.channels, samples.frame(0)[1], strict=True):
        yield _reading_row(plant_file, wiring, channel, Quality(quality), visits)


def _status_rows(wiring: Wiring, visits: Mapping[str, _Visit]) -> Iterator[ProbeRow]:
    rules: dict[Place, list[Status]] = {}
    described: dict[Place, dict[str, None]] = {}
    for channel in wiring.channels:
        for place, rule in channel.statuses:
            if place.device in visits:
                rules.setdefault(place, []).append(rule)
                described.setdefault(place, {})[f"{channel.source}.{channel.name}"] = None
    for place, its_rules in rules.items():
        seen = visits[place.device].points[place.point]
        verdict, problem = seen.trouble or (max(judge(rule, seen.value) for rule in its_rules), None)
        if verdict is Quality.INVALID and not problem:
            problem = "It is no whole number, so no rule can judge it. Check where it is read, and its type."
        yield ProbeRow(
            device=place.device,
            kind="status",
            describes=list(described[place]),
            quality=verdict.name.lower(),
            problem=problem,
            **seen.fields(),
        )


def _reading_row(
    plant_file: PlantFile,
    wiring: Wiring,
    channel: WiredChannel,
    quality: Quality,
    visits: Mapping[str, _Visit],
) -> ProbeRow:
    device, point = channel.value
    seen, read = visits[device].points[point], wiring.points[device][point].read
    spec = plant_file.spec(channel.source).channels[channel.name]
    orders = in_every_order(read, *seen.sent, channel.name, spec) if seen.sent else {}
    plausible: list[str] = [order for order, candidate in orders.items() if candidate.plausible]
    problems = [seen.trouble.message] if seen.trouble else []
    if quality is Quality.GOOD and not is_possible(seen.value, channel.name, spec):
        quality = Quality.INVALID
        problems.append("It is outside the channel's valid range. Check `unit`, the scaling and `valid_range`.")
    if not seen.trouble:
        if plausible and read.order not in plausible:
            problems.append(f'It is not plausible as {read.order}. Compare the display with order = "{plausible[0]}".')
        elif orders and not plausible and not problems and quality is Quality.GOOD:
            problems.append("It is plausible in no order. Check `address`, `type` and the scaling; try --browse.")
        if any(visits[place.device].points[place.point].trouble for place, _ in channel.statuses):
            problems.append("Its status cannot be read, so it does not count.")
    return ProbeRow(
        device=device,
        kind="reading",
        source=channel.source,
        channel=channel.name,
        unit=spec.unit,
        quality=quality.name.lower(),
        orders={order: candidate.value for order, candidate in orders.items()} or None,
        plausible=plausible if orders else None,
        problem=" ".join(problems) or None,
        **seen.fields(),
    )
