"""Decodes a value's registers in all four byte orders, and says in which of them its channel could read so."""

import math
from collections.abc import Mapping

from aiskv.acquisition.driver import Point, Trouble
from aiskv.acquisition.modbus import decoding
from aiskv.calc.screening import POSSIBLE
from aiskv.calc.spec import ChannelSpec
from aiskv.plant.modbus import ModbusRead
from aiskv.probe.protocol import Candidate
from aiskv.probe.readings import is_possible

_LOWEST_DRIFT = -50.0
_HIGHEST = {"%": 100.0, "m/s": 150.0, "ppm": 1e6, "mg/m3": 1e6, "g/m3": 1e3}


def in_every_order(
    read: ModbusRead, data: bytes, codes: Mapping[str, int], name: str, channel: ChannelSpec
) -> dict[str, Candidate]:
    """A hint for an engineer with the instrument's display in view. No result ever rests on it."""
    if read.type == "bit" or read.bit is not None or codes.get("decimal_point", 0) > decoding.MOST_DECIMALS:
        return {}
    candidates: dict[str, Candidate] = {}
    for order in decoding.ORDERS:
        decoder = decoding.Decoder(Point(read.model_copy(update={"order": order}), channel.no_data, channel.unit))
        value = decoder.unchecked(data, codes)
        plausible = (
            not isinstance(decoder.decode(data, codes), Trouble)
            and decoding.is_plausible(value)
            and _suits(value, name, channel)
        )
        candidates[order] = Candidate(value if math.isfinite(value) else None, plausible)
    return candidates


def _suits(value: float, name: str, channel: ChannelSpec) -> bool:
    if not is_possible(value, name, channel):
        return False
    if channel.measuring_range:
        low, high = channel.measuring_range
        return low - (high - low) / 2 <= value <= high + (high - low) / 2
    if channel.valid_range or name in POSSIBLE:
        return True
    return _LOWEST_DRIFT <= value <= _HIGHEST.get(channel.unit or "", math.inf)
