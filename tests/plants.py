"""Small plants, and their records, for the tests of storage, the use cases and the API."""

import numpy as np

from aiskv.calc.frames import Frames, split
from aiskv.hooks import record_of
from aiskv.plant import load
from aiskv.queries.queries import Queries, every_row
from aiskv.record.record import Cause
from tests.support import SteppedClock, ms

T0 = ms("2026-03-02T00:00+03:00")
INTERVAL, HOUR, DAY = 1_200_000, 3_600_000, 86_400_000
CAUSE = Cause("correction", "tester", "a test")

STACK = """
[sources.{id}.channels]
SO2 = {{ unit = "mg/m3", gas = "dry", conditions = "normal" }}
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", value = 360000.0 }}
running = {{}}
"""
"""100 m³/s, so that 10 mg/m³ is 1 g/s."""


def plant_text(more="", *, site="north", zone="Europe/Moscow", sources=("boiler",)):
    stacks = "".join(STACK.format(id=name) for name in sources)
    return f'[site]\nid = "{site}"\ntimezone = "{zone}"\n{stacks}\n{more}'


def steady(start_ms, rates_g_s, *, step_ms=60_000, each_ms=INTERVAL, **channels):
    """Frames of the stack above, at one rate in each interval. None is an analyser that gives no number."""
    rates = np.repeat(np.array(rates_g_s, float), each_ms // step_ms)
    times = start_ms + step_ms * np.arange(len(rates))
    return Frames.of(times, step_ms, {"SO2": rates * 10, "running": 1.0, **channels})


class Site:
    """A plant file in a folder, with an archive and a clock that stands 100 days after T0."""

    def __init__(self, folder, archive, text=None):
        self.archive, self.clock, self.path = archive, SteppedClock(T0 + 100 * DAY), folder / "plant.toml"
        self.edit(text or plant_text())

    def edit(self, text):
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text(text, encoding="utf-8")
        self.plant_file = load(self.path)
        self.id = self.plant_file.plant.site.id
        self.record = record_of(self.archive, self.plant_file, self.clock)
        self.queries = Queries(self.archive, self.plant_file, self.clock)
        return self

    def set_time(self, time_ms):
        self.clock.step(time_ms - self.clock.now_ms())

    def take(self, frames, source="boiler", **options):
        blocks = split(frames, self.plant_file.plant.grid)
        return self.record.take(source, blocks, Cause("import", "tester", "a test"), **options)

    def intervals(self, source="boiler", substance="SO2", **options):
        return list(every_row(lambda at: self.queries.intervals(source, substance=substance, cursor=at, **options)))

    def rates(self, **options):
        return [None if row.rate_g_s is None else round(row.rate_g_s, 9) for row in self.intervals(**options)]

    def total(self, source="boiler", substance="SO2", **options):
        (row,) = self.queries.totals(source=source, substance=substance, **options)
        return row

    def events(self, *kinds, **options):
        return list(every_row(lambda at: self.queries.events(kinds=kinds, cursor=at, **options)))

    def verify(self, **options):
        from aiskv.record.verification import verify

        zone = self.plant_file.plant.zone
        return verify(self.archive, self.id, zone, self.clock.now_ms(), **{"recompute": True, **options})

    def findings(self, **options):
        return [f"{finding.place} {finding.problem}" for finding in self.verify(**options).findings]

    def sql(self, statement, **values):
        from sqlalchemy import text

        with self.archive.engine.begin() as connection:
            result = connection.execute(text(statement), values)
            return result.mappings().all() if result.returns_rows else result.rowcount
