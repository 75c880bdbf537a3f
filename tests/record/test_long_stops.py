"""With `across_stops`, stopped time does not use up a substitute's time, and a fixed rate always applies."""

import pytest
from pytest import approx

from aiskv.calc import Frames, calculate
from aiskv.plant import PlantFile
from aiskv.plant.features.template import template
from aiskv.queries.explain import explain
from aiskv.record import corrections
from tests.changes import MG, at, plant, tonnes
from tests.plants import CAUSE, DAY

NAN = float("nan")


def seasonal(across, rule="mean", within="30d"):
    method = f'substitution = {{ rule = "{rule}", within = "{within}", across_stops = {str(across).lower()} }}'
    return plant(*["substitute_g_s.SO2 = 10.0"] * (rule == "fixed"), SO2=MG, running="{}", method=method)


def days(first_ms, *stretches):
    """Each stretch is a count of days, the concentration and the running signal."""
    rows = [(so2, running) for count, so2, running in stretches for _ in range(count)]
    so2, running = zip(*rows, strict=True)
    return Frames.of([first_ms + day * DAY for day in range(len(rows))], DAY, {"SO2": so2, "running": running})


@pytest.mark.parametrize(("across", "expected_t"), [(False, 156.384), (True, 183.168)])
def test_a_seasonal_boiler_that_restarts_with_a_failed_analyser_gets_its_fixed_rate(across, expected_t):
    year = days(at(1, 1), (120, 360, 1), (153, NAN, 0), (31, NAN, 1), (61, 360, 1))
    rows = calculate(PlantFile.from_text(seasonal(across, "fixed")).spec("boiler"), year)
    assert sum(row.mass_g or 0 for row in rows) / 1e6 == approx(expected_t)


def test_a_fixed_rate_needs_no_valid_interval(site):
    site.edit(seasonal(True, "fixed")).take(days(at(1), (1, NAN, 1)))
    assert tonnes(site) == approx(0.864)
    assert explain(site.queries, "boiler", "SO2", "2026-03-01T05:00").reproduced


def test_only_operating_time_uses_up_the_mean_in_whatever_pieces_it_comes(stored_site):
    site, frames = stored_site, days(at(1), (1, 360, 1), (2, NAN, 0), (2, NAN, 1))
    site.edit(seasonal(True, within="1d"))
    for day in (3, 0, 2, 1, 4):
        site.take(frames[day : day + 1])
    assert site.rates() == [10] * 24 + [0] * 48 + [10] * 24 + [None] * 24
    assert site.findings() == []


def test_a_stop_that_is_marked_later_gives_the_time_after_it_its_substitute(site):
    site.edit(seasonal(True, within="1d")).take(days(at(1), (1, 360, 1), (4, NAN, 1)))
    mark = corrections.mark(site.record, "boiler", (at(2), at(5)), "stopped", [], CAUSE)
    assert site.rates()[24:] == [0] * 72 + [10] * 24
    corrections.withdraw(site.record, mark.id, CAUSE)
    assert (site.rates()[24:], site.findings()) == ([10] * 24 + [None] * 72, [])


def test_a_new_plant_file_has_it_and_an_old_one_does_not():
    assert PlantFile.from_text(template()).plant.method.substitution.across_stops
    assert not PlantFile.from_text(plant(SO2=MG)).plant.method.substitution.across_stops
