"""An instrument is replaced, by the steps of docs/settings-changes.md."""

import io
import re
import shlex
import sqlite3
from contextlib import closing

import pytest
from openpyxl import load_workbook
from pytest import approx

from tests.changes import DUCT, IN_PPM, MG, PPM, load, logger_file, plant, tonnes, unexplained
from tests.storage.test_formats import FORMATS

MARCH = "--from", "2026-03-01", "--to", "2026-04-01", "--reason", "a typo"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def edited(site):
    load(site.edit(plant("area_m2 = 4.0", SO2=MG, **DUCT)), 1, 2, SO2=500, velocity=10)
    return site.edit(plant("area_m2 = 2.0", SO2=MG, **DUCT))


def test_check_names_the_edit_and_settings_changed_explains_it(site, aiskv):
    load(site.edit(plant(SO2=MG)), 1, 2, SO2=360)
    load(site.edit(plant(SO2=PPM)), 2, 3, SO2=IN_PPM)
    checked = aiskv("check")
    assert checked.code == 0 and 'sources.boiler.channels.SO2.unit was "mg/m3" and is now "ppm"' in checked.err

    command = "settings", "changed", "--at", "2026-03-02", "--reason", "New analyser"
    assert aiskv(*command, "--dry-run").code == 0 and site.path.read_text() == plant(SO2=PPM)
    done = aiskv(*command)
    assert (
        done.out == f'[[sources.boiler.earlier]]\nbefore = 2026-03-02\nreason = "New analyser"\nchannels.SO2 = {MG}\n\n'
    )
    (only,) = aiskv("check").err.splitlines()
    assert 'method.interval is "1h"' in only and aiskv("recalc", *MARCH).code == 0
    assert tonnes(site) == approx(1.728)
    assert [row["version"] for row in aiskv("settings", "--format", "json").json()] == [1, 2, 3]
    assert aiskv("settings", 1).out == plant(SO2=MG)


def test_check_makes_no_archive_and_passes_without_one(site, aiskv, monkeypatch):
    assert aiskv("check").code == 0 and not site.plant_file.data_dir.exists()
    site.path.with_name("broken").write_text("no database" * 100)
    monkeypatch.setenv("AISKV_DB", "sqlite:///broken")
    checked = aiskv("check")
    assert checked.code == 0 and "not compared" in checked.err


def test_the_recalculation_that_check_advises_settles_a_mistake(edited, aiskv):
    advice = re.search(r"`aiskv (recalc .*?)`", aiskv("check").err)[1]
    done = aiskv(*shlex.split(advice))
    assert done.code == 0 and done.err.count("area_m2 was 4.0 and is now 2.0. It changes SO2 -0.864 t") == 1
    assert (tonnes(edited), unexplained(edited)) == (approx(0.864), [])
    assert aiskv("report", "2026-03-01", "-o", "day.xlsx").code == 0
    cells = (cell for sheet in load_workbook("day.xlsx") for row in sheet.values for cell in row)
    assert any("area_m2" in str(cell) and "864" in str(cell) for cell in cells)


@pytest.mark.parametrize(
    ("typed", "flags", "code", "expected_t"), [("\n", [], 1, 1.728), ("да\n", [], 0, 0.864), ("", ["--yes"], 0, 0.864)]
)
def test_on_a_terminal_it_asks_before_it_writes(edited, aiskv, monkeypatch, typed, flags, code, expected_t):
    monkeypatch.setattr("sys.stdin", Terminal(typed))
    done = aiskv("recalc", *MARCH, *flags)
    assert "SO2 -0.864 t" in done.err and ("Type yes" in done.err) == (not flags)
    assert (done.code, tonnes(edited)) == (code, approx(expected_t))


def test_check_compares_an_older_releases_archive_and_leaves_it_as_it_is(site, aiskv):
    site.plant_file.data_dir.mkdir()
    with closing(sqlite3.connect(path := site.plant_file.data_dir / "archive.sqlite")) as connection:
        connection.executescript((FORMATS / "0001.sql").read_text(encoding="utf-8"))
        (text,) = connection.execute("SELECT text FROM settings ORDER BY version DESC").fetchone()
    before = path.read_bytes()
    site.path.write_text(text, encoding="utf-8")
    assert "older release" not in aiskv("check").err
    site.path.write_text(text.replace("360000.0", "180000.0"), encoding="utf-8")
    checked = aiskv("check")
    assert "flow.value was 360000.0 and is now 180000.0" in checked.err and "first make a backup" in checked.err
    assert (checked.code, path.read_bytes() == before) == (0, True)


def judged(aiskv):
    rows = aiskv("limits", "--year", 2026, "--format", "json").json()
    return [(row["substance"], row["value"], row["verdict"]) for row in rows]


def test_a_seasonal_boiler_with_a_failed_analyser_is_over_its_limit(site, aiskv):
    method = 'substitution = { rule = "fixed", within = "1d", across_stops = true }'
    site.edit(plant("substitute_g_s.SO2 = 10.0", "limits.SO2.t_year = 2.0", SO2=MG, running="{}", method=method))
    seasons = (1, 2, {"SO2": 360, "running": 1}), (2, 5, {"running": 0}), (5, 7, {"running": 1})
    assert aiskv("import", "boiler", logger_file(site, *seasons)).code == 0
    assert judged(aiskv) == [("SO2", approx(3 * 0.864), "exceeded")]


def test_the_limits_of_a_channel_that_is_taken_out_still_judge_its_time(site, aiskv):
    of_site = "[limits.CO]\nmg_m3 = 100.0"
    load(site.edit(plant("limits.CO = { g_s = 5.0 }", SO2=MG, CO=MG, more=of_site)), 1, 2, SO2=360, CO=360)
    command = "settings", "changed", "--at", "2026-03-02", "--reason", "No CO analyser"
    site.path.write_text(plant("limits.CO = { g_s = 5.0 }", SO2=MG, more=of_site))
    for refused in (aiskv("check"), aiskv(*command)):
        assert refused.code and "give it its last day as `to`" in refused.err
    site.path.write_text(plant("limits.CO = { g_s = 5.0, to = 2026-03-01 }", SO2=MG, more=of_site))
    assert aiskv(*command).code == 0
    assert judged(aiskv) == [("CO", approx(10), "exceeded"), ("CO", approx(360), "exceeded")]
