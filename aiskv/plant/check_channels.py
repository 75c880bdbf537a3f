"""Checks that each channel says all that its kind needs, and nothing that would be ignored."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from aiskv.calc import units
from aiskv.calc.screening import POSSIBLE, impossible, in_standard_unit
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED, SourceSpec
from aiskv.calc.terms import Terms, lacking
from aiskv.i18n import join, message, translated
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.site import Plant
from aiskv.plant.source import Channel, Source
from aiskv.plant.specs import channel_spec
from aiskv.plant.substances import BUILT_IN
from aiskv.plant.suggestions import choices, nearest
from aiskv.substances import find
from aiskv.text import Text

DERIVED = (NO2_TRANSFORMED, NO_TRANSFORMED)
_KEYS_OF_A_CONSTANT = {"unit", "gas", "conditions", "gauge", "value", "valid_range"}


def channel_problems(plant: Plant, key: KeyPath, name: str, channel: Channel) -> Iterator[Problem]:
    known = [name for name in (*units.PROCESS_UNITS, *BUILT_IN, *plant.substances) if name not in DERIVED]
    if name not in known:
        if meant := meant_channel(name, known):
            advice = choices(name, [meant])
        elif (listed := find(name)) and listed.key in known:
            advice = message("substances.channel", name=listed.key)
        else:
            advice = message("plant.declare_substance", choices=choices("", known), name=name)
        yield Problem(key, message("plant.unknown_channel", advice=advice), (("substances", name),))
        return
    if name in units.SIGNALS and channel.unit is not None and name not in plant.substances:
        yield Problem((*key, "unit"), message("signals.no_measurement", name=name))
        return
    unit_problems = list(_unit_problems(plant, key, name, channel))
    yield from unit_problems
    yield from _basis_problems(key, name, channel)
    if not unit_problems:
        yield from _number_problems(plant, key, name, channel)
    if channel.value is not None:
        for extra in sorted(channel.model_fields_set - _KEYS_OF_A_CONSTANT):
            yield Problem((*key, extra), message("plant.beside_constant"))
    elif channel.status and not channel.read:
        yield Problem((*key, "status"), message("plant.no_read"), ((*key, "read"),))


def meant_channel(name: str, known: Iterable[str]) -> str | None:
    """The channel that was probably meant. One letter changes a formula, so a short name must match but for case."""
    return nearest(name, known, cutoff=0.75 if len(name) > 4 else 1)


def possible_range(name: str) -> Text:
    """The readings that a process channel can have, with their unit."""
    low, high, unit = POSSIBLE[name]
    return join(" ", filter(None, [message("plant.range", low=low, high=high), translated("plant", unit)]))


def _unit_problems(plant: Plant, key: KeyPath, name: str, channel: Channel) -> Iterator[Problem]:
    allowed = units.allowed(name, channel.unit)
    listed = ", ".join(f'"{unit}"' for unit in allowed)
    by_volume = units.is_substance(name, channel.unit) and channel.unit in units.FRACTION_PPM
    if not allowed:
        if channel.unit is not None and name == "running":
            yield Problem((*key, "unit"), message("plant.running_has_no_unit"))
    elif channel.unit is None:
        yield Problem((*key, "unit"), message("plant.no_unit", units=listed))
    elif channel.unit not in allowed:
        # A unit that only looks alike, such as ug/m3 or MPa, must never be offered as the same.
        close = nearest(channel.unit, allowed, cutoff=1)
        advice = message("plant.did_you_mean", name=close) if close else message("plant.convert_readings")
        text = message("plant.wrong_unit", unit=channel.unit, name=name, units=listed, advice=advice)
        yield Problem((*key, "unit"), text)
    elif by_volume and plant.substance(name).molar_mass_g_mol is None:
        text = message("plant.no_molar_mass", unit=channel.unit, name=name)
        yield Problem((*key, "unit"), text, (("substances", name, "molar_mass_g_mol"),))


def _basis_problems(key: KeyPath, name: str, channel: Channel) -> Iterator[Problem]:
    is_substance = units.is_substance(name, channel.unit)
    if is_substance and channel.unit in units.RATE_G_S:
        for field in sorted(channel.model_fields_set & {"gas", "conditions"}):
            yield Problem((*key, field), message("logger.mass_has_no_basis"))
    elif is_substance or name in ("flow", "O2"):
        if channel.gas is None:
            yield Problem((*key, "gas"), message("plant.no_gas"))
    elif channel.gas and (name, channel.gas) != ("velocity", "wet"):
        yield Problem((*key, "gas"), message("plant.does_not_apply", name=name))

    if name == "flow" or (is_substance and channel.unit in units.MASS_MG_M3):
        if channel.conditions is None:
            yield Problem((*key, "conditions"), message("plant.no_conditions", conditions=message("plant.conditions")))
    elif channel.conditions is not None and (name, channel.conditions) != ("velocity", "stack"):
        if not is_substance:
            yield Problem((*key, "conditions"), message("plant.does_not_apply", name=name))
        elif channel.unit in units.FRACTION_PPM:
            text = message("plant.share_has_no_conditions")
            yield Problem((*key, "conditions"), text)

    if channel.gauge and name not in ("pressure", "sample_pressure"):
        yield Problem((*key, "gauge"), message("plant.gauge_of_no_pressure"))
    if channel.fallback is not None and (is_substance or name == "running"):
        text = message("plant.substance_fallback" if is_substance else "plant.running_fallback")
        yield Problem((*key, "fallback"), text)


def _number_problems(plant: Plant, key: KeyPath, name: str, channel: Channel) -> Iterator[Problem]:
    spec = channel_spec(plant, name, channel)
    for field, number in (("value", channel.value), ("fallback", channel.fallback)):
        if number is None:
            continue
        numbers = np.array([number])
        if impossible(name, spec, numbers, np.array([101.325]))[0]:
            if channel.valid_range:
                yield Problem((*key, field), message("plant.constant_not_valid", number=f"{number:g}"))
                continue
            low = POSSIBLE[name][0]
            may_be_gauge = name in ("pressure", "sample_pressure") and in_standard_unit(name, spec, numbers)[0] < low
            advice = message("plant.may_be_gauge") if may_be_gauge else message("plant.check_number")
            text = message("plant.constant_impossible", number=f"{number:g}", range=possible_range(name), advice=advice)
            yield Problem((*key, field), text)
        elif number < 0 and name not in POSSIBLE:
            yield Problem((*key, field), message("plant.constant_negative", number=f"{number:g}", name=name))


def quality_problems(key: KeyPath, source: Source, spec: SourceSpec, *, sound: bool) -> Iterator[Problem]:
    """Checks that calibration functions can be applied and watched. `sound`: the channels have no other problems."""
    for name, channel in source.channels.items():
        place = (*key, "channels", name)
        if name == "running":
            for field in sorted(channel.model_fields_set & {"qal2", "qal3"}):
                yield Problem((*place, field), message("plant.running_has_no_qa"))
        elif any(function.highest_mg_m3 for function in channel.qal2):
            if name not in spec.measured:
                text = message("plant.range_of_no_substance")
                yield Problem((*place, "qal2"), text)
            elif channel.unit in units.RATE_G_S:
                yield Problem((*place, "qal2"), message("logger.mass_has_no_range"))
            elif sound and (absent := _lacking(spec, name)):
                text = message("plant.range_needs", channels=join(message("common.and"), absent))
                yield Problem((*place, "qal2"), text, tuple((*key, "channels", other) for other in absent))


def quality_warnings(key: KeyPath, source: Source, spec: SourceSpec) -> Iterator[Problem]:
    for name in spec.measured:
        if not all(function.highest_mg_m3 for function in source.channels[name].qal2) and not _lacking(spec, name):
            yield Problem((*key, name, "qal2"), message("plant.range_not_watched"))


def _lacking(spec: SourceSpec, substance: str) -> tuple[str, ...]:
    terms = Terms(replace(spec, area_m2=1.0), {}, 0)
    return lacking(spec, terms.concentration_o2(substance) or terms.concentration(substance))
