"""Wraps requests in frames, and finds the frames in the bytes that arrive. `matching` decides what they answer.

pymodbus builds the frames. Its client is not used to match replies: it takes transaction 0 for any
transaction, and on RTU any frame from the right unit, so a late reply can pass for the next one.
"""

import re
from collections import deque
from typing import TypeAlias

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from aiskv.acquisition.modbus.requests import Request
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink
from aiskv.text import Text

Frame: TypeAlias = tuple[int, bytes, int | None]
"""The unit, the reply from its function code on, and its transaction id if that is not the last request's."""

_MOST_KEPT_BYTES = 2048
_MOST_SHOWN_BYTES = 24
_ANY_UNIT = (0, 255)
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){4,255})\r\n")


class FramingError(Exception):
    """What arrives is not this protocol. The text reads on from the endpoint's name."""


def shown(data: bytes) -> Text:
    """The length and the first bytes, for a message."""
    start = data[:_MOST_SHOWN_BYTES].hex(" ").upper() + " …" * (len(data) > _MOST_SHOWN_BYTES)
    return message("modbus.bytes", count=len(data), start=start)


class TcpFraming:
    def __init__(self, device: ModbusLink) -> None:
        self._framer = FramerSocket(DecodePDU(False))
        self._quirk = device.quirks.transaction_id
        # A modem sends its name when it calls, and words of its own to keep the call up.
        self._skips_noise = bool(device.listen)
        self.leftovers = b""
        self.transaction = self._expected = self._unit = 0
        self._answered = True
        self._unanswered: deque[int] = deque(maxlen=64)

    def ask(self, unit: int, request: Request) -> bytes:
        if not self._answered:
            self._unanswered.append(self._expected)
        self.transaction, self._unit, self._answered = self.transaction % 0xFFFE + 1, unit, False
        # Never 0, nor two equal bytes: a device that does not copy the id, or swaps it, would then seem right.
        self.transaction += self.transaction == self.swapped
        self._expected = self.swapped if self._quirk == "swapped" else self.transaction
        return self._framer.encode(request.pdu, unit, self.transaction)

    @property
    def swapped(self) -> int:
        return self.transaction >> 8 | (self.transaction & 0xFF) << 8

    def take(self, data: bytes) -> list[Frame]:
        """The frames that are now complete, less those that bear the id of a request that was given up."""
        self.leftovers += data
        frames: list[Frame] = []
        while len(buffer := self.leftovers) >= 6:
            if buffer[2:5] != b"\0\0\0" or buffer[5] < 3:
                if not self._skips_noise:
                    raise FramingError(message("modbus.not_modbus_tcp", seen=shown(buffer)))
                self.leftovers = buffer[max(buffer.find(b"\0\0\0", 3) - 2, 0) or len(buffer) - 5 :]
                continue
            if len(buffer) < (end := 6 + buffer[5]):
                break
            self.leftovers, number = buffer[end:], buffer[0] << 8 | buffer[1]
            unit = self._unit if self._unit in _ANY_UNIT else buffer[6]
            if number == self._expected or self._quirk == "ignored":
                self._answered = True
                frames.append((unit, buffer[7:end], None))
            elif number not in self._unanswered:
                frames.append((unit, buffer[7:end], number))
        return frames


class SerialFraming:
    """RTU or ASCII. The frames of every unit are found, since one that was not asked for tells of another master."""

    def __init__(self, device: ModbusLink) -> None:
        self._framer = (FramerAscii if device.is_ascii else FramerRTU)(DecodePDU(False))
        self._next_frame = self._next_ascii if device.is_ascii else self._next_rtu
        self._local_echo = device.quirks.local_echo
        self.leftovers = self._sent = self._head = b""

    def ask(self, unit: int, request: Request) -> bytes:
        self._head = bytes([unit]) + request.shape
        self._sent = self._framer.encode(request.pdu, unit, 0)
        return self._sent

    def take(self, data: bytes) -> list[Frame]:
        """The frames with a right checksum that are now complete. Noise before one is dropped."""
        self.leftovers = (self.leftovers + data)[-_MOST_KEPT_BYTES:]
        if self._sent and self._sent in self.leftovers:
            if not self._local_echo:
                raise FramingError(message("modbus.echo"))
            self.leftovers = self.leftovers.replace(self._sent, b"", 1)
        frames: list[Frame] = []
        while frame := self._next_frame():
            frames.append((frame[0], frame[1:], None))
        return frames

    def _next_rtu(self) -> bytes | None:
        buffer = self.leftovers
        for start in range(len(buffer) - 4):
            function = buffer[start + 1]
            if 1 <= function & 0x7F <= 4:
                end = start + 3 + (0 if function & 0x80 else buffer[start + 2])
                frame, checksum = buffer[start:end], buffer[end : end + 2]
                if len(checksum) < 2:
                    # The data of a reply that is still arriving could hold what looks like a short frame.
                    if frame[:3] == self._head:
                        return None
                elif FramerRTU.check_CRC(frame, int.from_bytes(checksum, "big")):
                    self.leftovers = buffer[end + 2 :]
                    return frame
        return None

    def _next_ascii(self) -> bytes | None:
        for match in _ASCII_FRAME.finditer(self.leftovers):
            frame = bytes.fromhex(match[1].decode())
            # Another master's requests are passed over: its replies tell of it.
            if sum(frame) & 0xFF == 0 and len(frame) == 4 + (0 if frame[1] & 0x80 else frame[2]):
                self.leftovers = self.leftovers[match.end() :]
                return frame[:-1]
        return None
