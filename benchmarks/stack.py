"""The source that the benchmarks measure: ten channels that swing slowly, with 0.5 % of noise."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from aiskv.calc.frames import Block, Frames, split
from aiskv.calc.timeline import DAY_MS
from aiskv.clock import SystemClock
from aiskv.hooks import open_record
from aiskv.plant import load
from aiskv.record.record import Cause

NEW_YEAR_MS = 1_735_678_800_000
"""2025 begins in Moscow."""

CHANNELS = {
    "SO2": (300, 'unit = "mg/m3", gas = "dry", conditions = "normal"'),
    "NO": (120, 'unit = "mg/m3", gas = "wet", conditions = "stack"'),
    "NO2": (8, 'unit = "ppm", gas = "dry"'),
    "CO": (40, 'unit = "ppm", gas = "dry"'),
    "dust": (20, 'unit = "mg/m3", gas = "wet", conditions = "stack"'),
    "O2": (7.5, 'unit = "%", gas = "dry"'),
    "H2O": (11, 'unit = "%"'),
    "velocity": (14, 'unit = "m/s"'),
    "temperature": (140, 'unit = "degC"'),
    "pressure": (100.2, 'unit = "kPa"'),
}


def site_text(site: str = "benchmark") -> str:
    return f'[site]\nid = "{site}"\ntimezone = "Europe/Moscow"\n'


def source_text(name: str, read: Callable[[int], str] | None = None, area_m2: float = 7.0) -> str:
    lines = [f"[sources.{name}]", f"area_m2 = {area_m2}", "o2_reference_percent = 6.0"]
    lines += ["limits.SO2 = { g_s = 30.0, t_year = 900.0 }", f"[sources.{name}.channels]"]
    for number, (channel, (_, basis)) in enumerate(CHANNELS.items()):
        lines.append(f"{channel} = {{ {basis}{f', read = {{ {read(number)} }}' if read else ''} }}")
    return "\n".join(lines) + "\n"


def readings(start_ms: int, count: int, step_ms: int = 1000) -> Frames:
    times, random = start_ms + step_ms * np.arange(count), np.random.default_rng(start_ms)
    swing = 1 + 0.1 * np.sin(times / DAY_MS * 2 * np.pi).astype(np.float32)
    values = {
        name: level * swing * (1 + 0.005 * random.standard_normal(count, np.float32))
        for name, (level, _) in CHANNELS.items()
    }
    return Frames.of(times, step_ms, values)


def fill(path: Path, sources: Sequence[str], start_ms: int, days: int, step_ms: int = 1000) -> None:
    plant_file = load(path)

    def blocks() -> Iterator[Block]:
        for day in range(days):
            yield from split(readings(start_ms + day * DAY_MS, DAY_MS // step_ms, step_ms), plant_file.plant.grid)

    with open_record(plant_file, SystemClock()) as record:
        for source in sources:
            record.take(source, blocks(), Cause("import"))
