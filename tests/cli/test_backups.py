"""A site that loses its computer, or its frames, or moves, as its engineer would see it."""

import hashlib
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import trustme
from pytest import approx
from sqlalchemy import make_url

from aiskv.accounts.models import Role
from aiskv.accounts.store import AccountStore
from aiskv.record import retention
from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url
from tests.daemons import polled_text, running
from tests.plants import CAUSE, DAY, HOUR, T0, Site, plant_text, steady
from tests.support import run

FORMATS = Path(__file__).parent.parent / "storage" / "formats"
AUTHORITY = trustme.CA()
NAMING = """
[api]
certificate = "both.pem"
[alarms]
raise_after = "0s"
free_disk_mb = 0
[alarms.webhook]
secret_url = { file = "hook.txt" }
token = { env = "HOOK_TOKEN" }
ca_file = "tls/ca.pem"
[inventory]
file = "tanks.toml"
"""


@pytest.fixture
def empty(tmp_path, monkeypatch):
    """Goes to a new, empty folder."""

    def go(name="new"):
        (folder := tmp_path / name).mkdir()
        monkeypatch.chdir(folder)
        return folder

    return go


def tonnes(aiskv):
    return aiskv("totals", "--format", "json").json()[0]["total_t"]


def test_a_site_comes_back_in_an_empty_folder_with_all_but_its_secrets(aiskv, site, tmp_path, empty):
    async def scenario(site, seconds, at_ms, rate_g_s):
        async with running(site, text, at_ms, rate_g_s) as rig:
            await rig.wait(seconds, every_s=5)
            return {alarm.id for alarm in rig.daemon.alarms() if alarm.kind == "device_down"}

    text, key = polled_text(NAMING), AUTHORITY.private_key_pem.bytes()
    kept = {"tanks.toml": "# Резервуары".encode("cp1251"), "tls/ca.pem": AUTHORITY.cert_pem.bytes()}
    secret = {"hook.txt": b"s3cret", "both.pem": AUTHORITY.cert_pem.bytes() + key, "data/opcua/client-key.pem": key}
    for name, data in (kept | secret).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data)
    site.edit(text).take(steady(T0, [10], each_ms=60_000))
    AccountStore(tmp_path / "data/accounts.json", site.clock).add("anna", Role.ENGINEER, None)
    (alarm,) = run(scenario(site, 10, T0 + 60_000, None))
    copy = tmp_path / "copy.sqlite"
    assert aiskv("backup", copy).code == 0
    assert copy.stat().st_mode & 0o777 == 0o600
    assert b"s3cret" not in copy.read_bytes() and b"PRIVATE KEY" not in copy.read_bytes()

    folder = empty()
    code, out, err = aiskv("restore", copy)

    assert code == 0, err
    assert {name: (folder / name).read_bytes() for name in kept} == kept and Path("plant.toml").read_text() == text
    needs = out.partition("Still to be supplied")[2]
    assert [name for name in (*kept, *secret, "HOOK_TOKEN") if name in needs] == [*secret, "HOOK_TOKEN"]
    assert (folder / "data/accounts.json").stat().st_mode & 0o777 == 0o600
    assert ("anna" in aiskv("user", "list").out, tonnes(aiskv)) == (True, approx(0.0006))
    assert alarm in aiskv("alarms").out
    with Archive(file_url(folder / "data/archive.sqlite")) as archive:
        assert run(scenario(Site(folder, archive), 5, T0 + 70_000, 10)) == {alarm}


