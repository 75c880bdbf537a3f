"""Probes Modbus devices: reads their points, and lists their addresses as they are."""

import asyncio
import math
import re
from collections.abc import Mapping, Sequence
from functools import partial

from filelock import FileLock, Timeout
from pydantic import BaseModel, InstanceOf, ValidationError

from aiskv.acquisition.driver import LinkError, Point
from aiskv.acquisition.modbus.decoding import ORDERS, is_plausible, unpack
from aiskv.acquisition.modbus.driver import ModbusDriver, modbus_drivers
from aiskv.acquisition.modbus.link import GarbledError
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.modbus import BIT_TABLES, ModbusLink, ModbusPlace, ModbusRead, as_in_manuals
from aiskv.probe.byte_orders import in_every_order
from aiskv.probe.protocol import Columns, DeviceReading, Listing, PointReading, PolledBy, number
from aiskv.probe.readings import order_columns
from aiskv.probe.shared_link import SharedLink
from aiskv.text import Text

START = re.compile("[^=]+")
MOST_ADDRESSES = 250


class RegisterRow(BaseModel):
    """One address. `orders` has the float32 that begins at it, and `number` is how manuals print it."""

    table: str
    address: int
    number: str
    raw: str | None = None
    uint16: int | None = None
    int16: int | None = None
    orders: dict[str, float | None] | None = None
    plausible: list[str] | None = None
    problem: InstanceOf[Text] | None = None


async def read(
    devices: Mapping[str, ModbusLink],
    points: Mapping[str, Sequence[Point[ModbusRead]]],
    plant_file: PlantFile,
    polled: PolledBy = None,
) -> dict[str, DeviceReading]:
    drivers = _drivers(devices, points, polled)
    try:
        readings = await asyncio.gather(
            *(_read(devices[name], drivers[name], points[name], plant_file, polled) for name in devices)
        )
    finally:
        await asyncio.gather(*(driver.close() for driver in drivers.values()))
    return dict(zip(devices, readings, strict=True))


def _drivers(
    devices: Mapping[str, ModbusLink], points: Mapping[str, Sequence[Point[ModbusRead]]], polled: PolledBy
) -> dict[str, ModbusDriver]:
    shared = {
        name: ModbusDriver(device, points[name], SharedLink(holder), 1000)
        for name, device in devices.items()
        if isinstance(holder := (polled or {}).get(name), ModbusDriver)
    }
    return shared | modbus_drivers({name: one for name, one in devices.items() if name not in shared}, points)


async def _read(
    device: ModbusLink,
    driver: ModbusDriver,
    points: Sequence[Point[ModbusRead]],
    plant_file: PlantFile,
    polled: PolledBy,
) -> DeviceReading:
    where = message("probe.modbus_unit", protocol=device.protocol, endpoint=device.endpoint, unit=device.unit_id)
    reading, reads = DeviceReading(where, [], [str(request.whole) for request in driver.plan]), [p.read for p in points]
    for index, read in enumerate(reads):
        place = f"{read.table} {read.address}"
        place = place if read.bit is None else message("probe.bit_of", place=place, bit=read.bit)
        order = None if read.type == "bit" else read.order
        reading.points.append(PointReading(place, str(driver.request_for(index).whole), read.type, order))
    try:
        registers = await driver.fetch_and_listen()
    except LinkError as error:
        reading.fail(_beside_daemon(error, device, plant_file, polled))
        return reading
    readout = driver.decode(registers)
    for index, (seen, read) in enumerate(zip(reading.points, reads, strict=True)):
        seen.value, seen.trouble = readout.values[index], readout.troubles.get(index)
        if sent := driver.as_sent(index, registers):
            data, codes = sent
            raw = str(data[1]) if read.table in BIT_TABLES else data.hex(" ", 2).upper()
            for key, code in codes.items():
                if key == "decimal_point":
                    raw = message("probe.with_decimals", raw=raw, decimals=code)
                else:
                    raw = message(
                        "modbus.with_unit" if key == "unit_register" else "modbus.with_range", raw=raw, code=code
                    )
            seen.raw, seen.in_every_order = raw, partial(in_every_order, read, data, codes)
    return reading


