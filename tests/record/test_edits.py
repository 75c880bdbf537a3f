"""An edited plant file meets stored data: no mass changes unasked, and each way out gives the right tonnes."""

import pytest
from pytest import approx

from aiskv.calc import Frames, calculate
from aiskv.calc.frames import split
from aiskv.errors import InputError
from aiskv.queries.explain import explain
from aiskv.queries.trend import trend, trend_choices
from aiskv.queries.trend_frames import Subject
from aiskv.record import corrections, edits, recalculation, settings_versions, windows
from aiskv.record.record import Cause
from tests.changes import DUCT, FLOW, IN_PPM, MG, PPM, at, changed, entry, load, plant, tonnes, unexplained
from tests.plants import CAUSE, HOUR

RECALC = Cause("recalc", "tester", "a test")
METER = FLOW.replace(", value = 100000.0", "")


def recalc(site, first=1, end=32, **options):
    return corrections.recalculate(site.record, "boiler", (at(first), at(end)), RECALC, **options)


def duct(area, **more):
    return plant(f"area_m2 = {area}", SO2=MG, **DUCT, **more)


def test_the_old_file_for_a_gap_is_read_in_the_unit_of_its_time(site):
    load(site.edit(plant(SO2=MG)), 1, 10, SO2=360)
    load(site, 20, 32, SO2=360)
    (warning,) = load(site.edit(plant(SO2=PPM)), 32, 33, SO2=IN_PPM).outcome.warnings
    assert 'SO2.unit was "mg/m3" and is now "ppm"' in warning
    with pytest.raises(
        InputError, match=r'Nothing was imported.*SO2.unit was "mg/m3" and is now "ppm".*settings changed'
    ):
        load(site, 10, 20, SO2=360)
    assert changed(site, at(32)).warnings == []
    assert load(site, 10, 20, SO2=360).outcome.warnings == []
    march = site.total(start="2026-03-01", end="2026-04-01")
    assert (march.measured_t, march.total_t, tonnes(site)) == approx((26.784, 26.784, 26.784 + 0.864))
    assert (unexplained(site), site.findings()) == ([], [])


@pytest.mark.parametrize("gap", [(1, 2), (3, 4)], ids=["before the first frames", "between old and new"])
def test_a_gap_with_one_side_of_other_settings_is_refused_too(site, gap):
    load(site.edit(plant(SO2=MG)), 2, 3, SO2=360)
    load(site.edit(plant(SO2=PPM)), 4, 5, SO2=IN_PPM)
    with pytest.raises(InputError, match="beside them"):
        load(site, *gap, SO2=360)


def test_a_late_file_and_a_recalculation_keep_the_area_of_their_time(site):
    load(site.edit(duct(4.0, CO=MG)), 1, 11, SO2=500, velocity=10)
    load(site.edit(duct(2.0, CO=MG)), 11, 21, SO2=500, velocity=20)
    for options in ({}, {"fill_gaps": True}, {"replace": "late"}):
        with pytest.raises(InputError, match=r"would change its mass: .*area_m2 was 4.0 and is now 2.0"):
            load(site, 1, 11, options, CO=100)
    changed(site, at(11))
    load(site, 1, 11, CO=100)
    assert site.total(end="2026-03-11", start="2026-03-01").total_t == approx(17.28)
    assert site.total(substance="CO", end="2026-03-11", start="2026-03-01").total_t == approx(3.456)

    site.edit(site.path.read_text() + "\n[sources.boiler.limits]\nSO2 = { g_s = 15.0 }\n")
    done = recalc(site)
    assert (tonnes(site), done.notices, done.outcomes[0].written.intervals) == (approx(34.56), [], 0)


def test_a_recalculation_names_the_keys_and_the_tonnes_and_keeps_them_in_its_event(stored_site):
    site = stored_site
    load(site.edit(duct(4.0)), 1, 2, SO2=500, velocity=10)
    assert unexplained(site.edit(duct(2.0))) == ["area_m2"]
    (notice,) = recalc(site, dry_run=True).notices
    assert (
        "area_m2 was 4.0 and is now 2.0" in notice
        and "SO2 -0.864 t" in notice
        and "было `4.0`, стало `2.0`" in notice.ru
    )
    assert tonnes(site) == approx(1.728)
    recalc(site)
    with site.archive.read(site.id) as reader:
        ((_, event),) = edits.applied(reader, None, (at(1), at(2)))
        assert edits.applied(reader, None, (at(2), at(3))) == []
    assert notice in event.message and event.kind == "recalc"
    assert (tonnes(site), unexplained(site), site.findings()) == (approx(0.864), [], [])


def test_one_analyser_in_place_of_two_drops_no_mass(site):
    load(site.edit(plant(NO=MG, NO2=MG)), 1, 16, NO=200, NO2=54)
    load(site.edit(plant(NOx=MG)), 16, 32, NOx=360)
    with pytest.raises(InputError, match=r"would drop the measured mass of NO .*channels.NO was .* and is now not set"):
        recalc(site)
    changed(site, at(16))
    recalc(site)
    assert (tonnes(site, "NOx"), site.findings()) == (approx(26.784), [])


