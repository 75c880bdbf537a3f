import shutil
import sqlite3
from contextlib import closing

import pytest

from aiskv.backups import migration
from aiskv.backups.backup import make_backup, open_backup
from aiskv.backups.restore import restore_record
from aiskv.backups.site_copy import site_tables
from aiskv.errors import AiskvError, InputError
from aiskv.storage import leases, schema
from aiskv.storage.archive import Archive, ArchiveMovedError
from aiskv.storage.database import file_url
from tests.plants import INTERVAL, T0, Site, plant_text, steady


def quiet(_):
    return None


def fill(site):
    site.take(steady(T0, [10, None, 30]))
    site.take(steady(T0 + INTERVAL, [20]))
    return site


def everything(site):
    return site.intervals(all_revisions=True), site.total(), site.events(), site.verify().head


def test_a_backup_is_one_moments_state_and_restores_to_the_same_record(stored_site, tmp_path):
    before, later = everything(fill(stored_site)), iter([steady(T0 + 3 * INTERVAL, [40])])

    def write_meanwhile(_):
        for frames in later:
            stored_site.take(frames)

    head, _ = make_backup(stored_site.archive, stored_site.plant_file, tmp_path / "copy", write_meanwhile)

    with Archive(file_url(tmp_path / "new" / "archive")) as archive, open_backup(tmp_path / "copy", tmp_path) as copy:
        restore_record(copy, archive, "north", quiet)
        restored = Site(tmp_path / "new", archive)
        assert (everything(restored), restored.findings(), head) == (before, [], before[-1])
        with pytest.raises(InputError, match="already holds a record of site north"):
            restore_record(copy, stored_site.archive, "north", quiet)
    with pytest.raises(InputError, match="a backup never overwrites"):
        make_backup(stored_site.archive, stored_site.plant_file, tmp_path / "copy", quiet)
    assert stored_site.rates() == [10, 20, 30, 40]


def test_a_copy_takes_every_table_but_those_of_the_archive_itself():
    assert set(schema.metadata.tables) - {table.name for table in site_tables()} == {"leases", "moved"}


def test_a_backup_that_is_cut_short_never_passes_for_a_whole_one(site, tmp_path):
    (folder := tmp_path / "backups").mkdir()

    def lose_power(_):
        shutil.copytree(folder, tmp_path / "at-the-cut")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        make_backup(fill(site).archive, site.plant_file, folder / "copy", lose_power)
    assert list(folder.iterdir()) == []
    (partial,) = (tmp_path / "at-the-cut").glob(".*.partial")
    make_backup(site.archive, site.plant_file, folder / "copy", quiet)
    whole = (folder / "copy").read_bytes()
    for data in (partial.read_bytes(), b"", whole[:100], whole[: len(whole) // 2], whole[:-4096], whole[:-1]):
        (tmp_path / "cut").write_bytes(data)
        with pytest.raises(InputError, match=r"(?i)take another backup"), open_backup(tmp_path / "cut", tmp_path):
            pytest.fail("It has opened.")


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE backup_files SET data = x'00'",
        "CREATE TRIGGER t AFTER INSERT ON sites BEGIN SELECT 1; END",
        "DROP TABLE marks; CREATE VIEW Marks AS SELECT 1",
    ],
)
def test_an_altered_backup_is_refused(site, tmp_path, change):
    make_backup(fill(site).archive, site.plant_file, tmp_path / "copy", quiet)
    with closing(sqlite3.connect(tmp_path / "copy")) as connection:
        connection.executescript(change)
    with pytest.raises(InputError, match="Take another backup"), open_backup(tmp_path / "copy", tmp_path):
        pytest.fail("It has opened.")


def test_an_archive_moves_whole_and_carries_on_and_can_move_back(stored_site, tmp_path):
    new = stored_site.archive
    with Archive(file_url(tmp_path / "old.sqlite")) as old:
        sites = [fill(Site(tmp_path / name, old, plant_text(site=name))) for name in ("north", "south")]
        before = [everything(site) for site in sites]
        leases.hold(old, "north", ["boiler"], "plant-pc")
        with pytest.raises(AiskvError, match="daemon at plant-pc is writing"):
            migration.move(old, new, T0, quiet)
        leases.release(old, "north", "plant-pc")

        migration.move(old, new, T0, quiet)

        for use in (sites[0].total, lambda: fill(sites[0]), lambda: leases.hold(old, "north", ["boiler"], "plant-pc")):
            with pytest.raises(ArchiveMovedError, match=f"migrated to {new.name}"):
                use()
        for site, was in zip(sites, before, strict=True):
            moved = Site(tmp_path / "moved", new, site.plant_file.text)
            assert everything(moved) == was
            moved.take(steady(T0 + 3 * INTERVAL, [40]))

        migration.move(new, old, T0, quiet)

        assert (sites[0].rates(), sites[0].findings(earlier=before[0][-1])) == ([10, 20, 30, 40], [])
        with pytest.raises(ArchiveMovedError, match=r"migrated to .*old\.sqlite"):
            moved.total()


def test_a_move_that_fails_leaves_the_origin_in_use_and_one_cut_short_can_be_repeated(site, tmp_path):
    with Archive(file_url(tmp_path / "other")) as other, Archive(file_url(tmp_path / "new")) as new:
        Site(tmp_path / "another", other).take(steady(T0, [1]))
        with pytest.raises(InputError, match="already holds a record"):
            migration.move(fill(site).archive, other, T0, quiet)
        migration.move(site.archive, new, T0, quiet)
        site.sql("DELETE FROM moved")
        migration.move(site.archive, new, T0, quiet)
        assert (Site(tmp_path, new).rates(), Site(tmp_path, other).rates()) == ([10, 20, 30], [1])
