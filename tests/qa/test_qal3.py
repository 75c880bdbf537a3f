"""Worked by hand for s = 2: drift has k = 1.002 and h = 5.7; precision has k = 7.4 and h = 27.6."""

import pytest
from pytest import approx

from aiskv.qa.qal3 import Bounds, Sums

BOUNDS = Bounds.of(2.0)


def chart(*deviations):
    sums = [Sums()]
    for deviation in deviations:
        sums.append(sums[-1].after(deviation, BOUNDS))
    return sums[1:]


def test_the_bounds():
    assert tuple(BOUNDS) == approx((5.7, 1.002, 27.6, 7.4))


@pytest.mark.parametrize(("sign", "side", "other"), [(1, "up", "down"), (-1, "down", "up")])
def test_a_drift_adds_up_until_it_asks_for_an_adjustment(sign, side, other):
    sums = chart(sign, 2 * sign, 3 * sign, 4 * sign)
    assert [getattr(one, side).value for one in sums] == approx([0, 0.998, 2.996, 5.994])
    assert [getattr(one, side).checks for one in sums] == [0, 1, 2, 3]
    assert [getattr(one, other).value for one in sums] == [0] * 4
    assert [one.verdict(BOUNDS) for one in sums] == ["in_control"] * 3 + [f"drift_{side}"]
    assert [one.adjustment(BOUNDS) for one in sums] == [None, None, None, approx(-2.1 * sign)]


def test_a_sum_that_falls_to_zero_forgets_its_checks():
    assert [tuple(one.up) for one in chart(3, -1, 2)] == [approx((1.998, 1)), (0, 0), approx((0.998, 1))]


def test_scatter_loses_precision_without_any_drift():
    sums = chart(4, -4, 4)
    assert [one.precision.value for one in sums] == approx([0.6, 25.2, 49.8])
    assert [one.verdict(BOUNDS) for one in sums] == ["in_control", "in_control", "imprecise"]


def test_precision_is_judged_before_drift():
    (sums,) = chart(9)
    assert (sums.precision.value, sums.up.value) == approx((33.1, 7.998))
    assert (sums.verdict(BOUNDS), sums.adjustment(BOUNDS)) == ("imprecise", None)


def test_a_drift_that_has_turned_is_adjusted_by_its_new_direction():
    last = chart(3, *[5] * 10, 2, -1, -4, -4)[-1]
    assert (last.up.value, last.down.value) == approx((30.97, 5.996))
    assert (last.verdict(BOUNDS), last.adjustment(BOUNDS)) == ("drift_down", approx(2.8))
