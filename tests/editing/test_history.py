"""A save must leave a plant's past as it was, unless it says otherwise. The stack gives 10 g/s, or 0.864 t a day."""

import asyncio
from datetime import date

import pytest
from pytest import approx

from aiskv.api.backend import Backend
from aiskv.daemon import standby_leases
from aiskv.record import corrections
from tests.changes import DUCT, IN_PPM, MG, PPM, at, load, plant, tonnes, unexplained
from tests.daemon.test_reload import BOILER, bench, measured, running  # noqa: F401
from tests.editing.conftest import Editor, ThisProcess
from tests.editing.test_save import AREA, SECOND, exceeded, reread
from tests.plants import CAUSE
from tests.support import run

SO2, LIMIT = "sources.boiler.channels.SO2", "sources.boiler.limits.SO2"
PERMIT = "limits.SO2 = { g_s = 5.0, from = 2020-01-01, to = 2026-12-31 }"


@pytest.mark.parametrize(
    ("typed", "hours"),
    [
        ({"to": "31.12.2033"}, 24),
        ({"from": "02.03.2026", "to": "31.12.2033"}, 24),
        ({"from": "03.03.2026"}, 48),
        ({"from": "01.03.2026"}, 0),
    ],
)
def test_a_new_permit_that_is_typed_over_the_old_one_leaves_it_its_time(site, editor, typed, hours):
    load(site.edit(plant(PERMIT, SO2=MG)), 1, 4, SO2=360)
    editor.save({f"{LIMIT}.{key}": value for key, value in (typed | {"g_s": 11}).items()}, **SECOND)
    assert exceeded(reread(site)) == [(5, hours)] * bool(hours)
    assert [limit.value for limit in site.plant_file.spec("boiler").limits] == [5, 11]


@pytest.mark.parametrize("last_day", [date(2026, 2, 1), date(2033, 12, 31)])
def test_a_limit_that_only_gets_another_last_day_stays_one_limit(site, editor, last_day):
    site.edit(plant(PERMIT, SO2=MG))
    editor.save({f"{LIMIT}.to": str(last_day)}, **SECOND)
    (limit,) = reread(site).plant_file.source("boiler").limits["SO2"]
    assert (limit.first_day, limit.last_day) == (date(2020, 1, 1), last_day)


def test_a_second_mistake_can_be_fixed_while_a_lock_keeps_the_first(site, editor):
    load(site.edit(plant("area_m2 = 4.0", SO2=MG, **DUCT)), 1, 3, SO2=500, velocity=10)
    corrections.lock(site.record, "boiler", (at(1), at(2)), CAUSE)
    editor.save({AREA: 2}, past="wrong")
    editor.save({"sources.boiler.channels.H2O.value": 50}, past="wrong")
    assert tonnes(reread(site)) == approx((2 + 0.5) * 0.864) and unexplained(site) == []


def test_a_hand_edit_of_a_channel_is_not_applied_with_another_key_of_it(site, editor):
    load(site.edit(plant(SO2=MG)), 1, 2, SO2=360)
    site.edit(plant(SO2=PPM))
    assert editor.refusal({f"{SO2}.valid_range": [0, 900]}, past="wrong") == "editing.explain_first"


@pytest.fixture
def rebuilt(site, editor):
    """The duct was halved and the method changed on 2 March, after the last data."""
    load(site.edit(plant("area_m2 = 4.0", SO2=MG, **DUCT)), 1, 2, SO2=500, velocity=10)
    editor.save({AREA: 2, "method.valid_share": 0.9}, **SECOND)
    return reread(site)


def on_the_third(site):
    period = site.plant_file.period("boiler", at(3))
    return period.source.area_m2, period.plant.method.valid_share


def test_explaining_a_hand_edit_does_not_move_the_changes_since_the_last_data(rebuilt, editor):
    rebuilt.edit(rebuilt.path.read_text().replace(MG, PPM))
    editor.save({}, past="changed", at="2026-03-05")
    assert on_the_third(reread(rebuilt)) == (2, 0.9) and unexplained(rebuilt) == []


def test_a_source_that_comes_back_brings_no_old_method_and_warns_of_its_gap(rebuilt, editor):
    table = editor.get()["values"]["sources"]["boiler"]
    editor.save({"sources.boiler": None})
    saved = editor.save({"sources.boiler": table}, past="changed", at="2026-03-05")
    assert on_the_third(reread(rebuilt)) == (2, 0.9) and unexplained(rebuilt) == []
    assert "boiler has no data since 2026-03-02 00:00" in saved["warnings"][0]


def test_the_old_analysers_readings_are_never_calculated_in_the_new_ones_unit(site, editor):
    def read(register):
        return {"device": "a", "register": register, "type": "int16"}

    site.edit(plant(SO2=MG, more='[devices.a]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"'))
    editor.save({f"{SO2}.read": read(30001)})
    load(reread(site), 1, 3, SO2=360)
    replaced = {SO2: {"unit": "ppm", "gas": "dry", "read": read(30003)}}
    assert editor.refusal(replaced, **SECOND) == "editing.old_readings"
    assert editor.send("/preview", replaced, past="changed", at="2026-03-03").json()["changes"] == []
    corrections.mark(site.record, "boiler", (at(2), at(3)), "invalid", ["SO2"], CAUSE)
    editor.save(replaced, **SECOND)
    load(reread(site), 3, 4, SO2=IN_PPM)
    assert tonnes(site) == approx(3 * 0.864)


def test_a_change_that_is_entered_late_is_not_logged_as_a_mistake(site, editor):
    load(site.edit(plant("area_m2 = 4.0", SO2=MG, **DUCT)), 1, 3, SO2=500, velocity=10)
    editor.save({AREA: 2}, **SECOND)
    (event,) = site.events("recalc")
    assert "entered afterwards" in event.message and "wrong" not in event.message


def test_a_save_says_that_a_standby_has_its_own_file(site, editor):
    editor.save({"site.name": "North"})
    standby_leases.announce(site.archive, "north", "boiler", "spare:/journal")
    assert "spare:/journal" in editor.save({"site.name": "South"})["warnings"][0]


def test_an_interval_that_a_save_cannot_reach_is_named_and_can_be_put_right(stored_site, client, bench, monkeypatch):  # noqa: F811
    """Half the flow is 5 g/s, or 300 g in an interval."""
    site, editor = stored_site, Editor(client, stored_site)
    monkeypatch.setattr("aiskv.daemon.daemon.PATIENCE_S", 0)
    flow = {"sources.boiler.channels.flow.value": 180_000}

    async def scenario():
        async with running(site, BOILER) as rig:
            client.app.state.backend = Backend(site.archive, site.clock, daemon=rig.daemon, apart=ThisProcess())
            await rig.wait(70)
            with rig.daemon._archive_lock:
                await site.clock.advance(60_000, rig.daemon.collector.idle)
                (warning,) = (await asyncio.to_thread(editor.save, flow, past="wrong"))["warnings"]
            assert warning.startswith("The intervals from 2026-03-02 00:01 until this save")
            await rig.wait(50)
            assert measured(reread(site)) == [(60, 300), (60, 600), (60, 300)] and editor.get()["unexplained"]
            await asyncio.to_thread(editor.save, {}, past="wrong")

    run(scenario())
    assert measured(site) == [(60, 300)] * 3 and unexplained(site) == site.findings() == []
