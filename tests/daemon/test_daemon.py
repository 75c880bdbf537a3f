import asyncio
import errno
import threading

import pytest
from pytest import approx

from aiskv.daemon.daemon import Daemon
from aiskv.errors import AiskvError
from aiskv.record import corrections
from aiskv.storage import journal
from aiskv.storage.database import ArchiveUnavailableError
from aiskv.storage.leases import SourceTakenError
from tests.daemons import polled_text, running
from tests.plants import CAUSE, DAY, HOUR, T0, Site, steady
from tests.support import ms, run

MINUTE = 60_000


def worked(site, seconds, **options):
    async def scenario():
        async with running(site, **options) as rig:
            await rig.wait(seconds)

    run(scenario())


def seconds_and_statuses(site):
    return [(row.valid_s, row.status) for row in site.intervals()]


def journal_files(site):
    return sorted((site.plant_file.data_dir / "journal").glob("*.frames"))


def test_an_interval_is_closed_as_soon_as_it_ends_and_leaves_the_journal(stored_site):
    async def scenario():
        async with running(stored_site) as rig:
            await rig.wait(59)
            assert stored_site.intervals() == []
            await rig.wait(1, flush=False)
            # The daemon's own threads do it, with the clock standing at the interval's end.
            while not stored_site.intervals() or journal_files(stored_site):  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            assert rig.daemon.health().status == "ok"
        assert rig.analyser.closed

    run(scenario())
    assert (stored_site.rates(), seconds_and_statuses(stored_site)) == ([10], [(60, "valid")])
    assert [event.kind for event in stored_site.events()] == ["daemon_started", "daemon_stopped"]
    assert stored_site.findings() == []


def test_the_open_interval_carries_on_after_a_restart_and_the_time_down_gets_rows(stored_site):
    worked(stored_site, 30)
    worked(stored_site, 28 + 50, at_ms=T0 + 32_000, rate_g_s=40)
    worked(stored_site, 1, at_ms=T0 + 4 * MINUTE + 30_000)

    assert seconds_and_statuses(stored_site) == [(58, "valid"), (50, "valid"), (0, "substituted"), (0, "substituted")]
    first = (30 * 10 + 28 * 40) / 58
    assert stored_site.rates() == approx([first, 40, (first + 40) / 2, (first + 40) / 2])
    assert stored_site.findings() == []


def test_a_second_daemon_for_a_source_is_refused(stored_site, tmp_path):
    async def scenario():
        async with running(stored_site) as rig:
            await rig.wait(1)
            with pytest.raises(AiskvError, match="already running with the journal"):
                Daemon(stored_site.record)
            with pytest.raises(SourceTakenError, match="already polled by the daemon at"):
                async with running(Site(tmp_path / "elsewhere", stored_site.archive)) as other:
                    await other.wait(1)
        worked_elsewhere = Site(tmp_path / "elsewhere", stored_site.archive)
        async with running(worked_elsewhere, at_ms=T0 + MINUTE) as other:
            await other.wait(60)

    run(scenario())
    assert [row.valid_s for row in stored_site.intervals()] == [60]


def test_imports_marks_and_recalculations_work_beside_a_running_daemon(stored_site):
    async def scenario():
        async with running(stored_site) as rig:
            await rig.wait(90)
            stored_site.take(steady(T0 - MINUTE, [30], each_ms=MINUTE))
            corrections.mark(stored_site.record, "boiler", (T0 + 45_000, T0 + 90_000), "stopped", [], CAUSE)
            corrections.recalculate(stored_site.record, None, (T0 - DAY, T0 + DAY), CAUSE)
            await rig.wait(30)

    run(scenario())
    assert (stored_site.rates(), stored_site.findings()) == ([30, 7.5, 5], [])