def test_a_flow_meter_that_was_not_there_drops_no_mass_unless_its_readings_come(site):
    load(site.edit(plant(SO2=MG)), 1, 2, SO2=360)
    with pytest.raises(InputError, match="would drop the measured mass of SO2"):
        recalc(site.edit(plant(SO2=MG, flow=METER)))
    with pytest.raises(InputError, match="would change its mass"):
        load(site, 1, 2, flow=200_000)
    load(site, 1, 2, {"replace": "the meter's readings"}, flow=200_000)
    assert (tonnes(site), unexplained(site)) == (approx(1.728), [])


def test_a_channel_that_was_never_true_goes_once_it_is_marked(site):
    load(site.edit(plant(SO2=MG, CO=MG)), 1, 2, SO2=360, CO=1)
    corrections.mark(site.edit(plant(SO2=MG)).record, "boiler", (at(1), at(2)), "invalid", ["CO"], CAUSE)
    recalc(site)
    assert (tonnes(site), unexplained(site)) == (approx(0.864), [])


def test_a_late_file_of_a_new_channel_changes_no_stored_mass_and_is_taken(site):
    load(site.edit(plant(SO2=MG)), 1, 2, SO2=360)
    load(site.edit(plant(SO2=MG, CO=MG)), 1, 2, CO=36)
    assert (tonnes(site), tonnes(site, "CO"), unexplained(site)) == (approx(0.864), approx(0.0864), [])


def test_an_added_channel_gets_the_area_of_its_time_though_the_stored_analyser_was_out(site):
    load(site.edit(duct(4.0)), 1, 2, velocity=10)
    with pytest.raises(InputError, match=r"area_m2 was 4\.0 and is now 2\.0"):
        load(site.edit(duct(2.0, CO=MG)), 1, 2, CO=100)
    changed(site, at(2), keys=["area_m2"])
    load(site, 1, 2, CO=100)
    assert (tonnes(site, "CO"), unexplained(site)) == (approx(0.3456), [])


QAL2 = MG.replace(" }", ", qal2 = { from = 2026-03-0%d, a = 0.0, b = 2.0 } }")


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (plant('name = "Boiler 1"', "limits.SO2 = { g_s = 5.0 }", SO2=MG), []),
        (plant('file.repeated_times = "first"', "in_service_to = 2026-03-01", SO2=QAL2 % 2), []),
        (plant(SO2=MG, more="[substances.SO2]\nmolar_mass_g_mol = 64.0"), []),
        (plant(SO2=MG.replace(" }", ", column = false }")), []),
        (plant(SO2=QAL2 % 1), ["channels.SO2.qal2"]),
        (plant(SO2=MG, flow=FLOW.replace("100000", "90000")), ["channels.flow.value"]),
        (plant('file.timezone = "UTC"', "file.status_column = false", SO2=MG), ["file.status_column", "file.timezone"]),
        (plant(SO2=MG, more='[substances.SO2]\ncode = "0331"'), ["substances.SO2.code"]),
        (plant(SO2=MG, method="valid_share = 0.5"), ["method.valid_share"]),
        (
            plant("substitute_g_s.SO2 = 1.0", SO2=MG, method='substitution.rule = "fixed"'),
            ["method.substitution.rule"],
        ),
    ],
)
def test_only_what_bears_on_stored_results_is_an_edit_and_either_way_out_settles_it(site, text, keys):
    load(site.edit(plant(SO2=MG)), 1, 2, SO2=360)
    assert unexplained(site.edit(text)) == keys
    if keys:
        changed(site, at(2))
        assert (unexplained(site), recalc(site).outcomes[0].written.intervals) == ([], 0)
        recalc(site.edit(text))
        assert unexplained(site) == []


def test_the_layout_of_files_is_no_edit_where_no_file_was_read(site):
    site.edit(plant(SO2=MG))
    for day in (1, 3):
        frames = Frames.of([at(day)], 24 * HOUR, {"SO2": 360})
        site.record.take("boiler", split(frames, site.plant_file.plant.grid), Cause("live"))
    load(site.edit(plant(SO2=MG.replace(" }", ', column = "Sulphur" }'))), 2, 3, Sulphur=360)
    assert (unexplained(site), site.total().measured_t) == ([], approx(3 * 0.864))


def test_a_locked_mistake_is_settled_by_a_recalculation_until_the_lock_is_lifted(site):
    load(site.edit(duct(4.0)), 1, 2, SO2=500, velocity=10)
    lock = corrections.lock(site.record, "boiler", (at(1), at(2)), CAUSE)
    recalc(site.edit(duct(2.0)))
    assert (tonnes(site), unexplained(site)) == (approx(1.728), [])
    corrections.withdraw(site.record, lock.id, CAUSE)
    assert unexplained(site) == ["area_m2"]


def test_frames_that_a_lock_held_keep_the_settings_that_they_came_with(site):
    lock = corrections.lock(site.edit(plant(SO2=MG)).record, "boiler", (at(1), at(2)), CAUSE)
    load(site, 1, 2, SO2=360)
    with pytest.raises(InputError, match="would change its mass"):
        load(site.edit(plant(SO2=PPM, CO=MG)), 1, 2, CO=1)
    corrections.withdraw(site.record, lock.id, CAUSE)
    assert (tonnes(site), site.findings()) == (approx(0.864), [])


