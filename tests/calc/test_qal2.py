import pytest
from pytest import approx

from aiskv.calc import Frames, calculate
from aiskv.calc.qal2 import Function, valid_until
from aiskv.calc.spec import ChannelSpec, SourceSpec

STEP = 1_200_000
ALWAYS = (Function(0, 100 * STEP, 10.0, 2.0),)


def rows(readings, functions=ALWAYS, others=None, reference=None, **so2):
    """100 m³/s, so that 10 mg/m³ is 1 g/s. `others` has each channel's spec and reading."""
    others = {"flow": (ChannelSpec("m3/s", "dry", 0.0), 100.0), **(others or {})}
    channels = {"SO2": ChannelSpec("mg/m3", "dry", 0.0, functions=functions, **so2)}
    spec = SourceSpec(channels | {name: one[0] for name, one in others.items()}, o2_reference_percent=reference)
    values = {"SO2": readings} | {name: one[1] for name, one in others.items()}
    frames = Frames.of([STEP * at for at in range(len(readings))], STEP, values)
    results = calculate(spec, frames)
    assert frames.values["SO2"].tolist() == readings
    return results


@pytest.mark.parametrize(("kept", "between"), [(False, 10), (True, 21)])
def test_each_function_holds_in_its_dates_and_the_rest_is_flagged(kept, between):
    found = rows([100.0] * 5, (Function(STEP, 2 * STEP, 10, 2, kept), Function(3 * STEP, 4 * STEP, -20, 0.5)))
    assert [row.rate_g_s for row in found] == approx([10, 21, between, 3, 10])
    assert [row.flags for row in found] == [("uncalibrated",), (), ("uncalibrated",), (), ("uncalibrated",)]


def test_sentinels_and_the_instruments_ranges_are_judged_on_the_raw_number():
    limits = {"no_data": (-99.0, 30.0), "valid_range": (-200.0, 600.0), "measuring_range": (0.0, 500.0)}
    found = rows([10.0, -99.0, 400.0, 550.0, 601.0], **limits)
    assert [row.concentration_mg_m3 for row in found] == [30, None, 810, 1110, None]
    assert [row.flags for row in found] == [(), ("invalid",), (), ("over_range",), ("out_of_range",)]


def test_the_function_comes_before_the_drying():
    wet = {"flow": (ChannelSpec("m3/s", "wet", 0.0, functions=ALWAYS), 45.0)}
    (row,) = rows([100.0], (), wet | {"H2O": (ChannelSpec("%", functions=ALWAYS), 5.0)})
    assert (row.moisture_percent, row.flow_m3_h, row.rate_g_s) == approx((20, 288_000, 8))


def test_what_is_impossible_once_calibrated_does_not_count_and_a_fallback_is_not_calibrated():
    (row,) = rows([100.0], (), {"H2O": (ChannelSpec("%", fallback=8.0, functions=ALWAYS), 50.0)})
    assert row.moisture_percent == 8


def test_a_concentration_says_that_its_oxygen_is_uncalibrated():
    o2 = ChannelSpec("%", "dry", functions=(Function(0, STEP, 1, 1),))
    found = rows([100.0] * 2, (), {"O2": (o2, 10.0)}, reference=6.0)
    assert [row.concentration_o2_mg_m3 for row in found] == approx([150, 1500 / 11])
    assert [row.flags for row in found] == [(), ("uncalibrated",)]


def test_functions_without_a_break_run_out_together():
    functions = Function(0, 10, 0, 1), Function(10, 20, 0, 1), Function(21, 30, 0, 1)
    assert [valid_until(functions, at) for at in (-1, 0, 19, 20, 21, 30)] == [None, 20, 20, None, 30, None]
