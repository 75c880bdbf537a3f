"""Modbus devices and reads in the plant file."""

import re
from ipaddress import ip_address, ip_network
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from aiskv.calc import units
from aiskv.i18n import join, message
from aiskv.plant.polling import Polled, Read
from aiskv.plant.section import Duration, Line, Many, Range, Section, between

Table: TypeAlias = Literal["input", "holding", "coil", "discrete"]
Order: TypeAlias = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Type: TypeAlias = Literal[
    "float32", "float64", "int16", "uint16", "int32", "uint32", "int64", "uint64", "bcd16", "bcd32", "bit"
]

BIT_TABLES = ("coil", "discrete")
LAST_ADDRESS = 65535
_TABLE_OF_DIGIT = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_COMPANION_KEYS = ("decimal_point", "range_register", "unit_register")
_SCALING_KEYS = ("scale", "offset", *_COMPANION_KEYS, "loop_range")
_SERIAL_KEYS = ("serial_port", "baud_rate", "data_bits", "parity", "stop_bits")
_NETWORK_KEYS = ("host", "port", "listen", "peers")
_PROPORTIONAL_UNITS = (units.FRACTION_PPM, units.MASS_MG_M3, units.PRESSURE_KPA, units.FLOW_M3_H)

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


def _by_code(table: object) -> object:
    """A table whose keys are a register's codes, as pairs."""
    if not (isinstance(table, dict) and 0 < len(table) <= 100):
        raise ValueError(message("modbus.bad_codes"))
    if not all(re.fullmatch(r"[0-9]{1,10}|0x[0-9a-fA-F]{1,8}", str(key)) for key in table):
        raise ValueError(message("modbus.bad_codes"))
    pairs = {int(str(key), 16 if "x" in str(key) else 10): meaning for key, meaning in table.items()}
    if len(pairs) < len(table):
        raise ValueError(message("modbus.bad_codes"))
    return tuple(sorted(pairs.items()))


class UnitRegister(ModbusPlace):
    """The register that says in which unit the value is. `units` has the unit of each code."""

    units: Annotated[tuple[tuple[int, Line], ...], BeforeValidator(_by_code)]


class RangeRegister(ModbusPlace):
    """The register that says in which range the value is. `scales` has what to multiply it by for each code."""

    scales: Annotated[tuple[tuple[int, Annotated[float, Field(gt=0)]], ...], BeforeValidator(_by_code)]


def unit_factor(given: str, wanted: str | None) -> float | None:
    """What turns a number in one unit into the other. None where no fixed factor does, as from mg/m3 to ppm."""
    if given == wanted:
        return 1.0
    return next((kind[given] / kind[wanted] for kind in _PROPORTIONAL_UNITS if given in kind and wanted in kind), None)


