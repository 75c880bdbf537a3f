"""What is served, where each signal lies, and how long its value stays good."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from enum import IntEnum
from typing import Literal, NamedTuple, TypeAlias

from aiskv.plant import PlantFile
from aiskv.plant.features.outputs import USUAL_SUBSTANCES

Kind: TypeAlias = Literal["float32", "uint16", "uint32"]

SOURCES_A_UNIT, SOURCE_REGISTERS, SUBSTANCE_REGISTERS = 64, 1000, 40

# Control systems rely on these offsets: add to the tables, and change nothing in them.
# Each is the type, the offset of the value, and that of its quality.
_OF_SITE: dict[str, tuple[Kind, int, int]] = {"heartbeat": ("uint16", 0, 2), "alarms": ("uint16", 1, 3)}
_OF_SOURCE: dict[str, tuple[Kind, int, int]] = {
    "state": ("uint16", 0, 6),
    "alarms": ("uint16", 1, 7),
    "flow_m3_h": ("float32", 2, 8),
    "last_end": ("uint32", 4, 9),
}
_OF_SUBSTANCE: dict[str, tuple[Kind, int, int]] = {
    "rate_g_s": ("float32", 0, 24),
    "concentration_mg_m3": ("float32", 2, 25),
    "concentration_o2_mg_m3": ("float32", 4, 26),
    "projected_rate_g_s": ("float32", 6, 27),
    "last_rate_g_s": ("float32", 8, 28),
    "last_concentration_mg_m3": ("float32", 10, 29),
    "last_concentration_o2_mg_m3": ("float32", 12, 30),
    "year_t": ("float32", 14, 31),
    "limit_g_s": ("float32", 16, 32),
    "limit_mg_m3": ("float32", 18, 33),
    "limit_t_year": ("float32", 20, 34),
    "alarms": ("uint16", 22, 35),
}


class Quality(IntEnum):
    """Only 1 is good, so that a register which was never written is not."""

    UNKNOWN = 0
    GOOD = 1
    SUBSTITUTED = 2
    INCOMPLETE = 3
    OVER_RANGE = 4
    STALE = 5


class Key(NamedTuple):
    """The source and the substance are empty for a signal of the site or of a whole source."""

    source: str
    substance: str
    name: str


class Signal(NamedTuple):
    key: Key
    kind: Kind
    place: tuple[int, int, int] | None
    """Its Modbus unit, its address and that of its quality. None if it has no registers."""


class Value(NamedTuple):
    number: float = math.nan
    quality: Quality = Quality.UNKNOWN
    until_s: float = math.inf
    """When it goes stale, by the computer's monotonic clock, which all its processes share."""


def signals(plant_file: PlantFile) -> list[Signal]:
    """Every signal. An address follows from the numbers of its own source and substance alone."""
    modbus = plant_file.plant.outputs.modbus
    numbers, places = (modbus.sources, USUAL_SUBSTANCES | modbus.substances) if modbus else ({}, {})

    def block(source: str, substance: str, unit: int, base: int | None) -> Iterator[Signal]:
        table = _OF_SUBSTANCE if substance else _OF_SOURCE if source else _OF_SITE
        for name, (kind, value, quality) in table.items():
            yield Signal(
                Key(source, substance, name), kind, None if base is None else (unit, base + value, base + quality)
            )

    found = list(block("", "", 1, 0 if modbus else None))
    for source in plant_file.plant.sources:
        unit, index = divmod(numbers.get(source, 0) - 1, SOURCES_A_UNIT)
        base = SOURCE_REGISTERS * (index + 1) if source in numbers else None
        found += block(source, "", unit + 1, base)
        for name in plant_file.spec(source).substances:
            found += block(
                source, name, unit + 1, base + SUBSTANCE_REGISTERS * places[name] if base and name in places else None
            )
    return [signal for signal in found if signal.place or plant_file.plant.outputs.opcua]


class Values:
    """The newest value of each signal. It goes stale by itself, whatever has become of the daemon."""

    def __init__(self, now_s: Callable[[], float] = time.monotonic) -> None:
        self._now_s, self._values = now_s, dict[Key, Value]()

    def update(self, values: Mapping[Key, Value]) -> None:
        self._values = {**self._values, **values}

    def reader(self) -> Callable[[Key], Value]:
        """Reads one moment's values, so that a number and its quality always belong together."""
        values, now_s = self._values, self._now_s()

        def read(key: Key) -> Value:
            value = values.get(key, Value())
            return value if now_s <= value.until_s else Value(quality=Quality.STALE)

        return read


def node_name(key: Key) -> str:
    """The string id of a signal's OPC UA node. No source or substance can have a slash in its name."""
    return "/".join(filter(None, key))


def namespace(site: str) -> str:
    return f"urn:aiskv:{site}"
