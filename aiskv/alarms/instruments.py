"""The alarms of dead devices and failed channels. An outage of many devices also stands for what follows from it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.poller import DeviceHealth
from aiskv.alarms.alarm import Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.alarms.floods import MOST_NAMED, Floods, Group
from aiskv.alarms.record_conditions import last_closed_ms
from aiskv.calc.frames import Quality
from aiskv.calc.seal import SEAL
from aiskv.clock import Clock
from aiskv.i18n import join, message
from aiskv.plant import PlantFile
from aiskv.plant.labels import source_label
from aiskv.text import Text

_DOWN, _UNMEASURED, _OVER_BUDGET = "device_down", "not_measured", "downtime_over_budget"
_STEPS_TO_RETURN = 3
_FAILED = np.isin(np.arange(256), [Quality.STALE, Quality.INVALID, Quality.FAULT])


class InstrumentAlarms:
    """Finds the instruments' alarms. One thread calls `conditions` and `of_seals`, and another `of_record`."""

    def __init__(self, plant_file: PlantFile, channels: Sequence[tuple[str, str]], board: AlarmBoard, clock: Clock):
        self._file, self._channels, self._board, self._clock = plant_file, channels, board, clock
        self._floods = {kind: Floods(clock) for kind in (_DOWN, _UNMEASURED, _OVER_BUDGET)}
        reads: dict[str, list[int]] = {}
        needs: dict[str, list[int]] = {}
        for column, (source, name) in enumerate(channels):
            devices = plant_file.plant.devices_of(plant_file.plant.sources[source].channels[name])
            reads.setdefault(devices[0], []).append(column)
            for device in devices:
                needs.setdefault(device, []).append(column)
        self._reads, self._needs = ({name: np.array(own) for name, own in each.items()} for each in (reads, needs))
        self._sources = {device: tuple({channels[column][0] for column in own}) for device, own in needs.items()}
        self._failing_ms: dict[str, int] = {}
        self._in_outage: set[str] | None = None
        self._cut_off_ms: dict[str, int] = {}
        """By source, when an outage with an alarm last had one of its devices."""
        self._over_budget: set[str] = set()

    def inherit(self, before: "InstrumentAlarms") -> None:
        self._floods, self._cut_off_ms = before._floods, before._cut_off_ms

    def conditions(self, devices: Sequence[DeviceHealth], quality: NDArray[np.uint8]) -> Iterator[Condition]:
        """Dead devices and failed channels. A dead device is one alarm, however many channels it has."""
        dead = {health.device: health.problem for health in devices if health.connected is False}
        alarms, in_outage = self._board.of_kind(_DOWN), set[str]()
        for group in self._floods[_DOWN].groups(dead, alarms):
            if group.members:
                in_outage.update(group.wrong)
                text = self._outage(group, dead[next(name for name in group.members if name in group.wrong)])
                if group.subject in alarms:
                    self._cut_off_ms.update(dict.fromkeys(self._sources_of(group.wrong), self._clock.now_ms()))
            else:
                text = message("alarms.device_down", device=group.subject, problem=dead[group.subject])
            is_due = group.lasted_ms >= self._file.plant.alarms.raise_after
            yield Condition(_DOWN, group.subject, "alarm", text, proven=is_due, members=group.members)
        self._in_outage = in_outage
        failing = self._lately_failing(devices)
        if (failed := _FAILED[quality]).any():
            failed &= ~(self._mask(self._reads, dead) | self._mask(self._needs, in_outage))
            failed &= ~(self._mask(self._needs, failing - dead.keys()) & (quality == Quality.STALE))
            yield from self._faults(np.flatnonzero(failed).tolist())

    def of_seals(self, conditions: Iterable[Condition]) -> Iterator[Condition]:
        """These conditions, less those of the seals that an outage keeps from being read."""
        plant, alarms = self._file.plant, self._board.of_kind("seal_unknown")
        for one in conditions:
            needed = plant.devices_of(plant.sources[one.subject].channels[SEAL])
            has_alarm = one.subject in alarms and not alarms[one.subject].cleared
            if one.kind != "seal_unknown" or has_alarm or self._devices_in_outage().isdisjoint(needed):
                yield one

    def of_record(self, kind: str, conditions: Sequence[Condition]) -> Iterator[Condition]:
        """These conditions, with the sources' own of one kind left to an outage that explains them, or else grouped."""
        yield from (one for one in conditions if one.kind != kind)
        own, alarms = {one.subject: one for one in conditions if one.kind == kind}, self._board.of_kind(kind)
        explained = self._sources_of(self._devices_in_outage())
        if kind == _UNMEASURED:
            start_ms = last_closed_ms(self._file, self._clock.now_ms())
            explained |= {source for source, time_ms in self._cut_off_ms.copy().items() if time_ms >= start_ms}
        explained -= {name for subject, row in alarms.items() if not row.cleared for name in row.members or (subject,)}
        if kind == _OVER_BUDGET:
            self._over_budget = explained & own.keys()
        for group in self._floods[kind].groups(own.keys() - explained, alarms):
            one = own[next(iter(group.wrong))]
            if group.members:
                code = "floods.not_measured" if kind == _UNMEASURED else "floods.downtime_over_budget"
                text = message(code, count=len(group.members), names=_named(group.members))
                one = replace(one, subject=group.subject, message=text, source=None, members=group.members)
            yield one

    def _lately_failing(self, devices: Sequence[DeviceHealth]) -> set[str]:
        """Their channels are stale for a moment before they count as dead, and after they are back."""
        now_ms, lately_ms = self._clock.monotonic_ms(), _STEPS_TO_RETURN * max(self._file.plant.method.step, 1000)
        self._failing_ms = {
            name: time_ms for name, time_ms in self._failing_ms.items() if now_ms - time_ms <= lately_ms
        }
        self._failing_ms.update((health.device, now_ms) for health in devices if health.problem)
        return set(self._failing_ms)

    def _devices_in_outage(self) -> set[str]:
        """Until the devices have been polled, the alarms from before the start tell."""
        if self._in_outage is not None:
            return self._in_outage
        return {name for row in self._board.of_kind(_DOWN).values() if not row.cleared for name in row.members}

    def _sources_of(self, devices: Iterable[str]) -> set[str]:
        return {source for device in devices for source in self._sources.get(device, ())}

    def _mask(self, columns: dict[str, NDArray[np.intp]], devices: Iterable[str]) -> NDArray[np.bool_]:
        mask = np.zeros(len(self._channels), bool)
        if chosen := [columns[device] for device in devices if device in columns]:
            mask[np.concatenate(chosen)] = True
        return mask

    def _outage(self, group: Group, problem: Text | None) -> Text:
        sources = self._sources_of(group.members)
        parts = [
            message("floods.device_down", count=len(group.members), names=_named(group.members)),
            message("floods.sources_affected", count=len(sources)),
        ]
        if over := len(sources & self._over_budget):
            parts.append(message("floods.sources_over_budget", count=over))
        return join(" ", [*parts, message("floods.advice", problem=problem)])

    def _faults(self, columns: list[int]) -> Iterator[Condition]:
        failed: dict[str, list[str]] = {}
        for source, name in (self._channels[column] for column in columns):
            failed.setdefault(source, []).append(name)
        for source, names in failed.items():
            text = message("alarms.instrument_fault", who=source_label(self._file, source), names=names)
            yield Condition("instrument_fault", source, "alarm", text, source)


def _named(members: Sequence[str]) -> Text:
    names = join(", ", members[:MOST_NAMED])
    return message("floods.and_more", names=names, more=len(members) - MOST_NAMED) if members[MOST_NAMED:] else names
