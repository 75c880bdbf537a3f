"""Whether a question about one year gets slower as the archive grows."""

import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from sqlalchemy import Table, insert, literal, select

from aiskv.clock import SystemClock
from aiskv.plant import load
from aiskv.queries.queries import Queries
from aiskv.queries.trend import trend
from aiskv.queries.trend_frames import Subject
from aiskv.storage import schema
from aiskv.storage.archive import Archive
from aiskv.storage.database import archive_url
from benchmarks.faults import scratch_database
from benchmarks.measuring import judge, say
from benchmarks.stack import NEW_YEAR_MS, fill, site_text

YEAR_MS, ASKED = 365 * 86_400_000, [f"s{n}" for n in range(10)]
SOURCE = """
[sources.s{}.channels]
SO2 = {{ unit = "mg/m3", gas = "dry", conditions = "normal" }}
CO = {{ unit = "ppm", gas = "dry" }}
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", value = 200000.0 }}
"""


def copy_year(archive: Archive, sources: range, years_back: range) -> None:
    """Rows are copied in SQL, as making a hundred source-years would take long. No query here reads the chain."""

    def moved(table: Table, source: int, back: int) -> dict[str, object]:
        c, rest = table.c, {column.name: column for column in table.c}
        shift = {name: c[name] - back * YEAR_MS for name in ("start_ms", "end_ms")}
        numbered = {"seq": c.seq + 10**6 * (20 * back + source)} if "seq" in c else {}
        return rest | shift | numbered | {"source": literal(f"s{source}")}

    with archive.engine.begin() as connection:
        for table in (schema.intervals, schema.totals):
            for source, back in ((source, back) for back in years_back for source in sources):
                columns = moved(table, source, back)
                original = select(*columns.values()).where(table.c.site == "benchmark", table.c.source == "s0")
                connection.execute(
                    insert(table).from_select(list(columns), original.where(table.c.start_ms >= NEW_YEAR_MS))
                )
        if archive.engine.dialect.name == "postgresql":
            connection.exec_driver_sql("ANALYZE")


def on_back_end(folder: Path, name: str, urls: list[str]) -> None:
    opened = []
    for number, url in enumerate(urls):
        path = folder / f"{name}{number}.toml"
        path.write_text(f'storage.url = "{url}"\n' + site_text() + "".join(map(SOURCE.format, range(20))))
        fill(path, ["s0"], NEW_YEAR_MS, 365, step_ms=1_200_000)
        opened.append(Queries(archive := Archive(archive_url(load(path))), load(path), SystemClock()))
        copy_year(archive, range(1, 20 if number else 10), range(1))
        copy_year(archive, range(20), range(1, 5 if number else 1))

    questions: dict[str, Callable[[Queries], object]] = {
        "year totals": lambda q: [row.total_t for source in ASKED for row in q.totals(2025, source=source)],
        "a year's trend": lambda q: trend(q, "s7", Subject("rate_g_s", "SO2"), ("2025-01-01", "2026-01-01"), 1000),
    }
    for what, ask in questions.items():
        assert ask(opened[0]) == ask(opened[1])
        seconds: list[list[float]] = [[], []]
        for _ in range(15):
            for queries, taken in zip(opened, seconds, strict=True):
                began = time.perf_counter()
                ask(queries)
                taken.append(time.perf_counter() - began)
        small, large = map(median, seconds)
        say(f"{name}, {what}: {1000 * small:.0f} ms on a tenth, {1000 * large:.0f} ms on the whole")
        judge("the ratio", large / small, 1.5, 1)
    for queries in opened:
        queries.archive.engine.dispose()


def history(folder: Path, timescale: str | None) -> None:
    """Year totals of ten sources, and a year's trend, over 20 sources × 5 years and over 10 sources × 1 year."""
    on_back_end(folder, "SQLite", [f"sqlite:///{folder}/{name}.sqlite" for name in ("tenth", "whole")])
    if timescale:
        with scratch_database(timescale) as tenth, scratch_database(timescale) as whole:
            on_back_end(folder, "TimescaleDB", [tenth, whole])
