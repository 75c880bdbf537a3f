"""Keeps the newest sample of every point, and makes frames of them."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.driver import Readout
from aiskv.acquisition.wiring import Place, Wiring
from aiskv.calc.frames import Quality, Values
from aiskv.plant.devices import Status


def judge(rule: Status, word: float, width: int = 0) -> Quality:
    """A rule's verdict on a status word. A status that is no whole number cannot vouch for a reading."""
    if not math.isfinite(word) or word != int(word):
        return Quality.INVALID
    return Quality[rule.judge(int(word), width or getattr(word, "width", None)).upper()]


class Samples:
    """All devices' points lie in one array, so that a frame costs a few array operations."""

    def __init__(self, wiring: Wiring, stale_after_ms: Mapping[str, int]) -> None:
        self._stale_after_ms = stale_after_ms
        self._slices: dict[str, slice] = {}
        count = 0
        for device, points in wiring.points.items():
            self._slices[device] = slice(count, count := count + len(points))
        self._values = np.full(count, np.nan)
        self._quality = np.zeros(count, np.uint8)
        self._fresh_until_ms = np.full(count, np.iinfo(np.int64).min)
        self._troubled: set[str] = set()
        """The devices that may have a point whose quality is not good."""

        def index(place: Place) -> int:
            return int(self._slices[place.device].start + place.point)

        self._of_channel = np.array([index(channel.value) for channel in wiring.channels], np.intp)
        rules: dict[tuple[int, Status], int] = {}
        described = [
            (number, rules.setdefault((index(place), rule), len(rules)))
            for number, channel in enumerate(wiring.channels)
            for place, rule in channel.statuses
        ]
        self._described, self._describing = np.array(described, np.intp).reshape(-1, 2).T
        self._rules = [rule for _, rule in rules]
        self._of_rule = np.array([point for point, _ in rules], np.intp)
        self._words = np.full(len(rules), np.nan)
        self._widths = [0] * count
        self._status_points: dict[str, set[int]] = {device: set() for device in wiring.points}
        for place in {place for channel in wiring.channels for place, _ in channel.statuses}:
            self._status_points[place.device].add(place.point)
        self._verdicts = np.full(len(rules), Quality.INVALID, np.uint8)

    def take(self, device: str, readout: Readout, asked_ms: int) -> None:
        """`asked_ms` is when the poll began, on the monotonic clock."""
        points = self._slices[device]
        self._values[points] = readout.values
        self._fresh_until_ms[points] = asked_ms + self._stale_after_ms[device]
        for point in self._status_points[device]:
            self._widths[points.start + point] = getattr(readout.values[point], "width", 0)
        if device in self._troubled:
            self._troubled.remove(device)
            self._quality[points] = Quality.GOOD
        for point, trouble in readout.troubles.items():
            self._troubled.add(device)
            self._quality[points.start + point] = trouble.quality

    def inherit(self, before: "Samples", device: str, points: Mapping[int, int]) -> None:
        """Take over the newest samples of some of a device's points, each given with its index before."""
        self._troubled.add(device)
        for point, was in points.items():
            mine, its = self._slices[device].start + point, before._slices[device].start + was
            self._values[mine], self._quality[mine] = before._values[its], before._quality[its]
            self._fresh_until_ms[mine], self._widths[mine] = before._fresh_until_ms[its], before._widths[its]

    def frame(self, now_ms: int) -> tuple[Values, NDArray[np.uint8]]:
        """Each channel's value and quality. A reading is no better than the read of its status."""
        stale = self._fresh_until_ms < now_ms
        values = np.where(stale, np.nan, self._values)
        quality = np.where(stale, np.uint8(Quality.STALE), self._quality)
        quality[~np.isfinite(values) & (quality == Quality.GOOD)] = Quality.INVALID

        words, of_words = values[self._of_rule], quality[self._of_rule]
        for rule in np.flatnonzero((words != self._words) & (of_words == Quality.GOOD)).tolist():
            self._words[rule] = words[rule]
            self._verdicts[rule] = judge(self._rules[rule], float(words[rule]), self._widths[self._of_rule[rule]])
        verdicts = np.where(of_words == Quality.GOOD, self._verdicts, of_words)
        of_channels = quality[self._of_channel]
        np.maximum.at(of_channels, self._described, verdicts[self._describing])
        return values[self._of_channel], of_channels
