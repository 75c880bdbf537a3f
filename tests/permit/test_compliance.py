"""Verdicts for a period, the year's outlook, and downtime."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from aiskv.errors import InputError
from aiskv.permit.compliance import check_compliance
from aiskv.permit.downtime import downtime
from tests.plants import DAY, HOUR, INTERVAL, T0, plant_text, steady
from tests.support import ms

NEW_YEAR = ms("2026-01-01T00:00+03:00")


def limited(limit, more=""):
    return plant_text(f"[sources.boiler.limits.SO2]\n{limit}\n{more}")


def ten_days(site, start_ms=NEW_YEAR, source="boiler"):
    """8.64 t."""
    site.take(steady(start_ms, [10] * 240, step_ms=HOUR, each_ms=HOUR), source)
    site.set_time(start_ms + 10 * DAY)


def the_year(site):
    (row,) = check_compliance(site.queries, site.queries.period(2026)).limits
    return row


@pytest.mark.parametrize(
    ("rates", "verdict", "peak", "unjudged_h"),
    [
        ([10, 20, 15], "within", 20, 0),
        ([10, None, 15], "not_enough_data", 15, 1 / 3),
        ([10], "not_enough_data", 10, 2 / 3),
        ([None], "not_enough_data", None, 1),
        ([None, 21, 15], "exceeded", 21, 1 / 3),
    ],
)
def test_verdicts_are_three(site, rates, verdict, peak, unjudged_h):
    site.edit(limited("g_s = 20.0")).take(steady(T0, rates))
    found = check_compliance(site.queries, (T0, T0 + HOUR))
    (row,) = found.limits
    assert (row.verdict, row.value, row.unjudged_h) == (verdict, peak and approx(peak), approx(unjudged_h))
    assert (len(found.exceedances), found.differs_from_log) == (verdict == "exceeded", False)


def test_each_limit_has_a_row_for_its_own_days(stored_site):
    site = stored_site.edit(limited("g_s = 20.0\ntemporary = { g_s = 30.0, to = 2026-03-02 }"))
    site.take(steady(T0, [25] * 75 + [5] * 69))
    rows = check_compliance(site.queries, (T0, T0 + 2 * DAY)).limits
    assert [(r.limit, r.permitted, r.verdict, r.above_permitted, r.exceeded_h) for r in rows] == [
        (30, 20, "within", True, 0),
        (20, 20, "exceeded", True, 1),
    ]
    assert rows[1].excess_t == approx(0.018)


def test_limits_that_were_added_later_judge_at_once_and_say_that_the_log_differs(site):
    site.take(steady(T0, [25]))
    found = check_compliance(site.edit(limited("g_s = 20.0")).queries, (T0, T0 + INTERVAL))
    assert (found.limits[0].verdict, found.differs_from_log) == ("exceeded", True)


def test_the_share_used_and_the_day_on_which_the_allowance_runs_out(stored_site):
    ten_days(stored_site.edit(limited("t_year = 87.0")))
    row = the_year(stored_site)
    # 87 t last for 100.7 days at 0.864 t a day.
    assert (row.verdict, row.runs_out) == ("within", date(2026, 4, 11))
    assert (row.value, row.share_percent, row.projected_t) == approx((8.64, 9.931034, 315.36))
    assert the_year(stored_site.edit(limited("t_year = 316.0"))).runs_out is None


def test_a_year_with_missing_time_can_be_exceeded_but_never_within(site):
    ten_days(site.edit(limited("t_year = 9.0")), T0)
    assert (the_year(site).verdict, the_year(site).complete) == ("not_enough_data", False)
    row = the_year(site.edit(limited("t_year = 8.0")))
    assert (row.verdict, row.excess_t, row.runs_out) == ("exceeded", approx(0.64), date(2026, 3, 11))


def test_a_limit_for_a_part_of_the_year_gives_that_part_of_its_tonnes(site):
    ten_days(site.edit(limited("t_year = 365.0\nfrom = 2026-01-06\ntemporary = { t_year = 730.0, to = 2026-01-15 }")))
    row = the_year(site)
    assert (row.permitted, row.temporary, row.value) == approx((360, 370, 4.32))


def test_the_sites_year_is_the_sum_of_its_sources(site):
    site.edit(plant_text("[limits.SO2]\nt_year = 20.0", sources=["boiler", "kiln"]))
    ten_days(site)
    assert (the_year(site).source, the_year(site).verdict) == (None, "not_enough_data")
    ten_days(site, source="kiln")
    assert (the_year(site).value, the_year(site).verdict) == (approx(17.28), "within")


def test_a_source_that_has_left_the_plant_file_still_counts_for_the_site(stored_site):
    site, permit = stored_site, "[limits.SO2]\ng_s = 15.0\nt_year = 0.02"
    site.edit(plant_text(permit, sources=["boiler", "kiln"])).take(steady(T0, [10]))
    site.take(steady(T0, [10]), "kiln")
    found = check_compliance(site.edit(plant_text(permit)).queries, (T0, T0 + INTERVAL))
    assert [(row.value, row.verdict) for row in found.limits] == [(approx(20), "exceeded"), (approx(0.024), "exceeded")]
    assert not found.differs_from_log


def test_rows_outside_one_sources_service_do_not_stand_in_for_anothers_gap(site):
    more = "[limits.SO2]\ng_s = 15.0\n[sources.kiln]\nin_service_from = 2026-04-01"
    site.edit(plant_text(more, sources=["boiler", "kiln"])).take(steady(T0, [10]), "kiln")
    assert check_compliance(site.queries, (T0, T0 + INTERVAL)).limits[0].verdict == "not_enough_data"


def test_the_site_is_judged_with_its_calculated_sources(site):
    """The room gives 3600 m³/h × 2 g/m³, which is 2 g/s, and 7.2 t in 1000 h."""
    room = '[calculated.room]\nmethod = "ventilated-room"\nair_m3_h = 3600\nconcentration_g_m3 = 2\nhours = 1000\n'
    text = plant_text(room + 'composition = { "0330" = 100 }\n[limits.SO2]\nt_year = 15.0\ng_s = 11.0')
    ten_days(site.edit(text))
    rate, year = check_compliance(site.queries, site.queries.period()).limits
    assert (rate.verdict, year.verdict, year.value) == ("not_enough_data", "exceeded", approx(15.84))
    assert [event.time.day for event in site.events("exceedance")] == [10]
    site.edit(text.replace("11.0", "12.5"))
    assert check_compliance(site.queries, site.queries.period()).limits[0].verdict == "within"


def test_a_period_of_many_years_is_refused(site):
    with pytest.raises(InputError, match="up to 5 years"):
        check_compliance(site.queries, site.queries.period(None, "2000-01-01", "2026-01-01"))


def test_downtime_leaves_out_plant_stops_and_the_time_before_the_first_row(stored_site):
    site = stored_site.edit(plant_text('[method]\ndowntime_budget = "1h"'))
    site.take(steady(T0, [10, None, None, None, 10, 10], running=np.repeat([1, 1, 0.5, 0, 1, 1], 20)))
    site.set_time(T0 + 6 * INTERVAL + 10_000)
    (row,) = downtime(site.queries, site.queries.period())
    assert (row.downtime_h, row.stopped_h, row.operating_h) == approx((0.5, 0.5, 1.5))
    assert (row.availability_percent, row.budget_h, row.over_budget) == (approx(200 / 3), 1, False)

    site.set_time(T0 + 8 * INTERVAL + 10_000)
    (row,) = downtime(site.queries, site.queries.period())
    assert (row.downtime_h, row.over_budget) == (approx(0.5 + 2 / 3), True)
    assert downtime(site.queries, (T0, T0 + DAY))[0].budget_h is None


def test_downtime_counts_from_the_day_on_which_a_source_entered_service(site):
    site.edit(plant_text("[sources.boiler]\nin_service_from = 2026-03-01\nin_service_to = 2026-03-02"))
    site.take(steady(T0, [10] * 72))
    assert downtime(site.queries, site.queries.period())[0].downtime_h == 24


def test_a_concentration_at_an_earlier_reference_o2_is_judged_as_it_is_and_says_so(site):
    def at(reference):
        more = f'O2 = {{ unit = "%", gas = "dry" }}\n[sources.boiler]\no2_reference_percent = {reference}\n'
        return site.edit(plant_text(more + "[sources.boiler.limits.SO2]\nmg_m3 = 400.0\ng_s = 50.0"))

    at(6.0).take(steady(T0, [36], O2=6))
    assert check_compliance(site.queries, (T0, T0 + INTERVAL)).other_basis == []
    found = check_compliance(at(3.0).queries, (T0, T0 + INTERVAL))
    assert {row.quantity: (row.value, row.other_basis) for row in found.limits} == {
        "g_s": (approx(36), False),
        "mg_m3": (approx(360), True),
    }
    assert found.other_basis == ["boiler"]


@pytest.mark.parametrize("whose", ["sources.boiler.limits", "limits"])
def test_the_measured_part_of_a_transformed_row_keeps_the_coefficients_that_made_it(site, whose):
    """Half an interval at 10 g/s of NOx is at least 0.8 × 10 / 2 = 4 g/s of NO2."""
    text = plant_text(f'NOx = {{ unit = "mg/m3", gas = "dry", conditions = "normal" }}\n[{whose}.NO2]\ng_s = 3.0\n')
    site.edit(text).take(steady(T0, [1], NOx=100)[:10])
    pair = "[[method.nox_coefficients]]\nfrom = 2026-01-01\nto = 2030-12-31\nalpha_g_s = 0.7\nalpha_t_year = 0.3"
    (row,) = check_compliance(site.edit(text + pair).queries, (T0, T0 + INTERVAL)).limits
    assert row.value == approx(4)


@pytest.mark.parametrize(
    ("last_day", "projected_t", "runs_out"),
    [("2026-01-10", 8.64, None), ("2026-01-20", 17.28, None), ("2026-01-30", 25.92, date(2026, 1, 24))],
)
def test_the_projection_ends_with_a_sources_service(site, last_day, projected_t, runs_out):
    """0.864 t a day makes 20 t in 23.1 days."""
    ten_days(site.edit(limited("t_year = 20.0", f"[sources.boiler]\nin_service_to = {last_day}")))
    assert (the_year(site).projected_t, the_year(site).runs_out) == (approx(projected_t), runs_out)


def test_a_period_over_a_years_end_counts_the_calculated_sources_of_both_years(site):
    declared = 'method = "declared"\nbasis = "a report"\nsubstances.SO2 = { total_t = 10.0, max_g_s = 5.0 }'
    site.edit(plant_text(f"[limits.SO2]\ng_s = 12.0\n[calculated.new]\nfirst_year = 2026\n{declared}"))
    site.take(steady(NEW_YEAR - INTERVAL, [10, 10]))
    rows = [
        check_compliance(site.queries, (NEW_YEAR - INTERVAL, end)).limits[0] for end in (NEW_YEAR, NEW_YEAR + INTERVAL)
    ]
    assert [(row.calculated, row.verdict) for row in rows] == [(None, "within"), (5, "not_enough_data")]
