"""The share of the operating time that has a verdict, and the words that commands and reports make of it."""

import numpy as np
import pytest

from aiskv.cli.app import main
from aiskv.permit.compliance import check_compliance
from aiskv.reports.gather import gather
from aiskv.reports.notices import notices
from aiskv.reports.permit import interval_limits
from tests.plants import DAY, HOUR, INTERVAL, T0, plant_text, steady

LIMITS = "[sources.boiler]\nin_service_from = 2026-03-02\nlimits.SO2 = { g_s = 20.0, mg_m3 = 200.0 }"


def shares(site, end_ms, source="boiler"):
    rows = check_compliance(site.queries, (T0, end_ms)).limits
    return {(row.verdict, row.judged_percent, row.judged_low) for row in rows if row.source == source}


@pytest.mark.parametrize(
    ("rates", "minutes_run", "expected"),
    [
        ([10, 10, 10], [20, 20, 20], ("within", 100.0, False)),
        ([10, None, 10], [20, 20, 20], ("not_enough_data", 66.6, True)),
        ([10, None, 30], [20, 20, 20], ("exceeded", 66.6, True)),
        # A stop is neither for nor against: 20 of 40 minutes.
        ([10, None, 0], [20, 20, 0], ("not_enough_data", 50.0, True)),
        # 5 minutes of 25.
        ([10, None, 0], [5, 20, 0], ("not_enough_data", 20.0, True)),
        # The interval without rows counts whole: 10 minutes of 30.
        ([10, 0], [10, 0], ("not_enough_data", 33.3, True)),
        ([0, 0, 0], [0, 0, 0], ("within", None, False)),
        ([None], [20], ("not_enough_data", 0.0, True)),
    ],
)
def test_stops_are_left_out_and_missing_time_counts_against_it(site, rates, minutes_run, expected):
    running = np.concatenate([np.arange(20) < minutes for minutes in minutes_run]).astype(float)
    site.edit(plant_text(LIMITS)).take(steady(T0, rates, running=running))
    assert shares(site, T0 + HOUR) == {expected}


def test_a_site_is_judged_only_where_all_its_sources_are(stored_site):
    site = stored_site.edit(plant_text("[limits.SO2]\ng_s = 50.0", sources=("boiler", "kiln")))
    site.take(steady(T0, [10, 10, 0, 0, 10], running=np.repeat([1, 1, 0, 0, 1], 20)))
    site.take(steady(T0, [10, 10, 0], running=np.repeat([1, 1, 0], 20)), "kiln")
    # Both stood in the third interval. In the last two the kiln has no rows, and may have run.
    assert shares(site, T0 + 5 * INTERVAL, None) == {("not_enough_data", 50.0, True)}


def test_a_limit_that_is_set_on_a_code_is_shown_with_the_substances_name(site, capsys):
    site.edit(plant_text('[limits."0415"]\nt_year = 1.0')).take(steady(T0, [10]))
    with pytest.raises(SystemExit):
        main(["limits", "-c", str(site.path), "--year", "2026"])
    assert "C1–C5 (0415)" in capsys.readouterr().out


def test_a_site_whose_calculated_sources_may_not_fit_claims_no_share(site):
    flare = 'method = "declared"\nbasis = "A survey"\nsubstances.SO2 = { total_t = 2.0, max_g_s = 15.0 }'
    site.edit(plant_text(f"[limits.SO2]\ng_s = 20.0\n[calculated.flare]\n{flare}")).take(steady(T0, [10, None, 10]))
    assert shares(site, T0 + HOUR, None) == {("not_enough_data", None, False)}


@pytest.mark.parametrize(
    ("lost", "share", "tone"), [(1, "98.6", "plain"), (3, "95.8", "plain"), (4, "94.4", "caution")]
)
def test_a_report_and_the_command_say_the_share_in_words(site, capsys, lost, share, tone):
    """Of a day's 72 intervals."""
    site.edit(plant_text(LIMITS)).take(steady(T0, [10] * (72 - lost) + [None] * lost, step_ms=INTERVAL))
    site.set_time(T0 + 2 * DAY)
    report, words = gather(site.queries, "2026-03-02", None), f"no exceedance in {share} % of the time measured"
    (verdict,) = {row[-2] for row in interval_limits(report).rows()}
    assert verdict == (words, tone)
    assert verdict.text.ru == f"превышений не выявлено, оценено {share.replace('.', ',')} % времени работы"
    (summary,) = (notice for notice in notices(report) if "not enough data" in notice.text)
    assert summary.tone == tone
    assert ("not enough data 2" if tone == "caution" else f"at least {share} % of the time measured 2") in summary.text
    with pytest.raises(SystemExit):
        main(["limits", "-c", str(site.path), "--from", "2026-03-02", "--to", "2026-03-03"])
    assert capsys.readouterr().out.count(words) == 2