def test_a_daemon_with_the_older_file_does_not_undo_a_correction(site):
    def half_hour(start_ms):
        return split(Frames.of([start_ms], HOUR // 2, {"SO2": 500, "velocity": 10}), site.plant_file.plant.grid)

    daemons = site.edit(duct(4.0)).record
    daemons.take("boiler", half_hour(at(1)), Cause("live"), on_conflict="keep")
    recalc(site.edit(duct(2.0)))
    daemons.take("boiler", half_hour(at(1) + HOUR // 2), Cause("live"), on_conflict="keep")
    assert (site.rates(), site.findings()) == ([10], [])


def test_marks_explanations_and_trends_take_the_settings_of_their_time(site):
    site.edit(duct(2.0, more=entry("2026-03-02", "area_m2 = 4.0", f"channels.CO = {MG}")))
    site.take(Frames.of([at(1), at(2)], 24 * HOUR, {"SO2": 500, "CO": 5, "velocity": 10}))
    with pytest.raises(InputError, match='no measured channel "CO" in that time'):
        corrections.mark(site.record, "boiler", (at(2), at(3)), "invalid", ["CO"], CAUSE)
    corrections.mark(site.record, "boiler", (at(1), at(3)), "invalid", ["CO"], CAUSE)
    corrections.mark(site.record, "boiler", (at(1.5), at(2.5)), "stopped", [], CAUSE)
    assert (tonnes(site), site.findings()) == (approx(0.864 + 0.432), [])
    found = explain(site.queries, "boiler", "SO2", "2026-03-01T05:00")
    assert (found.reproduced, found.interval.rate_g_s) == (True, approx(20))
    shown = trend(site.queries, "boiler", Subject("rate_g_s", "SO2"), ("2026-03-01T05:00", "2026-03-01T06:00"), 100)
    assert [point.mean for point in shown.frames] == approx([20])
    assert "CO" in [choice.name for choice in trend_choices(site.queries, "boiler").choices]


def test_a_stop_that_began_before_a_change_of_unit_goes_on_across_it(site):
    kelvin = DUCT | {"temperature": '{ unit = "K" }'}
    before = entry("2026-03-02", 'channels.temperature = { unit = "degC" }', "stop.temperature_below = 40.0")
    stop = 'stop = { flow_below = 1.0, temperature_below = 313.0, dwell = "1h" }'
    site.edit(plant("area_m2 = 2.0", stop, SO2=MG, **kelvin, more=before))
    for temperature_c, status in ((20, "stopped"), (100, "valid")):
        times = [at(2) - 2 * HOUR, at(2) - HOUR, at(2)]
        frames = Frames.of(times, HOUR, {"SO2": 500, "velocity": 0.5, "temperature": [*[temperature_c] * 2, 293]})
        site.take(frames, on_conflict="replace")
        assert site.intervals()[-1].status == calculate(site.plant_file.spec("boiler"), frames)[-1].status == status


def test_a_substitute_follows_the_rule_of_its_time(site):
    method = 'substitution.rule = "max"' + entry("2026-03-03", 'substitution.rule = "mean"', of="method")
    site.edit(plant(SO2=MG, method=method))
    site.take(Frames.of([at(1), at(1.5), at(4)], 12 * HOUR, {"SO2": [360, 720, 360]}))
    assert site.rates()[24:72] == [15] * 24 + [20] * 24


def test_the_first_frames_of_a_gap_are_calculated_by_the_present_rules(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(windows, "RULES", 1)
        site.edit(plant(SO2=MG)).take(Frames.of([at(1), at(1) + 2 * HOUR], HOUR, {"SO2": 360}))
    site.take(Frames.of([at(1) + HOUR], HOUR, {"SO2": 360}))
    rows = site.sql("SELECT rules FROM intervals WHERE superseded_by IS NULL ORDER BY start_ms")
    assert [row["rules"] for row in rows] == [None, windows.RULES, None]


def test_a_result_keeps_its_rules_until_it_is_recalculated(site, monkeypatch):
    for module in (windows, recalculation):
        monkeypatch.setattr(module, "RULES", 1)
    load(site.edit(plant(SO2=MG, CO=MG)), 1, 2, SO2=360)
    for module in (windows, recalculation, settings_versions, corrections):
        monkeypatch.setattr(module, "RULES", 99)

    def rules():
        return {row["rules"] for row in site.sql("SELECT rules FROM intervals WHERE superseded_by IS NULL")}

    load(site, 1, 2, CO=1)
    corrections.mark(site.record, "boiler", (at(1), at(1.5)), "stopped", [], CAUSE)
    assert rules() == {None}
    (said,) = recalc(site).outcomes[0].warnings
    assert "24 intervals of boiler move from an earlier version of the rules to version 99" in said
    assert (rules(), site.findings(), said in site.events("recalc")[0].message) == ({99}, [], True)
