"""Importing a month, recalculating a year, and the disk that a year takes."""

import math
import shutil
import sqlite3
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

import numpy as np
import psycopg
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from aiskv.calc.timeline import DAY_MS
from benchmarks.faults import scratch_database
from benchmarks.measuring import AISKV, Cost, cost_of, judge, say
from benchmarks.stack import CHANNELS, NEW_YEAR_MS, fill, readings, site_text, source_text

SAMPLES_A_DAY = 86_400 * len(CHANNELS)
BASELINE_DAYS, BASELINE_QUERIES = 3, 10
BASELINES = str(Path(__file__).parents[1] / ".cache" / "baselines")
"""pandas is kept out of the product's environment, where pyarrow would load it."""
PANDAS = """
import sys, pandas
table = pandas.read_csv(sys.argv[1], parse_dates=["time"], index_col="time")
print(len(table.resample("20min").mean()))
"""
PANDAS_PIVOT = """
import sys, pandas
rows = pandas.read_csv(sys.argv[1], sep=";", parse_dates=["time"], date_format="%d.%m.%Y %H:%M:%S")
print(len(rows[rows["validity"] == 1].pivot(index="time", columns="tag", values="value")))
"""


def write_log(path: Path, days: int) -> None:
    with path.open("wb") as file:
        for day in range(days):
            frames = readings(NEW_YEAR_MS + day * DAY_MS, 86_400)
            local = (frames.time_ms // 1000 + 3 * 3600).astype("datetime64[s]")
            table = pa.table({"time": local, **{name: column.round(2) for name, column in frames.values.items()}})
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=day == 0))


def importing(folder: Path, _: str | None) -> None:
    """`import` of a 30-day CSV at 1 Hz, against a pandas script that takes means and stores nothing."""
    log, plant = folder / "log.csv", folder / "plant.toml"
    plant.write_text(site_text() + source_text("boiler"))

    def imported() -> Cost:
        shutil.rmtree(folder / "data", ignore_errors=True)
        return cost_of(*AISKV, "import", "boiler", log, "-c", plant)

    write_log(log, 3)
    short = imported()
    write_log(log, 30)
    pairs = [(cost_of(sys.executable, "-c", PANDAS, log, PYTHONPATH=BASELINES), imported()) for _ in range(3)]
    baseline, ours = (sorted(costs, key=lambda cost: cost.wall_s)[1] for costs in zip(*pairs, strict=True))
    assert "2160 new" in ours.output and baseline.output.strip() == "2160", (ours.output, baseline.output)
    say(f"{log.stat().st_size / 2**20:.0f} MB, the middle of three runs. pandas: {baseline}. aiskv: {ours}")
    judge("time against pandas", ours.wall_s / baseline.wall_s, 1.3, 0.8)
    judge("memory, MB", ours.peak_mb, 500)
    judge("memory against a file a tenth as long", ours.peak_mb / short.peak_mb, 1.25)


