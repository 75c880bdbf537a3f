"""One analyser for two stacks. The flow is 3600 m³/h, so 1 mg/m³ for a second is 1 mg."""

from dataclasses import replace

import numpy as np
import pytest

from aiskv.calc.averaging import Measurement
from aiskv.calc.frames import Frames, Quality, split
from aiskv.calc.series import calculate
from aiskv.calc.spec import ChannelSpec, Mark, SourceSpec, Substitution, TimeSharing
from aiskv.calc.timeline import Grid

GAS, FLOW = ChannelSpec("mg/m3", "dry", 0.0), ChannelSpec("m3/h", "dry", 0.0)
SELECTOR = [1] * 5 + [2] * 5
CELL = [1000, 500, 10, 10, 10, 10, 500, 1000, 1000, 1000]
"""Stack 1 has 10 mg/m³ and stack 2 has 1000. The cell takes 2 s to flush."""


def spec(position=1, hold_s=7, **so2):
    channels = {"SO2": replace(GAS, **so2), "flow": FLOW, "selector": ChannelSpec()}
    sharing = TimeSharing(position, ("SO2",), 2000, hold_s * 1000)
    return SourceSpec(channels, grid=Grid(10_000), time_sharing=sharing, substitution=Substitution("none"))


def frames(so2=CELL * 2, selector=SELECTOR * 2, flow=3600.0, quality=None):
    qualities = [(quality or {}).get(second, 0) for second in range(len(so2))]
    values = {"SO2": so2, "selector": selector, "flow": flow}
    return Frames.of(np.arange(len(so2)) * 1000, 1000, values, {"SO2": qualities})


def counted(spec, frames, marks=()):
    """The reading that stands in each second."""
    screened = Measurement(spec, list(split(frames, spec.grid)), marks).screened
    return [None if value != value else value for value in screened.readings["SO2"].values.tolist()]


@pytest.mark.parametrize(("position", "mass_g"), [(1, 0.10), (2, 10.0)])
def test_each_stack_gets_only_its_own_gas_through_the_whole_interval(position, mass_g):
    row = calculate(spec(position), frames())[1]
    assert (row.status, row.valid_s, row.flags) == ("valid", 10, ("held", "time_shared"))
    assert row.mass_g == pytest.approx(mass_g)


def test_the_last_reading_is_held_and_the_flow_is_the_stacks_own_in_every_second():
    so2 = [*CELL[:4], 20, *CELL[5:], *CELL[:4], 40, *CELL[5:]]
    row = calculate(spec(), frames(so2, flow=[3600] * 15 + [7200] * 5))[1]
    # 20 held for 2 s, 10, 10 and 40 sampled, then 40 held for 5 s in twice the flow.
    assert row.mass_g == pytest.approx((2 * 20 + 10 + 10 + 40 + 5 * 40 * 2) / 1000)


def test_a_reading_holds_up_to_the_limit_and_no_longer():
    assert counted(spec(hold_s=3), frames())[:13] == [None] * 2 + [10] * 6 + [None] * 4 + [10]
    stuck = calculate(spec(), frames(CELL + [1000] * 20, SELECTOR + [2] * 20))
    assert [(row.status, row.valid_s) for row in stuck[1:]] == [("missing", 2), ("missing", 0)]
    assert stuck[2].flags == ("not_sampled", "time_shared")


@pytest.mark.parametrize("quality", [Quality.FAULT, Quality.CALIBRATION, Quality.MAINTENANCE])
def test_trouble_with_the_analyser_in_the_other_stacks_turn_ends_the_hold(quality):
    assert counted(spec(), frames(quality={7: quality}))[4:13] == [10] * 3 + [None] * 5 + [10]


@pytest.mark.parametrize("channels", [(), ("SO2",), ("selector",)])
def test_a_mark_ends_the_hold_even_over_a_gap(channels):
    mark = Mark(7000, 8000, "maintenance", channels)
    for given in (frames(), frames()[np.arange(20) != 7]):
        assert counted(spec(), given, [mark])[4:13] == [10] * 3 + [None] * 5 + [10]


@pytest.mark.parametrize("by_mark", [False, True])
def test_the_air_of_a_stopped_stack_is_not_held_into_its_operation(by_mark):
    """It starts in the 7th second, in the other stack's turn, and is next sampled in the 12th."""
    so2, running = [0] * 5 + CELL[5:] + CELL, [1] * 20 if by_mark else [0] * 7 + [1] * 13
    given = Frames.of(np.arange(20) * 1000, 1000, {**frames(so2).values, "running": running})
    own = replace(spec(), channels={**spec().channels, "running": ChannelSpec()})
    marks = [Mark(0, 7000, "stopped")] if by_mark else []
    assert counted(own, given, marks)[4:13] == [0] * 3 + [None] * 5 + [10]
    first, second = (rows[0] for rows in Measurement(own, list(split(given, own.grid)), marks).results())
    assert (first.status, second.valid_s, second.rate_g_s) == ("missing", 8, pytest.approx(0.01))


