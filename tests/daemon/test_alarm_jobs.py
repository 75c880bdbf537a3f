"""Each cause of an alarm, in the real daemon."""

import threading
from contextlib import contextmanager
from math import nan

import pytest

from aiskv.alarms import stored
from aiskv.storage.database import ArchiveUnavailableError
from tests.daemons import polled_text, running
from tests.plants import CAUSE, DAY, HOUR, T0, steady
from tests.support import run

QUICK = '[alarms]\nraise_after = "20s"\nclear_after = "30s"\nfree_disk_mb = 0\n'


def lasting(rig):
    return {alarm.kind for alarm in rig.daemon.alarms() if not alarm.cleared}


def test_the_operator_is_warned_before_a_limit_is_broken_and_alarmed_after(stored_site):
    text = polled_text(QUICK + '[sources.boiler]\nname = "Котёл № 1"\nlimits.SO2.g_s = 20.0', 'interval = "3min"')

    async def scenario():
        async with running(stored_site, text, rate_g_s=30) as rig:
            await rig.wait(90, every_s=30)
            assert lasting(rig) == {"exceedance_ahead"}
            await rig.wait(270, every_s=30)
            assert "exceedance" in lasting(rig)
            await rig.wait(270, 10, every_s=30)
            assert lasting(rig) == set()

            alarm, warning = stored.open_alarms(stored_site.queries)
            assert (alarm.kind, alarm.occurrences, warning.severity) == ("exceedance", 1, "warning")
            assert "from 2026-03-02 00:00 to 2026-03-02 00:06" in alarm.message
            assert all(row.message_ru.startswith("SO2, источник Котёл № 1 (boiler): ") for row in (alarm, warning))
            stored.acknowledge(stored_site.record, alarm.id, CAUSE)
            assert stored.open_alarms(stored_site.queries) == [warning]
            await rig.wait(1)
            assert rig.daemon.alarms() == [warning]

    run(scenario())
    assert len(stored_site.events("exceedance")) == len(stored_site.events("alarm_acknowledged")) == 1
    assert stored_site.findings() == []


@contextmanager
def outage(site):
    back, prepare = threading.Event(), site.archive.prepare

    def away():
        if not back.is_set():
            raise ArchiveUnavailableError("The server has gone.")
        prepare()

    site.archive.prepare = away
    try:
        yield
    finally:
        back.set()


def exceedances(rig):
    return [alarm for alarm in rig.daemon.alarms() if alarm.kind == "exceedance"]


@pytest.mark.parametrize(
    ("limit", "figures"),
    [
        ("[sources.boiler.limits.SO2]\ng_s = 20.0", "20 g/s in the interval of 2026-03-02 00:00: 30 g/s"),
        ("[sources.boiler.limits.SO2]\nmg_m3 = 200.0", "200 mg/m3 in the interval of 2026-03-02 00:00: 300 mg/m3"),
        ("[limits.SO2]\ng_s = 25.0", "25 g/s in the interval of 2026-03-02 00:00: 30 g/s"),
    ],
)
def test_a_broken_limit_is_alarmed_without_the_database_and_stays_one_alarm_when_it_is_back(site, limit, figures):
    async def scenario():
        async with running(site, polled_text(QUICK + limit, 'interval = "3min"'), rate_g_s=30) as rig:
            await rig.wait(10)
            with outage(site):
                await rig.wait(160, every_s=40)
                assert exceedances(rig) == []
                await rig.wait(160, every_s=40)
                (early,) = exceedances(rig)
                assert (early.severity, early.lasting) == ("alarm", True)
                assert f"{figures}. This is provisional" in early.message
            await rig.wait(10, every_s=5)
            (late,) = exceedances(rig)
            assert (late.id, late.lasting) == (early.id, True)
            assert "from 2026-03-02 00:00 to 2026-03-02 00:03" in late.message

    run(scenario())
    assert [event.alarm_kind for event in site.events("alarm_raised")].count("exceedance") == 1


def test_without_the_database_only_a_valid_interval_within_the_limit_clears_an_exceedance(site):
    async def scenario():
        async with running(site, polled_text(QUICK + "[sources.boiler.limits.SO2]\ng_s = 20.0"), rate_g_s=30) as rig:
            await rig.wait(10)
            with outage(site):
                await rig.wait(110, every_s=10)
                await rig.wait(120, nan, every_s=10)
                assert [(alarm.lasting, alarm.cleared) for alarm in exceedances(rig)] == [(None, None)]
                await rig.wait(120, 10, every_s=10)
                assert [bool(alarm.cleared) for alarm in exceedances(rig)] == [True]
            await rig.wait(10, every_s=5)
            (late,) = exceedances(rig)
            assert (late.occurrences, late.lasting) == (2, False)
            assert "from 2026-03-02 00:00 to 2026-03-02 00:02" in late.message

    run(scenario())


