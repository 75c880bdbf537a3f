"""The numbers that a plant file's devices hold at each moment: readings, and status words to match."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np

from aiskv.clock import Clock
from aiskv.plant.devices import Status
from aiskv.plant.polling import Read, Verdict
from aiskv.plant.site import Plant
from aiskv.simulators.process import Series
from aiskv.simulators.server import Signal
from aiskv.simulators.shared_analysers import shared_analysers
from aiskv.simulators.stack import Stack

_UPSETS: tuple[Verdict, ...] = ("calibration", "fault")
_SECONDS_AT_ONCE = 600


class Instruments:
    """An analyser is checked, or fails, only if the plant file has a status rule that can say so."""

    def __init__(self, plant: Plant, clock: Clock, seed: int = 0, opens_s: int | None = None) -> None:
        self.stacks = {source_id: Stack(plant, source_id, seed, opens_s) for source_id in plant.sources}
        self.signals: dict[str, list[Signal]] = {device: [] for device in plant.devices}
        self.upsets: dict[str, dict[str, set[Verdict]]] = {source_id: {} for source_id in plant.sources}
        self._clock, self._analysers = clock, shared_analysers(plant)
        self._made: dict[str, tuple[int, dict[str, Series], dict[Verdict, Series]]] = {}

        rules: dict[tuple[str, Read], list[tuple[Status, str, str]]] = {}
        for source_id, name, channel in plant.polled():
            assert channel.read and channel.read.device
            self._add(channel.read.device, channel.read, self._value_of(plant, source_id, name), channel.unit)
            for device, rule in plant.status_rules(channel):
                place = device, rule.read.model_copy(update={"device": device})
                rules.setdefault(place, []).append((rule, source_id, name))
        for (device, read), users in rules.items():
            analysed = [(rule, source_id, name) for rule, source_id, name in users if Stack.is_analysed(name)]
            words = _words([rule for rule, _, _ in users], [rule for rule, _, _ in analysed])
            for _, source_id, name in analysed:
                self.upsets[source_id].setdefault(name, set()).update(words.keys() & set(_UPSETS))
            self._add(device, read, partial(self._status, users[0][1], words))

        for name, owner in plant.devices.items():
            if beat := owner.heartbeat:
                holder = beat.read.device or name
                self._add(holder, beat.read, partial(self._beat, plant.devices[holder].period_ms(plant.method.step)))

    def _beat(self, period_ms: int) -> float:
        """0 and 1 in turn, which a counter of any type can hold."""
        return self._clock.now_ms() // period_ms % 2

    def _add(self, device: str, read: Read, value: Callable[[], float], unit: str | None = None) -> None:
        read = read.model_copy(update={"device": device})
        # Two sources may share an instrument, such as the barometer.
        if all(signal.read != read for signal in self.signals[device]):
            self.signals[device].append(Signal(read, value, unit))

    def _now(self, source_id: str) -> tuple[int, dict[str, Series], dict[Verdict, Series]]:
        batch, index = divmod(self._clock.now_ms() // 1000, _SECONDS_AT_ONCE)
        made = self._made.get(source_id)
        if made is None or made[0] != batch:
            stack, time_s = self.stacks[source_id], np.arange(_SECONDS_AT_ONCE) + batch * _SECONDS_AT_ONCE
            made = self._made[source_id] = (
                batch,
                stack.readings(time_s, self.upsets[source_id]),
                stack.condition(time_s),
            )
        return index, made[1], made[2]

    def _value_of(self, plant: Plant, source_id: str, name: str) -> Callable[[], float]:
        if sharing := plant.sources[source_id].time_sharing:
            analyser = self._analysers[source_id]
            if name == "selector":
                return lambda: analyser.selector(source_id, self._clock.now_ms())
            if name in sharing.channels:
                return lambda: analyser.reading(source_id, name, self._clock.now_ms(), self._reading)
        return partial(self._reading, source_id, name)

    def _reading(self, source_id: str, name: str) -> float:
        index, readings, _ = self._now(source_id)
        return float(readings[name][index])

    def _status(self, source_id: str, words: dict[Verdict, int]) -> float:
        index, _, condition = self._now(source_id)
        return next((words[u] for u in _UPSETS if u in words and condition[u][index]), words.get("good", 0))


def _words(rules: Sequence[Status], of_analysers: Sequence[Status]) -> dict[Verdict, int]:
    """A word that all the rules call good, and one for each upset that the analysers' rules all recognise."""
    words: dict[Verdict, int] = {}
    candidates = list(_candidates(rules))
    for verdict, judges in (("good", rules), *((upset, of_analysers) for upset in _UPSETS)):
        fitting = (word for word in candidates if all(rule.judge(word) == verdict for rule in judges))
        if judges and (word := next(fitting, None)) is not None:
            words[verdict] = word
    return words


def _candidates(rules: Sequence[Status]) -> Iterator[int]:
    conditions = [c for rule in rules for c in (rule.fault, rule.maintenance, rule.calibration) if c]
    healthy = sum({1 << bit for condition in conditions for bit in condition.clear_bits})
    listed = [low for c in chain(conditions, (rule.good for rule in rules)) if c for low, _ in c.values]
    yield from (healthy, *listed, *(healthy | word for word in listed))
    for kind in _UPSETS:
        bits = {(c.bits or c.clear_bits)[:1] for rule in rules if (c := getattr(rule, kind))}
        yield healthy ^ sum(1 << bit for first in bits for bit in first)
    yield from range(256)
