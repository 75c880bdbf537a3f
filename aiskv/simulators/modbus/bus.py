"""The units' side of a connection: requests in, and replies out, right or with an injected fault."""

import asyncio
import re
import struct
from collections import deque
from collections.abc import Callable, Iterable
from typing import Literal

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink
from aiskv.simulators.modbus.memory import Memory
from aiskv.simulators.server import MODBUS_FAULTS, Fault

LATE_BY_TIMEOUTS = 1.5
FOREIGN_VALUE = 274.9
_DEVICE_FAILURE, _GATEWAY_TARGET_SILENT = 4, 11
_OF_ANY_LINK = (Fault.SILENCE, Fault.LATE, Fault.SHORT, Fault.GARBLED, Fault.EXCEPTION, Fault.RESTART, Fault.FROZEN)
_OF_TCP = (Fault.GATEWAY, Fault.ZERO_ID, Fault.SWAPPED_ID)


class Unit:
    """It answers in the order in which it was asked, whichever connection asked.

    Behind a `gateway`, a reply gets the id of whichever request waits. With none waiting, the gateway drops it,
    forwards it under the last id, or keeps it for the connection's next request.
    """

    def __init__(self, device: ModbusLink, memory: Memory) -> None:
        self.device, self.memory = device, memory
        self.fault: Fault | None = None
        self.gateway: Literal["drops", "forwards", "keeps"] | None = None
        self.conversations: list[Conversation] = []
        self._replies = 0
        self._held_back: deque[tuple[asyncio.TimerHandle, Callable[[], None]]] = deque()

    def inject(self, fault: Fault | None) -> None:
        unfit: tuple[Fault, ...] = () if self.device.protocol == "modbus-tcp" else _OF_TCP
        unfit += (Fault.ONE_CONNECTION,) if self.device.serial_port or self.device.listen else ()
        own = [other for other in (*_OF_ANY_LINK, *MODBUS_FAULTS) if other not in unfit]
        if fault and fault not in own:
            raise InputError(message("simulators.no_modbus_fault", fault=fault, faults=own))
        self.fault, self.gateway = fault, "drops" if fault is Fault.GATEWAY else None
        self.memory.freeze(fault is Fault.FROZEN)
        self.memory.moves_point, self.memory.widens = fault is Fault.MOVING_POINT, fault is Fault.WIDE_REGISTERS

    def delays_s(self) -> tuple[float, ...]:
        """How long the next reply takes, and then any copy of it. Empty if it is lost."""
        self._replies += 1
        timeout_s = self.device.timeout / 1000
        if self.fault is Fault.GATEWAY:
            return (1.15 * timeout_s if self._replies % 7 == 0 else 0.0,)
        if self.fault is Fault.DOUBLED:
            return 0.0, 0.005
        return (
            () if self.fault is Fault.SILENCE else (LATE_BY_TIMEOUTS * timeout_s if self.fault is Fault.LATE else 0.0,)
        )

    def answer(self, asker: "Conversation", transaction: bytes, request: bytes) -> None:
        if self.fault is Fault.RESTART:
            self.fault = None
            return
        failed = self.fault is Fault.EXCEPTION
        reply = bytes([request[0] | 0x80, _DEVICE_FAILURE]) if failed else self.memory.answer(request)
        if self.fault is Fault.OTHER_MASTER:
            self.answer_another_master(request[0], 0.0)
        for delay_s in self.delays_s():
            self._after(delay_s, lambda: self._send(asker, transaction, reply))

    def answer_another_master(self, function: int, delay_s: float) -> None:
        """Every client hears the reply to its read of two registers."""
        reply = bytes([function if function in (3, 4) else 4, 4]) + struct.pack(">f", FOREIGN_VALUE)
        self._after(delay_s, lambda: self._send(None, b"\xf0\x0d", reply))

    def stop(self) -> None:
        while self._held_back:
            self._held_back.pop()[0].cancel()

    def _after(self, delay_s: float, send: Callable[[], None]) -> None:
        if not (delay_s or self._held_back):
            send()
            return
        loop = asyncio.get_running_loop()
        at_s = max(loop.time(), self._held_back[-1][0].when() if self._held_back else 0) + delay_s
        if self.fault is Fault.LATE:
            at_s = loop.time() + delay_s
        self._held_back.append((loop.call_at(at_s, lambda: self._held_back.popleft()[1]()), send))

    def _send(self, asker: "Conversation | None", transaction: bytes, reply: bytes) -> None:
        """A serial side outlasts a connection: its late reply goes to whoever is connected by then."""
        if asker and asker in self.conversations:
            asker.pass_on(self, transaction, reply)
        elif asker is None or self.gateway or self.device.protocol != "modbus-tcp":
            for conversation in self.conversations:
                conversation.pass_on(self, transaction, reply)


