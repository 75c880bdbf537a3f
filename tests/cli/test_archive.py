"""The commands that correct, keep and prove the record."""

import shutil
import subprocess
import sys

import pytest
from pytest import approx

from tests.plants import T0, plant_text, steady

DAY = "--from", "2026-03-02", "--to", "2026-03-03"


@pytest.fixture(autouse=True)
def filled(site):
    site.take(steady(T0, [10, 20]))


def tonnes(aiskv, *more):
    return aiskv("totals", "--format", "json", *more).json()[0]["total_t"]


def test_recalc_shows_the_change_first_and_needs_a_reason(aiskv, site):
    site.edit(plant_text().replace("360000.0", "720000.0"))
    code, out, err = aiskv("recalc", *DAY, "--dry-run")
    assert (code, "+0.036" in out, "Nothing was written" in err) == (0, True, True)
    assert (aiskv("recalc", *DAY).code, tonnes(aiskv)) == (2, approx(0.036))
    assert (aiskv("recalc", *DAY, "--reason", "the flow was wrong").code, tonnes(aiskv)) == (0, approx(0.072))
    assert len(aiskv("intervals", "boiler", "--all-revisions", "--format", "json").json()) == 4
    assert "720000.0" in aiskv("settings", 2).out


def test_mark_lock_and_withdraw(aiskv):
    hour = "--from", "2026-03-02", "--to", "2026-03-02T00:20"
    assert aiskv("lock", *DAY, "--reason", "reported").code == 0
    assert "A lock kept" in aiskv("mark", "boiler", "stopped", *hour, "--reason", "it stood").err
    lock, _ = aiskv("marks", "--format", "json").json()
    assert tonnes(aiskv) == approx(0.036)
    assert aiskv("withdraw", lock["id"], "--reason", "a corrected return").code == 0
    assert tonnes(aiskv) == approx(0.024)


def test_verify_prints_the_head_and_exits_with_1_naming_an_edit(aiskv, site):
    head = aiskv("verify", "--recompute", "--format", "json").json()["head"]
    assert aiskv("verify", "--head", head).code == 0
    assert aiskv("verify", "--head", "5:" + "0" * 64).code == 1
    site.sql("UPDATE intervals SET mass_g = 1 WHERE start_ms = :t", t=T0)
    code, out, _ = aiskv("verify")
    assert code == 1 and "intervals: boiler SO2 2026-03-02T00:00:00+03:00 revision 1" in out


def test_backup_restore_and_migrate_give_the_same_totals(aiskv, site, tmp_path, archive_url, monkeypatch):
    (tmp_path / "new").mkdir()
    new = "-c", shutil.copy(site.path, tmp_path / "new")
    assert aiskv("backup", "copy.sqlite").code == aiskv("restore", "copy.sqlite", *new).code == 0
    assert tonnes(aiskv, *new) == approx(0.036)

    url = archive_url.replace("archive.sqlite", "moved.sqlite")
    assert aiskv("migrate", url, *new).code == 0
    shutil.rmtree(tmp_path / "new" / "data")
    monkeypatch.setenv("AISKV_DB", url)
    assert tonnes(aiskv, *new) == approx(0.036)


def test_purge_does_nothing_unless_the_plant_file_asks(aiskv):
    code, _, err = aiskv("purge")
    assert code == 2 and "keep_frames" in err


def test_version_gives_the_checksum(aiskv):
    (row,) = aiskv("version", "--format", "json").json()
    assert len(bytes.fromhex(row["checksum"])) == 32


def test_help_loads_no_heavy_library():
    code = "import atexit, sys, aiskv.cli; atexit.register(lambda: print(*sys.modules)); aiskv.cli.main(['--help'])"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "Recalculate" in loaded and not {"numpy", "sqlalchemy", "fastapi", "asyncua", "pymodbus", "pyarrow"} & set(
        loaded
    )
