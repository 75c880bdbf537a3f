"""Makes a selector and its time-shared values one reading, though they come in several requests or from two devices.

Values are handed on one poll late, once the selector has been read again after them. If it has moved meanwhile, the
frame's selector is `SWITCHING`, and the values are no stack's.
"""

import math
from collections import deque
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.wiring import Wiring
from aiskv.calc.frames import Quality, Values
from aiskv.calc.time_sharing import SELECTOR
from aiskv.plant.site import Plant

SWITCHING = -1.0


class _Sample(NamedTuple):
    """A frame's selector, which comes first, and its shared channels. Times are on the monotonic clock."""

    made_ms: int
    values: Values
    quality: NDArray[np.uint8]
    flushed: NDArray[np.bool_]
    """Which were asked for when the flush was over."""


class Selector:
    """One source's selector and shared channels. `columns` and `devices` have the selector first."""

    def __init__(self, columns: list[int], devices: list[str], flush_ms: int, step_ms: int, timeout_ms: int) -> None:
        self._columns, self.devices = np.array(columns), devices
        self.identity: Hashable = None
        """Equal for selectors that read the same things in the same way."""
        self._flush_ms, self._step_ms = flush_ms, step_ms
        self._waiting: deque[_Sample] = deque(maxlen=2 + 4 * timeout_ms // step_ms)
        self._shown: _Sample | None = None
        self._read = self._handed_on = _Position()
        self._confirmed_ms: int | None = None

    def inherit(self, before: "Selector") -> None:
        """Carry on a turn, which would else need its flush again."""
        self._waiting, self._shown, self._confirmed_ms = before._waiting, before._shown, before._confirmed_ms
        self._read, self._handed_on = before._read, before._handed_on

    def pair(
        self, values: Values, quality: NDArray[np.uint8], asked_ms: Mapping[str, int], began_ms: int, made_ms: int
    ) -> None:
        """Rewrite a frame's columns. `asked_ms` says when each device's newest poll began."""
        now, now_quality = values[self._columns], quality[self._columns]
        position, asked = float(now[0]), np.array([asked_ms.get(device, 0) for device in self.devices])
        if math.isnan(position):
            self._waiting.clear()
            self._shown = None
        elif asked[0] != self._confirmed_ms:
            self._confirmed_ms = int(asked[0])
            self._confirm(position, now_quality[0], self._confirmed_ms)
        self._read = self._read.then(position, began_ms)
        flushed = asked >= self._read.since_ms + self._flush_ms - self._step_ms // 2
        if not math.isnan(position):
            self._waiting.append(_Sample(made_ms, now, now_quality, flushed))

        if shown := self._shown:
            values[self._columns], quality[self._columns] = shown.values, shown.quality
        elif not math.isnan(position):
            values[self._columns[0]] = SWITCHING
        self._handed_on = self._handed_on.then(float(values[self._columns[0]]), began_ms)
        # A slow or a failed poll repeats a value of the flush into frames that would count.
        if shown and began_ms - self._handed_on.since_ms >= self._flush_ms - self._step_ms // 2:
            old = self._columns[1:][~shown.flushed[1:] & np.isin(shown.quality[1:], (Quality.GOOD, Quality.OVER_RANGE))]
            if shown.values[0] != SWITCHING:
                values[old], quality[old] = np.nan, Quality.STALE

    def _confirm(self, position: float, quality: int, asked_ms: int) -> None:
        """Hand on the newest values that were in before the selector was asked."""
        sample = None
        while self._waiting and self._waiting[0].made_ms <= asked_ms:
            sample = self._waiting.popleft()
        if sample:
            if sample.values[0] != position:
                sample.values[0] = SWITCHING
            sample.quality[0] = max(sample.quality[0], quality)
            self._shown = sample


class _Position(NamedTuple):
    value: float = math.nan
    since_ms: int = 0

    def then(self, value: float, now_ms: int) -> "_Position":
        return self if value == self.value else _Position(value, now_ms)


def selectors(plant: Plant, wiring: Wiring) -> list[Selector]:
    """A Selector for each time-sharing source whose selector is polled."""
    wired = {(channel.source, channel.name): (column, channel) for column, channel in enumerate(wiring.channels)}
    found = []
    for source_id, source in plant.sources.items():
        if (sharing := source.time_sharing) and (source_id, SELECTOR) in wired:
            own = [wired[key] for name in (SELECTOR, *sharing.channels) if (key := (source_id, name)) in wired]
            devices = [channel.value.device for _, channel in own]
            timeout_ms = plant.devices[devices[0]].timeout
            found.append(Selector([at for at, _ in own], devices, sharing.flush, plant.method.step, timeout_ms))
            reads = (wiring.points[channel.value.device][channel.value.point] for _, channel in own)
            found[-1].identity = source_id, sharing, plant.method.step, *reads
    return found
