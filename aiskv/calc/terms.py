"""Each frame's rates, concentrations and flow, as terms that remember how they were made.

A reading that does not count is NaN and spoils exactly the terms made from it. So an input that cancels
out of a result is never used for it, and the same terms tell which channels a result needs and explain it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import attrgetter

import numpy as np

from aiskv.calc import formulas, units
from aiskv.calc.formulas import Floats
from aiskv.calc.frames import Values
from aiskv.calc.screening import Reading, in_standard_unit
from aiskv.calc.spec import ChannelSpec, Conditions, SourceSpec

_ABSENT = ChannelSpec()
_values = attrgetter("values")


@dataclass(eq=False, slots=True)
class Term:
    """`expression` has a `{}` for each input. A term without inputs is the reading of channel `name`."""

    name: str
    unit: str
    values: Values
    formula: int | None = None
    expression: str = ""
    inputs: tuple["Term", ...] = ()

    @property
    def channels(self) -> tuple[str, ...]:
        """Those that it is made from."""
        if not self.inputs:
            return (self.name,)
        return tuple({name: None for term in self.inputs for name in term.channels})

    def walk(self) -> Iterator["Term"]:
        """This term and all that it is made of, inputs first."""
        for term in self.inputs:
            yield from term.walk()
        yield self


def _term(
    name: str, unit: str, formula: int | None, expression: str, function: Callable[..., Floats], *inputs: Term
) -> Term:
    return Term(name, unit, np.asarray(function(*map(_values, inputs))), formula, expression, inputs)


def _scaled(term: Term, unit: str, factor: float) -> Term:
    if factor == 1.0:
        return term
    return _term(f"{term.name} in {unit}", unit, None, f"{{}} × {factor:.12g}", lambda x: x * factor, term)


@lru_cache(maxsize=100)
def _formula_5(reference: float, air: float) -> tuple[str, str]:
    """How the name of a concentration at the reference oxygen ends, and its expression."""
    return f" at {reference:g} % O2", f"{{}} × ({air:g} − {reference:g}) / ({air:g} − {{}})"


class Terms:
    """The terms of one source over some pieces of time. Each is worked out once, when first asked for."""

    def __init__(self, spec: SourceSpec, readings: Mapping[str, Reading], count: int) -> None:
        self._spec, self._readings, self._count = spec, readings, count
        self._made: dict[tuple[str, bool, bool], Term] = {}
        self._flow_channel = "velocity" if "velocity" in spec.channels else "flow"
        self._channels = defaultdict(lambda: _ABSENT, spec.channels)

    def is_supplied(self, substance: str) -> bool:
        """Whether a substance's channel gives its mass rate, so that it needs no flow and has no concentration."""
        return self._channels[substance].unit in units.RATE_G_S

    def rate(self, substance: str) -> Term:
        """Formula (8) on the basis nearest to the readings: what both share is not converted."""
        if self.is_supplied(substance):
            reading = self._reading(substance)
            return _scaled(reading, "g/s", units.RATE_G_S[reading.unit])
        (gas, conditions), (flow_gas, flow_conditions) = (
            self._basis(substance),
            self._basis(self._flow_channel),
        )
        normal, dry = conditions != flow_conditions, gas != flow_gas
        inputs = self._on_basis(substance, normal, dry), self._on_basis(self._flow_channel, normal, dry)
        return _term(f"{substance} rate", "g/s", 8, "{} × {} / 3600000", formulas.mass_rate, *inputs)

    def concentration(self, substance: str) -> Term:
        """Dry, at the temperature at which results are stated."""
        if self.is_supplied(substance):
            return Term(substance, "mg/m3", np.full(self._count, np.nan))
        return self._stated(self._on_basis(substance, True, True), -1)

    def concentration_o2(self, substance: str) -> Term | None:
        reference, air = self._spec.o2_reference_percent, self._spec.o2_in_air_percent
        if reference is None or self.is_supplied(substance):
            return None
        dry, (ending, expression) = self.concentration(substance), _formula_5(reference, air)
        return Term(substance + ending, "mg/m3", dry.values * self._to_reference_o2, 5, expression, (dry, self.o2))

    @cached_property
    def flow(self) -> Term:
        """Dry, at the temperature at which results are stated."""
        return self._stated(self._on_basis(self._flow_channel, True, True), 1)

    @cached_property
    def o2(self) -> Term:
        """In dry gas."""
        o2 = self._reading("O2")
        return self._dried(o2) if self._channels["O2"].gas == "wet" else o2

    @cached_property
    def o2_high(self) -> np.ndarray:
        """So near to air that formula (5) would multiply noise."""
        return self.o2.values >= self._spec.o2_in_air_percent - self._spec.o2_margin_percent

    @cached_property
    def _to_reference_o2(self) -> Floats:
        """The factor of formula (5), which all substances share."""
        spec, o2 = self._spec, np.where(self.o2_high, np.nan, self.o2.values)
        return formulas.to_reference_o2(1.0, o2, spec.o2_reference_percent or 0.0, spec.o2_in_air_percent)

    def process(self, name: str) -> Term:
        """A temperature in °C, an absolute pressure in kPa, or the moisture in per cent."""
        key = (name, False, False)
        if key not in self._made:
            self._made[key] = self._process(name)
        return self._made[key]

    def _process(self, name: str) -> Term:
        channel, term = self._channels[name], self._reading(name)
        if name in units.PRESSURES:
            term = _scaled(term, "kPa", units.PRESSURE_KPA[channel.unit or "kPa"])
            if channel.gauge:
                barometric = self.process("barometric_pressure")
                term = _term(f"{name}, absolute", "kPa", None, "{} + {}", np.add, term, barometric)
            return term
        if channel.unit not in ("K", "g/m3"):
            return term
        unit, expression = ("degC", "{} − 273.15") if channel.unit == "K" else ("%", "100 / (1 + 803.74 / {})")
        values = in_standard_unit(name, channel, term.values)
        return Term(f"{name} in {unit}", unit, values, None, expression, (term,))

    def _reading(self, name: str) -> Term:
        reading = self._readings.get(name)
        values = reading.values if reading else np.full(self._count, np.nan)
        return Term(name, self._channels[name].unit or "", values)

    def _basis(self, name: str) -> tuple[str | None, Conditions]:
        channel = self._channels[name]
        if name == "velocity":
            return "wet", "stack"
        return channel.gas, 0.0 if channel.unit in units.FRACTION_PPM else channel.conditions or 0.0

    def _on_basis(self, name: str, normal: bool, dry: bool) -> Term:
        """A concentration in mg/m³ or the flow in m³/h; made normal and dry where asked."""
        if (key := (name, normal, dry)) not in self._made:
            (gas, conditions), is_flow = self._basis(name), name == self._flow_channel
            if dry:
                term = self._on_basis(name, normal, False)
                if gas == "wet":
                    term = self._dried_flow(term) if is_flow else self._dried(term)
            elif normal:
                term = self._on_basis(name, False, False)
                if conditions != 0.0:
                    term = self._normal(term, conditions, is_flow)
            else:
                term = self._flow_as_read() if is_flow else self._concentration_as_read(name)
            self._made[key] = term
        return self._made[key]

    def _concentration_as_read(self, name: str) -> Term:
        channel, term = self._channels[name], self._reading(name)
        if channel.unit in units.MASS_MG_M3:
            return _scaled(term, "mg/m3", units.MASS_MG_M3[term.unit])
        molar_mass = channel.molar_mass_g_mol
        if molar_mass is None or channel.unit not in units.FRACTION_PPM:
            raise ValueError(f"{name} needs the unit mg/m3 or g/m3, or ppm or % with a molar mass")
        return _term(
            f"{name} in mg/m3",
            "mg/m3",
            None,
            f"{{}} × {molar_mass:g} / {formulas.MOLAR_VOLUME_L_MOL}",
            lambda ppm: formulas.from_ppm(ppm, molar_mass),
            _scaled(term, "ppm", units.FRACTION_PPM[term.unit]),
        )

    def _flow_as_read(self) -> Term:
        term, area = self._reading(self._flow_channel), self._spec.area_m2
        if self._flow_channel == "flow":
            return _scaled(term, "m3/h", units.FLOW_M3_H[term.unit or "m3/h"])
        if area is None:
            raise ValueError("a velocity needs the source's area")
        return _term("flow", "m3/h", 3, f"{area:.12g} × {{}} × 3600", lambda v: formulas.wet_flow(area, v), term)

    def _normal(self, term: Term, conditions: Conditions, is_flow: bool) -> Term:
        number, function, expression = (
            (4, formulas.flow_to_normal, "{} × 273.15 / (273.15 + {}) × {} / 101.325")
            if is_flow
            else (1, formulas.to_normal, "{} × (273.15 + {}) / 273.15 × 101.325 / {}")
        )
        name = f"{term.name}, normal"
        if isinstance(conditions, str):
            place = "sample_" if conditions == "sample" else ""
            inputs = term, self.process(f"{place}temperature"), self.process(f"{place}pressure")
            return _term(name, term.unit, number, expression, function, *inputs)
        pressure = formulas.NORMAL_PRESSURE_KPA
        expression = expression.format("{}", f"{conditions:g}", pressure)
        return _term(name, term.unit, number, expression, lambda x: function(x, conditions, pressure), term)

    def _dried(self, term: Term) -> Term:
        inputs = term, self.process("H2O")
        return _term(f"{term.name}, dry", term.unit, 2, "{} / (1 − {} / 100)", formulas.to_dry, *inputs)

    def _dried_flow(self, term: Term) -> Term:
        inputs = term, self.process("H2O")
        return _term(f"{term.name}, dry", term.unit, 4, "{} × (100 − {}) / 100", formulas.flow_to_dry, *inputs)

    def _stated(self, term: Term, power: int) -> Term:
        """A volume grows with the temperature at which it is stated, and a concentration falls."""
        stated_c = self._spec.normal_temperature_c
        ratio = (formulas.ZERO_CELSIUS_K + stated_c) / formulas.ZERO_CELSIUS_K
        if ratio == 1.0:
            return term
        expression = f"{{}} {'×' if power > 0 else '/'} ((273.15 + {stated_c:g}) / 273.15)"
        name = f"{term.name}, at {stated_c:g} °C"
        return _term(name, term.unit, None, expression, lambda x: x * ratio**power, term)


def lacking(spec: SourceSpec, term: Term | None) -> tuple[str, ...]:
    """The channels that a term is made from and that the source does not have."""
    return tuple(name for name in term.channels if name not in spec.channels) if term else ()
