"""Totals whose period is part days and part intervals. 1 g/s for an hour is 0.0036 t."""

import pytest
from pytest import approx

from aiskv.errors import InputError
from aiskv.permit.downtime import downtime
from aiskv.storage import totals
from tests.plants import DAY, HOUR, INTERVAL, T0, plant_text, steady
from tests.support import ms


def hourly(start_ms, rates, **channels):
    return steady(start_ms, rates, step_ms=HOUR, each_ms=HOUR, **channels)


def spans(site, **options):
    return [(f"{row.start:%m-%d %H:%M}", f"{row.end:%m-%d %H:%M}") for row in site.queries.totals(**options)]


@pytest.mark.parametrize("hour", [0, 5, 30, 49])
def test_the_highest_rate_is_found_on_either_side_of_midnight(site, hour):
    site.take(hourly(T0 + 23 * HOUR, [50 if n == hour else 5 for n in range(50)]))
    row = site.total()
    assert (row.max_g_s, row.total_t, row.operating_h) == approx((50, (49 * 5 + 50) * 0.0036, 50))


def test_every_figure_is_summed_over_days_and_their_ends(site):
    site.edit(plant_text('[method]\nsubstitution.within = "1h"'))
    site.take(hourly(T0 + 23 * HOUR, [None, 10, None, None, *[20] * 22, 40], running=[1] * 26 + [0.5]))
    row = site.total()
    assert (row.total_t, row.measured_t, row.substituted_t) == approx((480 * 0.0036, 470 * 0.0036, 10 * 0.0036))
    assert (row.operating_h, row.valid_h, row.missing_h, row.complete) == (26.5, 23.5, 2, False)
    unknown = site.total(start="2026-03-02T23:00", end="2026-03-02T23:20")
    assert (unknown.total_t, unknown.measured_t, unknown.substituted_t, unknown.max_g_s) == (None,) * 4

    days = [(day.total_t, day.missing_h) for day in site.queries.totals(by="day")]
    assert days == [(None, 24), (approx(440 * 0.0036), 1), (approx(40 * 0.0036), 22)]
    (down,) = downtime(site.queries, (T0, T0 + 2 * DAY + 3 * HOUR))
    assert (down.downtime_h, down.operating_h, down.stopped_h, down.unrecorded_h) == approx((4, 26.5, 0.5, 1))


def test_an_end_that_is_not_given_follows_the_rows_or_the_present(site):
    assert spans(site) == spans(site, by="day") == []
    site.take(steady(T0 + HOUR, [10, 10]))
    site.set_time(T0 + DAY + HOUR + 5000)
    assert spans(site) == [("03-02 01:00", "03-02 01:40")]
    assert spans(site, by="month") == [("03-01 00:00", "04-01 00:00")]
    assert spans(site, start="2026-03-02T00:01") == [("03-02 00:20", "03-03 01:00")]
    assert spans(site, end="2026-03-02T01:01") == [("03-02 01:00", "03-02 01:20")]
    assert spans(site, end="2026-03-02T01:00") == spans(site, start="2026-03-03T01:00") == []
    assert spans(site, start="2026-03-03", end="2026-03-09", by="day") == [("03-03 00:00", "03-04 00:00")]
    site.set_time(T0 + DAY + HOUR + 4999)
    assert spans(site, start="2026-03-03") == [("03-03 00:00", "03-03 00:40")]
    site.set_time(T0 + DAY)
    assert spans(site, start="2026-03-02", end="2026-03-09", by="day") == [("03-02 00:00", "03-03 00:00")]
    assert not site.total(start="2026-03-02", end="2026-03-03").ongoing


def test_rows_from_a_clock_that_ran_ahead_are_not_counted(site):
    site.take(steady(T0, [10, 20, 40]))
    site.set_time(T0 + INTERVAL + 1)
    for options in ({}, {"year": 2026}, {"start": "2026-03-02"}, {"end": "2026-03-03"}):
        assert site.total(**options).total_t == approx(0.036)


def test_the_kept_totals_are_of_local_days_and_years(site):
    site.take(hourly(ms("2025-12-31T23:00+03:00"), [10, 20]))
    kept = site.sql("SELECT label, total_t FROM current_totals")
    expected = {"2025": 0.036, "2025-12-31": 0.036, "2026": 0.072, "2026-01-01": 0.072}
    assert (len(kept), {row["label"]: row["total_t"] for row in kept}) == (4, approx(expected))
    last = ms("2027-01-01T00:00+03:00")
    with site.archive.read(site.id) as reader:
        (day,) = totals.kept(reader, "boiler", "day", midnight := ms("2026-01-01T00:00+03:00"), last)
        assert day[:4] == (midnight, midnight + DAY, "2026-01-01", "SO2")
        assert day.sums == approx((72_000, 72_000, 0, 3600, 3600, 0, 3600, 20))
        assert totals.unmeasured_s(reader, "boiler", 0, last) == 0


def test_intervals_that_come_one_by_one_are_added_to_their_day_and_year(stored_site):
    site = stored_site
    site.edit(plant_text('[method]\nsubstitution.rule = "none"'))
    for n, rate in enumerate([None, 10, 30, None, 20, 5, None]):
        site.take(steady(T0 + DAY + (n - 4) * INTERVAL, [rate]))
    site.take(steady(T0 + DAY - 5 * INTERVAL, [2]))
    with site.archive.read(site.id) as reader:
        days, (year,) = (sorted(totals.kept(reader, "boiler", period, 0, T0 + 9 * DAY)) for period in ("day", "year"))
    assert [day.sums for day in days] == [
        approx((50_400, 50_400, 0, 6000, 3600, 2400, 6000, 30)),
        approx((30_000, 30_000, 0, 3600, 2400, 1200, 3600, 20)),
    ]
    assert year.sums == approx((80_400, 80_400, 0, 9600, 6000, 3600, 9600, 30))
    assert not site.findings()


def test_4000_periods_are_given_and_one_more_is_refused(site):
    assert len(list(site.queries.totals(start="2000-01-01", end="2010-12-14", by="day"))) == 4000
    with pytest.raises(InputError, match="4000"):
        list(site.queries.totals(start="2000-01-01", end="2010-12-15", by="day"))


def test_days_end_with_the_last_row_and_include_those_with_none(site):
    site.take(hourly(T0 + 47 * HOUR, [10]))
    assert spans(site, by="day") == [("03-03 00:00", "03-04 00:00")]
    days = site.queries.totals(start="2026-03-02", end="2026-03-04", by="day")
    assert [day.total_t for day in days] == [None, approx(0.036)]


def test_rows_past_the_end_that_is_asked_for_do_not_start_a_total(site):
    site.take(hourly(T0 + 13 * HOUR, [10]))
    assert spans(site, end="2026-03-02T12:00", by="day") == []
