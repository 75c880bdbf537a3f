"""What there is to choose from when a channel is made: instruments' profiles, and the kinds of channel."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aiskv.calc import units
from aiskv.i18n import message
from aiskv.plant.check_channels import DERIVED
from aiskv.plant.site import Plant
from aiskv.plant.substances import BUILT_IN
from aiskv.record.rows import Row

PROFILES = Path(__file__).with_name("profiles")

_ADDRESS_KEYS = ("host", "serial_port")


class ProfileRow(Row):
    """An instrument's usual settings. It has no address, unit, gas or conditions: those are the site's own."""

    id: str
    name: str
    name_ru: str
    advice: str
    advice_ru: str
    device_id: str
    device: dict[str, Any]
    channels: dict[str, dict[str, Any]]


class ChannelKind(Row):
    name: str
    substance: bool
    units: dict[str, list[str]]
    """Its possible units, each with the keys that must then be given."""


def profiles() -> Iterator[ProfileRow]:
    for path in sorted(PROFILES.glob("*.toml")):
        data = tomllib.loads(path.read_text(encoding="utf-8"))
        ((device_id, device),) = data["devices"].items()
        name, advice = message(f"trial.profile.{path.stem}"), message(f"trial.advice.{path.stem}")
        yield ProfileRow(
            id=path.stem,
            name=name,
            name_ru=name.ru,
            advice=advice,
            advice_ru=advice.ru,
            device_id=device_id,
            device={key: value for key, value in device.items() if key not in _ADDRESS_KEYS},
            channels={
                channel: {key: keys[key] for key in ("read", "status") if key in keys}
                for channel, keys in data["sources"]["stack"]["channels"].items()
            },
        )


def channel_kinds(plant: Plant) -> Iterator[ChannelKind]:
    """The kinds of channel that the browser offers.

    The signals `selector` and `seal` are left out, as each needs settings of its own.
    """
    process = [name for name in units.PROCESS_UNITS if name not in units.SIGNALS]
    for name in dict.fromkeys([*BUILT_IN, *plant.substances, *process]):
        if name not in DERIVED:
            by_volume = name in process or plant.substance(name).molar_mass_g_mol is not None
            allowed = units.PROCESS_UNITS[name] if name in process else units.SUBSTANCE_UNITS
            keys = {unit: basis_keys(name, unit) for unit in allowed if by_volume or unit not in units.FRACTION_PPM}
            yield ChannelKind(name=name, substance=name not in process, units=keys)


def basis_keys(name: str, unit: str | None) -> list[str]:
    """Which of `gas` and `conditions` a channel in this unit must state. With no unit, which it may have to."""
    is_substance = units.is_substance(name, unit)
    if unit in units.RATE_G_S or not (is_substance or name in ("flow", "O2")):
        return []
    return ["gas"] if name == "O2" or (is_substance and unit in units.FRACTION_PPM) else ["gas", "conditions"]
