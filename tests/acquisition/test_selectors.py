"""A shared analyser from the plant file to the archive, with a switch at the worst moments."""

import asyncio

import numpy as np
import pytest

from aiskv.acquisition.collector import Collector
from aiskv.acquisition.driver import LinkError, Readout
from aiskv.acquisition.wiring import make_drivers, wire
from aiskv.calc.frames import Frames
from aiskv.calc.series import calculate
from aiskv.errors import InputError
from aiskv.live.view import LiveView
from aiskv.plant import PlantFile
from aiskv.queries.explain import explain
from aiskv.queries.trend import trend
from aiskv.queries.trend_frames import Subject
from aiskv.simulators.instruments import Instruments
from aiskv.storage.segment import Layout
from tests.plants import T0
from tests.support import SteppedClock, run

STACK = """
[sources.k{n}]
time_sharing = {{ position = {n}, channels = ["SO2"], flush = "2s", hold = "30s" }}
channels.selector = {{ read = {{ device = "plc", node = "s=valve" }} }}
channels.SO2 = {{ unit = "mg/m3", gas = "dry", conditions = "normal", read = {{ device = "cell", node = "s=SO2" }} }}
channels.flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", value = 3600.0 }}
"""
PLANT = """
[site]
id = "north"
timezone = "Europe/Moscow"
[method]
interval = "1min"
[devices.plc]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:1"
[devices.cell]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:2"
""" + "".join(STACK.format(n=n) for n in (1, 2))


class Device:
    def __init__(self, value):
        self._value = value

    async def read(self):
        return Readout([self._value()], {})

    async def close(self):
        pass


def collect(file, values, seconds=180):
    """`values` makes each device's function from the clock. Returns each source's frames, and the site's."""
    clock, taken = SteppedClock(T0), []
    collector = Collector(file, clock, lambda _: None, {name: Device(one) for name, one in values(clock).items()})

    async def scenario():
        task = asyncio.create_task(collector.run(taken.append))
        await clock.advance(seconds * 1000, collector.idle)
        task.cancel()
        await asyncio.wait([task])

    run(scenario())
    times, numbers, quality = map(np.array, zip(*taken, strict=True))

    def of(source, table):
        return {name: table[:, at] for at, (owner, name) in enumerate(collector.channels) if owner == source}

    return {source: Frames.of(times, 1000, of(source, numbers), of(source, quality)) for source in ("k1", "k2")}, taken


def plant(valve_late_ms=0, cell_late_ms=0, fails=lambda second: False):
    """Turns of 15 s, which begin 300 ms into a step. For 1.5 s the cell shows a number that is no stack's."""

    def values(clock):
        def valve(late_ms=valve_late_ms):
            return 1 + (clock.now_ms() + late_ms - 300) // 15_000 % 2

        def cell():
            if fails(clock.now_ms() // 1000 % 15):
                raise LinkError("No reply.")
            flushing = (clock.now_ms() + cell_late_ms - 300) % 15_000 < 1500
            return 5000.0 if flushing else {1: 10.0, 2: 1000.0}[valve(cell_late_ms)]

        return {"plc": valve, "cell": cell}

    return values


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ({}, plant()),
        ({}, plant(cell_late_ms=400)),
        ({}, plant(valve_late_ms=400)),
        ({}, plant(fails=lambda second: second in (2, 3))),
        ({":2": 'period = "4s"'}, plant(cell_late_ms=400)),
        ({":1": 'period = "4s"'}, plant(cell_late_ms=400)),
    ],
    ids=["in step", "values after the switch", "selector after it", "lost polls", "slow analyser", "slow selector"],
)
def test_no_stack_gets_anothers_gas_whenever_the_switch_falls(keys, values):
    text = PLANT
    for port, key in keys.items():
        text = text.replace(f'{port}"\n', f'{port}"\n{key}\n')
    file = PlantFile.from_text(text)
    frames, _ = collect(file, values)
    for source, mass_g in (("k1", 0.6), ("k2", 60.0)):
        rows = calculate(file.spec(source), frames[source])[1:]
        assert [(row.status, row.mass_g) for row in rows] == [("valid", pytest.approx(mass_g))] * 2


