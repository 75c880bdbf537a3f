import shutil
from types import SimpleNamespace

import pytest

from aiskv.backups.backup import open_backup
from aiskv.daemon import backup_job
from aiskv.daemon.backup_job import BackupJob
from aiskv.errors import InputError
from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url
from tests.daemons import polled_text, running
from tests.plants import DAY, HOUR, T0, Site, plant_text, steady
from tests.support import run

SETTINGS = '[backup]\nfolder = "disk/backups"\nkeep = 2'


class Rig:
    """The job, with its work done in this process, on a clock that a test moves."""

    def __init__(self, site):
        self.site, self.events, self.elapsed_ms = site.edit(plant_text(SETTINGS)), [], 0
        self.folder = site.path.parent / "disk" / "backups"
        self.folder.parent.mkdir(exist_ok=True)
        site.take(steady(T0, [10]))
        site.set_time(T0 + DAY)
        site.clock.monotonic_ms = lambda: self.elapsed_ms
        self.start()

    def start(self):
        health, report = lambda: SimpleNamespace(archive="ok"), lambda kind, _: self.events.append(kind)
        self.job = BackupJob(self.site.record, self.site.plant_file.plant.backup, health, report)

    def after(self, duration_ms):
        self.elapsed_ms += duration_ms
        self.site.clock.step(duration_ms)
        self.job.work()
        return [condition.kind for condition in self.job.conditions()]

    def files(self):
        return sorted(path.name.removeprefix("north-").removesuffix(".sqlite") for path in self.folder.iterdir())


@pytest.fixture
def rig(site, monkeypatch):
    monkeypatch.setattr(backup_job.WorkerProcess, "run", lambda _, work: work())
    return Rig(site)


def test_backups_are_made_when_due_and_the_oldest_go(rig):
    rig.after(0)
    (rig.folder / "notes.txt").touch()
    (rig.folder / ".north.unfinished").mkdir()
    (rig.folder / ".north.unfinished" / "left-by-a-power-cut").touch()
    rig.start()
    assert [rig.after(hours * HOUR) for hours in (23, 1, 24)] == [[], [], []]
    assert (rig.files(), rig.events) == (["20260303T210000Z", "20260304T210000Z", "notes.txt"], ["backup_made"] * 3)


def test_a_disk_that_has_gone_raises_alarms_until_it_is_back(rig):
    rig.after(0)
    shutil.rmtree(rig.folder.parent)
    assert [rig.after(hours * HOUR) for hours in (24, 13)] == [["backup_failed"], ["backup_failed", "backup_overdue"]]
    rig.folder.parent.mkdir()
    assert (rig.after(HOUR), rig.events) == ([], ["backup_made", "backup_failed", "backup_made"])


def test_a_copy_that_fails_verification_pushes_out_no_sound_one(rig):
    rig.after(0)
    rig.site.sql("UPDATE intervals SET mass_g = 1")
    assert [rig.after(DAY) for _ in range(2)][-1] == ["backup_failed", "backup_overdue"]
    assert rig.files() == ["20260302T210000Z", "unverified"]


def test_the_backups_of_a_lost_archive_outlive_those_of_a_new_one(rig, tmp_path):
    rig.after(0)
    with Archive(file_url(tmp_path / "new.sqlite")) as archive:
        rig.site.archive = archive
        rig.site.edit(plant_text(SETTINGS)).take(steady(T0, [20]))
        rig.start()
        assert [rig.after(DAY) for _ in range(3)] == [[], [], []]
    assert rig.files() == ["20260302T210000Z", "20260304T210000Z", "20260305T210000Z"]


def test_the_daemon_makes_a_whole_backup_in_a_worker_process(site, tmp_path):
    async def scenario():
        async with running(site, polled_text('[backup]\nfolder = "backups"')) as rig:
            await rig.wait(2, every_s=1)

    run(scenario())
    (path,) = (tmp_path / "backups").iterdir()
    with open_backup(path, tmp_path) as copy:
        assert (copy.files[0].data.decode(), Site(tmp_path, copy.archive).findings()) == (site.plant_file.text, [])
    assert len(site.events("backup_made")) == 1


def test_a_backup_cannot_be_overdue_before_it_is_due(site):
    with pytest.raises(InputError, match='not longer than every = "1d"'):
        site.edit(plant_text(f'{SETTINGS}\noverdue_after = "1h"'))
