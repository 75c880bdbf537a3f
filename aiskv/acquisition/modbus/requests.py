"""Plans the requests that a device is sent. It does no I/O."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadCoilsRequest, ReadDiscreteInputsRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from aiskv.plant.modbus import BIT_TABLES, ModbusRead, Quirks, Table

_MESSAGES: dict[Table, Callable[..., ModbusPDU]] = {
    "coil": ReadCoilsRequest,
    "discrete": ReadDiscreteInputsRequest,
    "holding": ReadHoldingRegistersRequest,
    "input": ReadInputRegistersRequest,
}
_FRAMER = FramerRTU(DecodePDU(False))


class Span(NamedTuple):
    """Addresses that are never divided between requests. `end` is the first one after them."""

    table: Table
    address: int
    end: int

    def __str__(self) -> str:
        last = f"-{self.end - 1}" if self.end - self.address > 1 else ""
        return f"{self.table} {self.address}{last}"


class Request:
    """One read. Its `shape` is how a right reply begins: the function, and the count of bytes."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self.spans = spans
        self.whole = Span(spans[0].table, spans[0].address, max(span.end for span in spans))
        table, first, end = self.whole
        message = _MESSAGES[table](address=first, count=end - first)
        # A frame less its unit and checksum. The name of a message's own encoder differs between releases.
        self.pdu = _FRAMER.buildFrame(message)[1:-2]
        self._of_bits = table in BIT_TABLES
        size = (end - first + 7) // 8 if self._of_bits else 2 * (end - first)
        self.shape = bytes([message.function_code, size])
        self._cuts = [(span, 2 * (span.address - first), 2 * (span.end - first)) for span in spans]

    def cut(self, data: bytes) -> list[tuple[Span, bytes]]:
        """Each span's part of a reply. A bit is widened to a register, so that all decode alike."""
        if self._of_bits:
            bits = int.from_bytes(data, "little")
            return [(span, bytes((0, bits >> start // 2 & 1))) for span, start, _ in self._cuts]
        return [(span, data[start:stop]) for span, start, stop in self._cuts]

    def halves(self) -> list["Request"]:
        middle = len(self.spans) // 2
        return [Request(self.spans[:middle]), Request(self.spans[middle:])]

    def of_another_shape(self) -> "Request":
        """A short read at the same place, whose reply cannot be taken for this one's."""
        table, first, _ = self.whole
        count = (9 if self.shape[1] == 1 else 1) if self._of_bits else (1 if self.shape[1] == 4 else 2)
        first = min(first, 0x10000 - count)
        return Request([Span(table, first, first + count)])


def spans_of(read: ModbusRead, quirks: Quirks) -> tuple[Span, Span | None]:
    """The span that holds a value, and the one that holds its decimal point.

    They are one span if they can be: a change of range between two requests would be a tenfold error.
    """
    value = Span(read.table, read.address, read.address + read.count)
    if read.decimal_point is None:
        return value, None
    point = Span(read.decimal_point.table, read.decimal_point.address, read.decimal_point.address + 1)
    first, second = sorted((value, point))
    if _may_join(first, second, quirks):
        value = point = Span(read.table, first.address, second.end)
    return value, point


def plan(spans: Iterable[Span], quirks: Quirks) -> list[Request]:
    """Neighbours are read together. An address that nothing needs is read only if `bridge_gaps` allows."""
    groups: list[list[Span]] = []
    whole = None
    for span in sorted(set(spans)):
        if whole and _may_join(whole, span, quirks):
            groups[-1].append(span)
            whole = whole._replace(end=max(whole.end, span.end))
        else:
            groups.append([span])
            whole = span
    return [Request(group) for group in groups]


def _may_join(first: Span, second: Span, quirks: Quirks) -> bool:
    largest = quirks.largest_bit_read if first.table in BIT_TABLES else quirks.largest_read
    return (
        not quirks.one_request_per_value
        and first.table == second.table
        and second.address - first.end <= quirks.bridge_gaps
        and second.end - first.address <= largest
    )
