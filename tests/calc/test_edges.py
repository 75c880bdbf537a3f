"""Where a rule begins and ends: at a threshold, a gap, an interval's border and the end of a source's service."""

from dataclasses import replace
from math import nan

import numpy as np
import pytest
from pytest import approx

from aiskv.calc import Frames, Quality, calculate, round_result
from aiskv.calc.frames import Block
from aiskv.calc.pieces import Pieces, Spans
from aiskv.calc.spec import ChannelSpec, Mark, StopRule
from tests.calc.stacks import DRY_NORMAL, FLOW, INTERVAL, PLAIN, T0, frames, rows, runs, spec

O2 = '\nO2 = { unit = "%", gas = "dry" }'


def listed(pieces):
    columns = pieces.frames.time_ms, pieces.frames.step_ms, pieces.present
    return list(zip(*(column.tolist() for column in columns), strict=True))


def test_pieces_fill_their_intervals_and_are_cut_only_inside_them():
    long = Frames.of([-10, 40, 90], [30, 70, 30], {"SO2": 1})
    pieces = Pieces.of([Block(0, 100, long), Block(100, 200, long[2:]), Block(300, 400, Frames.empty())])
    whole = [(0, 20, True), (20, 20, False), (40, 50, True), (90, 10, True), (100, 20, True), (120, 80, False)]
    assert listed(pieces) == [*whole, (300, 100, False)]
    cut = pieces.cut([Spans(np.array([-5, 40, 250]), np.array([1, 200, 350]))])
    assert listed(cut) == [(0, 1, True), (1, 19, True), *whole[1:], (300, 50, False), (350, 50, False)]


@pytest.mark.parametrize(("gap_s", "valid_s"), [(10, 90), (11, 120)])
def test_a_gap_of_a_tenth_of_the_wait_does_not_thaw_a_frozen_reading(gap_s, valid_s):
    source = spec(f'SO2 = {{ {DRY_NORMAL}, frozen_after = "100s" }}\n{FLOW}')
    (row,) = rows(source, Frames.of([T0, T0 + (60 + gap_s) * 1000], 60_000, {"SO2": 5, "flow": 1}))
    assert row.valid_s == valid_s


@pytest.mark.parametrize(("o2", "flow", "operating_s"), [(19.1, 99, 100), (19, 99, 1200), (19.1, 100, 1200)])
def test_the_stop_rule_needs_readings_past_their_thresholds(o2, flow, operating_s):
    source = replace(spec(PLAIN + O2), stop_rule=StopRule({"O2": 19}, {"flow": 100}, 100_000))
    assert rows(source, frames(20, SO2=1, flow=flow, O2=o2))[0].operating_s == operating_s


def test_the_referenced_concentration_ends_half_a_per_cent_short_of_air():
    found = rows(spec(PLAIN + O2, "o2_reference_percent = 0.0"), frames(2, 1200, SO2=1, flow=1, O2=[20.4, 20.5]))
    assert [(row.concentration_o2_mg_m3, row.flags) for row in found] == [(approx(35), ()), (None, ("o2_high",))]


def test_after_its_service_a_silent_source_is_stopped_and_nothing_is_substituted():
    source = replace(spec(PLAIN + "\nrunning = {}"), closed_ms=T0 + 2 * INTERVAL)
    readings = frames(5, 1200, SO2=[10, nan, nan, nan, 10], flow=360_000, running=[1, nan, nan, 1, nan])
    statuses = ["valid", "substituted", "stopped", "missing", "valid"]
    assert [row.status for row in rows(source.by_rules(1), readings)] == statuses
    # From the second version of the rules, a measured flow is not silence.
    assert rows(source, readings)[2].status == "missing"
    assert rows(replace(source, closed_ms=T0 + 3 * INTERVAL), readings)[3].status == "missing"


def test_a_stopped_interval_is_zero_and_has_no_means_and_no_flags_of_its_readings():
    readings = frames(2, 1200, SO2=10, flow=360_000, running=[1, 0], quality={"SO2": [0, Quality.FAULT]})
    _, row = rows(spec(PLAIN + "\nrunning = {}"), readings)
    assert row[3:] == ("stopped", (), 0, 0, 0, 0, 0, 0, *[None] * 7)


