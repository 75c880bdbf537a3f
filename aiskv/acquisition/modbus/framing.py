"""Matches the bytes that arrive to the request that is waiting.

pymodbus builds the frames. Its client is not used to match replies: it takes transaction 0 for any
transaction, and on RTU any frame from the right unit, so a late reply can pass for the next one.
"""

from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from aiskv.acquisition.modbus.requests import Request
from aiskv.i18n import message

_LONGEST_RTU_FRAME = 260
_ANY_UNIT = (0, 255)


class FramingError(Exception):
    """What arrives is not this protocol. The text reads on from the endpoint's name."""


class TcpFraming:
    """A reply belongs to the request whose transaction number it bears."""

    def __init__(self) -> None:
        self._framer = FramerSocket(DecodePDU(False))
        self._buffer = b""
        self._transaction = self._unit = 0

    def ask(self, unit: int, request: Request, _forget_at_s: float) -> bytes:
        # Never 0, which is what a device sends if it does not copy the number.
        self._transaction, self._unit = self._transaction % 0xFFFF + 1, unit
        return self._framer.encode(request.pdu, unit, self._transaction)

    def take(self, data: bytes) -> bytes | None:
        """The reply to the last request, from its function code on, once it is complete."""
        self._buffer += data
        reply = None
        while len(buffer := self._buffer) >= 6:
            if buffer[2:5] != b"\0\0\0" or buffer[5] < 3:
                raise FramingError(message("modbus.not_modbus_tcp"))
            if len(buffer) < (end := 6 + buffer[5]):
                break
            self._buffer = buffer[end:]
            if buffer[0] << 8 | buffer[1] == self._transaction:
                if buffer[6] != self._unit and self._unit not in _ANY_UNIT:
                    raise FramingError(message("modbus.wrong_unit", given=buffer[6], asked=self._unit))
                reply = buffer[7:end]
        return reply

    @property
    def has_leftovers(self) -> bool:
        return bool(self._buffer)

    def reset(self) -> None:
        self._buffer = b""


class _Owed(NamedTuple):
    request: Request
    forget_at_s: float


class RtuFraming:
    """An RTU reply does not say what it answers, so each unit's unanswered requests are remembered.

    A unit answers in order. A reply is put down to the oldest request that it fits, and those before
    that one will never be answered. While a request is owed, another of its shape must not be sent.
    """

    def __init__(self, local_echo: bool) -> None:
        self._framer = FramerRTU(DecodePDU(False))
        self._local_echo = local_echo
        self._buffer = self._sent = b""
        self._echo_is_due = False
        self._owed: dict[int, list[_Owed]] = {}
        self._answered: dict[int, dict[bytes, Request]] = {}

    def owes(self, unit: int) -> bool:
        return bool(self._owed.get(unit))

    def drain_before(self, unit: int, request: Request, now_s: float) -> Request | None:
        """A read to make first, if this request's reply could not be told from a late one."""
        if not self.owes(unit):
            return None
        self._owed[unit] = [owed for owed in self._owed[unit] if owed.forget_at_s > now_s]
        if all(owed.request.shape != request.shape for owed in self._owed[unit]):
            return None
        proven = (other for shape, other in self._answered.get(unit, {}).items() if shape != request.shape)
        return next(proven, None) or request.of_another_shape()

    def ask(self, unit: int, request: Request, forget_at_s: float) -> bytes:
        self._owed.setdefault(unit, []).append(_Owed(request, forget_at_s))
        self._buffer, self._echo_is_due = b"", self._local_echo
        self._sent = self._framer.encode(request.pdu, unit, 0)
        return self._sent

    def take(self, data: bytes) -> bytes | None:
        """The reply to the last request, from its function code on, once it is complete."""
        self._buffer = (self._buffer + data)[-4 * _LONGEST_RTU_FRAME :]
        if self._echo_is_due:
            _, echo, after = self._buffer.partition(self._sent)
            if not echo:
                return None
            self._buffer, self._echo_is_due = after, False
        elif not self._local_echo and self._sent and self._buffer.startswith(self._sent):
            raise FramingError(message("modbus.echo"))
        reply = None
        while frame := self._next_frame():
            if self._settle(frame[0], frame[1:]) and reply is None:
                reply = frame[1:]
        return reply

    @property
    def has_leftovers(self) -> bool:
        return bool(self._buffer)

    def reset(self) -> None:
        """What is owed stays so: a serial server passes a late reply on to the next connection."""
        self._buffer = b""

    def _next_frame(self) -> bytes | None:
        """Take out the first frame with a right checksum, and any noise before it."""
        buffer = self._buffer
        for start in range(len(buffer) - 4):
            function = buffer[start + 1]
            if 1 <= function & 0x7F <= 4 and self.owes(buffer[start]):
                end = start + 3 + (0 if function & 0x80 else buffer[start + 2])
                frame, checksum = buffer[start:end], buffer[end : end + 2]
                if len(checksum) == 2 and FramerRTU.check_CRC(frame, int.from_bytes(checksum, "big")):
                    self._buffer = buffer[end + 2 :]
                    return frame
        return None

    def _settle(self, unit: int, reply: bytes) -> bool:
        """Strike off what this reply answers. Returns whether the last request is to get it."""
        owed = self._owed[unit]
        asked, is_ours = owed[-1].request, unit == self._sent[0]
        for place, (request, _) in enumerate(owed):
            if reply[:2] == request.shape:
                del owed[: place + 1]
                self._answered.setdefault(unit, {})[request.shape] = request
                return is_ours and request.shape == asked.shape
            if reply[0] == request.shape[0] | 0x80:
                # A late refusal may be taken for the last request's, but it carries no number.
                del owed[: place + 1]
                return is_ours and request.shape[0] == asked.shape[0]
        return is_ours
