"""Checks a source's seal, its selector, and the channels that it shares with other stacks."""

from collections.abc import Iterator

from aiskv.calc import units
from aiskv.calc.seal import SEAL
from aiskv.calc.time_sharing import SELECTOR
from aiskv.i18n import message
from aiskv.plant.polling import Read
from aiskv.plant.section import KeyPath, Problem, format_duration
from aiskv.plant.site import Plant
from aiskv.plant.source import Source
from aiskv.plant.suggestions import choices

_OF_A_MEASUREMENT = {
    *("value", "fallback", "valid_range", "measuring_range"),
    *("settling", "frozen_after", "qal2", "qal3"),
}
_OF_THE_GAS = ("O2", "H2O")
_SHAREABLE = (*_OF_THE_GAS, "sample_temperature", "sample_pressure")


def signal_problems(plant: Plant, key: KeyPath, source: Source) -> Iterator[Problem]:
    channels, place = (*key, "channels"), (*key, "time_sharing")
    for name, channel in source.channels.items():
        is_signal = name in units.SIGNALS and not (channel.unit and name in plant.substances)
        is_seal = is_signal and name == SEAL
        if is_signal:
            for field in sorted(channel.model_fields_set & _OF_A_MEASUREMENT):
                yield Problem((*channels, name, field), message("signals.no_measurement", name=name))
        if is_seal != (channel.intact is not None):
            code = "signals.needs_intact" if is_seal else "signals.intact_of_no_seal"
            yield Problem((*channels, name, "intact"), message(code))
    has_selector = SELECTOR in source.channels and source.channels[SELECTOR].unit is None
    if (sharing := source.time_sharing) is None:
        if has_selector:
            yield Problem((*channels, SELECTOR), message("signals.selector_alone", source=key[1]), (place,))
        return
    if not has_selector:
        yield Problem(place, message("signals.needs_selector", source=key[1]), ((*channels, SELECTOR),))
    elif source.channels[SELECTOR].read and sharing.flush < plant.method.step:
        yield Problem((*place, "flush"), message("signals.short_flush", step=format_duration(plant.method.step)))
    measured = [name for name, channel in source.channels.items() if channel.value is None]
    for name in sharing.channels:
        if name in units.PROCESS_UNITS and name not in _SHAREABLE:
            yield Problem((*place, "channels"), message("signals.not_shareable", name=name))
        elif name not in measured:
            advice = choices(name, [one for one in measured if one in _SHAREABLE or one not in units.PROCESS_UNITS])
            text = message("signals.no_such_channel", name=name, advice=advice)
            yield Problem((*place, "channels"), text, ((*channels, name),))


def problems(plant: Plant) -> Iterator[Problem]:
    """Sources that would take each other's gas."""
    for (source_id, name), (other_id, other_name) in _same_reads(plant):
        source, other = plant.sources[source_id], plant.sources[other_id]
        if not (source.time_sharing and other.time_sharing and other_name in other.time_sharing.channels):
            continue
        key = ("sources", source_id, "time_sharing")
        if name not in source.time_sharing.channels:
            yield Problem((*key, "channels"), message("signals.unlisted", name=name, other=other_id))
        elif name == source.time_sharing.channels[0] and _turn(source) == _turn(other):
            yield Problem((*key, "position"), message("signals.same_position", other=other_id))


def warnings(plant: Plant) -> Iterator[Problem]:
    for (source_id, name), (other_id, _) in _same_reads(plant):
        sharing = plant.sources[source_id].time_sharing
        if not (sharing and name in sharing.channels) and (name not in units.PROCESS_UNITS or sharing):
            text = message("signals.same_analyser", name=name, other=other_id, source=source_id)
            yield Problem(("sources", source_id, "channels", name), text)


def _turn(source: Source) -> tuple[Read | None, int | None]:
    selector = source.channels.get(SELECTOR)
    return selector.read if selector else None, source.time_sharing.position if source.time_sharing else None


def _same_reads(plant: Plant) -> Iterator[tuple[tuple[str, str], tuple[str, str]]]:
    """Pairs of two sources' gas channels that read one number. A crowd without time-sharing gives one pair each."""
    readers: dict[Read | None, list[tuple[str, str]]] = {}
    for source_id, name, channel in plant.polled():
        if name in _OF_THE_GAS or name not in units.PROCESS_UNITS:
            readers.setdefault(channel.read, []).append((source_id, name))
    for users in readers.values():
        sharing = [user for user in users if plant.sources[user[0]].time_sharing]
        for user in users:
            others = [other for other in (sharing if user in sharing else users[:2]) if other[0] != user[0]]
            yield from ((user, other) for other in (others if user in sharing else others[:1]))
