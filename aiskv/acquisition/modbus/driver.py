"""The Modbus driver: sends a device its requests, narrows down refusals, and decodes the replies."""

import asyncio
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from aiskv.acquisition.driver import LinkError, Point, Readout, Trouble, message
from aiskv.acquisition.modbus.decoding import Decoder
from aiskv.acquisition.modbus.framing import shown
from aiskv.acquisition.modbus.link import Link
from aiskv.acquisition.modbus.reply_decoder import Registers, ReplyDecoder, Slot
from aiskv.acquisition.modbus.requests import Request, Span, plan, spans_of
from aiskv.calc.frames import Quality
from aiskv.plant import PlantFile
from aiskv.plant.check_modbus import line_of
from aiskv.plant.modbus import ModbusLink, ModbusRead
from aiskv.text import Text

POLLS_BEFORE_MERGING_AGAIN = 600

_ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE = 2, 3, 4
_BUSY = (5, 6)
_LISTEN_MS, _LISTEN_TCP_MS = 1000, 100
_OF_A_GATEWAY = {10: "modbus.gateway_no_path", 11: "modbus.gateway_no_answer"}
_REFUSALS = {
    1: "modbus.illegal_function",
    _ILLEGAL_ADDRESS: "modbus.illegal_address",
    _ILLEGAL_VALUE: "modbus.illegal_value",
    _DEVICE_FAILURE: "modbus.device_failure",
}