def test_a_silent_second_does_not_count_and_the_hold_goes_on():
    assert counted(spec(), frames(quality={7: Quality.STALE}))[6:9] == [10, None, 10]


def test_the_other_stacks_gas_is_neither_out_of_range_nor_over_it():
    row = calculate(spec(valid_range=(0, 600), measuring_range=(0, 100)), frames())[1]
    assert (row.valid_s, row.flags) == (10, ("held", "time_shared"))


def test_a_bad_reading_of_the_stack_itself_is_not_bridged_by_the_one_before():
    assert counted(spec(valid_range=(0, 15)), frames([*CELL[:4], 20, *CELL[5:], *CELL]))[3:13] == [10, *[None] * 8, 10]


def test_a_frozen_reading_is_found_across_turns_though_the_other_stacks_moves():
    assert counted(spec(frozen_after_ms=11_000), frames())[11:] == [10, 10] + [None] * 7


def test_a_held_reading_is_not_frozen():
    so2 = [0, 0, 1, 2, *[3] * 8, 4, 5, *[6] * 6]
    assert None not in counted(spec(frozen_after_ms=3000), frames(so2))[2:]


def test_a_row_that_begins_in_the_flush_is_left_out_whole_also_across_a_boundary():
    rows = Frames.of([4000, 9000, 14_000], 5000, {"SO2": [1000, 500, 10], "selector": [2, 1, 1], "flow": 3600})
    short = replace(spec(), time_sharing=TimeSharing(1, ("SO2",), 1000, 7000))
    assert calculate(short, rows)[1].measured_g == pytest.approx(5 * 10 / 1000)


def test_a_reading_in_another_unit_is_not_held_across_the_change():
    changed = replace(spec(), earlier=((10_000, spec(unit="g/m3")),))
    assert counted(changed, frames())[10:13] == [None, None, 10]


def test_an_interval_needs_no_frames_from_before_the_specs_memory():
    random = np.random.default_rng(14)
    selector = np.repeat(random.integers(1, 3, 150), random.integers(1, 9, 150))[:400]
    upsets = dict(zip(random.integers(0, 400, 25).tolist(), random.integers(1, 6, 25).tolist(), strict=True))
    given = frames(random.integers(1, 3, 400), selector, quality=upsets)
    whole = spec(hold_s=12, frozen_after_ms=4000, settling_ms=3000)
    blocks, lead = list(split(given, whole.grid)), whole.memory_ms // 10_000
    alone = [Measurement(whole, blocks[at - lead : at + 1]).results()[-1] for at in range(lead, 40)]
    assert alone == Measurement(whole, blocks).results()[lead:]


def settling(rules):
    channels = {"SO2": replace(GAS, settling_ms=2000), "flow": FLOW}
    return SourceSpec(channels, grid=Grid(10_000), valid_share=0.25, rules=rules)


@pytest.mark.parametrize("upset", [Quality.MAINTENANCE, Quality.FAULT])
def test_settling_follows_maintenance_and_faults_from_version_2_of_the_rules(upset):
    given = frames(
        [400, 100, *CELL[2:]] * 2, quality=dict.fromkeys(range(5, 10), upset) | dict.fromkeys(range(15, 20), upset)
    )
    # Version 1 counts the flush: (400 + 100 + 3 × 10) / 5 mg/m³ for 10 s.
    assert [calculate(settling(rules), given)[1].mass_g for rules in (1, 2)] == pytest.approx([1.06, 0.10])


def test_an_instrument_that_restarts_after_a_fault_settles_from_its_return():
    given = frames([7] * 10, 1, quality={1: Quality.FAULT} | dict.fromkeys((2, 3, 4, 5), Quality.STALE))
    assert counted(settling(2), given) == [7, *[None] * 7, 7, 7]


def test_a_stacks_own_flow_is_watched_for_freezing_through_the_other_stacks_turns():
    source = spec()
    source = replace(source, channels={**source.channels, "flow": replace(FLOW, frozen_after_ms=8000)})
    row = calculate(source, frames())[1]
    assert (row.valid_s, "frozen" in row.flags) == (0, True)
