"""The units' side of a connection: requests in, and replies out, right or with an injected fault."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink
from aiskv.simulators.modbus.memory import Memory
from aiskv.simulators.server import Fault

LATE_BY_TIMEOUTS = 1.5
_DEVICE_FAILURE, _GATEWAY_TARGET_SILENT = 4, 11


class Unit:
    def __init__(self, device: ModbusLink, memory: Memory) -> None:
        self.device, self.memory = device, memory
        self.fault: Fault | None = None

    def inject(self, fault: Fault | None) -> None:
        if fault is Fault.BAD_STATUS:
            others = [other for other in Fault if other is not fault]
            raise InputError(message("simulators.no_modbus_fault", fault=fault, faults=others))
        self.fault = fault
        self.memory.freeze(fault is Fault.FROZEN)


class Conversation:
    """What one client is told. Each unit answers in the order in which it was asked."""

    def __init__(self, units: Iterable[Unit], send: Callable[[bytes], None]) -> None:
        self._units = {unit.device.unit_id: unit for unit in units}
        line = next(iter(self._units.values())).device
        self._is_rtu, self._echoes = line.protocol != "modbus-tcp", line.quirks.local_echo
        self._send = send
        self._buffer = b""
        self._held_back: dict[Unit, deque[tuple[asyncio.TimerHandle, bytes]]] = {}

    def receive(self, data: bytes) -> None:
        if self._echoes:
            self._send(data)
        self._buffer += data
        while request := self._next_rtu_request() if self._is_rtu else self._next_tcp_request():
            self._answer(*request)

    def end(self) -> None:
        for queue in self._held_back.values():
            for timer, _ in queue:
                timer.cancel()

    def _next_tcp_request(self) -> tuple[bytes, int, bytes] | None:
        buffer = self._buffer
        end = 6 + int.from_bytes(buffer[4:6], "big")
        if len(buffer) >= 6 and (any(buffer[2:5]) or end < 8):
            self._buffer = b""
        if len(self._buffer) < max(end, 8):
            return None
        self._buffer = buffer[end:]
        return buffer[:2], buffer[6], buffer[7:end]

    def _next_rtu_request(self) -> tuple[bytes, int, bytes] | None:
        """Every read is eight bytes long. Anything else is passed over as noise."""
        while len(self._buffer) >= 8:
            frame = self._buffer[:8]
            if _checksum(frame[:6]) == frame[6:]:
                self._buffer = self._buffer[8:]
                return b"", frame[0], frame[1:6]
            self._buffer = self._buffer[1:]
        return None

    def _answer(self, transaction: bytes, unit_id: int, request: bytes) -> None:
        unit = self._units.get(unit_id)
        if unit is None:
            if not self._is_rtu:
                refusal = bytes([request[0] | 0x80, _GATEWAY_TARGET_SILENT])
                self._send(self._frame(transaction, unit_id, refusal))
            return
        if unit.fault is Fault.RESTART:
            unit.fault = None
            return
        if unit.fault is Fault.SILENCE:
            return
        failed = unit.fault is Fault.EXCEPTION
        reply = bytes([request[0] | 0x80, _DEVICE_FAILURE]) if failed else unit.memory.answer(request)
        frame = self._frame(transaction, unit_id, reply)
        if unit.fault is Fault.SHORT:
            frame = frame[:-2]
        elif unit.fault is Fault.GARBLED:
            # On TCP, which has no checksum of its own, this is in the header: only there can it be noticed.
            frame = frame[:3] + bytes([frame[3] ^ 0x55]) + frame[4:]
        self._deliver(unit, frame)

    def _frame(self, transaction: bytes, unit_id: int, reply: bytes) -> bytes:
        body = bytes([unit_id]) + reply
        return body + _checksum(body) if self._is_rtu else transaction + len(body).to_bytes(4, "big") + body

    def _deliver(self, unit: Unit, frame: bytes) -> None:
        queue = self._held_back.setdefault(unit, deque())
        if not queue and unit.fault is not Fault.LATE:
            self._send(frame)
            return
        loop = asyncio.get_running_loop()
        late_s = LATE_BY_TIMEOUTS * unit.device.timeout / 1000
        at_s = loop.time() + late_s if unit.fault is Fault.LATE else queue[-1][0].when()
        queue.append((loop.call_at(at_s, lambda: self._send(queue.popleft()[1])), frame))


def _checksum(data: bytes) -> bytes:
    """CRC-16 of the Modbus serial line, low byte first."""
    remainder = 0xFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ (0xA001 if remainder & 1 else 0)
    return remainder.to_bytes(2, "little")
