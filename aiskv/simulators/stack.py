"""A source of a plant file, brought to life: what its instruments show, and the mass that it truly emits."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from aiskv.plant.polling import Verdict
from aiskv.plant.site import Plant
from aiskv.plant.source import Channel
from aiskv.simulators import process
from aiskv.simulators.process import Process, Seconds, Series, State

GAS_CONSTANT_J_MOL_K = 8.314462618
NOISE = 0.003

_PASCALS = {"Pa": 1, "hPa": 100, "mbar": 100, "kPa": 1000, "bar": 1e5, "mmHg": 101_325 / 760, "atm": 101_325}
_PER_M3_S = {"m3/s": 1, "m3/min": 60, "m3/h": 3600, "ft3/h": 3600 * 35.3146667, "1000 m3/h": 3.6}
_SAMPLE = {"sample_temperature": 278.15, "sample_pressure": 99_000.0}
_FIELDS = {"temperature": "temperature_k", "pressure": "pressure_pa", "barometric_pressure": "barometric_pa"}
_NOT_ANALYSED = {*_FIELDS, *_SAMPLE, "velocity", "flow", "H2O", "running", "selector", "seal"}


class Stack:
    """A reference O2 of 12 % or more makes it a gas turbine. A constant in the file is taken as true."""

    def __init__(self, plant: Plant, source_id: str, seed: int = 0, opens_s: int | None = None) -> None:
        self._plant, self._source = plant, plant.sources[source_id]
        self._channels = self._source.channels
        unit = process.TURBINE if (self._source.o2_reference_percent or 0) >= 12 else process.BOILER
        offset = datetime(2025, 1, 1, tzinfo=plant.zone).utcoffset()
        offset_s = int(offset.total_seconds()) if offset else 0
        self.process = Process(unit, self._source.cross_section_m2 or 7.0, offset_s, f"{seed}/{source_id}", opens_s)

    def emitted_g(self, substance: str, time_s: Seconds) -> Series:
        """The true mass in each of these seconds. NOx is weighed as NO2."""
        state = self._state(time_s)
        return self._grams_per_dry_mol(substance, time_s, state) * state.gas_mol_s * (1 - state.water_share)

    def condition(self, time_s: Seconds) -> dict[Verdict, Series]:
        """When the gas analyser checks its zero and span, and when it has failed."""
        return {
            "calibration": self.process.during(time_s, (process.ZERO_CHECK[0], process.SPAN_CHECK[1])),
            "fault": self.process.during(time_s, process.ANALYSER_FAULT, process.FAULT_DAYS),
        }

    @staticmethod
    def is_analysed(channel: str) -> bool:
        return channel not in _NOT_ANALYSED

    def readings(self, time_s: Seconds, upsets: dict[str, set[Verdict]]) -> dict[str, Series]:
        """What each instrument shows, with its noise. `upsets` says which conditions reach which channel.

        In a check or on a fault an analyser goes on sending plausible numbers that are not the stack's.
        """
        state, shown = self._state(time_s), {}
        zero, span = (self.process.during(time_s, hours) > 0 for hours in (process.ZERO_CHECK, process.SPAN_CHECK))
        failed = self.condition(time_s)["fault"] > 0
        for name, channel in self._channels.items():
            if channel.value is not None:
                continue
            values = self._true_reading(name, channel, time_s, state)
            if channel.unit:
                size = NOISE / 30 if "pressure" in name or channel.unit == "K" else NOISE
                values = values * (1 + size * self.process.noise(name, time_s))
            values = self._before_calibration(channel, time_s, values)
            if "calibration" in upsets.get(name, ()):
                values = np.select([zero, span], self._on_gases(name, channel, time_s), values)
            if "fault" in upsets.get(name, ()):
                values = np.where(failed, 0.0, values)
            shown[name] = values
        return shown

    def _before_calibration(self, channel: Channel, time_s: Seconds, true: Series) -> Series:
        """The instrument errs by just what the plant file's calibration functions correct."""
        shown = true
        for function in channel.qal2:
            start_ms, end_ms = function.span_ms(self._plant.zone)
            applied = (time_s * 1000 < end_ms) | (function.afterwards == "keep")
            shown = np.where(time_s * 1000 < start_ms, shown, np.where(applied, (true - function.a) / function.b, true))
        return shown

    def _on_gases(self, name: str, channel: Channel, time_s: Seconds) -> list[Series]:
        """The readings on zero gas and on span gas. With QAL3 settings they drift slowly, and stay in control."""
        if (qal3 := channel.qal3) is None:
            noon = np.array([process.DAY // 2])
            span = 20.9 if name == "O2" else 3 * self._true_reading(name, channel, noon, self._state(noon))[0]
            return [np.zeros(len(time_s)), np.full(len(time_s), span)]
        readings = []
        for point, bottles, s in (("zero", qal3.zero, qal3.s_zero), ("span", qal3.span, qal3.s_span)):
            gas = np.full(len(time_s), bottles[0].value)
            for bottle in bottles[1:]:
                gas[time_s * 1000 >= bottle.span_ms(self._plant.zone)[0]] = bottle.value
            readings.append(gas + s * self.process.drift(f"{name}/{point}", time_s))
        return readings

    def _state(self, time_s: Seconds) -> State:
        state = self.process.state(time_s)
        for name in ("barometric_pressure", "pressure", "temperature", "H2O", self._source.flow_channel):
            channel = self._channels[name] if name in self._channels else Channel()
            if channel.value is None:
                continue
            ones = np.ones(len(time_s))
            if name == "H2O":
                vapour = channel.value / 18.015 * _molar_volume_m3(273.15, 101_325.0)
                share = channel.value / 100 if channel.unit == "%" else vapour / (1 + vapour)
                state = replace(state, water_share=share * ones)
            elif name in _FIELDS:
                state = replace(state, **{_FIELDS[name]: self._absolute(name, state) * ones})
            else:
                per_mol_s = self._true_reading(name, channel, time_s, replace(state, gas_mol_s=ones))
                state = replace(state, gas_mol_s=channel.value / per_mol_s * state.running)
        return state

    def _absolute(self, name: str, state: State) -> Series | float:
        """A temperature in K or a pressure in Pa."""
        channel = self._channels.get(name)
        if channel is None or channel.value is None:
            return _SAMPLE[name] if name in _SAMPLE else np.asarray(getattr(state, _FIELDS[name]))
        if "temperature" in name:
            return channel.value + 273.15 * (channel.unit == "degC")
        return channel.value * _PASCALS[channel.unit or ""] + channel.gauge * state.barometric_pa

    def _true_reading(self, name: str, channel: Channel, time_s: Seconds, state: State) -> Series:
        unit, ones, dry_share = channel.unit or "", np.ones(len(time_s)), 1 - state.water_share
        if name == "running":
            return state.running
        if name == "seal" and not unit:
            return ones * (channel.intact or 0)
        if name == "selector" and not unit:
            return ones * (self._source.time_sharing.position if self._source.time_sharing else 0)
        if "temperature" in name and name in _NOT_ANALYSED:
            return ones * self._absolute(name, state) - 273.15 * (unit == "degC")
        if unit in _PASCALS:
            return (self._absolute(name, state) - channel.gauge * state.barometric_pa) / _PASCALS[unit]
        if name == "H2O":
            grams_m3 = state.water_share / dry_share * 18.015 / _molar_volume_m3(273.15, 101_325.0)
            return 100 * state.water_share if unit == "%" else grams_m3
        if name == "O2":
            return 100 * state.o2_share * (dry_share if channel.gas == "wet" else 1)
        if name == "velocity":
            return state.gas_mol_s * _molar_volume_m3(state.temperature_k, state.pressure_pa) / self.process.area_m2
        if name == "flow":
            moles = state.gas_mol_s * (dry_share if channel.gas == "dry" else 1)
            return moles * self._volume_m3_mol(channel, state) * _PER_M3_S[unit]
        return self._grams_per_dry_mol(name, time_s, state) * self._shown_per_gram(name, channel, state)

    def _grams_per_dry_mol(self, substance: str, time_s: Seconds, state: State) -> Series:
        channel = self._channels.get(substance)
        if channel and channel.value is not None:
            return channel.value / self._shown_per_gram(substance, channel, state)
        molar_mass = self._plant.substance(substance).molar_mass_g_mol
        return self.process.level(substance, time_s, state) * (molar_mass / 1e6 if molar_mass else 1e-3)

    def _shown_per_gram(self, substance: str, channel: Channel, state: State) -> Series:
        """The reading that a gram in each mole of dry gas would give."""
        if channel.unit in ("g/s", "kg/h"):
            return state.gas_mol_s * (1 - state.water_share) * (3.6 if channel.unit == "kg/h" else 1)
        share = 1 - state.water_share * (channel.gas == "wet")
        if channel.unit in ("ppm", "%"):
            molar_mass = self._plant.substance(substance).molar_mass_g_mol or np.nan
            return share / molar_mass * (1e6 if channel.unit == "ppm" else 100)
        return share / self._volume_m3_mol(channel, state) * (1000 if channel.unit == "mg/m3" else 1)

    def _volume_m3_mol(self, channel: Channel, state: State) -> Series:
        if isinstance(channel.conditions, str):
            place = "sample_" if channel.conditions == "sample" else ""
            return _molar_volume_m3(*(self._absolute(place + name, state) for name in ("temperature", "pressure")))
        return _molar_volume_m3(273.15 + (channel.conditions or 0.0), 101_325.0)


def _molar_volume_m3(temperature_k: Series | float, pressure_pa: Series | float) -> Series:
    return np.asarray(GAS_CONSTANT_J_MOL_K * temperature_k / pressure_pa)
