"""Checks that a source's channels are enough to give the mass of each of its substances."""

from collections.abc import Iterator
from dataclasses import replace

from aiskv.calc import units
from aiskv.calc.spec import ChannelSpec, SourceSpec
from aiskv.calc.terms import Terms, lacking
from aiskv.calc.timeline import Grid
from aiskv.i18n import join, message
from aiskv.plant.check_channels import DERIVED, channel_problems, meant_channel, quality_problems, quality_warnings
from aiskv.plant.check_signals import signal_problems
from aiskv.plant.features.permit import source_limit_problems
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.site import Plant
from aiskv.plant.source import Source
from aiskv.plant.specs import source_spec
from aiskv.plant.suggestions import choices
from aiskv.text import Text

_EXAMPLES = {
    "H2O": 'unit = "%", value = 8.0',
    **dict.fromkeys(units.TEMPERATURES, 'unit = "degC", value = 120.0'),
    **dict.fromkeys(units.PRESSURES, 'unit = "kPa", value = 100.0'),
}


def source_problems(plant: Plant, source_id: str, source: Source) -> Iterator[Problem]:
    key: KeyPath = ("sources", source_id)
    channels = (*key, "channels")
    unsound = set()
    for name, channel in source.channels.items():
        for problem in channel_problems(plant, (*channels, name), name, channel):
            unsound.add(name)
            yield problem

    spec = source_spec(plant, source, Grid())
    if not spec.measured:
        yield Problem(channels, message("plant.no_substance"), (channels,))
    meant = {meant_channel(name, units.PROCESS_UNITS) for name in unsound} - source.channels.keys()
    if not meant & {"velocity", "flow"}:
        yield from _flow_problems(key, source, spec)
    yield from quality_problems(key, source, spec, sound=not unsound)
    yield from signal_problems(plant, key, source)
    yield from _reference_problems(plant, key, source, spec)
    if source.in_service_from and source.in_service_to and source.in_service_to < source.in_service_from:
        yield Problem((*key, "in_service_to"), message("plant.service_dates_reversed"))

    for name, channel in source.channels.items():
        if channel.gauge and name != "barometric_pressure" and "barometric_pressure" not in source.channels:
            reason = message("plant.gauge_needs_barometer")
            yield _needs(source_id, name, reason, "barometric_pressure")
    if source.flow_channel in source.channels and source.flow_channel not in unsound:
        terms = Terms(replace(spec, area_m2=1.0, channels=_in_known_units(spec)), {}, 0)
        for name in (name for name in spec.measured if name not in unsound):
            for absent in lacking(spec, terms.rate(name)):
                if absent != "barometric_pressure" and absent not in meant:
                    yield _needs(source_id, name, _why(source, name, absent), absent)


def source_warnings(plant: Plant, source_id: str, source: Source) -> Iterator[Problem]:
    """What is allowed but probably not meant. The source must be free of problems."""
    channels: KeyPath = ("sources", source_id, "channels")
    yield from _share_warnings(channels[:-1], source)
    if "NOx" not in source.channels:
        for has, lacks in (("NO", "NO2"), ("NO2", "NO")):
            if has in source.channels and lacks not in source.channels:
                yield Problem((*channels, has), message("plant.one_oxide", lacks=lacks))
    spec = source_spec(plant, source, Grid())
    yield from quality_warnings(channels, source, spec)
    terms = Terms(spec, {}, 0)
    for name in dict.fromkeys(limit.substance for limit in spec.limits if limit.quantity == "mg_m3"):
        parts = [name] if name in spec.channels else [oxide for oxide in ("NO", "NO2") if oxide in spec.channels]
        if supplied := next(filter(terms.is_supplied, parts), None):
            yield Problem((*channels, supplied), message("logger.mass_under_concentration_limit", name=name))
    for name in spec.measured:
        if absent := lacking(spec, terms.concentration(name)):
            text = message("plant.no_concentration", channels=join(message("common.and"), absent))
            yield Problem((*channels, name), text)
        elif absent := lacking(spec, terms.concentration_o2(name)):
            text = message("plant.no_o2_concentration", channels=join(message("common.and"), absent))
            yield Problem((*channels, name), text)
    if any(channel.read for channel in source.channels.values()):
        for name, channel in source.channels.items():
            if not channel.read and channel.value is None:
                yield Problem((*channels, name), message("plant.only_imports"))


