"""Decodes a value's registers into a number in its channel's unit, or into the reason why there is none."""

import math
import struct
from collections.abc import Iterator, Mapping
from functools import cache
from typing import get_args

from aiskv.acquisition.driver import Point, Trouble, message
from aiskv.calc.frames import Quality
from aiskv.plant.modbus import ModbusRead, Order, Type, unit_factor

ORDERS: tuple[Order, ...] = get_args(Order)
MOST_DECIMALS = 9
LARGEST = 2**53
"""Beyond this a float drops low bits, which in a status word may be the ones that tell of a fault."""
SMALLEST = 1e-20
"""Denormals are not the only sign of a wrong order: 229.01 with its words swapped is 2.1e-37, which is normal."""

_CODES: dict[Type, str] = {
    "float32": "f",
    "float64": "d",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "bcd16": "H",
    "bcd32": "I",
    "bit": "H",
}


class Decoder:
    """Decodes one point. All that does not depend on the reply is prepared once."""

    def __init__(self, point: Point[ModbusRead]) -> None:
        read = self._read = point.read
        self.order, self.layout = read.order, _layout(read.type, read.order)
        self.swapped = read.order in ("CDAB", "BADC")
        self.sentinels = tuple(raw for value in point.no_data for raw in _as_sent(value, read))
        self._bit, self._scaled = read.bit, read.is_scaled
        self._is_bcd = read.type.startswith("bcd")
        self._unit = point.unit
        self.is_bare = not (self._is_bcd or self._scaled or read.companions) and self._bit is None
        """Whether the reading is the number as sent, unless that is a sentinel or absurd."""

    def decode(self, data: bytes, codes: Mapping[str, int] = {}) -> float | Trouble:
        """`codes` has the number in each companion register, by its key."""
        raw: float = self.layout.unpack(swap_in_words(data) if self.swapped else data)[0]
        if self._is_bcd and raw not in self.sentinels and math.isnan(raw := _from_bcd(raw)):
            return Trouble(Quality.INVALID, message("modbus.not_bcd", seen=data.hex(" ", 2).upper()))
        if raw in self.sentinels:
            return Trouble(Quality.INVALID, message("modbus.no_data"))
        if self._bit is not None:
            raw = int(raw) >> self._bit & 1
        elif raw and not SMALLEST <= abs(raw) <= LARGEST:
            return self._absurd(data, raw)
        return self._scale(raw, codes) if self._scaled else float(raw)

    def unchecked(self, data: bytes, codes: Mapping[str, int]) -> float:
        """The reading that these bytes would be, however absurd. NaN if the companions are no use."""
        if isinstance(factors := self._factors(codes), Trouble):
            return math.nan
        raw = unpack(data, self._read.type, self._read.order)
        return _along_loop(self._read, self._scaled_by(raw, *factors[:2])) * factors[2]

    def _factors(self, codes: Mapping[str, int]) -> tuple[int, float, float] | Trouble:
        """The count of decimals, the range's scale and the unit's factor."""
        decimals, of_range, of_unit = codes.get("decimal_point", 0), 1.0, 1.0
        if decimals > MOST_DECIMALS:
            return Trouble(Quality.INVALID, message("modbus.bad_decimals", most=MOST_DECIMALS))
        if (code := codes.get("range_register")) is not None:
            assert self._read.range_register
            if code not in (scales := dict(self._read.range_register.scales)):
                return Trouble(Quality.INVALID, message("modbus.unknown_code", key="range_register", code=code))
            of_range = scales[code]
        if (code := codes.get("unit_register")) is not None:
            assert self._read.unit_register
            if code not in (units := dict(self._read.unit_register.units)):
                return Trouble(Quality.INVALID, message("modbus.unknown_code", key="unit_register", code=code))
            if (factor := unit_factor(units[code], self._unit)) is None:
                return Trouble(Quality.INVALID, message("modbus.other_unit", given=units[code], own=self._unit))
            of_unit = factor
        return decimals, of_range, of_unit

    def _scaled_by(self, raw: float, decimals: int, of_range: float) -> float:
        return float(raw / 10**decimals * of_range * self._read.scale + self._read.offset)

    def _scale(self, raw: float, codes: Mapping[str, int]) -> float | Trouble:
        if isinstance(factors := self._factors(codes) if codes else (0, 1.0, 1.0), Trouble):
            return factors
        scaled = self._scaled_by(raw, factors[0], factors[1])
        # NAMUR NE43. Rounded, because 3.8 as a float32 is a little less than 3.8.
        if self._read.loop_range and not 3.8 <= (current_ma := round(scaled, 5)) <= 20.5:
            if 3.6 <= current_ma <= 21:
                return Trouble(Quality.INVALID, message("modbus.loop_beyond"))
            return Trouble(Quality.FAULT, message("modbus.loop_fault"))
        return _along_loop(self._read, scaled) * factors[2]

    def _absurd(self, data: bytes, raw: float) -> Trouble:
        if not math.isfinite(raw):
            return Trouble(Quality.INVALID, message("modbus.not_a_number"))
        others = [o for o in ORDERS if is_plausible(unpack(data, self._read.type, o))]
        # Words are swapped far more often than the bytes in them.
        likeliest = self._read.order[2:] + self._read.order[:2]
        advice = message("modbus.check_read")
        if others:
            advice = message("modbus.try_order", order=likeliest if likeliest in others else others[0])
        text = message(
            "modbus.too_large" if abs(raw) > 1 else "modbus.too_small", order=self._read.order, advice=advice
        )
        return Trouble(Quality.INVALID, text)


def unpack(data: bytes, kind: Type, order: Order) -> float:
    """The raw number that these bytes are in one order."""
    raw: float = _layout(kind, order).unpack(swap_in_words(data) if order in ("CDAB", "BADC") else data)[0]
    return _from_bcd(raw) if kind.startswith("bcd") else raw


def _from_bcd(packed: float) -> float:
    """Four bits a digit. NaN if one is above 9."""
    digits = f"{int(packed):x}"
    return int(digits) if digits.isdecimal() else math.nan


def _along_loop(read: ModbusRead, scaled: float) -> float:
    """The reading that a current in mA means. Without a loop, the scaled number is the reading already."""
    if read.loop_range is None:
        return scaled
    low, high = read.loop_range
    return low + (scaled - 4) / 16 * (high - low)


def is_plausible(raw: float) -> bool:
    """Whether an instrument on a stack could mean this. A flow in ft³/h comes to some 10⁸."""
    return raw == 0 or 1e-4 <= abs(raw) < 1e9


@cache
def _layout(kind: Type, order: Order) -> struct.Struct:
    # With the bytes of each word swapped, CDAB becomes DCBA and BADC becomes ABCD.
    return struct.Struct((">" if order in ("ABCD", "BADC") else "<") + _CODES[kind])


def swap_in_words(data: bytes) -> bytearray:
    swapped = bytearray(data)
    swapped[::2], swapped[1::2] = data[1::2], data[::2]
    return swapped


def _as_sent(sentinel: float, read: ModbusRead) -> Iterator[float]:
    """Manuals print -999.9 for the nearest float32, and 0x8000 or -1 whatever an integer's sign."""
    yield sentinel
    if read.type == "float32" and abs(sentinel) < 2.0**128 - 2.0**103:
        yield struct.unpack("f", struct.pack("f", sentinel))[0]
    elif read.type.startswith(("int", "uint", "bcd")) and sentinel == int(sentinel):
        size = 1 << read.width_bits
        if -size // 2 <= sentinel < size:
            yield int(sentinel) + (size if sentinel < 0 else -size)
