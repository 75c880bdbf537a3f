from math import nan

import numpy as np
import pytest

from aiskv.calc import Frames, Quality
from aiskv.calc.frames import Block, split
from aiskv.calc.merging import Conflict, in_order, merge
from aiskv.calc.timeline import Grid

GOOD, STALE, INVALID, FAULT, MAINTENANCE = list(Quality)[:5]


def listed(frames, name="SO2"):
    values, quality = frames.column(name)
    numbers = [None if np.isnan(value) else value for value in values]
    return list(zip(frames.time_ms.tolist(), frames.step_ms.tolist(), numbers, quality.tolist(), strict=True))


def merged(old, new, **options):
    found = merge(Block(100, 200, old), new, **options)
    assert (found.block.start_ms, found.block.end_ms) == (100, 200)
    assert found.block.frames.column("SO2")[1].dtype == np.uint8
    return found


def one(value, quality):
    return Frames.of(100, 100, {"SO2": value}, {"SO2": quality})


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize(
    ("old", "new", "winner"),
    [
        ((5, GOOD), (5, GOOD), "old"),
        ((nan, FAULT), (nan, FAULT), "old"),
        ((5, GOOD), (nan, FAULT), "old"),
        ((nan, FAULT), (5, GOOD), "new"),
        ((nan, STALE), (nan, FAULT), "new"),
        ((nan, FAULT), (nan, STALE), "old"),
        ((nan, FAULT), (nan, MAINTENANCE), "new"),
        ((5, GOOD), (7, GOOD), "conflict"),
        ((5, FAULT), (5, GOOD), "conflict"),
        ((nan, MAINTENANCE), (5, GOOD), "conflict"),
    ],
)
def test_a_reading_fills_a_blank_and_two_that_differ_conflict(old, new, winner, replace):
    found = merged(one(*old), one(*new), **{"replace": True} if replace else {})
    taken = winner == "new" or (winner == "conflict" and replace)
    assert listed(found.block.frames) == listed(one(*(new if taken else old)))
    assert (found.changed, found.conflict is not None) == (taken, winner == "conflict")


def test_an_empty_side_leaves_the_other_whole():
    filled, kept = merged(Frames.empty(), one(5, GOOD)), merged(one(5, GOOD), Frames.empty())
    assert listed(filled.block.frames) == listed(kept.block.frames) == [(100, 100, 5, GOOD)]
    assert (filled.changed, kept.changed, filled.conflict, kept.conflict) == (True, False, None, None)


def test_new_frames_fill_gaps_within_the_block_and_leave_the_rest_of_them_empty():
    found = merged(Frames.of([120, 160], 10, {"SO2": [1, 2]}), Frames.of([80, 100, 130, 180, 200], 20, {"SO2": 3}))
    assert [row[:3] for row in listed(found.block.frames)] == [
        *((100, 20, 3), (120, 10, 1), (130, 20, 3), (160, 10, 2), (180, 20, 3))
    ]
    assert found.changed is True and found.conflict is None


def test_time_with_no_number_is_a_change_too():
    assert merged(Frames.of(100, 10, {"SO2": 1}), Frames.of(150, 20, {"SO2": nan}, {"SO2": STALE})).changed


def test_a_long_frame_is_cut_where_another_channel_changes():
    found = merged(one(5, GOOD), Frames.of([120, 140], 20, {"CO": [1, 2]}))
    assert [row[::2] for row in listed(found.block.frames)] == [(100, 5), (120, 5), (140, 5), (160, 5)]
    assert [row[2:] for row in listed(found.block.frames, "CO")] == [(None, STALE), (1, GOOD), (2, GOOD), (None, STALE)]


def test_a_change_in_one_channel_counts_though_the_next_is_the_same():
    old, new = Frames.of(100, 100, {"SO2": nan, "CO": 1}), Frames.of(100, 100, {"SO2": 5, "CO": 1})
    assert listed(merged(old, new).block.frames) == [(100, 100, 5, GOOD)]


@pytest.mark.parametrize(("start", "step", "follows"), [(121, 40, True), (120, 40, False), (121, 30, False)])
def test_a_frame_of_the_same_step_in_anothers_second_half_follows_it(start, step, follows):
    early, late = Frames.of(100, 40, {"SO2": 1}), Frames.of(start, step, {"SO2": 2})
    for old, new in ((early, late), (late, early)):
        assert (merged(old, new).conflict is None) == follows


def test_the_earliest_conflict_is_named_with_both_samples():
    times = [100, 120, 140]
    old = Frames.of(times, 20, {"CO": 1, "SO2": [3, 4, 5]})
    new = Frames.of(times, 20, {"CO": [1, 1, 2], "SO2": [3, 6.5, 7]}, {"SO2": [0, FAULT, 0]})
    for conflict in (merged(old, new).conflict, in_order(Frames.join([old, new]))[1]):
        assert conflict == Conflict(120, "SO2", (4, GOOD), (6.5, FAULT))


def test_of_repeated_times_the_first_is_kept():
    frames, _ = in_order(Frames.of([10, 0] * 40, 10, {"SO2": range(80)}))
    assert listed(frames) == [(0, 10, 1, GOOD), (10, 10, 0, GOOD)]
    assert len(in_order(Frames.of([0, 0], 10, {"SO2": 1}))[0]) == 1


def test_a_block_has_the_frames_that_overlap_its_interval():
    blocks = split(Frames.of([50, 190, 500, 600], [150, 10, 100, 1], {"SO2": 1}), Grid(100))
    assert [(block.start_ms, block.end_ms, block.frames.time_ms.tolist()) for block in blocks] == [
        *((0, 100, [50]), (100, 200, [50, 190]), (500, 600, [500]), (600, 700, [600]))
    ]
    assert list(split(Frames.empty(), Grid())) == []


def test_frames_have_the_types_that_are_stored():
    frames = Frames.of([1.0], 2.0, {"SO2": 3})
    arrays = frames.time_ms, frames.step_ms, *frames.column("SO2"), *frames.column("absent")
    assert [array.dtype.name for array in arrays] == ["int64", "int64", *["float64", "uint8"] * 2]
    assert [int(quality) for quality in Quality] == [0, 1, 2, 3, 4, 5, 6, 7]
