"""The result for one substance in one interval."""

import math
from enum import IntFlag, StrEnum, auto
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FLAGS = np.uint32
Flags = NDArray[np.uint32]


class Status(StrEnum):
    """From best to worst."""

    STOPPED = "stopped"
    VALID = "valid"
    SUBSTITUTED = "substituted"
    MISSING = "missing"


class Flag(IntFlag):
    """Why time was left out, or what is unusual in the time that counted. Rows carry the names."""

    GAP = auto()
    STALE = auto()
    INVALID = auto()
    FAULT = auto()
    MAINTENANCE = auto()
    CALIBRATION = auto()
    SETTLING = auto()
    FROZEN = auto()
    OUT_OF_RANGE = auto()
    MARKED = auto()
    FALLBACK = auto()
    OVER_RANGE = auto()
    O2_HIGH = auto()
    STOP_RULE = auto()
    NEGATIVE = auto()
    UNCALIBRATED = auto()
    SUPPLIED_MASS = auto()
    """The rate was read as g/s or kg/h, and not calculated here. No reading has this flag."""
    TIME_SHARED = auto()
    HELD = auto()
    NOT_SAMPLED = auto()
    SEAL_INTACT = auto()
    SEAL_OPEN = auto()
    SEAL_UNKNOWN = auto()


@cache
def flag_names(bits: int) -> tuple[str, ...]:
    return tuple(sorted(str(flag.name).lower() for flag in Flag(bits)))


class IntervalResult(NamedTuple):
    """`mass_g` is `measured_g` plus `substituted_g`. Concentrations and flow are dry and normal."""

    substance: str
    start_ms: int
    end_ms: int
    status: Status
    flags: tuple[str, ...]
    operating_s: float
    valid_s: float
    rate_g_s: float | None
    mass_g: float | None
    measured_g: float
    substituted_g: float
    concentration_mg_m3: float | None
    concentration_o2_mg_m3: float | None
    flow_m3_h: float | None
    temperature_c: float | None
    pressure_kpa: float | None
    o2_percent: float | None
    moisture_percent: float | None

    @property
    def length_s(self) -> float:
        return (self.end_ms - self.start_ms) / 1000

    def differences(self, other: "IntervalResult") -> list[str]:
        """The fields that differ by more than the last bits, which vary between processors."""
        if self == other:
            return []
        return [name for name, a, b in zip(self._fields, self, other, strict=True) if not same_value(a, b)]


def same_value(a: object, b: object) -> bool:
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-11, abs_tol=1e-12)
    return a == b
