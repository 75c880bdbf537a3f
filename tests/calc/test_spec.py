"""What holds at a time, to the millisecond, and what follows from a source's settings."""

from dataclasses import replace

import pytest

from aiskv.calc import qal2
from aiskv.calc.limits import InForce, Limit, in_force, is_above, stretches
from aiskv.calc.spec import ChannelSpec, SourceSpec, StopRule, Substitution, Transformation
from aiskv.calc.timeline import Grid

DAY = 86_400_000
LIMITS = [
    Limit("SO2", "g_s", 5.0, 10, 30),
    Limit("SO2", "g_s", 8.0, 20, 40, temporary=True),
    Limit("SO2", "t_year", 99.0, 15),
    Limit("CO", "g_s", 77.0),
]


def test_a_limit_holds_from_its_start_until_just_before_its_end():
    found = [in_force(LIMITS, "SO2", "g_s", time_ms) for time_ms in (9, 10, 20, 30, 40)]
    assert found == [None, (5, None), (5, 8), (None, 8), None]
    assert [force.allowed for force in (*found[1:4], InForce(0.0, None))] == [5, 8, 8, 0]
    assert all(in_force(LIMITS, "CO", "g_s", time_ms) for time_ms in (-(10**15), 10**15))


def test_a_stretch_is_cut_only_where_its_own_limit_changes():
    assert list(stretches(LIMITS, "SO2", "g_s", 0, 35)) == [(10, 20, (5, None)), (20, 30, (5, 8)), (30, 35, (None, 8))]
    assert list(stretches(LIMITS, "SO2", "g_s", 12, 18)) == [(12, 18, (5, None))]


def test_only_more_than_the_last_bits_is_above_a_limit():
    pairs = (
        (0.2, 0.3),
        (0.3, 0.3),
        (0.1 + 0.2, 0.3),
        (0.3000000001, 0.3),
        (1e-13, 0),
        (1e6 + 1e-7, 1e6),
        (1e6 + 1e-4, 1e6),
    )
    assert [is_above(*pair) for pair in pairs] == [False, False, False, True, False, False, True]


def test_a_calibration_function_holds_in_its_dates_and_a_kept_one_until_the_next():
    a, b, c = functions = qal2.Function(10, 20, 0, 1), qal2.Function(30, 40, 0, 2, True), qal2.Function(50, 60, 0, 3)
    times = 9, 10, 19, 20, 30, 40, 50, 60
    assert [qal2.applied_at(functions, time_ms) for time_ms in times] == [None, a, a, None, b, b, c, None]
    assert [qal2.ended_by(functions, time_ms) for time_ms in times] == [None, None, None, a, a, b, b, c]


def test_a_plants_own_coefficients_end_with_their_time():
    spec = SourceSpec({}, transformations=(Transformation(10, 20, 0.5, 0.3),))
    assert [spec.alphas(time_ms) for time_ms in (9, 10, 19, 20)] == [(0.8, 0.6), (0.5, 0.3), (0.5, 0.3), (0.8, 0.6)]


@pytest.mark.parametrize(
    ("channels", "substances"),
    [("SO2 O2 flow", "SO2"), ("NO flow", "NO NOx NO2_transformed NO_transformed")],
)
def test_any_nitrogen_oxide_brings_the_derived_rows(channels, substances):
    assert SourceSpec(dict.fromkeys(channels.split(), ChannelSpec())).substances == tuple(substances.split())


@pytest.mark.parametrize(
    ("settling", "frozen", "dwell", "memory"),
    [(0, 0, 0, 0), (1, 0, 0, 100), (0, 950, 0, 1100), (950, 300, 0, 1100), (300, 200, 700, 1200), (0, 0, 90, 100)],
)
def test_memory_is_the_longest_wait_and_the_dwell_and_a_tenth_in_whole_intervals(settling, frozen, dwell, memory):
    channels = {"SO2": ChannelSpec(settling_ms=settling, frozen_after_ms=frozen), "flow": ChannelSpec()}
    spec = SourceSpec(channels, grid=Grid(100), stop_rule=StopRule({}, {}, dwell) if dwell else None, rules=1)
    assert (str(spec.memory_ms), SourceSpec({}).memory_ms) == (str(memory), 0)


@pytest.mark.parametrize(("settling", "memory"), [(0, 0), (1, 100), (45, 200), (950, 2100)])
def test_from_version_2_memory_has_room_for_a_silence_before_the_settling(settling, memory):
    assert SourceSpec({"SO2": ChannelSpec(settling_ms=settling)}, grid=Grid(100)).memory_ms == memory


def test_a_gap_has_rows_for_30_days_or_for_as_long_as_substitutes_last():
    spec = SourceSpec({})
    assert [replace(spec, substitution=Substitution(within_ms=n * DAY)).gap_rows_ms / DAY for n in (1, 45)] == [30, 45]


def test_the_defaults_are_those_of_the_method():
    substitution = Substitution("mean", 7 * DAY, 30 * DAY, {})
    assert SourceSpec({}) == SourceSpec({}, None, None, Grid(), 0, 21, 0.5, 2 / 3, None, substitution, (), (), (), None)
    assert ChannelSpec() == ChannelSpec(None, None, None, False, None, None, None, None, None, (), 0, 0, ())
