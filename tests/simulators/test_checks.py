"""The demonstration plant's analysers, which need their calibration functions and drift a little."""

from importlib.resources import files

import numpy as np
from pytest import approx

from aiskv.calc import Frames, Quality
from aiskv.qa import queries
from aiskv.simulators.instruments import Instruments
from tests.plants import T0


def test_every_daily_check_is_captured_and_the_calibrated_mass_is_the_true_one(site):
    site.edit(files("aiskv.simulators").joinpath("demo.toml").read_text(encoding="utf-8"))
    instruments, time_s = Instruments(site.plant_file.plant, site.clock), T0 // 1000 + np.arange(0, 2 * 86_400, 30)
    for source, substance in (("boiler", "SO2"), ("turbine", "NOx")):
        stack, upsets = instruments.stacks[source], instruments.upsets[source]
        quality = dict.fromkeys(upsets, stack.condition(time_s)["calibration"] * Quality.CALIBRATION)
        site.take(Frames.of(time_s * 1000, 30_000, stack.readings(time_s, upsets), quality), source)
        true_t = stack.emitted_g(substance, time_s).sum() * 30 / 1e6
        assert site.total(source, substance).total_t == approx(true_t, rel=0.001)

    states = queries.states(site.queries)
    assert [(row.channel, row.zero, row.span) for row in states] == [
        (channel, "in_control", "in_control") for channel in ("SO2", "O2", "NOx")
    ]
    spans = [row.span for row in queries.check_rows(site.queries, "boiler", "SO2")]
    assert spans == approx([800, 800], abs=12) and spans[0] != spans[1]