class ModbusDriver:
    def __init__(self, device: ModbusLink, points: Sequence[Point[ModbusRead]], link: Link, step_ms: int) -> None:
        self.device, self.link, self._timeout_ms = device, link, device.timeout
        self._slots = [self._slot(point) for point in points]
        self._companions: dict[Span, set[Span]] = {}
        for slot in self._slots:
            self._companions.setdefault(slot.span, set()).update(span for _, span, _ in slot.companions)
        self._has_companions = any(self._companions.values())
        spans = [*self._companions, *(span for spans in self._companions.values() for span in spans)]
        self._plan = [one for one in plan(spans, device.quirks) if not self._companions.keys().isdisjoint(one.spans)]
        self._requests = list(self._plan)
        self._brackets: dict[Request, list[Request]] = {}
        self._decoders: dict[Request, ReplyDecoder] = {}
        self._polls, self._took_s, self._stale_after_s = 0, 0.0, device.stale_after_ms(step_ms) / 1000

    @property
    def plan(self) -> list[Request]:
        """The requests of a poll, in order."""
        return [one for request in self._plan for one in (*self._bracket(request), request, *self._bracket(request))]

    @property
    def line(self) -> Hashable:
        return line_of(self.device)

    def share(self, other: "ModbusDriver") -> None:
        other.link.admit(self.device, self.link)
        self.link = other.link

    async def read(self) -> Readout:
        return self.decode(await self.fetch())

    async def close(self) -> None:
        await self.link.release(self.device)

    def hold_ms(self, step_ms: int) -> float:
        """If a reply was another master's, ours follows it, about as soon as replies come."""
        return min(self._timeout_ms, max(step_ms / 2, 2000 * self.link.slowest_s))

    def watch(self, withdraw: Callable[[Readout], None], tell: Callable[[str, Text], None]) -> None:
        def withdraw_all() -> None:
            withdraw(Readout([math.nan] * len(self._slots), dict.fromkeys(range(len(self._slots)), self._doubted())))

        other_master = self.link.other_master
        other_master.withdraw.setdefault(self.device.unit_id, []).append(withdraw_all)
        other_master.tell = other_master.tell or tell

    async def fetch(self) -> Registers:
        """Ask for everything once. A time-out ends the poll, and what was read before it is kept."""
        self._polls += 1
        if self._polls % POLLS_BEFORE_MERGING_AGAIN == 0:
            # A device that refused reads while it started up should not be read piecemeal for ever.
            self._requests, self._brackets = list(self._plan), {}
            self._decoders = {request: one for request, one in self._decoders.items() if request in self._plan}
        requests, done = self._requests, 0
        registers: Registers = {}
        await self.link.take_turn(self.device, self._stale_after_s / 2 - self._took_s)
        began_s = self.link.now_s()
        try:
            while done < len(requests):
                read = self._read_bracketed if self._has_companions and self._bracket(requests[done]) else self._read
                done += await read(requests, done, registers)
        except LinkError as error:
            unread = requests[done:]
            # Some devices meet a bad address with silence. Asked last, it costs the others nothing.
            requests.append(requests.pop(done))
            if not registers:
                raise
            trouble = Trouble(Quality.STALE, message("modbus.answers_others", cause=str(error)))
            registers.update(dict.fromkeys(unread, trouble))
        finally:
            self.link.end_turn(self.device)
        self._took_s = self.link.now_s() - began_s
        if self.link.other_master.evidence:
            self._drop_doubted(registers, began_s)
        return registers

    async def fetch_and_listen(self) -> Registers:
        """For a single read, which nothing can withdraw later: wait for a reply that would tell of another master."""
        began_s = asyncio.get_running_loop().time()
        registers = await self.fetch()
        listen_ms = _LISTEN_TCP_MS if self.device.protocol == "modbus-tcp" else _LISTEN_MS
        await asyncio.sleep(self.hold_ms(2 * listen_ms) / 1000)
        if self.link.other_master.evidence:
            self._drop_doubted(registers, began_s)
        return registers

    def decode(self, registers: Registers) -> Readout:
        values = [math.nan] * len(self._slots)
        troubles: dict[int, Trouble] = {}
        for request in self._requests:
            self._decoder(request).decode(registers, values, troubles)
        return Readout(values, troubles)

    def request_for(self, point: int) -> Request:
        return next(request for request in self._plan if self._slots[point].span in request.spans)

    def as_sent(self, point: int, registers: Registers) -> tuple[bytes, Mapping[str, int]] | None:
        """A point's registers and its companions' numbers, if the device gave them."""
        request = next(request for request in self._requests if self._slots[point].span in request.spans)
        return None if isinstance(sent := self._decoder(request).as_sent(point, registers), Trouble) else sent

    def _decoder(self, request: Request) -> ReplyDecoder:
        if (decoder := self._decoders.get(request)) is None:
            decoder = self._decoders[request] = ReplyDecoder(request, self._slots)
        return decoder

    def _slot(self, point: Point[ModbusRead]) -> Slot:
        read, quirks = point.read, self.device.quirks
        width = 2 if read.type == "bit" else quirks.register_bits // 8

        def part(span: Span, address: int, count: int = 1) -> slice:
            return slice(width * (address - span.address), width * (address - span.address + count))

        span, others = spans_of(read, quirks)
        places = zip(read.companions.items(), others, strict=True)
        companions = tuple((key, other, part(other, place.address)) for (key, place), other in places)
        return Slot(span, part(span, read.address, read.count_of(quirks)), Decoder(point), companions)

    def _bracket(self, request: Request) -> list[Request]:
        """The reads of those companions of a request's values that it does not read itself."""
        if (bracket := self._brackets.get(request)) is None:
            wanted = {other for span in request.spans for other in self._companions.get(span, ())}
            bracket = self._brackets[request] = plan(wanted.difference(request.spans), self.device.quirks)
        return bracket

    async def _read(self, requests: list[Request], place: int, registers: Registers) -> bool:
        """False if the request was refused, and its halves have taken its place."""
        request = requests[place]
        reply = await self.link.ask(self.device, request)
        if reply[0] & 0x80:
            reply = await self._once_not_busy(request, reply)
        if reply[:2] == request.shape and len(reply) == 2 + reply[1]:
            registers[request] = request.registers_in(reply)
        elif request.spans[1:] and _may_be_one_values_fault(request, reply):
            requests[place : place + 1] = request.halves()
            return False
        else:
            registers[request] = _refusal(request, reply)
        return True

    async def _read_bracketed(self, requests: list[Request], place: int, registers: Registers) -> bool:
        """Read the companions, the values, and the companions again. One that has changed is no use."""
        request = requests[place]
        values: Registers = {}
        before = await self._read_all(self._bracket(request))
        if not await self._read(requests, place, values):
            return False
        after = await self._read_all(self._bracket(request))
        registers.update(values)
        for span in request.spans:
            for other in self._companions.get(span, set()).difference(request.spans):
                first, second = before[other], after[other]
                if first != second and not isinstance(first, Trouble):
                    changed = Trouble(Quality.STALE, message("modbus.companion_changed", span=str(other)))
                    first = second if isinstance(second, Trouble) else changed
                registers[span, other] = first
        return True

    async def _read_all(self, requests: list[Request]) -> dict[Span, bytes | Trouble]:
        registers: Registers = {}
        done = 0
        while done < len(requests):
            done += await self._read(requests, done, registers)
        given = ((request, registers[request]) for request in requests)
        return {
            span: data if isinstance(data, Trouble) else request.cut(data, span)
            for request, data in given
            for span in request.spans
        }

    def _drop_doubted(self, registers: Registers, began_s: float) -> None:
        other_master, unit = self.link.other_master, self.device.unit_id
        appeared = other_master.appeared(unit, began_s)
        for request in self._requests:
            shapes = (one.shape for one in (request, *self._bracket(request)))
            if appeared or any(other_master.could_send(unit, shape, began_s) for shape in shapes):
                registers[request] = self._doubted()
        other_master.forget_if_gone(began_s)

    def _doubted(self) -> Trouble:
        assert self.link.other_master.evidence
        return Trouble(Quality.INVALID, self.link.other_master.evidence)

    async def _once_not_busy(self, request: Request, reply: bytes) -> bytes:
        """This refusal, or the reply to a retry. Raises LinkError if the unit is out of reach or stays busy."""
        device = self.device
        for attempt in range(1 + device.quirks.busy_retries):
            if attempt:
                await asyncio.sleep(device.quirks.busy_pause / 1000)
                reply = await self.link.ask(device, request)
            code = _exception_code(request, reply)
            if code in _OF_A_GATEWAY:
                self.link.gateway_gave_up(device)
                raise LinkError(message(_OF_A_GATEWAY[code], endpoint=device.endpoint, unit=device.unit_id))
            if code not in _BUSY:
                return reply
        raise LinkError(message("modbus.busy", unit=device.unit_id, endpoint=device.endpoint, code=code))


