"""Throughout, the flow of 360 000 m³/h makes 10 mg/m³ one gram a second."""

from math import nan

import pytest
from pytest import approx

from aiskv.calc import Frames, Quality
from tests.calc.stacks import DRY_NORMAL, FLOW, PLAIN, T0, frames, rows, runs, spec

WITH_O2 = PLAIN + '\nO2 = { unit = "%", gas = "dry" }'


def test_each_frames_rate_is_averaged_and_not_the_product_of_the_means():
    (row,) = rows(spec(), frames(20, SO2=runs((10, 100), (10, 300)), flow=runs((10, 180_000), (10, 540_000))))
    assert row.rate_g_s == approx((5 + 45) / 2)
    assert row.concentration_mg_m3 * row.flow_m3_h / 3.6e6 == approx(20)


def test_means_are_weighted_by_time():
    (row,) = rows(spec(), Frames.of([T0, T0 + 300_000], [300_000, 900_000], {"SO2": [100, 200], "flow": 360_000}))
    assert (row.concentration_mg_m3, row.mass_g) == approx((175, 10 * 300 + 20 * 900))


@pytest.mark.parametrize(("good_s", "status"), [(800, "valid"), (799, "missing")])
def test_two_thirds_of_the_operating_time_make_an_interval_valid(good_s, status):
    (row,) = rows(spec(), frames(good_s, 1, SO2=100, flow=360_000))
    assert (row.status, row.valid_s, row.operating_s, row.flags) == (status, good_s, 1200, ("gap",))
    assert (row.rate_g_s, row.mass_g) == ((approx(10), approx(12_000)) if status == "valid" else (None, approx(7990)))
    assert (row.concentration_mg_m3 is None) == (status == "missing")


def test_a_lower_bound_counts_flagged_and_is_not_frozen():
    source = spec(f'SO2 = {{ {DRY_NORMAL}, frozen_after = "10min" }}\n{FLOW}')
    marked = {"SO2": runs((5, 0), (15, Quality.OVER_RANGE))}
    (row,) = rows(source, frames(20, SO2=runs((5, 100), (15, 500)), flow=360_000, quality=marked))
    assert (row.rate_g_s, row.valid_s, row.flags) == (approx(40), 1200, ("over_range",))


@pytest.mark.parametrize("quality", sorted(set(Quality) - {Quality.GOOD, Quality.OVER_RANGE, Quality.STOPPED}))
def test_only_good_readings_count(quality):
    readings = frames(20, SO2=runs((15, 100), (5, 0)), flow=360_000, quality={"SO2": runs((15, 0), (5, quality))})
    (row,) = rows(spec(), readings)
    assert (row.rate_g_s, row.valid_s, row.flags) == (approx(10), 900, (quality.name.lower(),))


def test_a_reading_whose_status_says_stopped_is_no_operating_time():
    stopped = {"SO2": runs((15, 0), (5, Quality.STOPPED))}
    (row,) = rows(spec(), frames(20, SO2=100, flow=360_000, quality=stopped))
    assert (row.mass_g, row.operating_s, row.valid_s) == (approx(9000), 900, 900)


def test_a_source_that_ran_for_a_quarter_emits_a_quarter():
    source = spec(PLAIN + "\nrunning = {}")
    part, whole, unknown = rows(source, frames(3, 1200, SO2=100, flow=360_000, running=[0.25, 0, nan]))
    assert (part.status, part.operating_s, part.mass_g, part.rate_g_s) == ("valid", 300, approx(3000), approx(2.5))
    assert part.concentration_mg_m3 == approx(100)
    assert (whole.status, whole.mass_g, whole.concentration_mg_m3) == ("stopped", 0, None)
    assert (unknown.operating_s, unknown.mass_g) == (1200, approx(12_000))


def test_negative_readings_stay_in_the_mean_and_a_negative_result_becomes_a_flagged_zero():
    mixed, negative = rows(spec(), frames(40, SO2=runs((10, -10), (10, 30), (20, -5)), flow=360_000))
    assert (mixed.rate_g_s, mixed.flags) == (approx(1), ())
    assert (negative.mass_g, negative.concentration_mg_m3, negative.flags) == (0, 0, ("negative",))


def test_readings_above_the_measuring_range_count_and_are_flagged():
    source = spec(f"SO2 = {{ {DRY_NORMAL}, measuring_range = [0, 500] }}\n{FLOW}")
    (row,) = rows(source, frames(20, SO2=runs((10, 400), (10, 600)), flow=360_000))
    assert (row.rate_g_s, row.flags) == (approx(50), ("over_range",))


@pytest.mark.parametrize(("o2", "quality"), [(nan, Quality.STALE), (7.5, Quality.FAULT), (20.5, 0), (21, 0), (25, 0)])
def test_a_failed_o2_sensor_voids_the_referenced_concentration_and_leaves_the_mass_valid(o2, quality):
    source = spec(WITH_O2, "o2_reference_percent = 6.0")
    (row,) = rows(source, frames(20, SO2=100, flow=360_000, O2=o2, quality={"O2": quality}))
    assert (row.status, row.rate_g_s, row.concentration_mg_m3) == ("valid", approx(10), approx(100))
    assert row.concentration_o2_mg_m3 is None


def test_inputs_that_cancel_out_of_the_mass_can_fail_without_harm_to_it():
    source = spec(
        """
        SO2 = { unit = "mg/m3", gas = "wet", conditions = "stack" }
        velocity = { unit = "m/s" }
        temperature = { unit = "degC" }
        pressure = { unit = "kPa" }
        H2O = { unit = "%" }
        """,
        "area_m2 = 10.0",
    )
    (row,) = rows(source, frames(20, SO2=100, velocity=10, temperature=nan, pressure=nan, H2O=nan))
    assert (row.status, row.rate_g_s, row.concentration_mg_m3, row.flow_m3_h) == ("valid", approx(10), None, None)
