import pytest

from aiskv.backups import backup
from aiskv.errors import AiskvError, InputError
from aiskv.storage import leases
from aiskv.storage.archive import Archive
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

    head = backup.backup(stored_site.archive, "north", tmp_path / "copy.sqlite", write_meanwhile)

    with Archive(file_url(tmp_path / "new" / "archive.sqlite")) as archive:
        assert backup.restore(tmp_path / "copy.sqlite", archive, "north", quiet) == head
        restored = Site(tmp_path / "new", archive)
        assert (everything(restored), restored.findings()) == (before, [])
    assert stored_site.rates() == [10, 20, 30, 40]


def test_nothing_is_ever_overwritten(stored_site, tmp_path):
    backup.backup(fill(stored_site).archive, "north", path := tmp_path / "copy.sqlite", quiet)
    with pytest.raises(InputError, match="a backup never overwrites"):
        backup.backup(stored_site.archive, "north", path, quiet)
    with pytest.raises(InputError, match="already holds a record of site north"):
        backup.restore(path, stored_site.archive, "north", quiet)
    with pytest.raises(InputError, match=r"no record of site south\. Its sites: north"):
        backup.restore(path, stored_site.archive, "south", quiet)


def test_an_sqlite_archive_moves_whole_and_carries_on(stored_site, tmp_path):
    with Archive(file_url(tmp_path / "old.sqlite")) as old:
        sites = [fill(Site(tmp_path / name, old, plant_text(site=name))) for name in ("north", "south")]
        leases.hold(old, "north", ["boiler"], "plant-pc")
        with pytest.raises(AiskvError, match="daemon at plant-pc is writing"):
            backup.move(old, stored_site.archive, quiet)
        leases.release(old, "north", "plant-pc")

        backup.move(old, stored_site.archive, quiet)

        for site in sites:
            moved = Site(tmp_path / "moved", stored_site.archive, site.plant_file.text)
            assert everything(moved) == everything(site)
            moved.take(steady(T0 + 3 * INTERVAL, [40]))
            assert moved.findings(earlier=site.verify().head) == []
