"""An analyser is replaced: its checks and its calibration range are not laid on the new one."""

import pytest
from pytest import approx

from aiskv.errors import InputError
from aiskv.qa import entries, queries
from tests.analysers import QAL3, enter, found
from tests.changes import MG, PPM, at, changed, entry, load, plant


def having(channel, settings):
    return channel.replace(" }", f", {settings} }}")


def test_the_charts_begin_anew_with_another_unit_and_the_old_events_are_kept(site):
    site.edit(plant(SO2=having(MG, QAL3)))
    for day in (1, 2, 3, 4):
        enter(site, day, zero=float(day), span=800.0)
    new = having(PPM, "qal3 = { zero = 0.0, span = 280.0, s_zero = 0.7, s_span = 2.0 }")
    site.edit(plant(SO2=new, more=entry("2026-06-06", f"channels.SO2 = {MG}")))
    assert (found(site), queries.states(site.queries)[0].zero) == ({}, "unchecked")
    enter(site, 7, zero=0.5, span=280.0)
    assert [point.sum_up for point in queries.charts_of(site.queries, "boiler", "SO2").zero] == approx([0.1493])

    with pytest.raises(InputError, match="in today's unit"):
        enter(site, 5, span=800.0)
    entries.enter(site.record, "boiler", "SO2", {"span": 800.0}, {"span": 800.0}, "2026-06-01T05:00")
    assert [event.time.day for event in site.events("qal3_out_of_control")] == [4]
    assert len(queries.check_rows(site.queries)) == 6


def test_a_range_is_watched_in_its_own_analysers_time_alone(site):
    old, new = (having(MG, f"qal2 = {{ a = 0.0, b = {b}, highest_mg_m3 = {top} }}") for b, top in ((1, 100), (2, 200)))
    load(site.edit(plant(SO2=old)), 2, 9, SO2=360)
    changed(site.edit(plant(SO2=new)), at(9))
    load(site, 9, 16, SO2=50)
    assert queries.states(site.queries)[0].qal2 == "valid"
    assert [event.highest_mg_m3 for event in site.events("qal2_range_breached")] == [100]
