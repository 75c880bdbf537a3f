"""What a release has stored must open, whole, in every later one. Its samples are never made again."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from aiskv.cli import main
from aiskv.inventory.history import version_rows
from aiskv.queries.trend_sets import saved_sets
from aiskv.weather import log
from tests.daemons import running
from tests.plants import HOUR, INTERVAL, T0
from tests.support import run

FORMATS = Path(__file__).with_name("formats")
HEAD = "25:49e22190359c221cc42df65e157c998e60e1144f13fcbf318f80e264ff9a0f17"
"""The chain's head, as the release stored it."""
SECOND = Path(__file__).with_name("samples") / "0002"
SECOND_HEAD = "30:bdc363bcf81aa33ed58df1328b73bba56c19f25b82a0dc3fa66bdede3b3a0a2e"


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


def test_an_archive_of_the_first_format_is_recomputed_and_keeps_its_head(site, capsys):
    site.plant_file.data_dir.mkdir()
    with closing(sqlite3.connect(site.plant_file.data_dir / "archive.sqlite")) as connection:
        connection.executescript((FORMATS / "0001.sql").read_text(encoding="utf-8"))
    with pytest.raises(SystemExit) as ended:
        main(["verify", "--recompute", "--head", HEAD, "--format", "json", "-c", str(site.path)])
    verdict = json.loads(capsys.readouterr().out)
    assert (ended.value.code, verdict["findings"], verdict["head"]) == (0, [], HEAD)


def test_an_archive_and_a_journal_of_the_second_format_carry_on(site, capsys):
    """They hold 10 g/s under an earlier half flow, 20 g/s stopped for a quarter, 30 g/s, and 15 minutes at 40 g/s.

    Besides: a signed lock, a warning of adverse weather with its alarms, a locked inventory and a set of pens.
    """
    journal = shutil.copytree(SECOND / "journal", site.plant_file.data_dir / "journal")
    with closing(sqlite3.connect(journal.with_name("archive.sqlite"))) as connection:
        connection.executescript((SECOND / "archive.sql").read_text(encoding="utf-8"))
    (plant,) = journal.glob("*.toml")
    site.edit(text := plant.read_text(encoding="utf-8"))
    assert site.rates() == [5, 15, 30]

    async def scenario():
        async with running(site, text, T0 + HOUR + INTERVAL) as rig:
            assert "adverse_weather_exceedance" in {alarm.kind for alarm in rig.daemon.alarms()}
            await rig.wait(60)

    run(scenario())
    assert site.total().total_t == approx((5 + 15 + 30 + 40) * 0.0012)
    assert log.numbered(site.queries, 1).plan[0].mean_g_s == approx(35)
    assert [one.name for one in saved_sets(site.queries)] == ["Котёл"]
    assert [one.locked_years for one in version_rows(site.queries)] == [[2025]]
    with pytest.raises(SystemExit) as ended:
        main(["verify", "--recompute", "--head", SECOND_HEAD, "--format", "json", "-c", str(site.path)])
    assert (ended.value.code, json.loads(capsys.readouterr().out)["findings"]) == (0, [])