@pytest.mark.parametrize(
    ("so2", "flow", "expected"),
    [(0, 0, (0, 0, 0, ())), (-0.5, 0, (0, 0, 0, ("negative",))), (0.5, -0.5, (0, 0.5, 0, ("negative",)))],
)
def test_only_a_negative_mean_becomes_a_flagged_zero(so2, flow, expected):
    (row,) = rows(spec(), frames(20, SO2=so2, flow=flow))
    assert (row.mass_g, row.concentration_mg_m3, row.flow_m3_h, row.flags) == expected


@pytest.mark.parametrize(("channels", "valid_s"), [((), [600, 600]), (("CO",), [1200, 600])])
def test_a_mark_holds_for_its_channels_and_leaves_the_running_signal(channels, valid_s):
    source = spec(f"{PLAIN}\nCO = {{ {DRY_NORMAL} }}\nrunning = {{}}")
    mark = Mark(T0, T0 + 600_000, "maintenance", channels)
    found = calculate(source, frames(20, SO2=1, CO=1, flow=1, running=0.5), [mark])
    assert [(2 * row.valid_s, row.operating_s) for row in found] == [(seconds, 600) for seconds in valid_s]
    assert found[1].flags == ("maintenance", "marked")


@pytest.mark.parametrize(
    ("name", "unit", "field", "never", "just"),
    [
        ("pressure", "kPa", "pressure_kpa", 0, 0.5),
        ("temperature", "degC", "temperature_c", -273.15, -273),
        ("H2O", "%", "moisture_percent", 100, 99.5),
    ],
)
def test_no_valid_range_admits_a_reading_at_which_a_formula_divides_by_zero(name, unit, field, never, just):
    channels = {**spec().channels, name: ChannelSpec(unit, valid_range=(-500, 500))}
    found = rows(replace(spec(), channels=channels), frames(3, 1200, SO2=1, flow=1, **{name: [never, just, 501]}))
    assert [getattr(row, field) for row in found] == [None, approx(just), None]


def test_a_half_is_rounded_up_at_any_size():
    assert [f"{round_result(x):f}" for x in (0.00025, 0.0025, 1e30)] == ["0.0003", "0.003", f"{10**30}.000"]


def test_a_constant_holds_wherever_there_are_frames():
    source = spec(PLAIN.replace(FLOW, FLOW.replace(" }", ", value = 360000.0 }")))
    (row,) = rows(source, frames(15, SO2=100))
    assert (row.rate_g_s, row.flow_m3_h, row.valid_s, row.flags) == (approx(10), approx(360_000), 900, ("gap",))


def test_a_frame_that_claims_to_outlast_the_next_is_cut_short_there():
    time_ms, values = T0 + np.array([0, 400_000, 800_000]), {"SO2": [10.0, 20.0, 60.0], "flow": 3_600_000.0}
    readings = replace(Frames.of(time_ms, 400_000, values), step_ms=np.array([400_000, 800_000, 400_000]))
    (row,) = rows(spec(), readings)
    assert (row.operating_s, row.rate_g_s) == (1200, pytest.approx(30))


def test_high_oxygen_is_flagged_beside_a_marked_stop():
    source, stop = spec(PLAIN + O2, "o2_reference_percent = 6.0"), Mark(T0, T0 + 60_000, "stopped")
    (row,) = rows(source, frames(20, SO2=10.0, flow=3600.0, O2=20.9), marks=[stop])
    assert {"marked", "o2_high"} <= set(row.flags)


def test_a_transformed_oxide_is_valid_for_as_long_as_its_nox():
    readings = frames(20, NOx=runs((2, np.nan), (18, 10.0)), flow=3600.0)
    (row,) = rows(spec(PLAIN.replace("SO2", "NOx")), readings, "NO2_transformed")
    assert (row.operating_s, row.valid_s) == (1200, 1080)
