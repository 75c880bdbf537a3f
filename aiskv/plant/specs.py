"""A source's settings in the form that the calculation takes."""

from dataclasses import replace
from datetime import timedelta

from aiskv.calc.spec import ChannelSpec, SourceSpec, StopRule, Substitution, TimeSharing, Transformation
from aiskv.calc.timeline import Grid, midnight_ms
from aiskv.plant.features.permit import site_limits, source_limits
from aiskv.plant.site import Plant
from aiskv.plant.source import Channel, Source


def source_spec(plant: Plant, source: Source, grid: Grid) -> SourceSpec:
    method, rule = plant.method, plant.method.substitution
    fixed_g_s = source.substitute_g_s if rule.rule == "fixed" else {}
    spec = SourceSpec(
        channels={name: channel_spec(plant, name, channel) for name, channel in source.channels.items()},
        area_m2=source.cross_section_m2,
        o2_reference_percent=source.o2_reference_percent,
        grid=grid,
        normal_temperature_c=method.normal_temperature_c,
        o2_in_air_percent=method.o2_in_air_percent,
        o2_margin_percent=method.o2_margin_percent,
        valid_share=method.valid_share,
        stop_rule=_stop_rule(source),
        time_sharing=_time_sharing(source),
        substitution=Substitution(rule.rule, rule.look_back, rule.within, fixed_g_s, rule.across_stops),
        transformations=tuple(
            Transformation(*pair.span_ms(plant.zone), pair.alpha_g_s, pair.alpha_t_year)
            for pair in method.nox_coefficients
        ),
        site_limits=site_limits(plant),
        closed_ms=midnight_ms(source.in_service_to + timedelta(days=1), plant.zone) if source.in_service_to else None,
    )
    codes = {name: plant.substance(name).code for name in spec.substances}
    return replace(spec, codes=codes, limits=source_limits(plant, source.limits, spec.substances))


def channel_spec(plant: Plant, name: str, channel: Channel) -> ChannelSpec:
    device = plant.devices.get(channel.read.device or "") if channel.read else None
    return ChannelSpec(
        unit=channel.unit,
        gas=channel.gas,
        conditions=channel.conditions,
        gauge=channel.gauge,
        molar_mass_g_mol=plant.substance(name).molar_mass_g_mol,
        constant=channel.value,
        fallback=channel.fallback,
        valid_range=channel.valid_range,
        measuring_range=channel.measuring_range,
        no_data=channel.no_data,
        settling_ms=channel.settling if channel.settling is not None else device.settling if device else 0,
        frozen_after_ms=channel.frozen_after,
        intact=channel.intact,
        functions=tuple(entry.function(plant.zone) for entry in channel.qal2),
    )


def _time_sharing(source: Source) -> TimeSharing | None:
    if (sharing := source.time_sharing) is None:
        return None
    return TimeSharing(sharing.position, tuple(sorted(set(sharing.channels))), sharing.flush, sharing.hold)


def _stop_rule(source: Source) -> StopRule | None:
    if (stop := source.stop) is None:
        return None
    below = {source.flow_channel: stop.flow_below, "temperature": stop.temperature_below}
    return StopRule(
        above={} if stop.o2_above is None else {"O2": stop.o2_above},
        below={name: level for name, level in below.items() if level is not None},
        dwell_ms=stop.dwell,
    )