def _exception_code(request: Request, reply: bytes) -> int | None:
    return reply[1] if reply[0] == request.shape[0] | 0x80 and len(reply) == 2 else None


def _may_be_one_values_fault(request: Request, reply: bytes) -> bool:
    return _exception_code(request, reply) in (_ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE)


def _refusal(request: Request, reply: bytes) -> Trouble:
    span = str(request.whole)
    if (code := _exception_code(request, reply)) is not None:
        text = message(_REFUSALS.get(code, "modbus.makers_exception"), span=span, code=code)
        return Trouble(Quality.FAULT if code == _DEVICE_FAILURE else Quality.INVALID, text)
    if reply[0] != request.shape[0]:
        return Trouble(Quality.INVALID, message("modbus.wrong_function", span=span, seen=shown(reply)))
    given, due = len(reply) - 2, request.shape[1]
    if request.shape[0] > 2 and (given == 2 * due or (request.width == 4 and 2 * given == due)):
        advice = message("modbus.try_register_bits", bits=32 if given > due else 16)
    else:
        advice = message("modbus.check_length")
    return Trouble(
        Quality.INVALID, message("modbus.wrong_length", span=span, due=due, seen=shown(reply[2:]), advice=advice)
    )


def modbus_drivers(
    devices: Mapping[str, ModbusLink], points: Mapping[str, Sequence[Point[Any]]], plant_file: PlantFile | None = None
) -> dict[str, ModbusDriver]:
    """A driver for each device. Those on one serial port, or at one host and port, share a connection."""
    lines: dict[str, list[ModbusLink]] = {}
    for device in devices.values():
        lines.setdefault(device.endpoint, []).append(device)
    links = {endpoint: Link(sharing) for endpoint, sharing in lines.items()}
    step_ms = plant_file.plant.method.step if plant_file else 1000
    return {name: ModbusDriver(d, points[name], links[d.endpoint], step_ms) for name, d in devices.items()}
