"""The Modbus TCP server. Functions 3 and 4 read the same registers, and every other function is refused."""

import asyncio
import math
import struct
from contextlib import suppress

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from aiskv.outputs.server_process import Setup, has_room
from aiskv.outputs.signals import Signal, Value, Values
from aiskv.plant.features.outputs import ModbusServer

SILENCE_S = 120
"""A client that sends no whole request for this long, or does not take its reply, is dropped."""
_LARGEST_READ = 125
_LARGEST_FLOAT = 3.4e38
_REPLIES = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}


class Registers:
    """Answers requests from the newest values. An address that no signal has reads as 0."""

    def __init__(self, setup: Setup, values: Values) -> None:
        assert isinstance(setup.settings, ModbusServer)
        self._values, self._low_first = values, setup.settings.order == "CDAB"
        self._words: dict[int, dict[int, tuple[Signal, int]]] = {}
        for signal in setup.signals:
            if signal.place:
                unit, address, quality = signal.place
                own = {address + word: (signal, word) for word in range(1 if signal.kind == "uint16" else 2)}
                self._words.setdefault(unit, {}).update({**own, quality: (signal, -1)})

    def answer(self, unit: int, request: bytes) -> ModbusPDU:
        # A client that is not behind a gateway may send either of these in place of a unit.
        function, words = request[0], self._words.get(1 if unit in (0, 255) else unit)
        if function not in _REPLIES:
            return ExceptionResponse(function & 0x7F, ExcCodes.ILLEGAL_FUNCTION)
        if words is None:
            return ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
        start, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= _LARGEST_READ:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        wanted = [words.get(address) for address in range(start, start + count)]
        # Zeros for a source that is not there would look like a stack that emits nothing.
        if not any(wanted):
            return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
        read = self._values.reader()
        return _REPLIES[function](registers=[self._word(*one, read(one[0].key)) if one else 0 for one in wanted])

    def _word(self, signal: Signal, word: int, value: Value) -> int:
        number = value.number
        if word < 0:
            return int(value.quality)
        if signal.kind == "float32":
            raw = struct.pack(">f", math.copysign(math.inf, number) if abs(number) > _LARGEST_FLOAT else number)
        else:
            raw = (0 if math.isnan(number) else int(number)).to_bytes(2 if signal.kind == "uint16" else 4)
        parts = [int.from_bytes(raw[at : at + 2]) for at in range(0, len(raw), 2)]
        return parts[-1 - word if self._low_first else word]


async def start(setup: Setup, values: Values) -> asyncio.Server:
    registers, framer, connected = Registers(setup, values), FramerSocket(DecodePDU(True)), list[str]()

    async def converse(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            async with asyncio.timeout(SILENCE_S):
                transaction, protocol, length, unit = struct.unpack(">HHHB", await reader.readexactly(7))
                if protocol or not 2 <= length <= 254:
                    return
                reply = registers.answer(unit, await reader.readexactly(length - 1))
                reply.dev_id, reply.transaction_id = unit, transaction
                writer.write(framer.buildFrame(reply))
                await writer.drain()
            # A client that sends requests in a flood gets no more turns than any other.
            await asyncio.sleep(0)

    async def admit(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = writer.get_extra_info("peername")
        if peer and has_room(setup.settings, peer[0], connected):
            connected.append(peer[0])
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                await converse(reader, writer)
            connected.remove(peer[0])
        writer.transport.abort()

    return await asyncio.start_server(admit, *setup.settings.address)
