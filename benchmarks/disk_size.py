"""How fast the archive grows, with the demo's two simulated sources read once a second.

python benchmarks/disk_size.py [--days 4] [--url postgresql://user@host/EMPTY_DATABASE]
"""

import argparse
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
from sqlalchemy import text

from aiskv.calc.frames import Frames, split
from aiskv.calc.timeline import DAY_MS
from aiskv.clock import SystemClock
from aiskv.hooks import record_of
from aiskv.plant import PlantFile
from aiskv.record.record import Cause
from aiskv.simulators.simulation import Simulation
from aiskv.storage.archive import Archive
from aiskv.storage.database import parse_url

FIRST_DAY_MS = 20_100 * DAY_MS
SIZE = {
    "sqlite": "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size",
    "postgresql": "SELECT pg_database_size(current_database())",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=4)
    parser.add_argument("--url", default="sqlite:///archive.sqlite")
    options, clock = parser.parse_args(), SystemClock()
    with tempfile.TemporaryDirectory() as folder, Archive(parse_url(options.url, Path(folder), "--url")) as archive:
        if archive.sites():
            parser.error("That archive holds a record, and these numbers are simulated. Name an empty one.")
        demo = files("aiskv.simulators").joinpath("demo.toml").read_text(encoding="utf-8")
        plant_file = PlantFile.from_text(demo, Path(folder) / "plant.toml")
        record, instruments = record_of(archive, plant_file, clock), Simulation(plant_file, clock, 0).instruments
        sizes, readings = [], 0
        # The first day pays for the empty tables, and is left out.
        for day in range(options.days + 1):
            time_s = (FIRST_DAY_MS + day * DAY_MS) // 1000 + np.arange(86_400)
            for source, stack in instruments.stacks.items():
                columns = stack.readings(time_s, instruments.upsets[source])
                frames = Frames.of(time_s * 1000, 1000, {name: c.astype(np.float32) for name, c in columns.items()})
                record.take(source, split(frames, plant_file.plant.grid), Cause("import", "benchmark"))
                readings += len(columns) * len(time_s) * (day > 0)
            with archive.engine.connect() as connection:
                sizes.append(connection.scalar(text(SIZE[archive.engine.dialect.name])))
    grown = sizes[-1] - sizes[0]
    print(f"{readings // options.days // 86_400} channels: {grown / options.days * 365 / 1e9:.2f} GB a year")
    print(f"{grown / readings:.2f} bytes a reading, with results, totals and indexes")


if __name__ == "__main__":
    main()
