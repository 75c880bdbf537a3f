"""What a boiler or a gas turbine truly emits, second by second.

The state is a function of the time and the seed alone, so history and live readings join up.
Amounts are in moles, so that nothing here repeats the formulas under test.
"""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Seconds: TypeAlias = NDArray[np.int64]
Series: TypeAlias = NDArray[np.float64]

HOUR, DAY, WEEK = 3600, 86_400, 604_800
_MONDAY = 4 * DAY
_EVERY_DAY = range(7)

# The timetable, in hours of the site's standard time. Days count from Monday.
STOP = (3.0, 5.0)
RAMP_S = 1800
ZERO_CHECK, SPAN_CHECK = (6.1, 6.15), (6.15, 6.2)
EXCURSION, EXCURSION_DAYS = (6.5, 7.2), (3, 6)
ANALYSER_FAULT, FAULT_DAYS = (14.0, 15.5), (2,)
_OPENING_S = 3 * DAY + 10 * HOUR
"""Thursday at 10:00. The day before it has a fault, a stop, a check and an excursion; the next 16 hours have none."""


@dataclass(frozen=True)
class Unit:
    """A kind of plant at full load. Gases are in ppm of dry gas, dust in grams a kilomole of dry gas."""

    gas_mol_s_m2: float
    temperature_k: float
    o2_share: float
    water_share: float
    levels: Mapping[str, float]
    stop_days: tuple[int, ...]


BOILER = Unit(380.0, 413.0, 0.065, 0.11, {"SO2": 105, "NO": 150, "NO2": 8, "CO": 40, "CO2": 125_000, "dust": 0.6}, (6,))
TURBINE = Unit(
    330.0,
    780.0,
    0.145,
    0.07,
    {"SO2": 2, "NO": 22, "NO2": 3, "CO": 12, "CO2": 36_000, "dust": 0.03},
    (*_EVERY_DAY,),
)


@dataclass(frozen=True)
class State:
    """Each field is a series over the seconds asked for. Shares are by volume; oxygen is of dry gas."""

    running: Series
    load: Series
    gas_mol_s: Series
    temperature_k: Series
    pressure_pa: Series
    barometric_pa: Series
    water_share: Series
    o2_share: Series


class Process:
    """With `opens_s`, the timetable is moved by whole hours, so that this moment finds the plant in normal work."""

    def __init__(self, unit: Unit, area_m2: float, utc_offset_s: int, seed: str, opens_s: int | None = None) -> None:
        self.unit, self.area_m2, self._offset_s, self._seed = unit, area_m2, utc_offset_s, seed
        self._timetable_s = utc_offset_s if opens_s is None else (_MONDAY + _OPENING_S - opens_s // HOUR * HOUR) % WEEK

    def state(self, time_s: Seconds) -> State:
        unit, firing = self.unit, self._firing(time_s)
        daily = np.sin(2 * np.pi * ((time_s + self._offset_s) % DAY / DAY - 0.35))
        load = firing * (0.8 + 0.13 * daily + 0.06 * self._wander("load", time_s))
        barometric = 100_400 + 1200 * self._wander("weather", time_s, slowest_s=5 * DAY)
        return State(
            running=1.0 - self.during(time_s, STOP, unit.stop_days),
            load=load,
            gas_mol_s=unit.gas_mol_s_m2 * self.area_m2 * load,
            temperature_k=300 + (unit.temperature_k - 300) * (0.8 * firing + 0.2 * load),
            pressure_pa=barometric - 250 * load,
            barometric_pa=barometric,
            water_share=0.01 + (unit.water_share - 0.01) * firing * (1 + 0.04 * self._wander("water", time_s)),
            o2_share=0.209 - (0.209 - unit.o2_share) * (0.75 * firing + 0.25 * load),
        )

    def level(self, substance: str, time_s: Seconds, state: State) -> Series:
        """A gas in ppm of dry gas, or dust in grams a kilomole of it."""
        if substance == "NOx":
            return self.level("NO", time_s, state) + self.level("NO2", time_s, state)
        dilution = (0.209 - state.o2_share) / (0.209 - self.unit.o2_share)
        excursion = 1 + (substance != "CO2") * 0.9 * self.during(time_s, EXCURSION, EXCURSION_DAYS)
        # Poor combustion at low load gives CO; the others follow the fuel.
        combustion = 1 + 4 * (1 - state.load) ** 3 if substance == "CO" else 1.0
        swing = 1 + 0.08 * self._wander(substance, time_s)
        return np.asarray(self.unit.levels.get(substance, 5.0) * dilution * excursion * combustion * swing)

    def during(self, time_s: Seconds, hours: tuple[float, float], days: tuple[int, ...] | range = _EVERY_DAY) -> Series:
        """1 in these hours of these days of the week, else 0."""
        day, second = np.divmod((time_s + self._timetable_s - _MONDAY) % WEEK, DAY)
        inside = (second >= round(hours[0] * HOUR)) & (second < round(hours[1] * HOUR))
        return np.asarray(inside & np.array([d in days for d in _EVERY_DAY])[day], np.float64)

    def noise(self, name: str, time_s: Seconds) -> Series:
        """Even between -1 and 1, and unrelated from one second to the next (the SplitMix64 mix)."""
        bits = (time_s.astype(np.uint64) + np.uint64(self._key(name) << 31)) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        return np.asarray((bits >> np.uint64(11)) / 2**52 - 1)

    def drift(self, name: str, time_s: Seconds) -> Series:
        """An analyser's error in a check, in standard deviations: a swing over weeks, each day's scatter, and noise."""
        scatter = self.noise(f"{name}/day", (time_s + self._timetable_s) // DAY)
        return 0.6 * self._wander(name, time_s, slowest_s=40 * DAY) + 0.7 * scatter + 0.1 * self.noise(name, time_s)

    def _firing(self, time_s: Seconds) -> Series:
        """1 in normal work, 0 in a stop, and a ramp on either side of it."""
        second = (time_s + self._timetable_s) % DAY
        from_stop_s = np.maximum(STOP[0] * HOUR - second, second - STOP[1] * HOUR)
        stop_day = self.during(time_s, (0, 24), self.unit.stop_days)
        return np.where(stop_day, np.clip(from_stop_s / RAMP_S, 0, 1), 1.0)

    def _wander(self, name: str, time_s: Seconds, slowest_s: float = 2.3 * DAY) -> Series:
        """A smooth swing between -1 and 1."""
        phase = self._key(name) / 2**32 * 2 * np.pi
        angle = 2 * np.pi * time_s / slowest_s
        waves = ((0.45, 1.0), (0.3, 11.3), (0.17, 73.1), (0.08, 431.7))
        return np.asarray(sum(size * np.sin(angle * rate + phase * rate) for size, rate in waves))

    def _key(self, name: str) -> int:
        return zlib.crc32(f"{self._seed}/{name}".encode())
