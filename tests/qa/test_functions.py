"""T0 is Monday 2 March. With hourly intervals a week has 168 means: 9 are over 5 %, and 68 over 40 %."""

import numpy as np
from pytest import approx

from aiskv.acquisition.collector import SiteFrame
from aiskv.live.view import LiveView
from aiskv.qa import queries
from aiskv.queries.explain import explain
from aiskv.record import corrections
from aiskv.storage.segment import Layout
from tests.analysers import assured_text, found
from tests.plants import CAUSE, DAY, HOUR, INTERVAL, T0, steady
from tests.support import ms

QAL2 = "qal2 = { from = 2026-03-02, to = 2026-12-31, a = 10.0, b = 2.0, highest_mg_m3 = 100.0 }"
HOURLY = '[method]\ninterval = "1h"'
BREACHED = "qal2_range_breached/boiler/SO2"


def weeks(*outside, start_ms=T0):
    """Raw 50 gives 110 mg/m³, the very end of the range. Raw 51 is beyond it."""
    rates = [rate for count in outside for rate in [5.1] * count + [5.0] * (168 - count)]
    return steady(start_ms, rates, step_ms=HOUR, each_ms=HOUR)


def test_a_function_entered_late_asks_for_a_recalculation_which_is_explained_and_verified(site):
    site.take(steady(T0 - INTERVAL, [10, 10]))
    site.edit(assured_text(QAL2))
    assert queries.states(site.queries)[0].recalc_needed and site.rates() == [10, 10]
    corrections.recalculate(site.record, None, (T0 - DAY, T0 + DAY), CAUSE)
    assert not queries.states(site.queries)[0].recalc_needed and site.rates() == [10, 21]
    told = explain(site.queries, "boiler", "SO2", "2026-03-02T00:05", frames=True)
    step = told.frame_steps[0]
    assert (step.name, step.expression, step.value) == ("SO2, calibrated", "10 + 2 × 100", 210)
    assert (told.reproduced, told.frames[0].values["SO2"], site.findings()) == (True, 100, [])
    assert "calibrated" not in explain(site.queries, "boiler", "SO2", "2026-03-02T00:05", 1).frame_steps[0].name


def test_the_live_view_uses_it(site):
    site.edit(assured_text(QAL2))
    view = LiveView(site.plant_file, Layout("north", "", 1000, (("boiler", "SO2"),)))
    view.take(SiteFrame(T0, np.array([100.0]), np.zeros(1, np.uint8)))
    live = view.row("boiler", T0)
    assert (live.channels[0].value, live.substances[0].rate_g_s) == (100, approx(21))


def test_each_stretch_outside_the_dates_is_flagged_and_logged_once(site):
    site.edit(assured_text(QAL2.replace("12-31", "03-02"), HOURLY))
    for start_ms, hours in ((T0 - 2 * HOUR, 27), (T0 + 25 * HOUR, 1)):
        site.take(steady(start_ms, [10] * hours, each_ms=HOUR))
    assert [row.flags == ["uncalibrated"] for row in site.intervals()] == [True] * 2 + [False] * 24 + [True] * 2
    before, after = site.events("qal2_undated")
    assert "does not hold yet" in before.message and "ended with 2026-03-02" in after.message


def test_the_end_is_announced_unless_another_function_follows(site):
    site.edit(assured_text(QAL2)).set_time(ms("2026-12-02T00:00+03:00"))
    assert (found(site, 29), list(found(site, 30))) == ({}, ["qal2_expiring/boiler/SO2"])
    two = "qal2 = [{ from = 2027-01-01, a = 0, b = 1 }, { to = 2026-12-31, a = 0, b = 1 }]"
    assert found(site.edit(assured_text(two))) == {}
    site.edit(assured_text(QAL2)).set_time(ms("2027-01-01T00:00+03:00"))
    assert (list(found(site)), queries.states(site.queries)[0].qal2) == (["qal2_expired/boiler/SO2"], "expired")


def test_one_week_breaches_the_range_when_it_is_over_and_a_correction_takes_that_back(stored_site):
    site, frames = stored_site.edit(assured_text(QAL2, HOURLY)), weeks(68)
    site.take(frames[:-1])
    assert found(site) == {}
    site.take(frames[-1:])
    (event,) = site.events("qal2_range_breached")
    assert (event.time.isoformat(), event.rule) == ("2026-03-09T00:00:00+03:00", "one_week")
    assert "68 of 168 means lay above 110 mg/m3" in found(site)[BREACHED].en
    corrections.mark(site.record, "boiler", (T0, T0 + 2 * HOUR), "invalid", [], CAUSE)
    assert (found(site), site.events("qal2_range_breached"), site.findings(recompute=False)) == ({}, [], [])


def test_the_sixth_week_breaches_it_until_a_new_function_begins(site):
    site.edit(assured_text(QAL2, HOURLY)).take(weeks(9, 9, 9, start_ms=T0 + 28 * DAY))
    site.take(weeks(9, 8, 9, 67))
    site.take(weeks(0, start_ms=T0 + 49 * DAY)[:5])
    (function,) = queries.charts_of(site.queries, "boiler", "SO2").functions
    assert [week.verdict for week in function.weeks] == ["over_5", "within", *["over_5"] * 5, "open"]
    assert [(e.time.isoformat()[:10], e.rule) for e in site.events("qal2_range_breached")] == [
        ("2026-04-20", "many_weeks")
    ]
    assert (list(found(site)), queries.states(site.queries)[0].qal2) == ([BREACHED], "breached")

    site.edit(assured_text(QAL2.replace("a = 10", "surveillance = 2026-04-01, a = 10"), HOURLY))
    assert queries.states(site.queries)[0].weeks_over_5 == 3
    old = QAL2.removeprefix("qal2 = ").replace("12-31", "05-31")
    assert found(site.edit(assured_text(f"qal2 = [{old}, {{ from = 2026-06-01, a = 0, b = 1 }}]", HOURLY))) == {}


def test_the_range_is_of_the_concentration_at_reference_oxygen(site):
    oxygen = 'O2 = { unit = "%", gas = "dry", value = 11.0 }\n[sources.boiler]\no2_reference_percent = 6.0\n'
    site.edit(assured_text(QAL2, oxygen + HOURLY)).take(weeks(0))
    assert "168 of 168" in found(site)[BREACHED].en