@pytest.mark.parametrize("name", ["../outside.pem", "{tmp}/outside.pem", ".profile", "aiskv.py", "link/outside.pem"])
def test_a_backup_cannot_choose_where_a_file_goes(aiskv, site, tmp_path, empty, name):
    name = name.format(tmp=tmp_path)
    site.edit(plant_text(f'[inventory]\nfile = "{name}"')).take(steady(T0, [10]))
    aiskv("backup", copy := tmp_path / "copy.sqlite")
    with closing(sqlite3.connect(copy)) as connection, connection:
        rows = [("named", one, b"x", hashlib.sha256(b"x").digest()) for one in (name, "stray.toml")]
        connection.executemany("INSERT INTO backup_files VALUES (?, ?, ?, ?)", rows)
    (empty() / "link").symlink_to(tmp_path)

    code, out, _ = aiskv("restore", copy)

    assert code == 0 and "A backup may not write to" in out and "Left out stray.toml" in out
    assert sorted(path.name for path in Path().iterdir()) == ["data", "link", "plant.toml", "restored-files"]
    assert [path.read_bytes() for path in Path("restored-files").iterdir()] == [b"x"]
    assert not (tmp_path / "outside.pem").exists()


def test_restore_overwrites_nothing_and_asks_before_it_writes_an_archive_elsewhere(aiskv, site, tmp_path, empty):
    (tmp_path / "tanks.toml").write_text("# old")
    site.edit(plant_text('[inventory]\nfile = "tanks.toml"\n[storage]\nurl = "sqlite:///../db/archive"'))
    site.take(steady(T0, [10]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AISKV_DB", "sqlite:///data/archive.sqlite")
        aiskv("backup", copy := tmp_path / "copy.sqlite")
    (empty() / "tanks.toml").write_text("# mine")

    code, out, err = aiskv("restore", copy)
    assert (code, "Kept" in out, "outside this folder" in err, (tmp_path / "db").exists()) == (1, True, True, False)
    assert aiskv(*re.search("`aiskv (.*)` again", err)[1].split()).code == 0
    assert (tonnes(aiskv), Path("tanks.toml").read_text()) == (approx(0.012), "# mine")
    code, _, err = aiskv("restore", copy)
    assert code == 2 and "already holds a record of site north" in err


def test_where_the_server_has_survived_only_the_files_come_back(aiskv, servers, tmp_path, empty):
    url = make_url(servers.emptied("postgresql"))
    secret = url.set(password=url.password or "hunter2").render_as_string(hide_password=False)
    with Archive(url.set(drivername="postgresql+psycopg")) as archive:
        (site := Site(tmp_path, archive, plant_text(f'[storage]\nurl = "{secret}"'))).take(steady(T0, [10]))
        aiskv("backup", copy := tmp_path / "copy.sqlite")
        site.take(steady(T0 + HOUR // 3, [20]))
    assert make_url(secret).password.encode() not in copy.read_bytes()
    empty()
    code, out, _ = aiskv("restore", copy)
    assert (code, "was left as it is" in out, "the password in storage.url" in out) == (0, True, True)
    Path("plant.toml").write_text(Path("plant.toml").read_text().replace("***", make_url(secret).password))
    assert tonnes(aiskv) == approx(0.036)


def test_accounts_and_inventory_come_back_where_the_plant_file_and_the_record_are_there(aiskv, site, tmp_path):
    (inventory := tmp_path / "tanks.toml").write_text("# tanks")
    site.edit(plant_text('[inventory]\nfile = "tanks.toml"')).take(steady(T0, [10]))
    AccountStore(accounts := tmp_path / "data/accounts.json", site.clock).add("anna", Role.ENGINEER, None)
    aiskv("backup", "copy.sqlite")
    for path in (accounts, inventory):
        path.unlink()
    assert aiskv("restore", "copy.sqlite").code == 0
    assert ("anna" in aiskv("user", "list").out, inventory.read_text()) == (True, "# tanks")


def test_a_backup_of_the_first_release_restores_and_is_left_unchanged(aiskv, tmp_path, empty):
    with closing(sqlite3.connect(copy := tmp_path / "old.sqlite")) as connection:
        connection.executescript((FORMATS / "0001.sql").read_text(encoding="utf-8"))
    before, folder = copy.read_bytes(), empty()
    code, out, err = aiskv("restore", copy)
    assert code == 0 and "kept the record alone" in err and "the accounts, if" in out, err
    assert (tonnes(aiskv), aiskv("verify", "--recompute").code) == (approx(55.001 * 0.0012), 0)
    assert copy.read_bytes() == before and sorted(path.name for path in folder.iterdir()) == ["data", "plant.toml"]


def test_purged_frames_come_back_as_the_refusal_advises_and_are_spared_for_a_week(aiskv, site, tmp_path):
    site.edit(plant_text('[method]\ninterval = "1h"\n[storage]\nkeep_frames = "31d"'))
    site.take(steady(T0, [10] * 33 * 24, step_ms=HOUR, each_ms=HOUR))
    hour = "--from", "2026-03-02T05:00", "--to", "2026-03-02T06:00"
    assert aiskv("mark", "boiler", "stopped", *hour, "--reason", "by mistake").code == 0
    assert aiskv("backup", "copy.sqlite").code == aiskv("purge").code == aiskv("backup", "late.sqlite").code == 0
    withdraw = "withdraw", aiskv("marks", "--format", "json").json()[0]["id"], "--reason", "it ran"
    assert "`aiskv restore FILE`" in aiskv(*withdraw).err
    assert "no sound copy of 48 purged" in aiskv("restore", "late.sqlite").err
    with closing(sqlite3.connect("copy.sqlite")) as connection, connection:
        connection.execute("UPDATE blocks SET payload = x'00' WHERE start_ms = ?", [T0 + 47 * HOUR])

    assert "24 blocks" in aiskv("restore", "copy.sqlite", "--to", "2026-03-03").out
    code, out, err = aiskv("restore", "copy.sqlite")

    assert (code, "23 blocks" in out, "no sound copy of 1 purged" in err) == (0, True, True)
    assert "boiler" not in aiskv("purge").out
    assert (aiskv(*withdraw).code, tonnes(aiskv), aiskv("verify", "--recompute").code) == (0, approx(33 * 0.864), 0)
    site.set_time(site.sql("SELECT max(time_ms) AS t FROM events")[0]["t"] + 7 * DAY)
    assert (retention.purge(site.record, CAUSE), site.findings()) == ({"boiler": 47}, [])


def test_a_damaged_block_is_repaired_from_a_backup(aiskv, site):
    site.take(steady(T0, [10, 20]))
    aiskv("backup", "copy.sqlite")
    site.sql("UPDATE blocks SET payload = x'00' WHERE start_ms = :t", t=T0)
    assert [aiskv(*words).code for words in (["verify"], ["restore", "copy.sqlite"], ["verify"])] == [1, 0, 0]


def test_a_migrated_archive_says_where_the_site_went_and_has_two_ways_back(aiskv, site, servers, monkeypatch):
    site.take(steady(T0, [10]))
    url = make_url(servers.emptied("postgresql"))
    secret = url.set(password=url.password or "hunter2").render_as_string(hide_password=False)
    assert aiskv("migrate", secret).code == 0
    day = "--from", "2026-03-02", "--to", "2026-03-03", "--reason", "reported"
    for command in (["backup", "copy.sqlite"], ["lock", *day], ["totals"], ["verify"], ["migrate", "sqlite:///x"]):
        code, _, err = aiskv(*command)
        assert (code, url.database in err, make_url(secret).password in err) == (1, True, False), command
    assert not Path("copy.sqlite").exists() and "hunter2" not in str(site.sql("SELECT * FROM moved"))

    back = re.search("run `aiskv (.*)`", aiskv("migrate", secret, "--undo").err)[1]
    with monkeypatch.context() as patch:
        patch.setenv("AISKV_DB", secret)
        assert aiskv("lock", *day).code == aiskv(*back.split()).code == 0
    assert len(aiskv("marks", "--format", "json").json()) == 1

    assert aiskv("migrate", "sqlite:///lost/archive").code == 0
    shutil.rmtree("lost")
    assert aiskv("migrate", "sqlite:///another", "--undo").code == 2
    assert aiskv("migrate", "sqlite:///lost/archive", "--undo").code == aiskv("verify").code == 0
    assert (tonnes(aiskv), len(site.events("archive_reopened"))) == (approx(0.012), 1)
