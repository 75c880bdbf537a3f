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
    """One read. Its `shape` is how a right reply begins: the function, and the count of bytes.

    `width` is a register's bytes. One that `is_made_up` is not in the plan, and the device may not have it.
    """

    def __init__(self, spans: Sequence[Span], width: int = 2, *, is_made_up: bool = False) -> None:
        self.spans, self.width, self.is_made_up = spans, width, is_made_up
        self.whole = Span(spans[0].table, spans[0].address, max(span.end for span in spans))
        table, first, end = self.whole
        message = _MESSAGES[table](address=first, count=end - first)
        # A frame less its unit and checksum. The name of a message's own encoder differs between releases.
        self.pdu = _FRAMER.buildFrame(message)[1:-2]
        self._of_bits = table in BIT_TABLES
        size = (end - first + 7) // 8 if self._of_bits else width * (end - first)
        self.shape = bytes([message.function_code, size])

    def registers_in(self, reply: bytes) -> bytes:
        """A right reply's data. A bit is widened to a register, so that all decode alike."""
        if not self._of_bits:
            return reply[2:]
        bits = int.from_bytes(reply[2:], "little")
        return b"".join(bytes((0, bits >> place & 1)) for place in range(self.whole.end - self.whole.address))

    def start_of(self, span: Span) -> int:
        """Where a span begins in those registers."""
        return (2 if self._of_bits else self.width) * (span.address - self.whole.address)

    def cut(self, registers: bytes, span: Span) -> bytes:
        start = self.start_of(span)
        return registers[start : start + (2 if self._of_bits else self.width) * (span.end - span.address)]

    def halves(self) -> list["Request"]:
        middle = len(self.spans) // 2
        return [Request(self.spans[:middle], self.width), Request(self.spans[middle:], self.width)]

    def of_another_shape(self) -> "Request":
        """A short read at the same place, whose reply cannot be taken for this one's."""
        table, first, _ = self.whole
        count = (9 if self.shape[1] == 1 else 1) if self._of_bits else (1 if self.shape[1] == 2 * self.width else 2)
        first = min(first, 0x10000 - count)
        return Request([Span(table, first, first + count)], self.width, is_made_up=True)


def spans_of(read: ModbusRead, quirks: Quirks) -> tuple[Span, list[Span]]:
    """The span that holds a value, and those that hold its companions: its decimal point, range and unit.

    They are one span if they can be: a change of range between two requests would be a tenfold error.
    """
    value = Span(read.table, read.address, read.address + read.count_of(quirks))
    own = [Span(place.table, place.address, place.address + 1) for place in read.companions.values()]
    joined = []
    for span in sorted(own, key=lambda span: abs(span.address - read.address)):
        first, second = sorted((value, span))
        if _may_join(first, second, quirks):
            value = Span(read.table, first.address, max(first.end, second.end))
            joined.append(span)
    return value, [value if span in joined else span for span in own]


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
    return [Request(group, quirks.register_bits // 8) for group in groups]


def _may_join(first: Span, second: Span, quirks: Quirks) -> bool:
    largest = quirks.largest_bit_read if first.table in BIT_TABLES else quirks.most_registers
    return (
        not quirks.one_request_per_value
        and first.table == second.table
        and second.address - first.end <= quirks.bridge_gaps
        and max(first.end, second.end) - first.address <= largest
    )
