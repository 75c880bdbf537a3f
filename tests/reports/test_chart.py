import numpy as np
import pytest
from pytest import approx

from aiskv.reports import colours
from aiskv.reports.gather import gather
from aiskv.reports.pdf.chart import runs, series, ticks
from tests.plants import HOUR, T0


def sulphur(site, period):
    report = gather(site.queries, period)
    return series(report, report.sources[0], "SO2", "g_s", "en")


def test_a_years_chart_keeps_the_peak_that_the_days_mean_hides(march):
    chart, day = sulphur(march, "2026"), 31 + 28 + 1
    assert (chart.means[day], chart.peaks[day]) == approx((310 / 22, 40))
    assert [limit[2:] for limit in chart.limits] == [(25, "limit 25")]
    assert chart.exceedances == [(T0 + 10 * HOUR, T0 + 12 * HOUR, approx(40))]


def test_a_months_chart_leaves_gaps_and_says_what_each_is(march):
    chart = sulphur(march, "2026-03")
    lanes = {ink: list(runs(present)) for ink, present in chart.lanes}
    assert list(runs(np.isfinite(chart.means))) == [(24, 42), (44, 54)]
    assert lanes == {
        colours.SUBSTITUTED: [(42, 44)],
        colours.STOPPED: [(54, 60)],
        colours.MISSING: [(0, 24), (60, 744)],
    }
    assert chart.substitutes[42:44] == approx([230 / 18] * 2)


def test_time_that_has_not_come_is_not_drawn_as_missing(march):
    assert list(runs(dict(sulphur(march, "2026-06").lanes)[colours.MISSING])) == [(0, 9 * 24)]


@pytest.mark.parametrize("highest", [0, 1e-7, 0.3, 0.6, 1, 6, 59.9, 60, 601, 1e12])
def test_the_axis_starts_at_zero_and_reaches_the_highest_value(highest):
    found = ticks(highest)
    assert found[0] == 0
    assert found[-1] >= highest
    assert 3 <= len(found) <= 8
