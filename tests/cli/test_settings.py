"""An instrument is replaced, by the steps of docs/settings-changes.md."""

import io
import re
import shlex

import pytest
from openpyxl import load_workbook
from pytest import approx

from tests.changes import DUCT, IN_PPM, MG, PPM, load, plant, tonnes, unexplained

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
    assert aiskv("check").err == "" and aiskv("recalc", *MARCH).code == 0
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
