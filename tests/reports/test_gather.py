from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from aiskv.errors import InputError
from aiskv.i18n.periods import parse_period
from aiskv.record import corrections
from aiskv.record.record import Cause
from aiskv.reports import gather as gathering
from aiskv.reports.gather import gather
from tests.plants import CAUSE, DAY, HOUR, T0, plant_text, steady
from tests.reports.filed import PLANT, fill, hourly
from tests.support import ms

MOSCOW = ZoneInfo("Europe/Moscow")


def test_means_leave_out_stops_and_substitutes_and_all_is_of_one_state_of_the_archive(stored_site, monkeypatch):
    site, head, profiles = stored_site, fill(stored_site).queries.site_row().head, gathering.profiles

    def meanwhile(*arguments):
        site.take(hourly(T0 + DAY + 12 * HOUR, [900], NOx=50.0))
        site.set_time(T0 + 200 * DAY)
        return profiles(*arguments)

    monkeypatch.setattr(gathering, "profiles", meanwhile)
    report = gather(site.queries, "2026-03")
    line = report.sources[0].lines[0]
    assert (report.head, report.made_ms) == (head, T0 + 100 * DAY)
    assert site.queries.site_row().head != head
    assert line.total.total_t == approx((370 + 2 * 230 / 18) * 0.0036)
    assert line[1:5] == approx((370 / 28, 28, 3700 / 28, 400))
    assert [row.peak for row in report.compliance.exceedances] == approx([40])
    assert report.sources[0].gas.flow_m3_h == approx(360000)
    assert report.revisions == []


def test_a_concentration_counts_for_as_long_as_the_source_ran(site):
    site.take(steady(T0, [10, 40], running=np.repeat([1, 1, 1, 0], 10)))
    line = gather(site.queries, "2026-03-02").sources[0].lines[0]
    assert (line.mean_mg_m3, line.mean_g_s) == approx(((100 * 20 + 400 * 10) / 30, (10 + 20) / 2))


def test_each_day_keeps_its_own_mean_across_a_change_of_clocks(site):
    site.edit(plant_text(zone="Europe/Berlin"))
    site.take(hourly(ms("2025-10-25T00:00+02:00"), [10] * 24 + [20] * 25 + [30] * 24))
    days = gather(site.queries, "2025-10").sources[0].parts[24:27]
    assert [(day.mean_g_s, day.valid_intervals_h) for day in days] == [(10, 24), (20, 25), (30, 24)]
    means = gather(site.queries, "2025").sources[0].profiles["SO2"].rate.means()
    assert means[np.isfinite(means)].tolist() == [10, 20, 30]


@pytest.mark.parametrize("codes", ["", '[substances.NOx]\ncode = "0301"'])
def test_the_site_sums_its_sources_by_code_and_counts_nitrogen_once(site, codes):
    fill(site).edit(PLANT + codes)
    nox_t = 5 * 86400 / 1e6
    assert {total.code: total.total_t for total in gather(site.queries, "2026-03-02").site_totals} == approx(
        {"0301": 0.6 * nox_t, "0304": 0.65 * 0.4 * nox_t, "0330": (310 + 2 * 230 / 18 + 24) * 0.0036}
    )


def test_a_source_whose_substance_was_replaced_keeps_both_with_their_plant_files(stored_site):
    site = stored_site
    site.take(hourly(T0, [10]))
    site.edit(plant_text().replace("SO2", "CO").replace("360000.0", "720000.0"))
    site.take(hourly(T0 + HOUR, [0] * 3, CO=100.0))
    corrections.mark(site.record, "boiler", (T0 + 3 * HOUR, T0 + 4 * HOUR), "stopped", [], CAUSE)
    report = gather(site.queries, "2026-03-02")
    assert {line.total.substance: line.mean_g_s for line in report.sources[0].lines} == approx({"CO": 20, "SO2": 10})
    assert report.sources[0].gas.flow_m3_h == approx((360000 + 2 * 720000) / 3)
    assert [settings.version for settings in report.settings] == [1, 2]
    assert [(one.cause, one.start_ms, one.intervals) for one in report.revisions] == [(CAUSE, T0 + 3 * HOUR, 3)]


def test_a_period_is_locked_only_while_all_of_it_is_for_every_source(site):
    def lock(source, start_ms, end_ms):
        return corrections.lock(site.record, source, (start_ms, end_ms), Cause("lock", "tester", "filed")).id

    def state(source=None):
        return gather(site.queries, "2026-03-02", source).locked

    fill(site)
    lock(None, T0 - DAY, T0)
    assert state() == "not"
    lock("boiler", T0, T0 + HOUR)
    assert (state(), state("boiler"), state("0002")) == ("partly", "partly", "not")
    lock("boiler", T0 + HOUR, T0 + DAY)
    assert (state(), state("boiler")) == ("partly", "wholly")
    last = lock("0002", T0, T0 + DAY)
    assert state() == "wholly"
    corrections.withdraw(site.record, last, CAUSE)
    assert state() == "partly"


def test_a_report_too_large_is_refused_and_one_source_of_it_is_not(site, monkeypatch):
    site.edit(plant_text(sources=[f"s{number}" for number in range(501)]))
    with pytest.raises(InputError, match="up to 500 sources, not 501"):
        gather(site.queries, "2026")
    monkeypatch.setattr(gathering, "MOST_INTERVAL_ROWS", 300)
    with pytest.raises(InputError, match=r"not 360\. Name one source"):
        gather(fill(site).queries, "2026-03-02")
    assert len(gather(site.queries, "2026-03-02", "boiler").sources[0].intervals) == 72


@pytest.mark.parametrize(
    ("text", "name", "first", "following"),
    [
        ("28.02.2025", "2025-02-28", "2025-02-28", "2025-03-01"),
        ("02.2024", "2024-02", "2024-02-01", "2024-03-01"),
        (" 2025q4", "2025-Q4", "2025-10-01", "2026-01-01"),
        ("2026", "2026", "2026-01-01", "2027-01-01"),
        ("today", "2026-01-01", "2026-01-01", "2026-01-02"),
        ("yesterday", "2025-12-31", "2025-12-31", "2026-01-01"),
        ("last-quarter", "2025-Q4", "2025-10-01", "2026-01-01"),
        ("this-month", "2026-01", "2026-01-01", "2026-02-01"),
    ],
)
def test_periods_follow_the_sites_calendar(text, name, first, following):
    period = parse_period(text, MOSCOW, ms("2025-12-31T21:30+00:00"))
    assert (str(period), period.span) == (name, (ms(f"{first}T00:00+03:00"), ms(f"{following}T00:00+03:00")))


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("2026-02-30", "calendar has no"),
        ("2026-13", "calendar has no"),
        ("2026-Q5", "Write a day"),
        ("٢٠٢٦", "Write a day"),
        ("0000", "from 1980"),
        ("2026-04", "has not begun"),
    ],
)
def test_a_wrong_period_is_refused_with_the_reason(text, why):
    with pytest.raises(InputError, match=why):
        parse_period(text, MOSCOW, T0)