def _beside_daemon(error: LinkError, device: ModbusLink, plant_file: PlantFile, polled: PolledBy) -> LinkError:
    """A device that has one connection refuses a second, closes it or leaves it unanswered, as a dead one would."""
    lock = plant_file.data_dir / "journal" / "lock"
    if polled is not None or isinstance(error, GarbledError) or device.serial_port or not lock.exists():
        return error
    try:
        with FileLock(lock, timeout=0):
            return error
    except Timeout:
        return LinkError(message("modbus.daemon_has_it", endpoint=device.endpoint))
    except OSError:
        return error


async def browse(
    name: str, plant_file: PlantFile, start: str | None, depth: int = 0, limit: int = 0, polled: PolledBy = None
) -> Listing:
    rows = await _registers(name, plant_file, *_ends(name, start), polled)
    columns: Columns = [
        (message("probe.column.address"), lambda row: f"{row.table} {row.address}", False),
        (message("probe.column.register"), lambda row: row.number, False),
        (message("probe.column.raw"), lambda row: row.raw or "-", False),
    ]
    if any(row.uint16 is not None for row in rows):
        columns += [("uint16", lambda row: number(row.uint16), True), ("int16", lambda row: number(row.int16), True)]
    orders, unread = order_columns(rows), [row.problem for row in rows if row.problem]
    legend = message("probe.registers_legend") if orders else None
    note = message("probe.unread", unread=len(unread), total=len(rows), cause=unread[0]) if unread else None
    return Listing(RegisterRow, rows, columns + orders, legend, note, failed=len(unread) == len(rows))


async def _registers(
    name: str, plant_file: PlantFile, first: ModbusPlace, last: ModbusPlace, polled: PolledBy
) -> list[RegisterRow]:
    """Read with the device's quirks. An address that it refuses does not hide its neighbours."""
    device = plant_file.plant.devices[name]
    assert isinstance(device, ModbusLink)
    of_bits = first.table in BIT_TABLES
    width = 2 if of_bits else device.quirks.register_bits // 8
    keys = {"table": first.table, "type": "bit" if of_bits else f"uint{8 * width}"}
    reads = [ModbusRead.model_validate(keys | {"address": at}) for at in range(first.address, last.address + 1)]
    driver = _drivers({name: device}, {name: [Point(read) for read in reads]}, polled)[name]
    try:
        values, troubles = driver.decode(await driver.fetch_and_listen())
    except LinkError as error:
        raise _beside_daemon(error, device, plant_file, polled) from None
    finally:
        await driver.close()

    words = [b"" if index in troubles else int(value).to_bytes(width, "big") for index, value in enumerate(values)]
    rows = []
    for index, read in enumerate(reads):
        row = RegisterRow(table=read.table, address=read.address, number=as_in_manuals(read))
        if index in troubles:
            row.problem = troubles[index].message
        elif of_bits:
            row.raw = str(words[index][1])
        else:
            _describe(row, b"".join(words[index : index + 4 // width]), width)
        rows.append(row)
    return rows


def _describe(row: RegisterRow, data: bytes, width: int) -> None:
    row.raw = data[:width].hex(" ", 2).upper()
    if width == 2:
        row.uint16, row.int16 = int.from_bytes(data[:2]), int.from_bytes(data[:2], signed=True)
    if len(data) == 4:
        floats = {order: unpack(data, "float32", order) for order in ORDERS}
        row.orders = {order: value if math.isfinite(value) else None for order, value in floats.items()}
        row.plausible = [order for order, value in floats.items() if value and is_plausible(value)]


def _ends(name: str, stretch: str | None) -> tuple[ModbusPlace, ModbusPlace]:
    refusal = InputError(message("probe.bad_addresses", device=name, most=MOST_ADDRESSES))
    match = re.fullmatch(r"(?:([a-z]+)[: ])?([0-9]{1,6})(?:-([0-9]{1,6}))?", stretch or "")
    if not match:
        raise refusal
    try:
        first, last = (
            ModbusPlace.model_validate({"table": match[1], "address": int(end)} if match[1] else {"register": end})
            for end in (match[2], match[3] or match[2])
        )
    except ValidationError:
        raise refusal from None
    if first.table != last.table or not 0 <= last.address - first.address < MOST_ADDRESSES:
        raise refusal
    return first, last
