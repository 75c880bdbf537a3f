"""The Modbus driver: sends a device its requests, narrows down refusals, and decodes the replies."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from aiskv.acquisition.driver import LinkError, Point, Readout, Trouble, message
from aiskv.acquisition.modbus.decoding import Decoder
from aiskv.acquisition.modbus.link import Link
from aiskv.acquisition.modbus.requests import Request, Span, plan, spans_of
from aiskv.calc.frames import Quality
from aiskv.plant import PlantFile
from aiskv.plant.modbus import ModbusLink, ModbusRead

Registers: TypeAlias = dict[Span, bytes | Trouble]

POLLS_BEFORE_MERGING_AGAIN = 600

_ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE = 2, 3, 4
_BUSY = (5, 6)
_OF_A_GATEWAY = {10: "modbus.gateway_no_path", 11: "modbus.gateway_no_answer"}
_REFUSALS = {
    1: "modbus.illegal_function",
    _ILLEGAL_ADDRESS: "modbus.illegal_address",
    _ILLEGAL_VALUE: "modbus.illegal_value",
    _DEVICE_FAILURE: "modbus.device_failure",
}


class _Slot(NamedTuple):
    """Where a point's bytes lie in its span, and its decimal point's in that one's."""

    span: Span
    part: slice
    decoder: Decoder
    decimals_span: Span | None
    decimals_part: slice


class ModbusDriver:
    def __init__(self, device: ModbusLink, points: Sequence[Point[ModbusRead]], link: Link) -> None:
        self._device, self._link = device, link
        self._slots = [self._slot(point) for point in points]
        spans = (span for slot in self._slots for span in (slot.span, slot.decimals_span) if span)
        self.plan = plan(spans, device.quirks)
        self._requests = list(self.plan)
        self._polls = 0

    async def read(self) -> Readout:
        return self.decode(await self.fetch())

    async def close(self) -> None:
        await self._link.release(self._device)

    async def fetch(self) -> Registers:
        """Ask for everything once. A time-out ends the poll, and what was read before it is kept."""
        self._polls += 1
        if self._polls % POLLS_BEFORE_MERGING_AGAIN == 0:
            # A device that refused reads while it started up should not be read piecemeal for ever.
            self._requests = list(self.plan)
        requests, done = self._requests, 0
        registers: Registers = {}
        async with self._link.turn(self._device):
            try:
                while done < len(requests):
                    request = requests[done]
                    reply = await self._ask(request)
                    if reply[:2] == request.shape and len(reply) == 2 + reply[1]:
                        registers.update(request.cut(reply[2:]))
                    elif request.spans[1:] and _may_be_one_values_fault(request, reply):
                        requests[done : done + 1] = request.halves()
                        continue
                    else:
                        registers.update(dict.fromkeys(request.spans, _refusal(request, reply)))
                    done += 1
            except LinkError as error:
                unread = requests[done:]
                # Some devices meet a bad address with silence. Asked last, it costs the others nothing.
                requests.append(requests.pop(done))
                if not registers:
                    raise
                trouble = Trouble(Quality.STALE, message("modbus.answers_others", cause=str(error)))
                registers.update((span, trouble) for request in unread for span in request.spans)
        return registers

    def decode(self, registers: Registers) -> Readout:
        values: list[float] = []
        troubles: dict[int, Trouble] = {}
        for span, part, decoder, decimals_span, decimals_part in self._slots:
            data = registers[span]
            value: float | Trouble
            if isinstance(data, Trouble):
                value = data
            elif decimals_span is None:
                value = decoder.decode(data[part])
            elif isinstance(decimals := registers[decimals_span], Trouble):
                value = decimals
            else:
                value = decoder.decode(data[part], int.from_bytes(decimals[decimals_part], "big"))
            if isinstance(value, Trouble):
                troubles[len(values)], value = value, math.nan
            values.append(value)
        return Readout(values, troubles)

    def request_for(self, point: int) -> Request:
        return next(request for request in self.plan if self._slots[point].span in request.spans)

    def as_sent(self, point: int, registers: Registers) -> tuple[bytes, int] | None:
        """A point's registers and its count of decimals, if the device gave them."""
        span, part, _, decimals_span, decimals_part = self._slots[point]
        data, decimals = registers[span], registers[decimals_span] if decimals_span else b""
        if isinstance(data, Trouble) or isinstance(decimals, Trouble):
            return None
        return data[part], int.from_bytes(decimals[decimals_part], "big")

    def _slot(self, point: Point[ModbusRead]) -> _Slot:
        read = point.read
        span, decimals_span = spans_of(read, self._device.quirks)
        start = 2 * (read.address - span.address)
        at = 2 * (read.decimal_point.address - decimals_span.address) if read.decimal_point and decimals_span else 0
        return _Slot(span, slice(start, start + 2 * read.count), Decoder(point), decimals_span, slice(at, at + 2))

    async def _ask(self, request: Request) -> bytes:
        """The reply, unless it says that the unit is out of reach or stays busy."""
        device = self._device
        for attempt in range(1 + device.quirks.busy_retries):
            if attempt:
                await asyncio.sleep(device.quirks.busy_pause / 1000)
            reply = await self._link.ask(device, request)
            code = _exception_code(request, reply)
            if code in _OF_A_GATEWAY:
                self._link.count_as_silent(device)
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
    text = message("modbus.wrong_length" if reply[0] == request.shape[0] else "modbus.wrong_function", span=span)
    return Trouble(Quality.INVALID, text)


def modbus_drivers(
    devices: Mapping[str, ModbusLink], points: Mapping[str, Sequence[Point[Any]]], _: PlantFile | None = None
) -> dict[str, ModbusDriver]:
    """A driver for each device. Those on one serial port, or at one host and port, share a connection."""
    lines: dict[str, list[ModbusLink]] = {}
    for device in devices.values():
        lines.setdefault(device.endpoint, []).append(device)
    links = {endpoint: Link(sharing) for endpoint, sharing in lines.items()}
    return {name: ModbusDriver(d, points[name], links[d.endpoint]) for name, d in devices.items()}
