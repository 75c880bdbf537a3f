"""The stack of tests/plants.py, with an analyser that has calibration functions and checks."""

import numpy as np

from aiskv.calc.frames import Frames, Quality
from aiskv.qa import entries
from aiskv.qa.findings import findings
from tests.plants import DAY, INTERVAL, T0, plant_text

QAL3 = 'qal3 = { zero = 0.0, span = 800.0, s_zero = 2.0, s_span = 6.0, every = "10d" }'


def assured_text(settings=QAL3, more=""):
    return plant_text(more).replace('"normal" }', f'"normal", {settings} }}', 1)


def with_check(zero=1.0, span=805.0, at_s=1000, start_ms=T0):
    """Two intervals in steps of 10 s. By default the six minutes of the check straddle their border."""
    seconds = np.arange(0, 2 * INTERVAL // 1000, 10)
    phase = (seconds - at_s) // 180
    values = np.select([phase == 0, phase == 1], [zero, span], 300.0)
    quality = np.isin(phase, (0, 1)) * Quality.CALIBRATION
    return Frames.of(start_ms + 1000 * seconds, 10_000, {"SO2": values, "running": 1.0}, {"SO2": quality})


def enter(site, day, zero=None, span=None):
    readings = {"zero": zero, "span": span}
    return entries.enter(site.record, "boiler", "SO2", readings, {}, f"2026-06-{day:02}T08:00", "Ivanova")


def found(site, warn_days=30):
    return {finding.key: finding.message for finding in findings(site.queries, warn_days * DAY)}
