from zoneinfo import ZoneInfo

import pytest

from aiskv.qa.range_watch import Week, watch, weeks_of
from tests.support import ms


@pytest.mark.parametrize(
    ("outside", "restarts", "count", "breach"),
    [
        ([5] * 9, [], 0, None),
        ([6, 0, 6, 6, 6, 40], [], 5, None),
        ([6, 0, 6, 6, 6, 6, 6, 6], [], 7, (6, "many_weeks")),
        ([0, 41, 0], [], 1, (1, "one_week")),
        ([6] * 8, [3], 5, None),
        ([6] * 6 + [0], [6], 0, (5, "many_weeks")),
    ],
)
def test_the_range_is_breached_past_five_weeks_or_past_forty_per_cent(outside, restarts, count, breach):
    found_count, found = watch([Week(at, at + 1, 100, n) for at, n in enumerate(outside)], restarts)
    assert (found_count, found and (found.week.start_ms, found.rule)) == (count, breach)


def test_weeks_run_from_local_monday_across_a_change_of_clocks():
    found = weeks_of(ms("2026-03-29T23:00+02:00"), ms("2026-03-30T00:00+02:00"), ZoneInfo("Europe/Berlin"))
    assert list(found) == [(ms("2026-03-23T00:00+01:00"), ms("2026-03-30T00:00+02:00"))]
