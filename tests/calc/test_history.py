"""The valid intervals that a substitute rests on, when some of them are in the archive."""

from math import nan

import pytest
from pytest import approx

from aiskv.calc.substitution import History, Substitute, ValidInterval
from tests.calc.stacks import INTERVAL, T0, frames, rows, spec

STORED = [ValidInterval(T0 - n * INTERVAL, rate * 1200, 1200) for n, rate in ((4, 80), (3, 40), (2, 20), (1, 10))]


def looking_back(count):
    return spec(method=f'substitution.look_back = "{20 * count}min"')


def measured(*rates):
    return rows(spec(), frames(len(rates), 1200, SO2=[10 * rate for rate in rates], flow=360_000))


@pytest.mark.parametrize(("rates", "expected"), [((), (15, 37.5)), ((4,), (7, 18.5)), ((4, 2), (3, 9))])
def test_the_archive_is_asked_once_for_the_longest_look_back(rates, expected):
    asked = []

    def earlier(*question):
        asked.append(question)
        return STORED[-question[2] :]

    history, now_ms = History(earlier, 4), T0 + len(rates) * INTERVAL
    history.remember(measured(*rates))
    found = [history.substitute_for(looking_back(count), "SO2", now_ms).rate_g_s for count in (2, 4)]
    history.substitute_for(looking_back(9), "SO2", now_ms)
    assert (found, asked) == (approx(expected), [("SO2", T0, 4)])


@pytest.mark.parametrize("depth", [0, 3])
def test_a_long_history_keeps_what_a_substitute_needs(depth):
    history, source = History(None, depth), looking_back(3)
    for n, row in enumerate(measured(*range(1, 16))):
        history.remember([row])
        if n >= 2:
            expected = Substitute(approx(n), "mean", 3, row.start_ms - 2 * INTERVAL, row.start_ms)
            assert history.substitute_for(source, "SO2", row.end_ms) == expected


def test_a_substitute_that_has_lost_its_basis_is_taken_out():
    _, row = rows(spec(), frames(40, SO2=[100] * 25 + [nan] * 15, flow=360_000))
    (again,) = History().complete(spec(), [row])
    assert (again.status, again.rate_g_s, again.mass_g, again.substituted_g) == ("missing", None, approx(3000), 0)


def test_rows_differ_only_by_more_than_their_last_bits():
    (row,) = measured(10)
    assert row.differences(row) == []
    assert row.differences(row._replace(rate_g_s=10 + 1e-13, mass_g=12_000.001, flow_m3_h=None)) == [
        "mass_g",
        "flow_m3_h",
    ]
