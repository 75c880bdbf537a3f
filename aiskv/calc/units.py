"""The channels that a source can have, and the units in which each can be read."""

from collections.abc import Mapping

PRESSURE_KPA = {
    "kPa": 1.0,
    "Pa": 0.001,
    "hPa": 0.1,
    "mbar": 0.1,
    "bar": 100.0,
    "mmHg": 0.133322387415,
    "atm": 101.325,
}
FLOW_M3_H = {"m3/h": 1.0, "m3/min": 60.0, "m3/s": 3600.0, "ft3/h": 0.3048**3, "1000 m3/h": 1000.0}
MASS_MG_M3 = {"mg/m3": 1.0, "g/m3": 1000.0}
FRACTION_PPM = {"ppm": 1.0, "%": 10_000.0}
RATE_G_S = {"g/s": 1.0, "kg/h": 1 / 3.6}
"""For a system that gives only the mass."""

SUBSTANCE_UNITS = (*MASS_MG_M3, *FRACTION_PPM, *RATE_G_S)
TEMPERATURES = ("temperature", "sample_temperature")
PRESSURES = ("pressure", "sample_pressure", "barometric_pressure")

SIGNALS = ("selector", "seal")
"""A plant file may also declare a substance under one of these names. Its channel has a unit, and a signal has none."""

PROCESS_UNITS: Mapping[str, tuple[str, ...]] = {
    "velocity": ("m/s",),
    "flow": tuple(FLOW_M3_H),
    **dict.fromkeys(TEMPERATURES, ("degC", "K")),
    **dict.fromkeys(PRESSURES, tuple(PRESSURE_KPA)),
    "O2": ("%",),
    "H2O": ("%", "g/m3"),
    "running": (),
    **dict.fromkeys(SIGNALS, ()),
}
"""Every channel that is not named here is a substance."""


def is_substance(name: str, unit: str | None) -> bool:
    return name not in PROCESS_UNITS or (name in SIGNALS and unit is not None)


def allowed(name: str, unit: str | None) -> tuple[str, ...]:
    """The units that a channel may have."""
    return SUBSTANCE_UNITS if is_substance(name, unit) else PROCESS_UNITS[name]
