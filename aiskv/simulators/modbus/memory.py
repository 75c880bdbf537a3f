"""A simulated unit's four tables: each signal, written as the plant file says that it is read."""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

from aiskv.plant.modbus import BIT_TABLES, ModbusPlace, ModbusRead, Quirks
from aiskv.simulators.server import Signal

Cell = tuple[str, int]

_TABLE_OF_FUNCTION = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_LARGEST_FLOAT32 = 3.4028234e38
_MOST_DECIMALS = 3


class Memory:
    """As strict as a real device: an address that the plant file does not read, or bridge, is illegal.

    Where signals overlap, the first one has the register, and single bits are laid over it.
    With `moves_point`, each request finds the decimal points moved. With `widens`, replies are twice as long.
    """

    def __init__(self, signals: Sequence[Signal], quirks: Sequence[Quirks]) -> None:
        # A register of 32 bits is kept as two cells.
        self._cells_in_register = each = max(one.register_bits for one in quirks) // 16
        self._signals: list[tuple[ModbusRead, Callable[[], float]]] = [
            (_in_cells(signal.read, each), signal.value) for signal in signals if isinstance(signal.read, ModbusRead)
        ]
        self._codes = {
            cell: code
            for signal in signals
            if isinstance(signal.read, ModbusRead)
            for cell, code in _codes(signal, each)
        }
        self.moves_point = self.widens = False
        self._most_decimals = _MOST_DECIMALS
        self._most_registers = max(one.most_registers for one in quirks)
        self._most_bits = max(one.largest_bit_read for one in quirks)
        self._frozen: dict[Cell, int] | None = None
        self._legal = {cell for read, _ in self._signals for cell in _cells(read)}
        companions = (place for read, _ in self._signals for place in read.companions.values())
        self._legal |= {(place.table, place.address - back) for place in companions for back in range(each)}
        widest_gap = max(one.bridge_gaps for one in quirks) * each
        for (table, before), (next_table, after) in pairwise(sorted(self._legal)):
            if table == next_table and after - before - 1 <= widest_gap:
                self._legal.update((table, address) for address in range(before, after))

    def freeze(self, frozen: bool) -> None:
        self._frozen = self._image() if frozen else None

    def answer(self, request: bytes) -> bytes:
        """The reply to a request, both from the function code on."""
        function = request[0]
        if function not in _TABLE_OF_FUNCTION:
            return bytes([function | 0x80, 1])
        table = _TABLE_OF_FUNCTION[function]
        first, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= (self._most_bits if table in BIT_TABLES else self._most_registers):
            return bytes([function | 0x80, 3])
        if table not in BIT_TABLES:
            first, count = first * self._cells_in_register, count * self._cells_in_register
        if self.moves_point:
            self._most_decimals = (self._most_decimals + 1) % (_MOST_DECIMALS + 1)
        cells = [(table, address) for address in range(first, first + count)]
        if not self._legal.issuperset(cells):
            return bytes([function | 0x80, 2])
        image = self._frozen or self._image()
        words = [image.get(cell, 0) for cell in cells]
        if table in BIT_TABLES:
            data = sum(bit << place for place, bit in enumerate(words)).to_bytes(-(-count // 8), "little")
        else:
            data = struct.pack(f">{count}H", *words)
            data = (data + data)[:250] if self.widens else data
        return bytes([function, len(data)]) + data

    def _image(self) -> dict[Cell, int]:
        numbers = [(read, _unscaled(read, value())) for read, value in self._signals]
        image: dict[Cell, int] = {}
        decimals: dict[Cell, int] = {}
        for read, number in numbers:
            if cell := _decimals_cell(read):
                decimals[cell] = min(decimals.get(cell, self._most_decimals), _decimals_that_fit(read, number))
            elif read.bit is None:
                _store(image, read, number)
        image = decimals | self._codes | image
        for read, number in numbers:
            if cell := _decimals_cell(read):
                _store(image, read, number * 10 ** min(image[cell], 99))
            elif read.bit is not None:
                masks = _words(read, (1 << read.bit).to_bytes(2 * read.count, "big"))
                for cell, mask in zip(_cells(read), masks, strict=True):
                    image[cell] = image.get(cell, 0) & ~mask | (mask if number >= 0.5 else 0)
        return image


def _in_cells(read: ModbusRead, each: int) -> ModbusRead:
    """The read with its addresses counted in cells. A companion's number is in its register's last cell."""
    if read.table in BIT_TABLES:
        return read
    moved = {key: _last_cell(place, each) for key, place in read.companions.items()}
    return read.model_copy(update={"address": read.address * each, **moved})


def _last_cell(place: ModbusPlace, each: int) -> ModbusPlace:
    return place.model_copy(update={"address": (place.address + 1) * each - 1})


def _codes(signal: Signal, each: int) -> Iterator[tuple[Cell, int]]:
    """The instrument is in its first range, and in the channel's own unit."""
    read = signal.read
    assert isinstance(read, ModbusRead)
    if read.range_register:
        yield (
            (read.range_register.table, _last_cell(read.range_register, each).address),
            read.range_register.scales[0][0],
        )
    if read.unit_register:
        code = next(code for code, unit in read.unit_register.units if unit == signal.unit)
        yield (read.unit_register.table, _last_cell(read.unit_register, each).address), code


def _cells(read: ModbusRead) -> list[Cell]:
    return [(read.table, read.address + word) for word in range(read.count)]


def _decimals_cell(read: ModbusRead) -> Cell | None:
    return (read.decimal_point.table, read.decimal_point.address) if read.decimal_point else None


def _unscaled(read: ModbusRead, value: float) -> float:
    if read.loop_range:
        low, high = read.loop_range
        # A transmitter saturates at the ends of the measuring band, and goes downscale when it fails.
        value = 3.5 if math.isnan(value) else min(max(4 + 16 * (value - low) / (high - low), 3.8), 20.5)
    return (value - read.offset) / read.scale / (read.range_register.scales[0][1] if read.range_register else 1)


def _decimals_that_fit(read: ModbusRead, number: float) -> int:
    fitting = (n for n in range(_MOST_DECIMALS, 0, -1) if abs(number) * 10**n < 2 ** (read.width_bits - 1) - 1)
    return next(fitting, 0)


def _store(image: dict[Cell, int], read: ModbusRead, number: float) -> None:
    words = [int(number >= 0.5)] if read.type == "bit" else _words(read, _big_endian(read, number))
    for cell, word in zip(_cells(read), words, strict=True):
        image.setdefault(cell, word)


def _big_endian(read: ModbusRead, number: float) -> bytes:
    if read.type == "float64":
        return struct.pack(">d", number)
    if read.type == "float32":
        return struct.pack(">f", number * math.inf if abs(number) > _LARGEST_FLOAT32 else number)
    if read.type.startswith("bcd"):
        digits = 4 * read.count
        return bytes.fromhex(
            "F" * digits if math.isnan(number) else f"{round(min(max(number, 0), 10**digits - 1)):0{digits}}"
        )
    signed = read.type.startswith("int")
    lowest = -(2 ** (read.width_bits - 1)) if signed else 0
    highest = lowest + 2**read.width_bits - 1
    whole: int = highest if math.isnan(number) else round(min(max(number, lowest), highest))
    return whole.to_bytes(2 * read.count, "big", signed=signed)


def _words(read: ModbusRead, big_endian: bytes) -> list[int]:
    pairs = [big_endian[at : at + 2] for at in range(0, len(big_endian), 2)]
    if read.order in ("CDAB", "DCBA"):
        pairs.reverse()
    return [int.from_bytes(pair, "little" if read.order in ("BADC", "DCBA") else "big") for pair in pairs]