def test_an_interval_whose_first_frames_have_left_the_memory_is_not_judged_from_the_rest(site):
    text = polled_text(QUICK + "[sources.boiler.limits.SO2]\ng_s = 20.0", 'interval = "10min"')

    async def scenario():
        async with running(site, text, rate_g_s=0) as rig:
            # The mean is 18.4 g/s. Without its first two minutes it would be a valid 23.
            await rig.wait(120)
            await rig.wait(660, 23)
            with outage(site):
                await rig.wait(30, None, every_s=10)
                assert rig.daemon.health().archive == "down" and exceedances(rig) == []

    run(scenario())


def test_a_dead_device_a_failed_channel_and_an_unmeasured_interval(site):
    async def scenario():
        async with running(site, polled_text(QUICK)) as rig:
            await rig.wait(40, None, every_s=10)
            assert lasting(rig) == {"device_down"}
        async with running(site, polled_text(QUICK), T0 + 40_000, None) as rig:
            await rig.wait(40, every_s=10)
            assert lasting(rig) == {"device_down", "not_measured"}
            await rig.wait(90, nan, every_s=10)
            assert lasting(rig) == {"instrument_fault", "not_measured"}

    run(scenario())
    assert [event.alarm_kind for event in site.events("alarm_raised")].count("device_down") == 1
    assert {alarm.lasting for alarm in stored.open_alarms(site.queries) if not alarm.cleared} == {None}


def test_an_exceedance_that_grew_and_ended_between_two_looks_is_alarmed(site):
    text = polled_text(QUICK + "[sources.boiler.limits.SO2]\ng_s = 20.0", 'substitution.rule = "none"')
    site.edit(text)
    for start_ms in (T0 - HOUR, T0 - HOUR + 20 * 60_000):
        site.take(steady(start_ms, [30]))

    async def scenario():
        async with running(site, text) as rig:
            await rig.wait(10)
            assert [alarm.lasting for alarm in rig.daemon.alarms() if alarm.kind == "exceedance"] == [False]

    run(scenario())


def test_an_exceedance_that_is_found_late_is_alarmed_once(site):
    text = polled_text(QUICK + "[sources.boiler.limits.SO2]\ng_s = 20.0", 'substitution.rule = "none"')

    async def scenario():
        async with running(site, text) as rig:
            await rig.wait(10)
            site.take(steady(T0 - HOUR, [30, 10, 30])[:50])
            await rig.wait(10)
            assert "exceedance" in lasting(rig)
            assert [alarm.lasting for alarm in rig.daemon.alarms() if alarm.kind == "exceedance"] == [False]
            await rig.wait(120, every_s=20)
            assert "exceedance" not in lasting(rig)

    run(scenario())
    assert [event.alarm_kind for event in site.events("alarm_raised")].count("exceedance") == 1


def test_the_years_allowance_the_downtime_budget_and_coefficients_that_expire(site):
    pair = "nox_coefficients = { from = 2026-01-01, to = 2026-03-20, alpha_g_s = 0.5, alpha_t_year = 0.3 }"
    text = polled_text(QUICK + "[limits.NOx]\nt_year = 100.0", f'downtime_budget = "10h"\n{pair}').replace("SO2", "NOx")
    site.edit(text).take(steady(T0 - DAY, [0] * 12, step_ms=HOUR, each_ms=HOUR, NOx=100))

    async def scenario():
        async with running(site, text) as rig:
            await rig.wait(20)
            return {alarm.kind: alarm.message for alarm in rig.daemon.alarms()}

    found = run(scenario())
    assert "end with 2026-03-20" in found["coefficients_expiring"]
    assert "its budget of 10 h" in found["downtime_over_budget"]
    # 0.864 t a day from 1 March is 100 t after 115.7 days.
    assert "its 100 t for the year on 2026-06-24" in found["allowance_running_out"]


def test_a_disk_that_is_filling_up(site):
    async def scenario():
        async with running(site, polled_text(QUICK.replace("mb = 0", "mb = 10_000_000"))) as rig:
            await rig.wait(30, every_s=10)
            return lasting(rig)

    assert run(scenario()) == {"disk_low"}
