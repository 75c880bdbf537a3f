"""Exceedances in the event log."""

from math import nan

import numpy as np
from pytest import approx

from aiskv.record import corrections
from tests.plants import CAUSE, DAY, HOUR, INTERVAL, T0, plant_text, steady


def limited(limit="g_s = 20.0", substance="SO2"):
    return plant_text(f"[sources.boiler.limits.{substance}]\n{limit}")


def found(site):
    """Each exceedance as its first interval, its count of intervals, its peak and its excess."""
    return [
        ((e.time.timestamp() * 1000 - T0) / INTERVAL, e.duration_s / 1200, round(e.peak, 9), round(e.excess_g, 6))
        for e in site.events("exceedance")
    ]


def test_consecutive_intervals_above_a_limit_form_one_event(stored_site):
    stored_site.edit(limited()).take(steady(T0, [10, 25, 30, 21, 20, 22]))
    assert found(stored_site) == [(1, 3, 30, 16 * 1200), (5, 1, 22, 2400)]
    first = stored_site.events("exceedance")[0]
    assert (first.source, first.substance, first.limit, first.end) == ("boiler", "SO2", 20, "2026-03-02T01:20:00+03:00")
    assert "above its limit of 20 g/s from 2026-03-02 00:20 to 2026-03-02 01:20" in first.message
    assert "Сверх норматива: 19,2 кг" in first.message_ru


def test_an_exceedance_that_grows_stays_one_event_and_its_earlier_states_stay_readable(stored_site):
    stored_site.edit(limited())
    for n, rate in enumerate([25, 30, 10]):
        stored_site.take(steady(T0 + n * INTERVAL, [rate]))
    assert found(stored_site) == [(0, 2, 30, 15 * 1200)]
    assert [event.peak for event in stored_site.events("exceedance", all_revisions=True)] == approx([25, 30])
    assert stored_site.findings() == []


def test_a_substitute_proves_nothing_but_a_measured_part_alone_can(site):
    so2 = np.repeat([300, nan, 700, nan, 900, nan], [20, 20, 5, 15, 5, 15])
    site.edit(limited()).take(steady(T0, [0] * 4, SO2=so2))
    assert all(rate > 20 for rate in site.rates())
    assert found(site) == [(0, 1, 30, 12_000), (3, 1, 22.5, 3000)]


def test_a_measured_part_proves_an_exceedance_in_an_interval_that_has_no_rate(site):
    site.edit(limited()).take(steady(T0, [0], SO2=np.repeat([900, nan], [5, 15])))
    assert (site.rates(), found(site)) == ([None], [(0, 1, 22.5, 3000)])


def test_late_data_join_two_exceedances_and_a_mark_splits_them_again(site):
    site.edit(limited()).take(steady(T0, [25, None, 26]))
    assert len(found(site)) == 2
    site.take(steady(T0 + INTERVAL, [30]))
    assert found(site) == [(0, 3, 30, 21 * 1200)]
    corrections.mark(site.record, "boiler", (T0 + INTERVAL, T0 + 3 * INTERVAL), "invalid", [], CAUSE)
    assert found(site) == [(0, 1, 25, 6000)]
    corrections.mark(site.record, "boiler", (T0, T0 + INTERVAL), "invalid", [], CAUSE)
    assert (found(site), site.findings()) == ([], [])
    assert "Peak: 25 g/s" in site.events("exceedance_withdrawn")[-1].message


def test_an_edited_limit_leaves_the_log_as_it_was_until_that_time_is_changed_again(site):
    site.edit(limited()).take(steady(T0, [25]))
    site.edit(limited("g_s = 26.0")).take(steady(T0 + INTERVAL, [25]))
    assert found(site) == [(0, 1, 25, 6000)]

    site.edit(limited("g_s = 24.0"))
    corrections.recalculate(site.record, None, (T0, T0 + DAY), CAUSE)
    assert found(site) == [(0, 2, 25, 2400)]
    site.edit(plant_text())
    corrections.recalculate(site.record, None, (T0, T0 + DAY), CAUSE)
    assert found(site) == []


def test_a_temporary_limit_holds_on_its_days_and_then_the_permitted_one(site):
    site.edit(limited("g_s = 20.0\nfrom = 2026-03-02\ntemporary = { g_s = 30.0, to = 2026-03-02 }"))
    site.take(steady(T0 - INTERVAL, [99, 35, *[25] * 72]))
    assert found(site) == [(0, 1, 35, 6000), (72, 1, 25, 6000)]
    assert [event.temporary for event in site.events("exceedance")] == [True, False]


def test_a_concentration_is_judged_at_the_reference_o2(site):
    text = limited("mg_m3 = 300.0") + "\n[sources.boiler]\no2_reference_percent = 6.0"
    site.edit(text.replace("running = {}", 'O2 = { unit = "%", gas = "dry" }'))
    site.take(steady(T0, [20, 20, 90], O2=np.repeat([6, 13.5, nan], 20)))
    # 200 mg/m³ at 13.5 % is 400 at 6 %, so a quarter of the mass is in excess.
    assert found(site) == [(1, 1, 400, 6000)]


def test_a_limit_on_no2_judges_the_no2_in_the_air_and_one_in_mg_m3_the_sum(site):
    text = limited("g_s = 15.0", "NO2") + "\n[sources.boiler.limits.NOx]\nmg_m3 = 250.0"
    site.edit(text.replace("SO2", "NOx")).take(
        steady(T0, [0, 0, 0], NOx=np.repeat([200, 100, 1000, nan], [20, 20, 4, 16]))
    )
    # The last interval measured 100 g/s for a fifth of its time, and 0.8 of that is 16 g/s.
    assert found(site) == [(0, 1, 16, 1200), (2, 1, 16, 1200)]
    assert {event.substance for event in site.events("exceedance")} == {"NO2_transformed"}


def test_the_sites_limit_judges_the_sum_of_its_sources(stored_site):
    site = stored_site.edit(plant_text('[limits."0330"]\ng_s = 20.0', sources=["boiler", "kiln"]))
    site.take(steady(T0, [12, 12, 25]))
    assert found(site) == [(2, 1, 25, 6000)]
    site.take(steady(T0, [8, 9, None]), "kiln")
    assert found(site) == [(1, 2, 25, 7200)]
    assert site.events("exceedance")[0].source is None


def test_a_years_allowance_is_logged_once_for_the_day_on_which_it_ran_out(site):
    site.edit(limited("t_year = 2.0"))
    for day in range(4):
        site.take(steady(T0 + day * DAY, [10] * 24, step_ms=HOUR, each_ms=HOUR))
    # 0.864 t a day.
    (event,) = site.events("exceedance", all_revisions=True)
    assert (event.quantity, event.year, event.time.isoformat()) == ("t_year", 2026, "2026-03-04T00:00:00+03:00")

    corrections.mark(site.record, "boiler", (T0, T0 + 2 * DAY), "stopped", [], CAUSE)
    assert site.events("exceedance") == []