def test_the_archive_keeps_the_raw_frames_and_every_view_shows_the_stacks_own_gas(site):
    site.edit(PLANT)
    frames, taken = collect(site.plant_file, plant())
    for first in (120, 0, 60):
        site.take(frames["k1"][first : first + 60], "k1")
    assert [row.mass_g for row in site.intervals("k1")][1:] == pytest.approx([0.6, 0.6])
    assert site.findings() == []

    told = explain(site.queries, "k1", "SO2", "2026-03-02T00:01", frames=True)
    assert told.reproduced and told.notes[0].startswith("Time-shared: SO2.")
    assert (told.channels[0].highest, told.channels[0].flagged_s) == (10, {"held": 36})
    assert {frame.values["SO2"] for frame in told.frames} == {10, 1000, 5000}

    drawn = trend(site.queries, "k1", Subject("reading", "SO2"), ("2026-03-02T00:01", "2026-03-02T00:03"), 500)
    assert {point.mean for point in drawn.frames} == {10}

    view = LiveView(
        site.plant_file, Layout("north", "", 1000, tuple(key[:2] for key in site.plant_file.plant.polled()))
    )
    for frame in taken[:10]:
        view.take(frame)
    shown = {row.channel: row for row in view.row("k2", taken[9].time_ms).channels}["SO2"]
    assert (shown.value, shown.counts, shown.quality) == (None, False, "not_sampled")
    for frame in taken[10:25]:
        view.take(frame)
    live = view.row("k1", taken[24].time_ms)
    assert [(row.value, row.counts, row.quality) for row in live.channels if row.channel == "SO2"] == [
        (10, True, "held")
    ]
    assert live.substances[0].rate_g_s == pytest.approx(0.01)


def test_the_simulator_plays_the_turns_and_each_stack_gets_its_true_mass():
    file = PlantFile.from_text(PLANT.replace("value = 3600.0", "value = 360000.0"))
    made = []

    def values(clock):
        made.append(Instruments(file.plant, clock))
        return {name: signals[0].value for name, signals in made[0].signals.items()}

    frames, _ = collect(file, values)
    assert set(frames["k1"].values["selector"]) == {-1, 1, 2}
    for source in ("k1", "k2"):
        true_g = made[0].stacks[source].emitted_g("SO2", T0 // 1000 + np.arange(60, 180)).sum()
        assert sum(row.mass_g for row in calculate(file.spec(source), frames[source])[1:]) == pytest.approx(
            true_g, 0.01
        )


def test_a_selector_and_its_values_never_come_from_a_servers_cache():
    file = PlantFile.from_text(PLANT)
    drivers = make_drivers(file, wire(file.plant).points)
    assert [driver.reader.trial(()).MaxAge for driver in drivers.values()] == [0, 0]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("position = 2", "position = 1", "position is also the position of k1"),
        ('["SO2"]', '["SO2", "flow"]', "lists `flow`, which each stack must have of its own"),
        ('["SO2"]', '["SO2", "CO"]', "lists `CO`, which is no measured channel"),
        ('flush = "2s"', 'flush = "0s"', 'at least "1s"'),
        ("channels.selector", "# ", r"Add \[sources.k1.channels.selector\]"),
        ("time_sharing", "# ", r"Add \[sources.k1.time_sharing\]"),
        ("selector = {", "selector = { fallback = 1.0,", "`selector` is a signal"),
    ],
)
def test_a_file_that_could_mix_the_stacks_up_is_refused(old, new, said):
    with pytest.raises(InputError, match=said):
        PlantFile.from_text(PLANT.replace(old, new, 1))


def test_a_channel_of_the_shared_analyser_must_be_listed_and_plain_sharing_is_warned_of():
    o2 = 'channels.O2 = { unit = "%", gas = "dry", read = { device = "cell", node = "s=O2" } }\nchannels.flow'
    text = PLANT.replace("channels.flow", o2)
    with pytest.raises(InputError, match=r"k2\.time_sharing\.channels lacks `O2`"):
        PlantFile.from_text(text.replace('["SO2"]', '["SO2", "O2"]', 1))
    plain = PLANT.replace("time_sharing", "# ").replace("channels.selector", "# ")
    for given, count in ((text, 2), (plain, 2), (text.replace('["SO2"]', '["SO2", "O2"]'), 0)):
        assert sum("samples them in turn" in warning for warning in PlantFile.from_text(given).warnings()) == count
