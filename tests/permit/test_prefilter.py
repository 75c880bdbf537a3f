from hypothesis import given
from hypothesis import strategies as st

from aiskv.permit.prefilter import covering_the_rest


@given(st.sets(st.integers(0, 19)))
def test_every_other_interval_is_covered_once(left):
    rest = {50 * place for place in left}
    stretches = covering_the_rest(set(range(0, 1000, 2)) - rest, (0, 1000), 2)
    assert [time for start, end in stretches for time in range(start, end, 2)] == sorted(rest)


def test_near_intervals_share_a_stretch_and_an_endless_gap_is_one():
    assert list(covering_the_rest(set(range(100)) - {3, 9}, (0, 10**15), 1)) == [(3, 10), (100, 10**15)]
