"""What a release has stored must open, whole, in every later one. The files in formats/ are never made again."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from pytest import approx

from tests.daemons import running
from tests.plants import HOUR, INTERVAL, T0
from tests.support import run

FORMATS = Path(__file__).with_name("formats")


def test_an_archive_and_a_journal_of_the_first_format_carry_on(site):
    """They hold an import, late data, a stop mark, a lock, an exceedance, and 15 minutes at 40 g/s not yet closed."""
    journal = shutil.copytree(FORMATS / "0001-journal", site.plant_file.data_dir / "journal")
    with closing(sqlite3.connect(journal.with_name("archive.sqlite"))) as connection:
        connection.executescript((FORMATS / "0001.sql").read_text(encoding="utf-8"))
    assert (site.rates(), site.findings()) == ([5, 20.001, 30], [])
    head = site.verify().head

    async def scenario():
        (plant,) = journal.glob("*.toml")
        async with running(site, plant.read_text(encoding="utf-8"), T0 + HOUR + INTERVAL) as rig:
            await rig.wait(60)

    run(scenario())
    assert (site.total().total_t, site.findings(earlier=head)) == (approx(95.001 * 0.0012), [])
    assert [(event.duration_s, event.peak) for event in site.events("exceedance")] == [(3600, approx(40))]
    assert [mark.kind for mark in site.queries.marks()] == ["stopped", "lock"]
