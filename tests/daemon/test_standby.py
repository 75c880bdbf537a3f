"""Two computers and one archive. Leases run on the database's clock, so a test ages them by SQL."""

import asyncio
from contextlib import closing, nullcontext

import pytest
from pytest import approx

from aiskv.alarms.board import AlarmBoard
from aiskv.daemon.daemon import Daemon
from aiskv.daemon.standby import GRACE_MS, Standby
from aiskv.daemon.standby_watch import StandbyWatch
from aiskv.errors import InputError
from aiskv.storage import leases
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.storage.journal import Journal
from aiskv.storage.leases import LeasedArchive, SourceTakenError
from aiskv.storage.stored import Cause, Event
from aiskv.text import Text
from tests.daemons import polled_text, running
from tests.plants import T0, Site
from tests.support import run

TEXT = polled_text('[alarms]\nraise_after = "0s"\nfree_disk_mb = 0')


def age_leases(site, seconds=31):
    site.sql("UPDATE leases SET renewed_ms = renewed_ms - :ms", ms=1000 * seconds)


def look(site, standby, after_ms=0):
    site.clock._monotonic_ms += after_ms
    with closing(Journal(site.plant_file.data_dir / "journal")) as journal:
        return standby.look(journal)


def away():
    raise ArchiveUnavailableError(Text("The link is cut.", ""))


@pytest.fixture
def second(site, tmp_path):
    return Site(tmp_path / "second", site.archive, TEXT)


def test_a_standby_takes_over_only_when_the_lease_has_run_out(site, second):
    standby = Standby(second.record, standby=True)
    leases.hold(site.archive, "north", ["boiler"], "first")
    age_leases(site, 20)
    assert [look(second, standby), look(second, standby, GRACE_MS)] == [None, None]
    age_leases(site, 11)
    assert "has taken over polling from first" in look(second, standby, 1000)
    assert leases.holders(site.archive) == [standby.holder] == [Standby(second.record, standby=True).holder]


def test_after_an_outage_of_the_database_the_first_daemon_has_time_to_renew(site, second, monkeypatch):
    standby = Standby(second.record, standby=True)
    leases.hold(site.archive, "north", ["boiler"], "first")
    look(second, standby)
    with monkeypatch.context() as outage:
        outage.setattr(site.archive, "prepare", away)
        age_leases(site, 600)
        assert look(second, standby, 600_000) is None
    assert [look(second, standby), look(second, standby, GRACE_MS - 1)] == [None, None]
    leases.hold(site.archive, "north", ["boiler"], "first")
    assert look(second, standby, GRACE_MS) is None


def test_a_write_that_began_before_a_takeover_does_not_commit_after_it(stored_site):
    archive = stored_site.archive
    first = LeasedArchive(archive, "north", ["boiler"], "first")
    first.renew()

    def take_over():
        age_leases(stored_site)
        leases.hold(archive, "north", ["boiler"], "second")

    # In SQLite no one can take a lease while another writes.
    during = archive.engine.dialect.name == "postgresql"
    if not during:
        take_over()
    with pytest.raises(SourceTakenError), first.write("north") as writer:
        writer.add_event(Event(T0, "late", Text("Late", "")))
        if during:
            take_over()
    with pytest.raises(SourceTakenError), first.changing("north"):
        pass
    assert (stored_site.events(), leases.holders(archive)) == ([], ["second"])


def test_a_daemon_that_has_left_takes_no_lease_again(site):
    first = LeasedArchive(site.archive, "north", ["boiler"], "first")
    first.renew()
    first.release()
    with pytest.raises(ArchiveUnavailableError):
        first.renew()
    assert leases.holders(site.archive) == []


def test_after_a_cut_link_the_first_journal_fills_the_gap_and_doubles_nothing(stored_site, tmp_path, monkeypatch):
    """The first is cut off at 0:30, and reads 10 g/s until 2:30. The second reads 20 g/s from 1:15."""
    first, second = stored_site, Site(tmp_path / "second", stored_site.archive, TEXT)

    async def scenario():
        with monkeypatch.context() as link:
            async with running(first, TEXT) as rig:
                await rig.wait(30)
                link.setattr(rig.daemon._leased, "prepare", away)
                await rig.wait(120)
        age_leases(first)
        async with running(second, TEXT, T0 + 75_000, 20) as rig:
            await rig.wait(75)
            assert [row.valid_s for row in second.intervals()] == [45]
            with pytest.raises(SourceTakenError):
                async with running(first, TEXT, T0 + 150_000):
                    pytest.fail("It polls.")
            for _ in range(2):
                assert look(first, Standby(first.record, standby=False)) is None
            await rig.wait(60, every_s=10)

    run(scenario())
    assert [row.valid_s for row in second.intervals()] == [60, 60, 60]
    assert second.rates() == approx([10, (15 * 10 + 45 * 20) / 60, 20])
    assert (second.findings(), second.events("frames_set_aside"), len(second.events("archive_failed"))) == ([], [], 1)
    assert first.sql("SELECT * FROM handovers") == list((first.plant_file.data_dir / "journal").glob("*.frames")) == []


