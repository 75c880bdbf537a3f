"""Owns one connection. The devices on it take turns, and one request is out at a time."""

import asyncio
from collections.abc import Callable, Sequence

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.modbus.connection import connect
from aiskv.acquisition.modbus.dial_in import Listener
from aiskv.acquisition.modbus.framing import FramingError, SerialFraming, TcpFraming, shown
from aiskv.acquisition.modbus.matching import DOUBTFUL, NOT_FINAL, Matcher
from aiskv.acquisition.modbus.other_master import OtherMaster
from aiskv.acquisition.modbus.requests import Request
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink
from aiskv.plant.section import format_duration
from aiskv.text import Text

_MOST_READS_FOR_ONE_REPLY = 200
_ALL_REST_TIMEOUTS, _TIMEOUTS_BETWEEN_RESTS = 0.6, 10
_BITS_IN_A_CHARACTER = 11
_SHORTEST_GAP_S = 0.00175
_FRAMING_BYTES = 13


class GarbledError(LinkError):
    """The device was reached, and what it sent is no reply. Any other LinkError may mean that it is taken."""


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
        self._framing = TcpFraming(line) if line.protocol == "modbus-tcp" else SerialFraming(line)
        self._listener = Listener(line) if line.listen else None
        self.other_master = OtherMaster(line.endpoint)
        self._matcher = Matcher(self.other_master, numbered=line.protocol == "modbus-tcp")
        self._pause_after_connect_s = max(device.quirks.pause_after_connect for device in devices) / 1000
        self._character_s = _BITS_IN_A_CHARACTER / line.baud_rate if line.serial_port else 0.0
        self._gap_s = max(3.5 * self._character_s, _SHORTEST_GAP_S) if line.serial_port else 0.0
        self._byte_s = self._character_s * (2 if line.is_ascii else 1)
        # A socket that died unnoticed is silent too, but one silent unit of several is no sign of that.
        self._silences_before_reconnecting = min(len(devices), 2)
        self._turn, self._turn_of_the_silent = asyncio.Lock(), asyncio.Lock()
        self._is_turn_of_the_silent = False
        self._users: set[int] = set()
        self.loop: asyncio.AbstractEventLoop | None = None
        """The loop in which it is used, from its first turn on."""
        self.now_s: Callable[[], float]
        self._connection: tuple[asyncio.Transport, _ConnectionEvents] | None = None
        self._waiting: asyncio.Future[bytes | LinkError | None] | None = None
        self._silent_since_s: dict[int, float] = {}
        self._silences = 0
        self._last_heard = b""
        self._free_at_s = self._heard_at_s = self._next_rest_s = 0.0

    def admit(self, device: ModbusLink, planned: "Link") -> None:
        """Take in a device that a reload has added or changed, in place of the unused link that was planned for it."""
        self._users.add(id(device))
        self._pause_after_connect_s = max(self._pause_after_connect_s, planned._pause_after_connect_s)
        self._silences_before_reconnecting = max(planned._silences_before_reconnecting, min(len(self._users), 2))

    async def take_turn(self, device: ModbusLink, spare_s: float) -> None:
        """Units that were silent last time queue one by one, so the rest wait for one time-out at most.

        `spare_s` is how long the device can afford to listen first, for a reply that would tell of another master.
        """
        self._users.add(id(device))
        if (loop := asyncio.get_running_loop()) is not self.loop:
            self.loop, self.now_s = loop, loop.time
        since_s = self._silent_since_s.get(device.unit_id)
        if since_s and self._matcher.owes(device.unit_id):
            # A late reply has one more time-out to drain away, while the other units use the line.
            await asyncio.sleep(since_s + device.timeout / 1000 - self.now_s())
        elif isinstance(self._framing, SerialFraming):
            left_s = self._matcher.quiet_until_s(device.unit_id) - self.now_s()
            await asyncio.sleep(min(left_s, spare_s))
        if not since_s:
            await self._turn.acquire()
            return
        await self._turn_of_the_silent.acquire()
        try:
            await self._turn.acquire()
        except BaseException:
            self._turn_of_the_silent.release()
            raise
        self._is_turn_of_the_silent = True

    def end_turn(self, device: ModbusLink) -> None:
        """Must follow `take_turn`. A context manager would cost too much at every poll."""
        if device.quirks.close_after_poll:
            self._hang_up()
        self._turn.release()
        if self._is_turn_of_the_silent:
            self._is_turn_of_the_silent = False
            self._turn_of_the_silent.release()

    async def ask(self, device: ModbusLink, request: Request) -> bytes:
        """The reply from its function code on, which may be a refusal or misshapen. Raises LinkError."""
        matcher, unit, wary, doubted = self._matcher, device.unit_id, True, False
        for _ in range(_MOST_READS_FOR_ONE_REPLY):
            proof = None
            if doubted or matcher.owes(unit):
                now_s = self.now_s()
                proof, doubted = matcher.proof_before(unit, request, now_s, anyway=doubted), False
            if proof:
                if self.other_master.could_send(unit, proof.shape, now_s):
                    break
                reply = await self._exchange(device, proof, wary=False)
                if reply and reply[0] & 0x80 and reply[1] in NOT_FINAL:
                    return bytes([request.shape[0] | 0x80, reply[1]])
                if reply and reply[:2] != proof.shape and reply[0] != proof.shape[0] | 0x80:
                    raise GarbledError(
                        message("modbus.out_of_step", unit=unit, endpoint=self._endpoint, seen=shown(reply))
                    )
            elif (reply := await self._exchange(device, request, wary=wary)) != DOUBTFUL:
                return reply
            else:
                wary, doubted = False, True
        raise GarbledError(self.other_master.evidence or message("modbus.untied", unit=unit, endpoint=self._endpoint))

    @property
    def slowest_s(self) -> float:
        """About the longest that a reply has lately taken."""
        return self._matcher.slowest_s

    def gateway_gave_up(self, device: ModbusLink) -> None:
        """Its own time-out is like ours: the reply may still come."""
        self._count_as_silent(device, is_first=False)

    def _count_as_silent(self, device: ModbusLink, *, is_first: bool) -> None:
        """A gateway could pass the late reply off as another unit's, so they all rest, but not for each of many."""
        now_s, timeout_s = self.now_s(), device.timeout / 1000
        is_due = self._matcher.expect_late(device.unit_id) and now_s >= self._next_rest_s
        if (is_first or is_due) and isinstance(self._framing, TcpFraming):
            self._free_at_s = max(self._free_at_s, now_s + _ALL_REST_TIMEOUTS * timeout_s)
            self._next_rest_s = now_s + _TIMEOUTS_BETWEEN_RESTS * timeout_s
        self._silent_since_s[device.unit_id] = now_s

    async def release(self, device: ModbusLink) -> None:
        """The connection is closed once no device uses it."""
        self._users.discard(id(device))
        if not self._users:
            self._hang_up()
            if self._listener:
                self._listener.close()
            # asyncio closes the socket in the loop's next round.
            await asyncio.sleep(0)

    async def _exchange(self, device: ModbusLink, request: Request, *, wary: bool) -> bytes:
        if self._connection:
            try:
                return await self._send(device, request, wary)
            except _HungUpError:
                # A device that restarted, or that closes idle connections, need not cost a poll. Either reply will do.
                pass
        try:
            return await self._send(device, request, wary)
        except _HungUpError:
            if not request.is_made_up:
                raise
            # Some devices hang up on a read that they do not have. That is silence, if nothing late follows.
            await self._connect(device)
            await asyncio.sleep(device.timeout / 1000)
            if not self._matcher.trust_again(device.unit_id, request):
                raise
            return DOUBTFUL

    async def _send(self, device: ModbusLink, request: Request, wary: bool) -> bytes:
        loop = self.loop
        assert loop
        timeout_s = device.timeout / 1000 + (request.shape[1] + _FRAMING_BYTES) * self._byte_s
        if self._connection is None:
            await self._connect(device)
        if self._gap_s or (self._free_at_s and self._free_at_s > loop.time()):
            await self._wait_for_quiet(loop, timeout_s)
        if self._connection is None:
            raise self._hung_up()
        self._matcher.ask(device.unit_id, request, now_s := loop.time(), wary=wary)
        self._waiting, self._last_heard = loop.create_future(), b""
        timer = loop.call_at(now_s + timeout_s, self._finish, None)
        try:
            self._connection[0].write(self._framing.ask(device.unit_id, request))
            reply = await self._waiting
        finally:
            timer.cancel()
            self._matcher.waiting = None
            if pause_ms := device.quirks.pause_between_requests:
                self._free_at_s = loop.time() + pause_ms / 1000
        if reply is None and (reply := self._matcher.time_out(request)) is None:
            raise self._timed_out(device)
        if isinstance(reply, LinkError):
            raise reply
        self._silences = 0
        self._silent_since_s.pop(device.unit_id, None)
        return reply

    async def _connect(self, device: ModbusLink) -> None:
        events = _ConnectionEvents(self._received, self._lost)
        # What is owed stays so: a gateway or a serial server passes a late reply on to the next connection.
        self._framing.leftovers = b""
        try:
            transport = await (self._listener.connect if self._listener else connect)(device, lambda: events)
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
        self._heard_at_s, self._last_heard = self.now_s(), data
        try:
            for frame in self._framing.take(data):
                if (reply := self._matcher.take(frame, self._heard_at_s)) is not None:
                    self._finish(reply)
        except FramingError as error:
            self._finish(GarbledError(message("modbus.bad_frame", endpoint=self._endpoint, cause=error)))
            self._hang_up()

    def _finish(self, outcome: bytes | LinkError | None) -> None:
        self._matcher.waiting = None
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
        self._count_as_silent(device, is_first=not self._silent_since_s)
        self._silences += 1
        garbled = self._framing.leftovers if self._last_heard else b""
        # A TCP stream that stops within a frame cannot be picked up again.
        out_of_step = self._framing.leftovers and isinstance(self._framing, TcpFraming)
        self._framing.leftovers = b""
        # A modem may take minutes to call again, and does so by itself if its call has died.
        is_ours_to_open = not (self._gap_s or self._listener)
        if is_ours_to_open and (out_of_step or self._silences >= self._silences_before_reconnecting):
            self._hang_up()
        if self._matcher.misfit:
            return GarbledError(message("modbus.bad_frame", endpoint=self._endpoint, cause=self._misfit(device)))
        line = message("modbus.check_wires" if self._gap_s else "modbus.check_serial_server")
        if device.protocol == "modbus-tcp":
            line = message("modbus.check_tcp")
        unit, endpoint, timeout = device.unit_id, self._endpoint, format_duration(device.timeout)
        if garbled:
            return GarbledError(message("modbus.garbled", unit=unit, endpoint=endpoint, line=line, seen=shown(garbled)))
        return LinkError(message("modbus.silent", unit=unit, endpoint=endpoint, timeout=timeout, line=line))

    def _misfit(self, device: ModbusLink) -> Text:
        """Why the frame that came over TCP was not taken for the reply."""
        assert self._matcher.misfit and isinstance(self._framing, TcpFraming)
        unit, reply, given = self._matcher.misfit
        if given is None:
            return message("modbus.wrong_unit", given=unit, asked=device.unit_id)
        asked, swapped = self._framing.transaction, self._framing.swapped
        quirk = "copied" if given == asked else "swapped" if given == swapped else "ignored"
        return message("modbus.wrong_id", given=f"{given:04X}", asked=f"{asked:04X}", seen=shown(reply), quirk=quirk)