@pytest.mark.parametrize("trouble", ["down", "hanging"])
def test_polling_and_the_live_view_go_on_without_the_database_and_the_journal_drains(site, monkeypatch, trouble):
    met, back, prepare = threading.Event(), threading.Event(), site.archive.prepare

    def away():
        if not back.is_set() and threading.current_thread().name == "archive":
            met.set()
            if trouble == "down":
                raise ArchiveUnavailableError("The server has gone.")
            back.wait()
        prepare()

    async def scenario():
        async with running(site) as rig:
            await rig.wait(30)
            monkeypatch.setattr(site.archive, "prepare", away)
            await rig.wait(30, flush=False)
            await asyncio.to_thread(met.wait)
            await rig.wait(150, 20, flush=False, hanging=trouble == "hanging")
            while (health := rig.daemon.health()).intervals_waiting < 3 or health.archive == "ok":  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            assert (health.status, health.archive, health.polling) == ("failing", trouble, "ok")
            assert rig.daemon.live("boiler").substances[0].rate_g_s == approx(20)
            assert site.intervals() == []
            back.set()
            await rig.wait(30)
            assert (rig.daemon.health().status, rig.daemon.health().intervals_waiting) == ("ok", 0)

    run(scenario())
    assert seconds_and_statuses(site) == [(60, "valid")] * 4
    assert len(site.events("archive_recovered")) == 1
    assert len(site.events("archive_failed")) == (trouble == "down")


def test_a_full_disk_costs_no_frame_while_memory_holds_them(site, monkeypatch):
    def half_written(file, data):
        file.write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    async def scenario():
        async with running(site) as rig:
            await rig.wait(20)
            with monkeypatch.context() as disk:
                disk.setattr(journal, "_write", half_written)
                await rig.wait(70, every_s=10)
                assert (rig.daemon.health().status, rig.daemon.health().journal) == ("failing", "failing")
                assert [alarm.kind for alarm in rig.daemon.alarms()][:1] == ["journal_failed"]
            await rig.wait(30)

    run(scenario())
    assert (site.rates(), seconds_and_statuses(site)) == ([10, 10], [(60, "valid")] * 2)
    assert [e.kind for e in site.events("journal_failed", "journal_recovered", "journal_damaged")] == [
        "journal_failed",
        "journal_recovered",
    ]
    assert site.findings() == []


@pytest.mark.parametrize(
    ("damage", "frames_left"),
    [
        pytest.param(lambda data: data[:-5], 49, id="a torn tail"),
        pytest.param(lambda data: data + bytes(4096), 50, id="zeros after the tail"),
        pytest.param(lambda data: data[:-200] + bytes([data[-200] ^ 1]) + data[-199:], 49, id="a flipped bit"),
        pytest.param(lambda data: b"?" + data[1:], 0, id="a damaged header"),
    ],
)
def test_damage_to_the_journal_costs_the_damaged_frames_and_gives_an_event(site, damage, frames_left):
    worked(site, 50)
    (path,) = journal_files(site)
    path.write_bytes(damage(path.read_bytes()))

    worked(site, 10, at_ms=T0 + 50_000)

    (row,) = site.intervals()
    assert (row.valid_s, row.measured_g) == (frames_left + 10, approx(600 if frames_left else 100))
    assert (len(site.events("journal_damaged")), journal_files(site), site.findings()) == (1, [], [])


def test_a_clock_stepped_back_doubles_nothing(stored_site):
    async def scenario():
        async with running(stored_site) as rig:
            await rig.wait(150)
            stored_site.clock.step(-120_000)
            await rig.wait(151, 30)

    run(scenario())
    assert [row.valid_s for row in stored_site.intervals()] == [60, 60, 60]
    assert stored_site.rates()[:2] == [10, 10]
    assert "stepped back by 120 s" in stored_site.events("clock_stepped")[0].message
    assert len(list((stored_site.plant_file.data_dir / "set-aside").glob("*.csv"))) == 3
    assert stored_site.findings() == []


def test_a_clock_stepped_forward_leaves_a_gap_that_is_substituted(site):
    async def scenario():
        async with running(site) as rig:
            await rig.wait(60)
            site.clock.step(120_000)
            await rig.wait(60)

    run(scenario())
    assert [row.status for row in site.intervals()] == ["valid", "substituted", "substituted", "valid"]
    assert (site.total().total_t, len(site.events("clock_stepped"))) == (approx(0.0024), 1)


