"""When a recalculation may stop: once no substitute can rest on an interval that changed."""

from unittest.mock import Mock

import pytest

from aiskv.record.substitutes import Substitutes
from tests.calc.stacks import T0, frames, rows, spec


@pytest.mark.parametrize("change", [{"measured_g": 1.0}, {"operating_s": 1.0}, {"status": "missing"}])
def test_a_change_is_followed_through_as_many_valid_intervals_as_a_substitute_rests_on(change):
    (row,) = rows(spec(), frames(1, 1200, SO2=100, flow=360_000))
    substitutes, outdated = Substitutes(Mock(), "stack", 3), []
    for before, after in [([row], [row]), ([row], [row._replace(**change)]), ([], []), *[([row], [row])] * 4]:
        substitutes.passed(before, after)
        outdated.append(substitutes.may_be_outdated)
    assert outdated == [False, True, True, True, True, False, False]


def test_after_each_skip_the_archive_is_asked_for_the_longest_look_back():
    asked = []
    reader = Mock(
        stopped_s=lambda *_: 0.0, valid_before=lambda source, name, _, *rest: asked.append((source, name, *rest)) or []
    )
    substitutes = Substitutes(reader, "stack", 600)
    for time_ms in (T0, 2 * T0):
        assert substitutes.history.substitute_for(spec(), "SO2", time_ms) is None
        substitutes.skip_ahead()
    assert asked == [("stack", "SO2", T0, 600), ("stack", "SO2", 2 * T0, 600)]
