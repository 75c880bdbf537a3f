"""Reports an instrument that answers well with a number that cannot be true."""

from collections.abc import Callable

import numpy as np

from aiskv.acquisition.collector import SiteFrame
from aiskv.calc.frames import Quality
from aiskv.calc.screening import POSSIBLE, impossible
from aiskv.calc.timeline import DAY_MS, MINUTE_MS
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.storage.segment import Layout
from aiskv.text import Text

_AIR_KPA = np.array([101.325])


class PlausibilityCheck:
    """Looks at each channel once a minute, a few in each frame, and speaks of each once a day at most."""

    def __init__(self, plant_file: PlantFile, layout: Layout, report: Callable[[str, Text, str], None]) -> None:
        self._report = report
        self._watched = [
            (column, source, name, channel)
            for column, (source, name) in enumerate(layout.channels)
            if (channel := plant_file.spec(source).channels[name]).valid_range or name in POSSIBLE
            # A shared analyser's number may be another stack's, to which this one's range does not apply.
            if not (channel.valid_range and name in plant_file.spec(source).shared)
        ]
        self._turns, self._turn = max(1, min(len(self._watched), MINUTE_MS // layout.step_ms)), 0
        self._told_ms: dict[int, int] = {}

    def take(self, frame: SiteFrame) -> None:
        self._turn = (self._turn + 1) % self._turns
        for column, source, name, channel in self._watched[self._turn :: self._turns]:
            value = frame.values[column : column + 1]
            if frame.quality[column] != Quality.GOOD or not impossible(name, channel, value, _AIR_KPA)[0]:
                continue
            if abs(frame.time_ms - self._told_ms.get(column, 0)) < DAY_MS:
                continue
            self._told_ms[column] = frame.time_ms
            low, high, unit = (*channel.valid_range, channel.unit or "") if channel.valid_range else POSSIBLE[name]
            may_be_gauge = name in ("pressure", "sample_pressure") and not channel.gauge
            code = "live.impossible_gauge" if may_be_gauge else "live.impossible"
            reading = f"{value[0]:.6g} {channel.unit or ''}".rstrip()
            text = message(code, name=name, source=source, value=reading, low=f"{low:g}", high=f"{high:g} {unit}")
            self._report("reading_impossible", text, source)
