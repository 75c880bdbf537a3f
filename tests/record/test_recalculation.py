"""How far a change reaches: through the substitutes that rest on it, and the intervals that look back at it."""

import pytest
from pytest import approx

from aiskv.calc import Quality
from aiskv.calc.frames import Frames
from aiskv.errors import InputError
from aiskv.record import corrections
from tests.plants import CAUSE, DAY, HOUR, INTERVAL, T0, plant_text, steady

SETTLING = plant_text().replace('"normal" }', '"normal", settling = "20min" }', 1)


def by_interval(start_ms, rates):
    return steady(start_ms, rates, step_ms=INTERVAL)


def test_a_correction_reaches_a_substitute_400_intervals_later(site):
    site.take(by_interval(T0, [10] * 400 + [None]))
    site.take(by_interval(T0, [410]), on_conflict="replace")
    assert site.rates()[-1] == approx((410 + 399 * 10) / 400)


@pytest.mark.parametrize(("valid", "rate"), [(72, 11), (73, 10)])
def test_a_correction_reaches_exactly_as_far_as_the_look_back(site, valid, rate):
    site.edit(plant_text('[method]\nsubstitution.look_back = "1d"'))
    site.take(by_interval(T0, [10] * valid + [None]))
    site.take(by_interval(T0, [82]), on_conflict="replace")
    assert site.rates()[-1] == approx(rate)


def test_a_change_reaches_over_a_stop_and_over_time_with_no_rows(site):
    site.take(by_interval(T0, [10, 30]))
    site.take(steady(T0 + 2 * INTERVAL, [0] * 48, step_ms=HOUR, each_ms=HOUR, running=0.0))
    site.take(by_interval(T0 + 2 * DAY + 2 * INTERVAL, [None]))
    corrections.mark(site.record, "boiler", (T0, T0 + INTERVAL), "stopped", [], CAUSE)
    assert (site.rates()[-1], site.findings()) == (30, [])


def test_changes_days_apart_each_see_the_rows_between_them(site):
    site.edit(plant_text('[method]\nsubstitution.look_back = "40min"'))
    site.take(by_interval(T0, [10] * 215 + [30, 10, None]))
    site.take(Frames.join([by_interval(T0, [20]), by_interval(T0 + 3 * DAY, [50])]), on_conflict="replace")
    assert site.rates()[-3:] == [30, 50, 40]


def test_a_late_calibration_takes_the_next_interval_for_settling(site):
    site.edit(SETTLING).take(by_interval(T0, [10, None, 40, 20]))
    calibration = Frames.of(T0 + INTERVAL, INTERVAL, {"SO2": 900, "running": 1}, {"SO2": Quality.CALIBRATION})
    site.take(calibration)
    assert (site.rates(), site.findings()) == ([10, 10, 10, 20], [])


def test_a_row_is_kept_when_the_frames_before_it_are_lost_unless_its_own_are_new(site):
    site.edit(SETTLING).take(by_interval(T0, [10] * 5))
    site.sql("UPDATE blocks SET payload = digest WHERE start_ms = :t", t=T0 + INTERVAL)
    # The lost one and the three after it: an analyser may be silent for its settling time, and then settle.
    with pytest.raises(InputError, match="4 intervals"):
        corrections.mark(site.record, "boiler", (T0, T0 + 5 * INTERVAL), "stopped", [], CAUSE)
    site.take(by_interval(T0 + 2 * INTERVAL, [20]), on_conflict="replace")
    assert site.rates() == [10, 10, 20, 10, 10]


def test_rows_past_the_present_are_left_alone_unless_their_own_frames_change(site):
    site.take(by_interval(T0, [10, None, None, 30]))
    site.set_time(T0 + 2 * INTERVAL)
    site.take(by_interval(T0, [20]), on_conflict="replace")
    site.set_time(T0 + DAY)
    assert site.rates() == [20, 20, 10, 30]


def test_verify_names_what_differs_from_the_frames(site):
    site.take(by_interval(T0, [10]))
    site.sql("UPDATE intervals SET rate_g_s = 5")
    assert any("SO2" in finding and "rate_g_s is 5.0, not 10.0" in finding for finding in site.findings())


def test_progress_counts_each_interval_once(site):
    site.take(by_interval(T0, [10] * 80))
    steps = []
    corrections.recalculate(site.record, "boiler", (T0, T0 + 80 * INTERVAL), CAUSE, progress=steps.append)
    assert sum(steps) == 80


def test_a_mistyped_code_is_corrected_though_the_frames_are_gone(site):
    site.edit(plant_text('[substances.SO2]\ncode = "0303"')).take(by_interval(T0, [10, 20]))
    site.sql("UPDATE blocks SET payload = digest")
    corrections.recalculate(site.edit(plant_text()).record, None, (T0, T0 + HOUR), CAUSE)
    assert (site.total().code, site.total().total_t) == ("0330", approx(0.036))