def test_the_standby_says_that_it_took_over_and_carries_on_the_open_alarms(site, second):
    async def scenario():
        async with running(site, TEXT, rate_g_s=None) as rig:
            await rig.wait(10, every_s=5)
            (before,) = rig.daemon.alarms()
        async with running(second, TEXT, T0 + 15_000) as rig:
            rig.daemon.announce_takeover(Text("It has taken over.", ""))
            await rig.wait(10, every_s=5)
            alarms = {alarm.kind: alarm.id for alarm in rig.daemon.alarms()}
        assert (alarms.keys(), alarms["device_down"]) == ({"device_down", "standby_took_over"}, before.id)

    run(scenario())
    assert len(site.events("standby_took_over")) == 1


@pytest.mark.parametrize(("holder", "waits"), [("other (standby 0a1b2c)", True), ("other", False)])
def test_a_plain_daemon_waits_for_a_standby_and_is_refused_beside_any_other(site, holder, waits):
    leases.hold(site.edit(TEXT).archive, "north", ["boiler"], holder)

    async def poll(holder, _):
        await Daemon(site.record, holder=holder).run()

    async def scenario():
        waiting = asyncio.Event()
        task = asyncio.create_task(Standby(site.record, standby=False).run(poll, lambda: nullcontext(waiting.set())))
        task.add_done_callback(lambda _: waiting.set())
        await waiting.wait()
        task.cancel()
        return (await asyncio.gather(task, return_exceptions=True))[0]

    assert isinstance(run(scenario()), asyncio.CancelledError if waits else SourceTakenError)


def test_a_standby_needs_a_shared_archive_and_warns_of_other_settings(site, second, caplog):
    with pytest.raises(InputError, match="needs the same PostgreSQL"):
        Standby(site.edit(TEXT).record, standby=True)
    with site.record.transaction() as transaction:
        transaction.store_settings()
    leases.hold(site.archive, "north", ["boiler"], "first")
    look(second, Standby(second.record, standby=True))
    assert "differs" not in caplog.text
    look(second, Standby(second.edit(TEXT.replace("360000.0", "720000.0")).record, standby=True))
    assert "differs for boiler from version 1" in caplog.text


def test_a_waiting_standby_takes_up_an_edited_file_and_takes_over_by_it(site, second):
    standby, cause = Standby(second.record, standby=True), Cause("reload")
    second.path.write_text(TEXT + "[")
    with pytest.raises(InputError, match="goes on under the one that it had"):
        standby.reload(cause)
    second.path.write_text(TEXT.replace("boiler", "kiln"))
    assert standby.reload(cause).changed == ["sources.boiler", "sources.kiln"]
    assert look(second, standby) is None and look(second, standby, GRACE_MS)
    assert [row["source"] for row in site.sql("SELECT source FROM leases")] == ["kiln"]


def test_a_standby_that_was_seen_raises_an_alarm_when_it_falls_silent(stored_site, tmp_path):
    site, second = stored_site, Site(tmp_path / "second", stored_site.archive, TEXT)
    plant = site.edit(TEXT + '\nclear_after = "0s"').plant_file.plant
    board, standby = (
        AlarmBoard(tmp_path / "a.json", plant, site.clock, lambda _: None),
        Standby(second.record, standby=True),
    )
    watch = StandbyWatch(site.record, "first", ["boiler"], board)

    site.archive.prepare()

    def alarms_after(silent_s):
        age_leases(site, silent_s)
        leases.hold(site.archive, "north", ["boiler"], "first")
        site.clock._monotonic_ms += 30_000
        watch.work()
        return [row for row in board.rows() if not row.cleared]

    assert alarms_after(0) == alarms_after(600) == []
    look(second, standby)
    assert alarms_after(110) == [] and leases.holders(site.archive) == ["first"]
    (alarm,) = alarms_after(20)
    assert alarm.kind == "standby_silent" and standby.holder in alarm.message
    look(second, standby, 10_000)
    assert alarms_after(0) == []
    board.acknowledge(alarms_after(130)[0].id, Cause("acknowledge", "anna"))
    assert alarms_after(0) == alarms_after(600) == []
