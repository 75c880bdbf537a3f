"""Whenever the demonstration is started, it opens on a plant that runs and measures."""

from importlib.resources import files

import numpy as np
import pytest

from aiskv.cli.demo_plant import _pass_over_history, simulated_plant
from aiskv.plant import PlantFile
from tests.api.fed import Fed
from tests.daemons import polled_text
from tests.plants import HOUR, T0, steady
from tests.support import SteppedClock


def test_at_every_hour_of_a_week_it_runs_for_twelve_hours_and_has_a_day_worth_showing():
    plant_file = PlantFile.from_text(files("aiskv.simulators").joinpath("demo.toml").read_text(encoding="utf-8"))
    for hour in range(7 * 24):
        now_ms = T0 + hour * HOUR + (0, 1_799_000, 3_599_000)[hour % 3]
        stacks = simulated_plant(plant_file, SteppedClock(now_ms), 0).instruments.stacks
        ahead, past = (now_ms // 1000 + np.arange(*span, 120) for span in ((-1200, 12 * 3600), (-86_400, 0)))
        for stack in stacks.values():
            state = stack.process.state(ahead)
            assert state.running.all() and state.load.min() > 0.6, hour
            assert not any(upset.any() for upset in stack.condition(ahead).values()), hour
            assert all(upset.any() for upset in stack.condition(past).values()), hour
        assert not stacks["turbine"].process.state(past).running.all(), hour


@pytest.mark.parametrize(("is_demo", "alarms"), [(True, 0), (False, 1)])
def test_an_exceedance_of_its_history_is_logged_but_raises_no_alarm(site, is_demo, alarms):
    text = polled_text("[sources.boiler.limits.SO2]\ng_s = 20.0", method="")
    site.edit(text).take(steady(T0, [40, 10, 10]))
    if is_demo:
        _pass_over_history(site.record)
    with Fed(site, text, T0 + HOUR + 60_000) as fed:
        fed.feed([10] * 3)
        assert [row.kind for row in fed.daemon.alarms()] == ["exceedance"] * alarms
    assert len(site.events("exceedance")) == 1