def _share_warnings(key: KeyPath, source: Source) -> Iterator[Problem]:
    """Warns of 0.11 where 11 per cent is meant. Such a share is possible, so nothing else would catch it."""
    percents: dict[KeyPath, float | None] = {
        ("o2_reference_percent",): source.o2_reference_percent,
        ("stop", "o2_above"): source.stop.o2_above if source.stop else None,
    }
    for name in ("H2O", "O2"):
        if (channel := source.channels.get(name)) and channel.unit == "%":
            percents |= {("channels", name, "value"): channel.value, ("channels", name, "fallback"): channel.fallback}
    for place, percent in percents.items():
        if percent and 0 < percent < 0.4:
            text = message("plant.share_for_percent", percent=f"{percent:g}", meant=f"{100 * percent:g}")
            yield Problem((*key, *place), text)


def _in_known_units(spec: SourceSpec) -> dict[str, ChannelSpec]:
    """The channels with wrong units replaced: those have their own message, and a mass needs the same channels."""
    return {
        name: replace(channel, unit=allowed[0])
        if (allowed := units.PROCESS_UNITS.get(name)) and channel.unit not in allowed
        else channel
        for name, channel in spec.channels.items()
    }


def _flow_problems(key: KeyPath, source: Source, spec: SourceSpec) -> Iterator[Problem]:
    channels = (*key, "channels")
    given = [name for name in ("velocity", "flow") if name in source.channels]
    if not given and not (spec.measured and all(spec.channels[name].unit in units.RATE_G_S for name in spec.measured)):
        text = message("plant.no_flow")
        yield Problem(channels, text, ((*channels, "velocity"), (*channels, "flow")))
    elif len(given) == 2:
        yield Problem(channels, message("plant.two_flows"))
    if source.area_m2 and source.diameter_m:
        yield Problem((*key, "diameter_m"), message("plant.two_areas"))
    elif "velocity" in given and not source.cross_section_m2:
        text = message("plant.no_area")
        yield Problem((*key, "area_m2"), text, ((*key, "diameter_m"),))


def _reference_problems(plant: Plant, key: KeyPath, source: Source, spec: SourceSpec) -> Iterator[Problem]:
    """Keys that name a channel or a substance which is not there."""
    channels = (*key, "channels")
    yield from source_limit_problems(plant, key, source.limits, spec)
    for name in (name for name in source.substitute_g_s if name not in spec.measured):
        text = message("plant.not_a_substance", advice=choices(name, spec.measured))
        yield Problem((*key, "substitute_g_s", name), text, ((*channels, name),))
    if plant.method.substitution.rule == "fixed":
        for name in (n for n in spec.measured if n not in source.substitute_g_s and n not in DERIVED):
            yield Problem((*key, "substitute_g_s", name), message("plant.no_fixed_substitute"))
    elif source.substitute_g_s:
        text = message("plant.unused_substitute")
        yield Problem((*key, "substitute_g_s"), text, (("method", "substitution", "rule"),))
    for name in (*spec.stop_rule.above, *spec.stop_rule.below) if spec.stop_rule else ():
        if name not in source.channels or source.channels[name].value is not None:
            text = message("plant.stop_signal_absent", name=name)
            yield Problem((*key, "stop"), text, ((*channels, name),))


def _why(source: Source, name: str, absent: str) -> Text:
    """Why a substance's mass needs the absent channel."""
    channel = source.channels[name]
    if absent == "H2O":
        return message("plant.dry_in_wet_flow" if channel.gas == "dry" else "plant.wet_in_dry_flow")
    place = "sample" if absent.startswith("sample") else "stack"
    code = "plant.only_reading_at" if channel.conditions == place else "plant.only_flow_at"
    return message(code, place=message(f"plant.place.{place}"), needed=message(f"plant.needed.{absent}"))


def _needs(source_id: str, name: str, reason: Text, absent: str) -> Problem:
    channels = ("sources", source_id, "channels")
    table = f"[sources.{source_id}.channels.{absent}]"
    text = message("plant.needs_channel", reason=reason, absent=absent, table=table, example=_EXAMPLES[absent])
    return Problem((*channels, name), text, ((*channels, absent),))
