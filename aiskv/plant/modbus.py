"""Modbus devices and reads in the plant file."""

import re
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from aiskv.i18n import join, message
from aiskv.plant.polling import Polled, Read
from aiskv.plant.section import Duration, Line, Range, Section, between

Table: TypeAlias = Literal["input", "holding", "coil", "discrete"]
Order: TypeAlias = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Type: TypeAlias = Literal["float32", "float64", "int16", "uint16", "int32", "uint32", "int64", "uint64", "bit"]

BIT_TABLES = ("coil", "discrete")
LAST_ADDRESS = 65535
_TABLE_OF_DIGIT = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_SCALING_KEYS = ("scale", "offset", "decimal_point", "loop_range")
_SERIAL_KEYS = ("serial_port", "baud_rate", "parity", "stop_bits")

Pause = Annotated[Duration, between("0s", "30s")]


def _from_manual(number: object) -> dict[str, object]:
    """The table and the wire address of a number such as 30001 or 400001, which counts from 1."""
    match = re.fullmatch(r"([0134])([0-9]{4,5})", str(number))
    if not match or not 1 <= int(match[2]) <= LAST_ADDRESS + 1:
        raise ValueError(message("modbus.bad_register", number=repr(number)[:20]))
    return {"table": _TABLE_OF_DIGIT[match[1]], "address": int(match[2]) - 1}


class ModbusPlace(Section):
    """A table and an address. `register` is another way to write `table` and `address`, and fills them in."""

    table: Table
    address: Annotated[int, Field(ge=0, le=LAST_ADDRESS)]
    number: int | str | None = Field(None, alias="register")

    @model_validator(mode="before")
    @classmethod
    def _as_on_the_wire(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        keys = dict(keys)
        if "register" in keys:
            if "table" in keys or "address" in keys:
                raise ValueError(message("modbus.register_and_address"))
            # The number is not kept, so that one place is equal to itself however it is written.
            keys |= _from_manual(keys.pop("register"))
        return cls._with_implied(keys)

    @classmethod
    def _with_implied(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return keys


def as_in_manuals(place: ModbusPlace) -> str:
    digit = next(digit for digit, table in _TABLE_OF_DIGIT.items() if table == place.table)
    return f"{digit}{place.address + 1:04}"


class ModbusRead(ModbusPlace, Read):
    """A number to read. It is divided by its decimal point, scaled, offset, and then taken along `loop_range`."""

    type: Type
    order: Order = "ABCD"
    bit: Annotated[int, Field(ge=0, le=63)] | None = None
    scale: float = 1.0
    offset: float = 0.0
    decimal_point: ModbusPlace | None = None
    loop_range: Range | None = None

    @property
    def width_bits(self) -> int:
        return 1 if self.type == "bit" else int(self.type[-2:])

    @property
    def count(self) -> int:
        """How many registers, coils or discrete inputs the number takes up."""
        return max(1, self.width_bits // 16)

    @property
    def is_scaled(self) -> bool:
        return bool(self.scale != 1 or self.offset or self.decimal_point or self.loop_range)

    @classmethod
    def _with_implied(cls, keys: dict[str, Any]) -> dict[str, Any]:
        point = keys.get("decimal_point")
        if isinstance(point, dict) and "register" not in point:
            keys["decimal_point"] = {"table": "holding" if keys.get("table") == "holding" else "input"} | point
        if keys.get("table") in BIT_TABLES:
            return {"type": "bit"} | keys
        return {"type": "uint16"} | keys if "bit" in keys else keys

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if self.table in BIT_TABLES:
            if self.type != "bit" or self.bit is not None or self.order != "ABCD":
                raise ValueError(message("modbus.bit_table", table=self.table))
        elif self.type == "bit":
            raise ValueError(message("modbus.register_as_bit"))
        if self.address + self.count > LAST_ADDRESS + 1:
            raise ValueError(message("modbus.past_last_address", last=LAST_ADDRESS))
        if self.bit is not None and (self.type.startswith("float") or self.bit >= self.width_bits):
            raise ValueError(message("modbus.no_such_bit", bit=self.bit, type=self.type))
        return self

    @model_validator(mode="after")
    def _scaling_makes_sense(self) -> Self:
        if self.scale == 0:
            raise ValueError(message("modbus.zero_scale"))
        inverts = (self.scale, self.offset, self.decimal_point, self.loop_range) == (-1, 1, None, None)
        if (self.type == "bit" or self.bit is not None) and self.is_scaled and not inverts:
            keys = [key for key in _SCALING_KEYS if key in self.model_fields_set]
            raise ValueError(message("modbus.scaled_bit", keys=keys))
        if point := self.decimal_point:
            if point.table in BIT_TABLES:
                raise ValueError(message("modbus.point_in_bits"))
            if point.table == self.table and self.address <= point.address < self.address + self.count:
                raise ValueError(message("modbus.point_in_value"))
        return self


class Quirks(Section):
    """What some devices need, and a well-behaved one does not."""

    pause_after_connect: Pause = 0
    pause_between_requests: Pause = 0
    largest_read: Annotated[int, Field(ge=1, le=125)] = 125
    largest_bit_read: Annotated[int, Field(ge=1, le=2000)] = 2000
    bridge_gaps: Annotated[int, Field(ge=0, le=123)] = 0
    one_request_per_value: bool = False
    close_after_poll: bool = False
    busy_retries: Annotated[int, Field(ge=0, le=10)] = 0
    busy_pause: Pause = 100
    local_echo: bool = False


def _host(text: str) -> str:
    name = re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", text)
    if not name and not (text.count(":") > 1 and re.fullmatch(r"[0-9a-fA-F:.]+(%\w+)?", text)):
        raise ValueError(message("modbus.bad_host", value=text))
    return text


def _serial_port(text: str) -> str:
    if "://" in text:
        raise ValueError(message("modbus.port_is_url"))
    return text


class ModbusLink(Polled):
    protocol: Literal["modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp"]
    host: Annotated[Line, AfterValidator(_host)] | None = None
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    serial_port: Annotated[Line, AfterValidator(_serial_port)] | None = None
    baud_rate: Annotated[int, Field(ge=300, le=1_000_000)] = 9600
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Annotated[int, Field(ge=1, le=2)] = 1
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    quirks: Quirks = Quirks()

    @property
    def endpoint(self) -> str:
        """The serial port, or the host and port. Devices with one endpoint share one connection."""
        host = (self.host or "").lower()
        return self.serial_port or (f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}")

    @model_validator(mode="after")
    def _suits_its_protocol(self) -> Self:
        serial = self.protocol == "modbus-rtu"
        if alien := [k for k in (("host", "port") if serial else _SERIAL_KEYS) if k in self.model_fields_set]:
            other = "modbus-rtu-over-tcp" if serial else "modbus-rtu"
            keys = join(message("common.and"), alien)
            raise ValueError(message("modbus.unused_keys", keys=keys, count=len(alien), own=self.protocol, other=other))
        if not (self.serial_port or self.host):
            example = 'serial_port = "/dev/ttyUSB0"' if serial else 'host = "192.168.1.20"'
            raise ValueError(message("modbus.no_address", example=example))
        if self.protocol != "modbus-tcp" and self.unit_id == 0:
            raise ValueError(message("modbus.broadcast"))
        if self.protocol == "modbus-tcp" and self.quirks.local_echo:
            raise ValueError(message("modbus.echo_on_tcp"))
        return self
