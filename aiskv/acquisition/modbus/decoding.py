"""Decodes a value's registers into a number in its channel's unit, or into the reason why there is none."""

import math
import struct
from collections.abc import Iterator
from typing import get_args

from aiskv.acquisition.driver import Point, Trouble, message
from aiskv.calc.frames import Quality
from aiskv.plant.modbus import ModbusRead, Order, Type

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
    "bit": "H",
}


class Decoder:
    """Decodes one point. All that does not depend on the reply is prepared once."""

    def __init__(self, point: Point[ModbusRead]) -> None:
        read = self._read = point.read
        self._unpack = _layout(read.type, read.order).unpack
        self._swapped = read.order in ("CDAB", "BADC")
        self._sentinels = frozenset(raw for value in point.no_data for raw in _as_sent(value, read))
        self._bit, self._scaled = read.bit, read.is_scaled

    def decode(self, data: bytes, decimals: int = 0) -> float | Trouble:
        raw: float = self._unpack(_swap_in_words(data) if self._swapped else data)[0]
        if raw in self._sentinels:
            return Trouble(Quality.INVALID, message("modbus.no_data"))
        if self._bit is not None:
            raw = int(raw) >> self._bit & 1
        elif raw and not SMALLEST <= abs(raw) <= LARGEST:
            return self._absurd(data, raw)
        return self._scale(raw, decimals) if self._scaled else float(raw)

    def _scale(self, raw: float, decimals: int) -> float | Trouble:
        if decimals > MOST_DECIMALS:
            return Trouble(Quality.INVALID, message("modbus.bad_decimals", most=MOST_DECIMALS))
        scaled = scale(self._read, raw, decimals)
        # NAMUR NE43. Rounded, because 3.8 as a float32 is a little less than 3.8.
        if self._read.loop_range and not 3.8 <= (current_ma := round(scaled, 5)) <= 20.5:
            if 3.6 <= current_ma <= 21:
                return Trouble(Quality.INVALID, message("modbus.loop_beyond"))
            return Trouble(Quality.FAULT, message("modbus.loop_fault"))
        return along_loop(self._read, scaled)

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
    raw: float = _layout(kind, order).unpack(_swap_in_words(data) if order in ("CDAB", "BADC") else data)[0]
    return raw


def scale(read: ModbusRead, raw: float, decimals: int) -> float:
    return float(raw / 10**decimals * read.scale + read.offset)


def along_loop(read: ModbusRead, scaled: float) -> float:
    """The reading that a current in mA means. Without a loop, the scaled number is the reading already."""
    if read.loop_range is None:
        return scaled
    low, high = read.loop_range
    return low + (scaled - 4) / 16 * (high - low)


def is_plausible(raw: float) -> bool:
    """Whether an instrument on a stack could mean this. A flow in ft³/h comes to some 10⁸."""
    return raw == 0 or 1e-4 <= abs(raw) < 1e9


def _layout(kind: Type, order: Order) -> struct.Struct:
    # With the bytes of each word swapped, CDAB becomes DCBA and BADC becomes ABCD.
    return struct.Struct((">" if order in ("ABCD", "BADC") else "<") + _CODES[kind])


def _swap_in_words(data: bytes) -> bytearray:
    swapped = bytearray(data)
    swapped[::2], swapped[1::2] = data[1::2], data[::2]
    return swapped


def _as_sent(sentinel: float, read: ModbusRead) -> Iterator[float]:
    """Manuals print -999.9 for the nearest float32, and 0x8000 or -1 whatever an integer's sign."""
    yield sentinel
    if read.type == "float32" and abs(sentinel) < 2.0**128 - 2.0**103:
        yield struct.unpack("f", struct.pack("f", sentinel))[0]
    elif "int" in read.type and sentinel == int(sentinel):
        size = 1 << read.width_bits
        if -size // 2 <= sentinel < size:
            yield int(sentinel) + (size if sentinel < 0 else -size)