def test_a_clock_that_ran_days_ahead_puts_nothing_into_the_totals_and_real_frames_replace_its_substitutes(site):
    text = polled_text(method='interval = "1h"\nstep = "1min"')

    async def scenario():
        async with running(site, text) as rig:
            await rig.wait(3600)
            site.clock.step(3 * DAY)
            await rig.wait(3600)
            site.clock.step(-3 * DAY)
            await rig.wait(3600, 40)

    run(scenario())
    assert site.clock.now_ms() == T0 + 3 * HOUR
    assert [row.status for row in site.intervals()][:3] == ["valid", "substituted", "valid"]
    assert (site.total().operating_h, site.total().total_t) == (3, approx((10 + 10 + 40) * 0.0036))


def test_frames_from_a_clock_that_lost_its_battery_are_set_aside(site):
    worked(site, 60, at_ms=ms("2001-01-01T00:00+00:00"))
    assert site.intervals() == []
    (event,) = site.events("frames_set_aside")
    assert "clock cannot be right" in event.message
    (kept,) = (site.plant_file.data_dir / "set-aside").iterdir()
    assert len(kept.read_text().splitlines()) == 61


def test_journalled_frames_are_worked_out_under_the_plant_file_that_read_them(site):
    worked(site, 50)
    worked(site, 60, text=polled_text().replace('"mg/m3"', '"g/m3"'), at_ms=T0 + MINUTE)
    assert (site.rates(), [row.settings_version for row in site.intervals()]) == ([10, 10_000], [1, 2])
    assert [row.holds_from.minute for row in site.queries.settings()] == [0, 1]


def test_a_reading_in_one_unit_is_never_worked_out_in_another(site):
    worked(site, 10)
    worked(site, 50, text=polled_text().replace('"mg/m3"', '"g/m3"'), at_ms=T0 + 10_000, rate_g_s=0.02)
    assert (site.rates(), site.intervals()[0].valid_s, len(site.events("basis_changed"))) == ([20], 50, 1)


def test_an_interval_waits_for_frames_that_are_on_their_way_to_the_journal(site):
    async def scenario():
        async with running(site, at_ms=T0 + 10_000) as rig:
            with rig.daemon._journal_lock:
                await rig.wait(50, flush=False)
                await asyncio.to_thread(rig.daemon._archive_once, lambda: False)
                assert site.intervals() == []

    worked(site, 10)
    run(scenario())
    assert [(row.valid_s, row.revision) for row in site.intervals()] == [(60, 1)]


def test_frames_for_an_interval_that_is_archived_in_another_unit_are_set_aside(site):
    worked(site, 50)
    worked(site, 1, at_ms=T0 + MINUTE)
    worked(site, 10, text=polled_text().replace('"mg/m3"', '"g/m3"'), at_ms=T0 + 50_000, rate_g_s=0.02)
    assert (site.rates(), site.intervals()[0].valid_s) == ([10], 50)
    (event,) = site.events("frames_set_aside")
    assert "other channels or units" in event.message


def test_an_impossible_pressure_is_reported_with_the_likely_mend(site):
    text = polled_text().replace("SO2 = {", 'SO2 = { unit = "ppm", gas = "dry", value = 1.0 }\npressure = {')
    worked(site, 5, text=text.replace('"mg/m3", gas = "dry", conditions = "normal"', '"kPa"'), rate_g_s=-0.03)
    (event,) = site.events("reading_impossible")
    assert "pressure of boiler reads -0.3 kPa" in event.message and "gauge = true" in event.message


def test_a_plant_file_for_imports_alone_is_served_and_gets_no_rows(site):
    worked(site, 1300, text=site.plant_file.text)
    assert [event.kind for event in site.events()] == ["daemon_started", "daemon_stopped"]
    assert list(site.plant_file.data_dir.glob("journal/*.frames")) == []
