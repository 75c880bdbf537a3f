"""Owns one connection. The devices on it take turns, and one request is out at a time."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, nullcontext

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.modbus.connection import connect
from aiskv.acquisition.modbus.framing import FramingError, RtuFraming, TcpFraming
from aiskv.acquisition.modbus.requests import Request
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink
from aiskv.plant.section import format_duration

LATEST_REPLY_TIMEOUTS = 30
"""An RTU reply that has not come within this many time-outs is taken to be lost."""

_BITS_IN_A_CHARACTER = 11
_SHORTEST_GAP_S = 0.00175
_FRAMING_BYTES = 13


class _HungUpError(LinkError):
    """The other end closed the connection while a request was out."""


class _ConnectionEvents(asyncio.Protocol):
    """One connection's events. Once it is given up, they no longer reach the link."""

    def __init__(self, received: Callable[[bytes], None], lost: Callable[[], None]) -> None:
        self.in_use = True
        self._received, self._lost = received, lost

    def data_received(self, data: bytes) -> None:
        if self.in_use:
            self._received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.in_use:
            self.in_use = False
            self._lost()


class Link:
    def __init__(self, devices: Sequence[ModbusLink]) -> None:
        line = devices[0]
        self._endpoint = line.endpoint
        self._framing = TcpFraming() if line.protocol == "modbus-tcp" else RtuFraming(line.quirks.local_echo)
        self._pause_after_connect_s = max(device.quirks.pause_after_connect for device in devices) / 1000
        self._character_s = _BITS_IN_A_CHARACTER / line.baud_rate if line.serial_port else 0.0
        self._gap_s = max(3.5 * self._character_s, _SHORTEST_GAP_S) if line.serial_port else 0.0
        # A socket that died unnoticed is silent too, but one silent unit of several is no sign of that.
        self._silences_before_reconnecting = min(len(devices), 2)
        self._turn, self._turn_of_the_silent = asyncio.Lock(), asyncio.Lock()
        self._users: set[int] = set()
        self._connection: tuple[asyncio.Transport, _ConnectionEvents] | None = None
        self._waiting: asyncio.Future[bytes | LinkError | None] | None = None
        self._silent_since_s: dict[int, float] = {}
        self._silences = 0
        self._free_at_s = self._heard_at_s = 0.0

    @asynccontextmanager
    async def turn(self, device: ModbusLink) -> AsyncIterator[None]:
        """Units that were silent last time queue one by one, so the rest wait for one time-out at most."""
        self._users.add(id(device))
        since_s = self._silent_since_s.get(device.unit_id)
        if since_s and isinstance(self._framing, RtuFraming) and self._framing.owes(device.unit_id):
            # A late reply has one more time-out to drain away, while the other units use the line.
            await asyncio.sleep(since_s + device.timeout / 1000 - asyncio.get_running_loop().time())
        async with self._turn_of_the_silent if since_s else nullcontext(), self._turn:
            try:
                yield
            finally:
                if device.quirks.close_after_poll:
                    self._hang_up()

    async def ask(self, device: ModbusLink, request: Request) -> bytes:
        """The reply from its function code on, not yet checked. Raises LinkError."""
        was_open = self._connection is not None
        try:
            return await self._drain_and_ask(device, request)
        except _HungUpError:
            if not was_open:
                raise
        # A device that restarted, or that closes idle connections, need not cost a poll.
        return await self._drain_and_ask(device, request)

    def count_as_silent(self, device: ModbusLink) -> None:
        self._silent_since_s[device.unit_id] = asyncio.get_running_loop().time()

    async def release(self, device: ModbusLink) -> None:
        """The connection is closed once no device uses it."""
        self._users.discard(id(device))
        if not self._users:
            self._hang_up()
            # asyncio closes the socket in the loop's next round.
            await asyncio.sleep(0)

    async def _drain_and_ask(self, device: ModbusLink, request: Request) -> bytes:
        if isinstance(framing := self._framing, RtuFraming):
            now_s = asyncio.get_running_loop().time()
            while drain := framing.drain_before(device.unit_id, request, now_s):
                reply = await self._exchange(device, drain)
                if reply[:2] != drain.shape and reply[0] != drain.shape[0] | 0x80:
                    return reply[:1]
        return await self._exchange(device, request)

    async def _exchange(self, device: ModbusLink, request: Request) -> bytes:
        loop = asyncio.get_running_loop()
        timeout_s = device.timeout / 1000 + (request.shape[1] + _FRAMING_BYTES) * self._character_s
        if self._connection is None:
            await self._connect(device)
        await self._wait_for_quiet(loop, timeout_s)
        if self._connection is None:
            raise self._hung_up()
        frame = self._framing.ask(device.unit_id, request, loop.time() + LATEST_REPLY_TIMEOUTS * timeout_s)
        self._waiting = loop.create_future()
        timer = loop.call_later(timeout_s, self._finish, None)
        try:
            self._connection[0].write(frame)
            reply = await self._waiting
        finally:
            timer.cancel()
            self._free_at_s = loop.time() + device.quirks.pause_between_requests / 1000
        if reply is None:
            raise self._timed_out(device)
        if isinstance(reply, LinkError):
            raise reply
        self._silences = 0
        self._silent_since_s.pop(device.unit_id, None)
        return reply

    async def _connect(self, device: ModbusLink) -> None:
        events = _ConnectionEvents(self._received, self._lost)
        self._framing.reset()
        try:
            transport = await connect(device, lambda: events)
        except BaseException:
            events.in_use = False
            raise
        if not events.in_use:
            raise self._hung_up()
        self._connection, self._silences = (transport, events), 0
        # Even with no pause, pymodbus needs a round of the loop to begin listening to a serial port.
        await asyncio.sleep(self._pause_after_connect_s)

    async def _wait_for_quiet(self, loop: asyncio.AbstractEventLoop, longest_s: float) -> None:
        """Keep the device's pause, and on a serial line the silence that parts two frames."""
        if (left_s := self._free_at_s - loop.time()) > 0:
            await asyncio.sleep(left_s)
        give_up_at_s = loop.time() + longest_s
        while self._gap_s and (now_s := loop.time()) < give_up_at_s:
            if now_s >= (quiet_at_s := self._heard_at_s + self._gap_s):
                return
            await asyncio.sleep(quiet_at_s - now_s)

    def _received(self, data: bytes) -> None:
        if self._gap_s:
            self._heard_at_s = asyncio.get_running_loop().time()
        try:
            if reply := self._framing.take(data):
                self._finish(reply)
        except FramingError as error:
            self._finish(LinkError(message("modbus.bad_frame", endpoint=self._endpoint, cause=error)))
            self._hang_up()

    def _finish(self, outcome: bytes | LinkError | None) -> None:
        if self._waiting and not self._waiting.done():
            self._waiting.set_result(outcome)

    def _lost(self) -> None:
        self._connection = None
        self._finish(self._hung_up())

    def _hang_up(self) -> None:
        if self._connection:
            transport, events = self._connection
            self._connection, events.in_use = None, False
            transport.abort()

    def _hung_up(self) -> LinkError:
        if self._gap_s:
            return _HungUpError(message("modbus.port_gone", endpoint=self._endpoint))
        return _HungUpError(message("modbus.hung_up", endpoint=self._endpoint))

    def _timed_out(self, device: ModbusLink) -> LinkError:
        self.count_as_silent(device)
        self._silences += 1
        garbled = self._framing.has_leftovers
        # A TCP stream that stops within a frame cannot be picked up again.
        out_of_step = garbled and isinstance(self._framing, TcpFraming)
        if out_of_step or (not self._gap_s and self._silences >= self._silences_before_reconnecting):
            self._hang_up()
        line = message("modbus.check_wires") if self._gap_s else "`protocol`"
        if device.protocol == "modbus-rtu-over-tcp":
            line = message("modbus.check_serial_server")
        unit, endpoint, timeout = device.unit_id, self._endpoint, format_duration(device.timeout)
        if garbled:
            return LinkError(message("modbus.garbled", unit=unit, endpoint=endpoint, line=line))
        return LinkError(message("modbus.silent", unit=unit, endpoint=endpoint, timeout=timeout, line=line))