def write_tags(path: Path, days: int) -> None:
    """A historian's export: a row for each of the ten tags every 10 s."""
    with path.open("wb") as file:
        for day in range(days):
            frames = readings(NEW_YEAR_MS + day * DAY_MS, 86_400)[::10]
            local = pc.strftime(pa.array(frames.time_ms // 1000 + 3 * 3600, pa.timestamp("s")), "%d.%m.%Y %H:%M:%S")
            values = np.stack(list(frames.values.values()), axis=1).round(2).ravel()
            table = {
                "tag": list(frames.values) * len(frames),
                "time": local.take(np.arange(len(values)) // len(frames.values)),
                "value": values,
                "validity": np.ones(len(values), np.int8),
            }
            pyarrow.csv.write_csv(
                pa.table(table), file, pyarrow.csv.WriteOptions(include_header=day == 0, delimiter=";")
            )


def importing_tags(folder: Path, _: str | None, runs: int = 3) -> None:
    """`import` of 30 days with a row for each tag and time, against a pandas read and pivot that stores nothing."""
    log, plant = folder / "tags.csv", folder / "plant.toml"
    layout = '\n[sources.boiler.file]\ntag_column = "tag"\nvalue_column = "value"\n'
    plant.write_text(site_text() + source_text("boiler") + layout)

    def imported() -> Cost:
        shutil.rmtree(folder / "data", ignore_errors=True)
        return cost_of(*AISKV, "import", "boiler", log, "-c", plant)

    write_tags(log, 3)
    short = imported()
    write_tags(log, 30)
    pairs = [(cost_of(sys.executable, "-c", PANDAS_PIVOT, log, PYTHONPATH=BASELINES), imported()) for _ in range(runs)]
    baseline, ours = (sorted(costs, key=lambda cost: cost.cpu_s)[runs // 2] for costs in zip(*pairs, strict=True))
    assert "2160 new" in ours.output and baseline.output.strip() == "259200", (ours.output, baseline.output)
    say(f"{log.stat().st_size / 2**20:.0f} MB, the middle of {runs} runs. pandas: {baseline}. aiskv: {ours}")
    judge("CPU time against pandas", ours.cpu_s / baseline.cpu_s, 3, 1)
    judge("memory against a file a tenth as long", ours.peak_mb / short.peak_mb, 1.25)


@contextmanager
def row_per_sample(server: str) -> Iterator[Callable[[], float]]:
    """Yields what measures TimescaleDB's samples a second for 20-minute means."""
    with scratch_database(server) as url, psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE EXTENSION IF NOT EXISTS timescaledb")
        connection.execute(
            "CREATE TABLE samples (time timestamptz NOT NULL, channel int, value real, quality smallint)"
        )
        connection.execute("SELECT create_hypertable('samples', 'time', chunk_time_interval => interval '1 day')")
        connection.execute("CREATE INDEX ON samples (channel, time)")
        connection.execute(
            "INSERT INTO samples SELECT to_timestamp(%s + n), channel, 100 + random(), 0 "
            "FROM generate_series(0, %s) n, generate_series(1, 10) channel",
            [NEW_YEAR_MS // 1000, BASELINE_DAYS * 86_400 - 1],
        )
        connection.execute("VACUUM ANALYZE samples")
        (size,) = connection.execute("SELECT hypertable_size('samples')").fetchone()
        say(f"TimescaleDB: {size / (BASELINE_DAYS * SAMPLES_A_DAY):.0f} bytes a sample")

        def rate() -> float:
            began = time.perf_counter()
            for _ in range(BASELINE_QUERIES):
                connection.execute("SELECT time_bucket('20 min', time), channel, avg(value) FROM samples GROUP BY 1, 2")
            return BASELINE_QUERIES * BASELINE_DAYS * SAMPLES_A_DAY / (time.perf_counter() - began)

        rate()
        yield rate


def bare_formulas(archive: Path, area_m2: float) -> Cost:
    cost = cost_of(sys.executable, "-m", "benchmarks.bare_formulas", archive, area_m2)
    with closing(sqlite3.connect(archive)) as connection:
        (grams,) = connection.execute("SELECT sum(mass_g) FROM current_intervals WHERE substance = 'SO2'").fetchone()
    assert math.isclose(float(cost.output), grams / 1e6), (cost.output, grams)
    return cost


def recalculating(folder: Path, timescale: str | None, days: int = 365) -> None:
    """`recalc` of a source-year at 1 Hz, and its size on disk, against a row for each sample in TimescaleDB."""
    plant, samples = folder / "plant.toml", days * SAMPLES_A_DAY
    plant.write_text(site_text() + source_text("boiler"))
    fill(plant, ["boiler"], NEW_YEAR_MS, days)
    size = sum(path.stat().st_size for path in (folder / "data").glob("archive.sqlite*"))
    command = *AISKV, "recalc", "--from", "2025-01-01", "--to", "2026-01-01", "--reason", "benchmark", "-c", plant
    judge("bytes a sample, the whole SQLite file with its results", size / samples, 4, 2.5)
    say(f"{samples / 1e6:.0f} million samples.")
    ratios: dict[str, list[float]] = {"nothing changing": [], "every row revised": []}
    peak_mb, limits = 0.0, []
    # The machine's speed drifts, so each run is set against the baseline just before it and just after.
    with row_per_sample(timescale) if timescale else nullcontext(lambda: math.nan) as baseline:
        before = baseline()
        for turn in range(3):
            for (case, found), changed in zip(ratios.items(), (0, 72 * days), strict=True):
                if changed:
                    plant.write_text(site_text() + source_text("boiler", area_m2=7.1 + turn))
                cost, after = cost_of(*command), baseline()
                assert f"\n{changed} intervals changed" in cost.output, cost.output
                rate, before, peak_mb = (before + after) / 2, after, max(peak_mb, cost.peak_mb)
                found.append(samples / cost.wall_s / rate)
                say(f"{case}: {cost}. TimescaleDB: {rate / 1e6:.1f} million samples/s; {found[-1]:.2f} × that")
            cost, after = bare_formulas(folder / "data" / "archive.sqlite", 7.1 + turn), baseline()
            limits.append(samples / cost.wall_s / ((before + after) / 2))
            say(f"decoding and the bare formulas, in one process: {cost}; {limits[-1]:.2f} × TimescaleDB")
            before = after
    judge("memory, MB", peak_mb, 500)
    if timescale is None:
        say("AISKV_TEST_TIMESCALE is not set, so the baseline is NOT MEASURED.")
        return
    say(f"the limit for one core, decoding and the bare formulas, the middle of three: {sorted(limits)[1]:.3g}")
    for case, found in ratios.items():
        judge(f"rate against TimescaleDB, {case}, the middle of three", sorted(found)[1], 4, 8, at_least=True)
