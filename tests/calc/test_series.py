"""Dated settings, long stops, supplied masses and the seal. 100 mg/m³ in 360 000 m³/h is 10 g/s."""

from dataclasses import replace
from math import nan

import pytest
from pytest import approx

from aiskv.calc import Quality
from aiskv.calc.spec import ChannelSpec, Mark, StopRule
from aiskv.calc.timeline import DAY_MS
from tests.calc.stacks import INTERVAL, PLAIN, T0, frames, rows, runs, spec

O2 = '\nO2 = { unit = "%", gas = "dry" }'


def changed(before, after, at_ms=T0 + INTERVAL):
    return replace(after, earlier=((at_ms, before),))


def test_each_interval_is_read_in_the_unit_of_its_own_time_under_any_rules():
    source = changed(spec(PLAIN.replace("mg/m3", "g/m3")), spec())
    readings = frames(2, 1200, SO2=[0.1, 200], flow=360_000)
    for rules in (1, 2):
        assert [row.rate_g_s for row in rows(source.by_rules(rules), readings)] == approx([10, 20])
        assert [period.rules for period in source.by_rules(rules).periods] == [rules, rules]


@pytest.mark.parametrize(("flow_before", "operating_s"), [(1, 0), (50, 600)])
def test_a_stop_rules_dwell_counts_readings_from_before_a_change_in_their_own_unit(flow_before, operating_s):
    """A flow of 50 m³/min is above the threshold of 100 m³/h, though its number is below."""
    before = replace(spec(PLAIN.replace("m3/h", "m3/min") + O2), stop_rule=StopRule({"O2": 19}, {"flow": 2}, 600_000))
    after = replace(spec(PLAIN + O2), stop_rule=StopRule({"O2": 19}, {"flow": 100}, 600_000))
    readings = frames(40, SO2=1, O2=20, flow=runs((20, flow_before), (20, 50)))
    assert rows(changed(before, after), readings)[1].operating_s == operating_s


def test_a_stop_before_the_last_valid_interval_gives_a_substitute_no_more_time():
    source = spec(PLAIN + "\nrunning = {}", method='substitution = { within = "20min", across_stops = true }')
    readings = frames(7, 1200, SO2=[100, nan, nan, 100, nan, nan, nan], flow=360_000, running=[1, 0, 0, 1, 0, 1, 1])
    assert [row.status for row in rows(source, readings)][3:] == ["valid", "stopped", "substituted", "missing"]


@pytest.mark.parametrize(("interval", "days"), [("1h", 366), ("20min", 366), ("10min", 183), ("10s", 30)])
def test_across_stops_a_gap_has_rows_for_a_year_or_as_many_as_a_year_of_20_minutes(interval, days):
    assert spec(method=f'interval = "{interval}"\nsubstitution.across_stops = true').gap_rows_ms == days * DAY_MS


@pytest.mark.parametrize(("unit", "reading"), [("g/s", 10), ("kg/h", 36)])
@pytest.mark.parametrize("others", ["", f"\n{PLAIN.replace('SO2', 'CO')}{O2}"])
def test_a_supplied_mass_needs_no_flow_and_has_no_concentration(unit, reading, others):
    source = spec(f'SO2 = {{ unit = "{unit}" }}{others}', "o2_reference_percent = 6.0" if others else "")
    (row,) = rows(source, frames(20, SO2=reading, CO=5, flow=1000, O2=9))
    assert (row.rate_g_s, row.mass_g, row.flags) == (approx(10), approx(12_000), ("supplied_mass",))
    assert (row.concentration_mg_m3, row.concentration_o2_mg_m3) == (None, None)


@pytest.mark.parametrize(
    ("last", "quality", "marks", "state"),
    [
        (1, Quality.GOOD, [], "seal_intact"),
        (1, Quality.CALIBRATION, [], "seal_intact"),
        (1, Quality.GOOD, [Mark(T0, T0 + 60_000, "maintenance")], "seal_intact"),
        (0, Quality.GOOD, [], "seal_open"),
        (0, Quality.FAULT, [], "seal_open"),
        (1, Quality.FAULT, [], "seal_unknown"),
        (nan, Quality.GOOD, [], "seal_unknown"),
        (-1, Quality.GOOD, [], "seal_unknown"),
    ],
)
def test_a_seal_is_intact_only_if_it_was_seen_so_throughout(last, quality, marks, state):
    source = spec()
    source = replace(source, channels={**source.channels, "seal": ChannelSpec(intact=1, no_data=(-1,))})
    seal = {"seal": runs((19, 1), (1, last)), "quality": {"seal": runs((19, 0), (1, quality))}}
    (row,) = rows(source, frames(20, SO2=100, flow=360_000, **seal), marks=marks)
    assert (row.rate_g_s, [flag for flag in row.flags if flag.startswith("seal")]) == (approx(10), [state])
