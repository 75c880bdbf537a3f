from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from aiskv.calc import Frames, Quality
from aiskv.plant.features.qal3 import Procedure
from aiskv.qa.cycles import cycles, read

USUAL = Procedure((0.0, 800.0), (2.0, 6.0), 60_000)
TIMED = replace(USUAL, read_at_ms=(175_000, 355_000))


def frames_of(*phases, stack=300.0, stack_after=None, step_s=1, lag_s=10.0, noise=0.0):
    """Each phase is its seconds and its gas. The analyser follows with a lag."""
    phases = (60, stack), *phases, (180, stack if stack_after is None else stack_after)
    gas = np.concatenate([np.full(seconds, float(level)) for seconds, level in phases])
    shown = gas.copy()
    for at in range(1, len(gas)):
        shown[at] += (shown[at - 1] - gas[at]) * np.exp(-1 / lag_s)
    shown += noise * np.random.default_rng(1).standard_normal(len(gas))
    quality = np.full(len(gas), Quality.CALIBRATION)
    quality[:60] = quality[-180:] = Quality.GOOD
    return Frames.of(1000 * np.arange(len(gas)), 1000 * step_s, {"SO2": shown}, {"SO2": quality})[::step_s]


def taken(*phases, procedure=USUAL, **options):
    (cycle,) = cycles(frames_of(*phases, **options), "SO2")
    return read(cycle, procedure)


@pytest.mark.parametrize("procedure", [USUAL, TIMED])
@pytest.mark.parametrize("step_s", [1, 10, 30])
@pytest.mark.parametrize("gases", [(3, 795), (150, 420), (-90, 2000), (500, 1300), (10, 200)])
def test_the_settled_readings_are_taken_however_far_they_have_drifted(gases, step_s, procedure):
    assert taken((180, gases[0]), (180, gases[1]), step_s=step_s, procedure=procedure) == approx(gases, abs=0.05)


def test_noise_above_the_standard_deviation_does_not_hide_a_check():
    assert taken((180, 3), (180, 795), noise=5.0) == approx((3, 795), abs=2)


@pytest.mark.parametrize("stack", [12.0, 300.0, 770.0, 1500.0])
def test_stack_gas_before_and_after_is_taken_for_neither(stack):
    assert taken((120, stack), (180, 3), (180, 795), (200, stack * 1.05), stack=stack) == approx((3, 795), abs=0.05)


@pytest.mark.parametrize(
    ("phases", "options", "miss"),
    [
        ([(5, 0)], {}, "unsteady"),
        ([(360, 3)], {}, "unsteady"),
        ([(180, 3), (70, 795)], {}, "unsteady"),
        ([(180, 3), (180, 795)], {"lag_s": 60}, "unsteady"),
        ([(180, 3), (180, 795)], {"lag_s": 60, "step_s": 30}, "unsteady"),
        ([(180, 3), (130, 795)], {"procedure": TIMED}, "unsteady"),
        ([(180, 3), (20, 795), (200, 310)], {}, "unclear"),
        ([(180, 3), (20, 795), (200, 420)], {"stack_after": 430}, "unclear"),
        ([(180, 3), (20, 795), (200, 750)], {"stack": 740}, "unclear"),
        ([(120, 50), (70, 3), (180, 795)], {"stack": 50}, "unclear"),
        ([(120, 300), (180, 795)], {}, "unclear"),
        ([(180, 795), (180, 3)], {}, "unclear"),
        ([(180, 3), (180, 560), (180, 800)], {}, "unclear"),
    ],
)
def test_a_transient_or_half_a_check_gives_nothing(phases, options, miss):
    assert taken(*phases, **options) == miss


def test_the_span_may_come_first():
    assert taken((180, 795), (180, 3), procedure=replace(USUAL, span_first=True)) == approx((3, 795), abs=0.05)


def test_set_times_read_an_analyser_as_found_and_even_a_dead_one():
    assert taken((180, 3), (180, 560), (180, 800), procedure=TIMED) == approx((3, 560), abs=0.05)
    assert taken((360, 0), stack=0.0, procedure=TIMED) == (0, 0)


def test_a_sentinel_is_no_reading():
    (cycle,) = cycles(frames_of((180, -99), (180, 795), lag_s=0.001), "SO2", [-99])
    assert read(cycle, USUAL) == "unsteady"


def test_a_cycle_must_be_seen_whole_but_for_a_few_lost_polls():
    frames = frames_of((180, 3), (180, 795))
    assert not list(cycles(frames[:420], "SO2")) and not list(cycles(frames[60:], "SO2"))
    frames.quality["SO2"][200:230] = Quality.STALE
    assert [(cycle.start_ms, cycle.end_ms) for cycle in cycles(frames, "SO2")] == [(60_000, 420_000)]
    frames.quality["SO2"][230] = Quality.STALE
    assert not list(cycles(frames, "SO2"))
