"""The collector changes its plan while it polls, with the real Modbus driver on a line in memory."""

import asyncio
from unittest.mock import patch

import pytest

from aiskv.acquisition.collector import Collector
from aiskv.acquisition.poll_plan import PollPlan
from aiskv.calc.frames import Quality
from aiskv.plant import PlantFile
from tests.acquisition.modbus.rig import RTU, TCP, Instrument, Line, LoopClock, place_of, plant_text, run_at_once

SHARING = '[sources.stack.time_sharing]\nposition = 1\nchannels = ["SO2"]\nflush = "3s"\nhold = "30s"\n'


def unit(name, number, protocol=RTU, more=""):
    return f"[devices.{name}]\n{place_of(protocol)}unit_id = {number}\n{more}\n"


def at(device, address=0):
    return f'device = "{device}", table = "input", address = {address}, type = "uint16"'


def line():
    return Line({1: Instrument(input={0: 11, 1: 12, 2: 1}), 2: Instrument(input={0: 21})})


def switched(wire, first, second, after_s=5.5, each_second=lambda: None):
    """Each channel's readings in ten frames, with None for one that is not good."""
    series = {}

    async def poll():
        def take(frame):
            each_second()
            for (_, name), value, quality in zip(collector.channels, frame.values, frame.quality, strict=True):
                series.setdefault(name, []).append(value if quality == Quality.GOOD else None)

        collector = Collector(PlantFile.from_text(first), LoopClock(), lambda _: None)
        task = asyncio.create_task(collector.run(take))
        await asyncio.sleep(after_s)
        collector.switch(PollPlan(PlantFile.from_text(second), before=collector.plan))
        await asyncio.sleep(10.5 - after_s)
        task.cancel()
        await asyncio.wait([task])

    with patch("aiskv.acquisition.modbus.link.connect", wire.connect):
        run_at_once(poll())
    assert wire.client is None
    return series


@pytest.mark.parametrize("protocol", [RTU, TCP])
def test_a_unit_and_a_channel_are_added_to_a_line_that_stays_open(protocol):
    one, both = unit("a", 1, protocol), unit("a", 1, protocol) + unit("b", 2, protocol)
    second = plant_text(both, CO=at("a", 1), SO2=at("a"), NO=at("b"))
    series = switched(wire := line(), plant_text(one, SO2=at("a")), second, 5.25)
    assert series == {"SO2": [11] * 10, "CO": [12] * 5, "NO": [21] * 5} and len(wire.opened_at_s) == 1


def test_the_late_reply_of_a_removed_unit_costs_its_neighbour_nothing():
    wire = line()
    wire.units[2].always = 0.3
    first = plant_text(unit("a", 1) + unit("b", 2), SO2=at("a"), NO=at("b"))
    series = switched(wire, first, plant_text(unit("a", 1), SO2=at("a")), 5.1)
    assert series["SO2"] == [11] * 10 and len(wire.opened_at_s) == 1
    assert [number for number, *_ in wire.asked].count(2) == 6


def test_a_port_with_another_speed_is_closed_before_it_is_opened_again():
    first, second = (plant_text(unit("a", 1, more=f"baud_rate = {rate}"), SO2=at("a")) for rate in (9600, 19200))
    assert switched(wire := line(), first, second, 5.25) == {"SO2": [11] * 10} and len(wire.opened_at_s) == 2


def test_a_heartbeat_and_a_shared_analyser_s_turn_go_on():
    wire, beat = line(), 'heartbeat = { read = { table = "input", address = 3, type = "uint16" }, within = "5s" }'
    registers, seconds = wire.units[1].tables["input"], iter(range(1, 99))
    registers[3] = 0
    first, second = (
        plant_text(unit("a", 1, more=beat), SO2=at("a"), **more)
        + f"selector = {{ read = {{ {at('a', 2)} }} }}\n{SHARING}"
        for more in ({}, {"CO": at("a", 1)})
    )
    series = switched(wire, first, second, 6.25, lambda: registers.update({3: next(seconds) // 2}))
    assert (series["SO2"][5:], series["selector"][5:], series["CO"]) == ([11] * 5, [1] * 5, [12] * 4)
