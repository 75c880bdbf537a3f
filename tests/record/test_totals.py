import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from aiskv.errors import InputError
from aiskv.storage.archive import Archive
from tests.plants import DAY, HOUR, INTERVAL, T0, Site, plant_text, steady
from tests.support import ms


def hourly(start_ms, rates):
    return steady(start_ms, rates, step_ms=HOUR, each_ms=HOUR)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 1000),
    zone=st.sampled_from(["Europe/Berlin", "America/Santiago", "Asia/Kamchatka", "Asia/Kolkata"]),
    first=st.sampled_from(["2024-12-29", "2025-03-28", "2025-04-03", "2025-09-04", "2025-10-24"]),
)
def test_days_sum_to_months_quarters_and_years_across_new_year_and_a_change_of_clocks(tmp_path, seed, zone, first):
    rates = np.random.default_rng(seed).uniform(0, 50, 6 * 24)
    with Archive.empty() as archive:
        site = Site(tmp_path, archive, plant_text('[method]\ninterval = "30min"', zone=zone))
        site.take(hourly(ms(f"{first}T00:00+00:00"), rates))
        days = list(site.queries.totals(by="day"))
        for by in ("day", "month", "quarter", "year", None):
            assert sum(row.total_t for row in site.queries.totals(by=by)) == approx(rates.sum() * 3600 / 1e6)
        for year in {day.start.year for day in days}:
            assert site.total(year=year).total_t == approx(sum(d.total_t for d in days if d.start.year == year))


def test_the_days_on_which_clocks_change_have_23_and_25_hours(stored_site):
    stored_site.edit(plant_text(zone="Europe/Berlin"))
    for start, end, hours in (("2025-03-30", "2025-03-31", 23), ("2025-10-26", "2025-10-27", 25)):
        stored_site.take(hourly(ms(f"{start}T00:00+00:00") - DAY, [10] * 72))
        day = stored_site.total(start=start, end=end)
        assert (day.operating_h, day.total_t, day.complete) == (hours, approx(hours * 0.036), True)


def test_new_year_is_the_sites_own(stored_site):
    stored_site.take(hourly(ms("2025-12-31T22:00+03:00"), [10, 20, 40]))
    assert [row.total_t for row in stored_site.queries.totals(by="year")] == approx([0.108, 0.144])


def test_a_total_says_what_was_measured_and_its_highest_valid_mean(stored_site):
    stored_site.edit(plant_text('[method]\nsubstitution.rule = "fixed"\n[sources.boiler.substitute_g_s]\nSO2 = 90.0'))
    stored_site.take(steady(T0, [None, 10, 20, None, 5], running=np.repeat([1, 1, 1, 1, 0], 20)))
    row = stored_site.total()
    assert (row.code, row.total_t, row.measured_t, row.substituted_t) == ("0330", *map(approx, (0.144, 0.036, 0.108)))
    assert (row.max_g_s, row.operating_h, row.valid_h, row.missing_h) == approx((20, 4 / 3, 2 / 3, 1 / 3))


def test_a_day_never_passes_for_a_year(site):
    site.take(hourly(ms("2025-06-01T00:00+03:00"), [10] * 24))
    assert (site.total().complete, site.total().missing_h) == (True, 0)
    assert (site.total(year=2025).complete, site.total(year=2025).missing_h) == (False, 8760 - 24)
    assert (site.total(year=2024).total_t, site.total(year=2024).missing_h) == (None, 8784)

    site.edit(plant_text("[sources.boiler]\nin_service_from = 2025-06-01\nin_service_to = 2025-06-02"))
    assert site.total(year=2025).missing_h == 24


def test_only_elapsed_time_is_missing(site):
    site.take(steady(T0, [10]))
    site.set_time(T0 + 3 * INTERVAL + 60_000)
    row = site.total(start="2026-03-02", end="2026-03-03")
    assert (row.missing_h, row.ongoing) == (approx(2 / 3), True)


def test_a_period_can_start_and_end_within_days(site):
    site.take(hourly(T0, [10] * 72))
    assert site.total(start="2026-03-02T23:00", end="2026-03-04T01:20").total_t == approx((26 + 1 / 3) * 0.036)


def test_a_source_that_has_left_the_plant_file_keeps_its_tonnes(site):
    site.take(steady(T0, [10]))
    assert site.edit(plant_text(sources=["kiln"])).total().total_t == approx(0.012)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"year": 2026, "start": "2026-01-01"}, "either a year"),
        ({"year": 26}, "from 1980 to 2200"),
        ({"start": "2026-02-30"}, "which is no time"),
        ({"start": "2026-03-02", "end": "2026-03-01"}, "is not after"),
        ({"start": "1990-01-01", "end": "2026-01-01", "by": "day"}, "over 4000 periods"),
        ({"source": "boilr"}, '"boiler"'),
        ({"substance": "S02"}, '"SO2"'),
    ],
)
def test_a_wrong_question_is_refused_with_its_mend(site, options, message):
    with pytest.raises(InputError, match=message):
        list(site.queries.totals(**options))
