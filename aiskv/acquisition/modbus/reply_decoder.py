"""Decodes all the points that one request reads."""

import math
import struct
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

from aiskv.acquisition.driver import Trouble
from aiskv.acquisition.modbus.decoding import LARGEST, SMALLEST, Decoder, swap_in_words
from aiskv.acquisition.modbus.requests import Request, Span

Registers: TypeAlias = dict[Request | tuple[Span, Span], bytes | Trouble]
"""What each request gave. A companion that is read apart from its value is under both spans, the value's first."""

_struct = cache(struct.Struct)


class Slot(NamedTuple):
    """Where a point's bytes lie in its span, and each companion's in its own."""

    span: Span
    part: slice
    decoder: Decoder
    companions: tuple[tuple[str, Span, slice], ...]


class ReplyDecoder:
    """Points that are bare numbers in one byte order are unpacked together. The rest go to their own decoders."""

    def __init__(self, request: Request, slots: Sequence[Slot]) -> None:
        spans = set(request.spans)
        self._request = request
        self._slots = {point: slot for point, slot in enumerate(slots) if slot.span in spans}
        self._together: list[int] = []
        self._singly: list[int] = []
        starts = {point: request.start_of(slot.span) + slot.part.start for point, slot in self._slots.items()}
        first = next((slot.decoder for slot in self._slots.values() if slot.decoder.is_bare), None)
        layout, end = first.layout.format[0] if first else ">", 0
        for point in sorted(starts, key=starts.__getitem__):
            decoder = slots[point].decoder
            if first and decoder.is_bare and decoder.order == first.order and starts[point] >= end:
                layout += f"{starts[point] - end}x{decoder.layout.format[1:]}"
                end = starts[point] + decoder.layout.size
                self._together.append(point)
            else:
                self._singly.append(point)
        self._unpack, self._swapped = _struct(layout).unpack_from, bool(first and first.swapped)
        self._sentinels = frozenset(raw for point in self._together for raw in slots[point].decoder.sentinels)

    def decode(self, registers: Registers, values: list[float], troubles: dict[int, Trouble]) -> None:
        """Put each point's value, or its trouble, in its place."""
        if isinstance(data := registers[self._request], Trouble):
            troubles.update(dict.fromkeys(self._slots, data))
            return
        singly, sentinels = self._singly, self._sentinels
        for point, raw in zip(
            self._together, self._unpack(swap_in_words(data) if self._swapped else data), strict=True
        ):
            if (SMALLEST <= abs(raw) <= LARGEST or not raw) and not (sentinels and raw in sentinels):
                values[point] = float(raw)
            else:
                singly = [*singly, point]
        for point in singly:
            sent = self.as_sent(point, registers)
            value = sent if isinstance(sent, Trouble) else self._slots[point].decoder.decode(*sent)
            if isinstance(value, Trouble):
                troubles[point], value = value, math.nan
            values[point] = value

    def as_sent(self, point: int, registers: Registers) -> tuple[bytes, Mapping[str, int]] | Trouble:
        """A point's bytes, and the number in each of its companions."""
        request, slot, codes = self._request, self._slots[point], {}
        if isinstance(data := registers[request], Trouble):
            return data
        for key, span, part in slot.companions:
            if isinstance(own := registers.get((slot.span, span)) or request.cut(data, span), Trouble):
                return own
            codes[key] = int.from_bytes(own[part], "big")
        return request.cut(data, slot.span)[slot.part], codes
