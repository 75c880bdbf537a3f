"""The sums are those of tests/qa/test_qal3.py, where the zero's s is 2. The clock is stopped on 10 June."""

import pytest
from pytest import approx

from aiskv.errors import InputError
from aiskv.qa import entries, queries
from tests.analysers import assured_text, enter, found
from tests.plants import DAY, T0, steady
from tests.support import ms


@pytest.fixture
def drifted(site):
    site.edit(assured_text())
    for day in (4, 1, 3, 2):
        enter(site, day, zero=float(day), span=800.0)
    return site


def zero_sums(site, **span):
    return [point.sum_up for point in queries.charts_of(site.queries, "boiler", "SO2", **span).zero]


def test_checks_are_charted_in_order_of_time_and_the_drift_is_told_once(drifted):
    assert zero_sums(drifted) == approx([0, 0.998, 2.996, 5.994])
    assert zero_sums(drifted, start="2026-06-03", end="2026-06-04") == approx([2.996])
    (state,) = queries.states(drifted.queries)
    assert (state.zero, state.zero_adjustment, state.span) == ("drift_up", approx(-2.1), "in_control")
    assert "Lower the reading by 2.1 mg/m3" in found(drifted)["qal3_out_of_control/boiler/SO2/zero"].en
    enter(drifted, 5, zero=4.0)
    assert [event.time.day for event in drifted.events("qal3_out_of_control")] == [4]


def test_an_adjustment_restarts_its_own_chart_until_it_is_withdrawn(drifted):
    entries.adjust(drifted.record, "boiler", "SO2", "span", "2026-06-04T08:00", "Petrov", "span set")
    assert list(found(drifted)) == ["qal3_out_of_control/boiler/SO2/zero"]
    adjusted = entries.adjust(drifted.record, "boiler", "SO2", "zero", "2026-06-04T08:00", "Petrov", "zero set")
    assert (found(drifted), queries.states(drifted.queries)[0].zero) == ({}, "unchecked")
    enter(drifted, 5, zero=2.0)
    assert zero_sums(drifted)[3:] == approx([5.994, 0, 0.998])
    entries.withdraw(drifted.record, adjusted.id, "Petrov", "another analyser")
    assert zero_sums(drifted)[3:] == approx([5.994, 6.992]) and drifted.findings() == []


def test_a_withdrawn_entry_leaves_the_chart_with_its_event_and_stays_in_the_list(drifted):
    wrong = queries.check_rows(drifted.queries)[-1]
    row = entries.withdraw(drifted.record, wrong.id, "Petrov", "a slip")
    assert (row.author, row.withdrawn_by, row.withdrawn_reason) == ("Ivanova", "Petrov", "a slip")
    assert (found(drifted), drifted.events("qal3_out_of_control")) == ({}, [])
    assert [row.withdrawn for row in queries.check_rows(drifted.queries)] == [False, False, False, True]
    with pytest.raises(InputError, match="no check or adjustment"):
        entries.withdraw(drifted.record, wrong.id, "Petrov", "again")


def test_no_adjustment_is_advised_while_the_other_point_is_imprecise(drifted):
    enter(drifted, 5, span=940.0)
    (state,) = queries.states(drifted.queries)
    assert (state.zero, state.zero_adjustment, state.span) == ("drift_up", None, "imprecise")


def test_a_check_is_overdue_a_tenth_past_its_period_until_both_points_are_checked(drifted):
    drifted.set_time(ms("2026-06-15T08:00+03:00"))
    assert "qal3_overdue/boiler/SO2" not in found(drifted)
    drifted.clock.step(1)
    enter(drifted, 15, zero=0.0)
    assert "2026-06-04" in found(drifted)["qal3_overdue/boiler/SO2"].en
    enter(drifted, 15, span=800.0)
    assert "qal3_overdue/boiler/SO2" not in found(drifted)


def test_a_channel_that_was_never_checked_is_overdue_from_its_first_data_while_in_service(site):
    assert found(site.edit(assured_text())) == {}
    site.take(steady(T0 + 80 * DAY, [10]))
    assert list(found(site)) == ["qal3_overdue/boiler/SO2"]
    assert found(site.edit(assured_text(more="[sources.boiler]\nin_service_to = 2026-06-01"))) == {}


@pytest.mark.parametrize(
    ("day", "given", "problem"),
    [
        (5, {}, "needs a reading"),
        (5, {"zero": float("nan")}, "Give numbers"),
        (5, {"span": 1e200}, "Give numbers"),
        (11, {"zero": 0.0}, "has not come yet"),
        (4, {"zero": 0.0}, "already in force"),
    ],
)
def test_a_bad_entry_changes_nothing(drifted, day, given, problem):
    head = drifted.queries.site_row().head
    with pytest.raises(InputError, match=problem):
        enter(drifted, day, **given)
    assert drifted.queries.site_row().head == head
