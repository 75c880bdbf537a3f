from math import nan

from pytest import approx

from aiskv.calc import calculate
from tests.calc.stacks import DRY_NORMAL, FLOW, frames, rows, spec


def oxides(*names, method=""):
    return spec("\n".join([FLOW, *(f"{name} = {{ {DRY_NORMAL} }}" for name in names)]), method=method)


def test_the_sum_has_the_worse_status_of_the_two():
    _, row = rows(oxides("NO", "NO2"), frames(2, 1200, NO=100, NO2=[20, nan], flow=360_000), "NOx")
    assert (row.status, row.rate_g_s, row.concentration_mg_m3) == ("substituted", approx(2 + 15.3), None)
    assert (row.measured_g, row.substituted_g) == approx((15.3 * 1200, 2 * 1200))


def test_a_sum_with_a_missing_part_has_no_rate_and_keeps_what_was_measured():
    (row,) = rows(oxides("NO", "NO2"), frames(1, 1200, NO=100, NO2=nan, flow=360_000), "NOx")
    assert (row.status, row.rate_g_s, row.mass_g) == ("missing", None, approx(15.3 * 1200))


def test_a_nox_channel_gives_the_sum_directly_and_nothing_counts_twice():
    found = calculate(oxides("NO", "NOx"), frames(1, 1200, NO=100, NOx=200, flow=360_000))
    rates = {row.substance: row.rate_g_s for row in found}
    assert len(found) == 4
    assert rates == approx({"NO": 10, "NOx": 20, "NO2_transformed": 16, "NO_transformed": 2.6})


def test_no_alone_counts_no2_as_zero():
    assert rows(oxides("NO"), frames(1, 1200, NO=100, flow=360_000), "NOx")[0].rate_g_s == approx(15.3)


def test_a_plants_own_pair_holds_on_its_days_and_the_defaults_outside_them():
    pair = "nox_coefficients = { from = 2026-01-06, to = 2026-01-06, alpha_g_s = 0.5, alpha_t_year = 0.3 }"
    found = rows(oxides("NOx", method=pair), frames(72, 3600, NOx=100, flow=360_000), "NO2_transformed")
    assert [row.rate_g_s for row in found] == approx([8] * 72 + [5] * 72 + [8] * 72)
    assert [row.mass_g / 1200 for row in found] == approx([6] * 72 + [3] * 72 + [6] * 72)


def test_every_mass_takes_the_coefficient_of_tonnes_and_only_the_rate_that_of_g_s():
    """NOx is 10 g/s: 3000 g are measured and 9000 g substituted. Formulas (10) and (11), with α of 0.8 and 0.6."""
    readings = frames(40, NOx=[100] * 25 + [nan] * 15, flow=360_000)
    for substance, expected in (("NO2", (8, 7200, 1800, 5400)), ("NO", (1.3, 3120, 780, 2340))):
        valid, row = rows(oxides("NOx"), readings, f"{substance}_transformed")
        assert (row.rate_g_s, row.mass_g, row.measured_g, row.substituted_g) == approx(expected)
        assert (valid.concentration_mg_m3, valid.concentration_o2_mg_m3) == (None, None)


def test_the_sum_has_the_flags_of_both_and_the_shorter_valid_time():
    source = oxides("NO", "NO2")
    (row,) = rows(source, frames(20, NO=[100] * 15 + [nan] * 5, NO2=20, flow=360_000), "NOx")
    assert (row.flags, row.valid_s, row.concentration_mg_m3) == (("invalid",), 900, approx(173))
    (row,) = rows(source, frames(20, NO=nan, NO2=nan, flow=360_000), "NO2_transformed")
    assert (row.rate_g_s, row.mass_g, row.measured_g, row.substituted_g) == (None, None, 0, 0)
