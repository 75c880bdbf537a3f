"""The daemon through a simulated year, at a frame a minute, with faults. Only its clock and its link are not real."""

import asyncio
import logging
import os
import random
from collections import Counter
from pathlib import Path

import numpy as np

from aiskv.acquisition.driver import LinkError, Readout
from aiskv.daemon.daemon import Daemon
from aiskv.hooks import record_of
from aiskv.plant import load
from aiskv.queries.queries import Queries, every_row
from aiskv.record.verification import verify
from aiskv.simulators.stack import Stack
from aiskv.storage.archive import Archive
from aiskv.storage.database import ArchiveUnavailableError, archive_url
from benchmarks.measuring import judge, memory_mb, say
from benchmarks.stack import CHANNELS, NEW_YEAR_MS, site_text, source_text
from tests.support import SteppedClock

DAYS, HOUR_MS, DAY_MS = 365, 3_600_000, 86_400_000
LONG_OUTAGE = range(150, 181)
"""The days without a database."""
READ = 'device = "analyser", table = "input", type = "float32", order = "ABCD", address = '
PLANT = f"""
method.step = "1min"
devices.analyser = {{ protocol = "modbus-tcp", host = "127.0.0.1", port = 502, unit_id = 1, stale_after = "61s" }}
{site_text()}
{source_text("boiler", lambda n: READ + str(2 * n))}
"""


class Analyser:
    """The simulator's stack, which notes the minutes in which it was read."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self.dead, self.read_in = stack, False, np.zeros(DAYS * 1440 + 1, bool)
        self.clock = SteppedClock(NEW_YEAR_MS)
        self._day: tuple[int, list[list[float]]] = -1, []

    async def read(self) -> Readout:
        if self.dead:
            raise LinkError("It is switched off.")
        minute = (self.clock.now_ms() - NEW_YEAR_MS) // 60_000
        if self._day[0] != (day := minute // 1440):
            shown = self.stack.readings(NEW_YEAR_MS // 1000 + 86_400 * day + 60 * np.arange(1440), {})
            self._day = day, np.stack([shown[name] for name in CHANNELS], axis=1).astype(np.float32).tolist()
        self.read_in[minute] = True
        return Readout(self._day[1][minute % 1440], {})

    async def close(self) -> None:
        self.closed_ms = self.clock.now_ms()

    def true_g(self, substance: str) -> float:
        days = zip(range(DAYS), self.read_in[:-1].reshape(DAYS, 1440), strict=True)
        seconds = (NEW_YEAR_MS // 1000 + 86_400 * day + np.flatnonzero(np.repeat(read, 60)) for day, read in days)
        return sum(float(self.stack.emitted_g(substance, day).sum()) for day in seconds)


class FailingArchive(Archive):
    away = False

    def prepare(self) -> None:
        if self.away:
            raise ArchiveUnavailableError("The server has gone.")
        super().prepare()


def footprint(data: Path) -> tuple[float, int, float]:
    waiting_kb = sum(file.stat().st_size for file in (data / "journal").glob("*.frames")) / 1000
    return memory_mb(os.getpid(), "VmRSS"), len(list(Path("/proc/self/fd").iterdir())), waiting_kb


async def live_a_year(path: Path, archive: FailingArchive, analyser: Analyser) -> None:
    plant_file, pick, faults, seen = load(path), random.Random(1), Counter[str](), []
    end_ms = NEW_YEAR_MS + DAYS * DAY_MS
    while (clock := analyser.clock).now_ms() < end_ms:
        daemon = Daemon(record_of(archive, plant_file, clock), {"analyser": analyser})
        polling = asyncio.create_task(daemon.run())
        while clock.now_ms() < end_ms and pick.random() > 0.02:
            day = (clock.now_ms() - NEW_YEAR_MS) // DAY_MS
            analyser.dead, archive.away = pick.random() < 0.03, day in LONG_OUTAGE or pick.random() < 0.05
            faults.update(
                ["device outages"] * analyser.dead + ["database outages"] * (archive.away > (day in LONG_OUTAGE))
            )
            await clock.advance(min(60_000 * pick.randrange(30, 600), end_ms - clock.now_ms()), daemon.collector.idle)
            await asyncio.to_thread(daemon.flush)
            seen.append((day, *footprint(plant_file.data_dir)))
        archive.away &= clock.now_ms() < end_ms
        await asyncio.to_thread(daemon.flush)
        polling.cancel()
        await asyncio.wait([polling])
        # The frame under way is lost.
        analyser.read_in[(clock.now_ms() - NEW_YEAR_MS) // 60_000] = False
        faults["restarts"] += 1
        down_ms = 60_000 * pick.randrange(1, 180) * (end_ms - clock.now_ms() > DAY_MS)
        analyser.clock = SteppedClock(clock.now_ms() + down_ms)

    days, memory, handles, journal = np.array(seen).T
    second, last = (days >= 30) & (days < 60), days >= DAYS - 30
    say(f"{dict(faults)}, and {len(LONG_OUTAGE)} days without the database")
    for what, series in (("memory, MB", memory), ("file handles", handles), ("the journal, kB", journal)):
        early, late = np.median(series[second]), np.median(series[last])
        say(f"{what}: {early:.0f} in the second month, {late:.0f} in the last, {series.max():.0f} at most")
    say(f"memory by 30 days: {[round(np.median(memory[days // 30 == month])) for month in range(12)]}")
    judge("memory, the last month against the second", np.median(memory[last]) / np.median(memory[second]), 1.1)


def year(folder: Path, _: str | None) -> None:
    """The daemon through a simulated year with faults."""
    logging.disable(logging.WARNING)
    (path := folder / "plant.toml").write_text(PLANT)
    plant_file = load(path)
    analyser = Analyser(Stack(plant_file.plant, "boiler", seed=1))
    with FailingArchive(archive_url(plant_file)) as archive:
        asyncio.run(live_a_year(path, archive, analyser))
        queries = Queries(archive, plant_file, analyser.clock)
        rows = list(every_row(lambda cursor: queries.intervals("boiler", substance="SO2", cursor=cursor)))
        verdict = verify(archive, "benchmark", queries.zone, analyser.clock.now_ms(), recompute=True)
    # A valid interval's mass is scaled up to its whole operating time.
    grams = sum(r.measured_g * (r.valid_s / r.operating_s if r.status == "valid" else 1) for r in rows)
    true_g = analyser.true_g("SO2")
    say(f"{len(rows)} intervals, {len(verdict.findings)} findings of verify --recompute")
    say(f"SO2 over the measured time: {grams / 1e6:.3f} t, and {true_g / 1e6:.3f} t truly emitted")
    judge("the difference, %", 100 * abs(grams / true_g - 1), 0.1)