class ModbusRead(ModbusPlace, Read):
    """A number to read. It is divided by its decimal point, scaled, offset, and then taken along `loop_range`.

    Its companions are the registers that it depends on: `decimal_point`, `range_register` and `unit_register`.
    """

    type: Type
    order: Order = "ABCD"
    bit: Annotated[int, Field(ge=0, le=63)] | None = None
    scale: float = 1.0
    offset: float = 0.0
    decimal_point: ModbusPlace | None = None
    range_register: RangeRegister | None = None
    unit_register: UnitRegister | None = None
    loop_range: Range | None = None

    @property
    def width_bits(self) -> int:
        return 1 if self.type == "bit" else int(self.type[-2:])

    @property
    def width(self) -> int | None:
        return self.width_bits if "int" in self.type and self.bit is None and not self.is_scaled else None

    @property
    def count(self) -> int:
        """How many registers, coils or discrete inputs the number takes up."""
        return max(1, self.width_bits // 16)

    def count_of(self, quirks: "Quirks") -> int:
        """The same on a device whose registers may be of 32 bits."""
        return max(1, self.width_bits // quirks.register_bits)

    @property
    def companions(self) -> dict[str, ModbusPlace]:
        return {key: place for key in _COMPANION_KEYS if (place := getattr(self, key))}

    @property
    def is_scaled(self) -> bool:
        return bool(self.scale != 1 or self.offset or self.companions or self.loop_range)

    @classmethod
    def _with_implied(cls, keys: dict[str, Any]) -> dict[str, Any]:
        for key in _COMPANION_KEYS:
            if isinstance(place := keys.get(key), dict) and "register" not in place:
                keys[key] = {"table": "holding" if keys.get("table") == "holding" else "input"} | place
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
        if self.bit is not None and (self.type.startswith(("float", "bcd")) or self.bit >= self.width_bits):
            raise ValueError(message("modbus.no_such_bit", bit=self.bit, type=self.type))
        return self

    @model_validator(mode="after")
    def _scaling_makes_sense(self) -> Self:
        if self.scale == 0:
            raise ValueError(message("modbus.zero_scale"))
        inverts = (self.scale, self.offset, self.companions, self.loop_range) == (-1, 1, {}, None)
        if (self.type == "bit" or self.bit is not None) and self.is_scaled and not inverts:
            keys = [key for key in _SCALING_KEYS if key in self.model_fields_set]
            raise ValueError(message("modbus.scaled_bit", keys=keys))
        for key in (key for key, place in self.companions.items() if place.table in BIT_TABLES):
            raise ValueError(message("modbus.point_in_bits", key=key))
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
    register_bits: Literal[16, 32] = 16
    """How much one address holds."""
    transaction_id: Literal["copied", "swapped", "ignored"] = "copied"
    """What a Modbus TCP device does with a request's id: copies it, swaps its bytes, or sends another, such as 0."""

    @property
    def most_registers(self) -> int:
        return min(self.largest_read, 2000 // self.register_bits)


def _host(text: str) -> str:
    name = re.fullmatch(r"[\w-]{1,63}(\.[\w-]{1,63})*\.?", text)
    if not name and not (text.count(":") > 1 and re.fullmatch(r"[0-9a-fA-F:.]+(%\w+)?", text)):
        raise ValueError(message("modbus.bad_host", value=text))
    return text


def _serial_port(text: str) -> str:
    if "://" in text:
        raise ValueError(message("modbus.port_is_url"))
    return text


def split_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    return host.removeprefix("[").removesuffix("]"), int(port)


def _listen(text: str) -> str:
    try:
        host, port = split_address(text)
        address = ip_address(host)
    except ValueError:
        raise ValueError(message("modbus.bad_listen", value=text)) from None
    if not 1 <= port <= 65535:
        raise ValueError(message("modbus.bad_listen", value=text))
    return f"[{address}]:{port}" if address.version == 6 else f"{address}:{port}"


def _peer(text: str) -> str:
    try:
        network = ip_network(text)
    except ValueError:
        raise ValueError(message("modbus.bad_peer", value=text)) from None
    if network.prefixlen < 8 or network.network_address.is_unspecified:
        raise ValueError(message("modbus.bad_peer", value=text))
    return str(network)


class ModbusLink(Polled):
    protocol: Literal["modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp", "modbus-ascii", "modbus-ascii-over-tcp"]
    host: Annotated[Line, AfterValidator(_host)] | None = None
    port: Annotated[int, Field(ge=1, le=65535)] = 502
    listen: Annotated[Line, AfterValidator(_listen)] | None = None
    """In place of `host` and `port`: the address and port of this computer that a modem or converter calls."""
    peers: Many[Annotated[Line, AfterValidator(_peer)]] = ()
    """The addresses or networks from which it may call."""
    serial_port: Annotated[Line, AfterValidator(_serial_port)] | None = None
    baud_rate: Annotated[int, Field(ge=300, le=1_000_000)] = 9600
    data_bits: Literal[7, 8] = 8
    """Only Modbus ASCII can have 7."""
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Annotated[int, Field(ge=1, le=2)] = 1
    unit_id: Annotated[int, Field(ge=0, le=255)] = 1
    quirks: Quirks = Quirks()

    @property
    def is_ascii(self) -> bool:
        return "ascii" in self.protocol

    @property
    def endpoint(self) -> str:
        """The serial port, or the address and port. Devices with one endpoint share one connection."""
        host = (self.host or "").lower()
        return self.serial_port or self.listen or (f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}")

    @model_validator(mode="after")
    def _suits_its_protocol(self) -> Self:
        serial = not self.protocol.endswith("tcp")
        if alien := [k for k in (_NETWORK_KEYS if serial else _SERIAL_KEYS) if k in self.model_fields_set]:
            other = ("modbus-ascii" if self.is_ascii else "modbus-rtu") + "-over-tcp" * serial
            keys = join(message("common.and"), alien)
            raise ValueError(message("modbus.unused_keys", keys=keys, count=len(alien), own=self.protocol, other=other))
        if not (self.serial_port or self.host or self.listen):
            example = 'serial_port = "/dev/ttyUSB0"' if serial else 'host = "192.168.1.20"'
            raise ValueError(message("modbus.no_address", example=example))
        if self.protocol != "modbus-tcp" and self.unit_id == 0:
            raise ValueError(message("modbus.broadcast"))
        if self.protocol == "modbus-tcp" and self.quirks.local_echo:
            raise ValueError(message("modbus.echo_on_tcp"))
        if self.protocol != "modbus-tcp" and self.quirks.transaction_id != "copied":
            raise ValueError(message("modbus.id_on_serial"))
        if self.data_bits == 7 and not self.is_ascii:
            raise ValueError(message("modbus.seven_bits"))
        if self.listen and (self.model_fields_set & {"host", "port"} or self.quirks.close_after_poll):
            raise ValueError(message("modbus.listen_and_host"))
        if bool(self.listen) != bool(self.peers):
            raise ValueError(message("modbus.listen_needs_peers"))
        return self