class Conversation:
    """What one client is told."""

    def __init__(self, units: Iterable[Unit], send: Callable[[bytes], None]) -> None:
        self._units = {unit.device.unit_id: unit for unit in units}
        line = next(iter(self._units.values())).device
        self._is_tcp, self._is_ascii, self._echoes = (
            line.protocol == "modbus-tcp",
            line.is_ascii,
            line.quirks.local_echo,
        )
        self._next = self._next_tcp if self._is_tcp else self._next_ascii if self._is_ascii else self._next_rtu
        self._send = send
        self._buffer, self._last_id, self._is_waiting = b"", b"\0\0", False
        self._kept: deque[tuple[Unit, bytes]] = deque()
        for unit in self._units.values():
            unit.conversations.append(self)

    def receive(self, data: bytes) -> None:
        if self._echoes:
            self._send(data)
        self._buffer += data
        while found := self._next():
            transaction, unit_id, request = found
            self._last_id, self._is_waiting = transaction, True
            if self._kept:
                unit, reply = self._kept.popleft()
                self.pass_on(unit, transaction, reply)
            if unit_id in self._units:
                self._units[unit_id].answer(self, transaction, request)
            elif self._is_tcp:
                self._send(self._frame(transaction, unit_id, bytes([request[0] | 0x80, _GATEWAY_TARGET_SILENT])))

    def end(self) -> None:
        for unit in self._units.values():
            if self in unit.conversations:
                unit.conversations.remove(self)

    def pass_on(self, unit: Unit, transaction: bytes, reply: bytes) -> None:
        if unit.gateway:
            if not self._is_waiting and unit.gateway != "forwards":
                self._kept.extend([(unit, reply)] if unit.gateway == "keeps" else [])
                return
            transaction, self._is_waiting = self._last_id, False
        if unit.fault is Fault.ZERO_ID or unit.device.quirks.transaction_id == "ignored":
            transaction = b"\0\0"
        elif unit.fault is Fault.SWAPPED_ID or unit.device.quirks.transaction_id == "swapped":
            transaction = transaction[::-1]
        frame = self._frame(transaction, unit.device.unit_id, reply)
        if unit.fault is Fault.SHORT:
            frame = frame[:-2]
        elif unit.fault is Fault.GARBLED:
            # On TCP, which has no checksum of its own, this is in the header: only there can it be noticed.
            frame = frame[:3] + bytes([frame[3] ^ 0x55]) + frame[4:]
        self._send(frame)

    def _next_tcp(self) -> tuple[bytes, int, bytes] | None:
        buffer = self._buffer
        end = 6 + int.from_bytes(buffer[4:6], "big")
        if len(buffer) >= 6 and (any(buffer[2:5]) or end < 8):
            self._buffer = b""
        if len(self._buffer) < max(end, 8):
            return None
        self._buffer = buffer[end:]
        return buffer[:2], buffer[6], buffer[7:end]

    def _next_rtu(self) -> tuple[bytes, int, bytes] | None:
        """Every read is eight bytes long. Anything else is passed over as noise."""
        while len(self._buffer) >= 8:
            frame = self._buffer[:8]
            if _checksum(frame[:6]) == frame[6:]:
                self._buffer = self._buffer[8:]
                return b"", frame[0], frame[1:6]
            self._buffer = self._buffer[1:]
        return None

    def _next_ascii(self) -> tuple[bytes, int, bytes] | None:
        while match := re.search(rb":([0-9A-F]{14})\r\n", self._buffer):
            self._buffer, frame = self._buffer[match.end() :], bytes.fromhex(match[1].decode())
            if sum(frame) % 256 == 0:
                return b"", frame[0], frame[1:6]
        self._buffer = self._buffer[-16:]
        return None

    def _frame(self, transaction: bytes, unit_id: int, reply: bytes) -> bytes:
        body = bytes([unit_id]) + reply
        if self._is_ascii:
            return f":{body.hex().upper()}{-sum(body) % 256:02X}\r\n".encode()
        return transaction + len(body).to_bytes(4, "big") + body if self._is_tcp else body + _checksum(body)


def _checksum(data: bytes) -> bytes:
    """CRC-16 of the Modbus serial line, low byte first."""
    remainder = 0xFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ (0xA001 if remainder & 1 else 0)
    return remainder.to_bytes(2, "little")
