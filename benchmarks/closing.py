"""Closing an interval of 500 sources, from the journal to the archive, against the first release."""

import shutil
import sqlite3
import sys
from contextlib import closing
from itertools import product
from pathlib import Path
from statistics import median

import numpy as np

from aiskv.calc.timeline import DAY_MS
from aiskv.plant import load
from aiskv.storage import segment
from aiskv.storage.journal import Journal
from aiskv.storage.totals import Sums
from benchmarks.measuring import cost_of, judge, say
from benchmarks.release import RELEASE, extract_release
from benchmarks.stack import CHANNELS, NEW_YEAR_MS, readings, site_text, source_text

CLOSER = sys.executable, Path(__file__).with_name("closer.py")
INTERVAL_MS, INTERVALS, TURNS = 1_200_000, 3, 3
DAYS_BEFORE = 181
FIRST_MS = NEW_YEAR_MS + DAYS_BEFORE * DAY_MS
NOON_MS = FIRST_MS + 3 * DAY_MS // 2
"""The release sums the day and the year anew at each closing, so noon of 2 July is its average case."""
EARLIER_DAY = """
INSERT INTO totals (site, source, period, substance, label, start_ms, end_ms, {sums})
SELECT site, source, period, substance, date(label, -:days || ' days'), start_ms - :ms, end_ms - :ms, {sums}
FROM totals WHERE (site, period, start_ms) = (:site, 'day', :first) AND source = :source
""".format(sums=", ".join(Sums._fields))
RESULTS = """
SELECT source, start_ms, substance, status, flags, rate_g_s, mass_g, concentration_o2_mg_m3, flow_m3_h
FROM current_intervals WHERE start_ms >= ? ORDER BY 1, 2, 3
"""


def prepare(plant: Path, release: Path, sources: int) -> None:
    """The release archives a day and a half, and the journal holds the next intervals at 1 Hz.

    The year's earlier days are copies of the first one's totals: a closing reads nothing else of them.
    """
    plant.parent.mkdir()
    plant.write_text(site_text() + "".join(source_text(f"s{n}") for n in range(sources)))
    file, a_day = load(plant), DAY_MS // INTERVAL_MS
    cost_of(*CLOSER, "fill", plant, FIRST_MS, a_day, PYTHONPATH=str(release))
    with closing(sqlite3.connect(file.data_dir / "archive.sqlite")) as archive, archive:
        for days, source in product(range(DAYS_BEFORE, 0, -1), file.plant.sources):
            place = {"site": file.plant.site.id, "source": source, "first": FIRST_MS}
            archive.execute(EARLIER_DAY, place | {"days": days, "ms": days * DAY_MS})
    cost_of(*CLOSER, "fill", plant, FIRST_MS + DAY_MS, a_day // 2, PYTHONPATH=str(release))
    channels = tuple((source, name) for source in file.plant.sources for name in CHANNELS)
    layout, good = segment.Layout(file.plant.site.id, file.digest, 1000, channels), np.zeros(len(channels), np.uint8)
    with closing(Journal(file.data_dir / "journal")) as journal:
        for start_ms in range(NOON_MS, NOON_MS + INTERVALS * INTERVAL_MS, INTERVAL_MS):
            frames = readings(start_ms, INTERVAL_MS // 1000)
            rows = zip(frames.time_ms.tolist(), np.stack(list(frames.values.values()), axis=1), strict=True)
            records = [segment.record(time_ms, np.tile(row, sources), good) for time_ms, row in rows]
            journal.append((start_ms, start_ms + INTERVAL_MS), layout, file.text, records)


def closing_sources(folder: Path, _: str | None, sources: int = 500) -> None:
    """Closing a 20-minute interval of 500 sources at 1 Hz, against release 860fd37 on the same archive and journal."""
    release, prepared, site = folder / "release", folder / "prepared", folder / "site"
    extract_release(release)
    prepare(prepared / "plant.toml", release, sources)

    def closed(package: Path) -> tuple[float, list[tuple]]:
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(prepared, site)
        # The first closing also upgrades the archive, and fills the caches that a running daemon has.
        _, *seconds = map(float, cost_of(*CLOSER, "close", site / "plant.toml", PYTHONPATH=str(package)).output.split())
        with closing(sqlite3.connect(site / "data" / "archive.sqlite")) as archive:
            return 1000 * median(seconds) / sources, archive.execute(RESULTS, [NOON_MS]).fetchall()

    ratios = []
    for _turn in range(TURNS):
        (then_ms, expected), (now_ms, found) = closed(release), closed(Path(__file__).parents[1])
        assert found == expected and sum(row[2:4] == ("SO2", "valid") for row in found) == INTERVALS * sources
        say(f"{RELEASE}: {then_ms:.2f} ms of CPU a source. Today: {now_ms:.2f} ms, with the same results")
        ratios.append(now_ms / then_ms)
    judge(f"CPU against {RELEASE}, the middle of three", median(ratios), 1 / 3, 1 / 6)
