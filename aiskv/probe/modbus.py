"""A stretch of a Modbus device's addresses as they are, for finding what its manual means."""

import math
import re

from pydantic import BaseModel, ValidationError

from aiskv.acquisition.driver import LinkError, Point
from aiskv.acquisition.modbus import modbus_drivers
from aiskv.acquisition.modbus.decoding import ORDERS, is_plausible, unpack
from aiskv.errors import AiskvError, InputError
from aiskv.plant.modbus import BIT_TABLES, ModbusLink, ModbusPlace, ModbusRead, as_in_manuals

MOST_ADDRESSES = 250


class RegisterRow(BaseModel):
    """`orders` has the float32 that begins at this address. `number` is the address as manuals print it."""

    table: str
    address: int
    number: str
    raw: str | None = None
    uint16: int | None = None
    int16: int | None = None
    orders: dict[str, float | None] | None = None
    plausible: list[str] | None = None
    problem: str | None = None


async def browse_registers(name: str, device: ModbusLink, stretch: str | None) -> list[RegisterRow]:
    """Read with the device's quirks. An address that it refuses does not hide its neighbours."""
    first, last = _ends(name, stretch)
    of_bits = first.table in BIT_TABLES
    keys = {"table": first.table, "type": "bit" if of_bits else "uint16"}
    reads = [ModbusRead.model_validate(keys | {"address": at}) for at in range(first.address, last.address + 1)]
    driver = modbus_drivers({name: device}, {name: [Point(read) for read in reads]})[name]
    try:
        values, troubles = await driver.read()
    except LinkError as error:
        raise AiskvError(f"Device {name} fails. {error}") from None
    finally:
        await driver.close()

    words = [b"" if index in troubles else int(value).to_bytes(2, "big") for index, value in enumerate(values)]
    rows = []
    for index, read in enumerate(reads):
        row = RegisterRow(table=read.table, address=read.address, number=as_in_manuals(read))
        if index in troubles:
            row.problem = troubles[index].message
        elif of_bits:
            row.raw = str(words[index][1])
        else:
            _describe(row, b"".join(words[index : index + 2]))
        rows.append(row)
    return rows


def _describe(row: RegisterRow, data: bytes) -> None:
    word = data[:2]
    row.raw, row.uint16, row.int16 = word.hex().upper(), int.from_bytes(word), int.from_bytes(word, signed=True)
    if len(data) == 4:
        floats = {order: unpack(data, "float32", order) for order in ORDERS}
        row.orders = {order: value if math.isfinite(value) else None for order, value in floats.items()}
        row.plausible = [order for order, value in floats.items() if value and is_plausible(value)]


def _ends(name: str, stretch: str | None) -> tuple[ModbusPlace, ModbusPlace]:
    refusal = InputError(
        f"Say which addresses of {name} to show, {MOST_ADDRESSES} at most: as on the wire, input:5000-5016 "
        "(or holding, coil, discrete); or as in a manual, 30001-30020."
    )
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
