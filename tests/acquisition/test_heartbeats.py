"""A counter that must keep changing, whatever the protocol."""

import pytest

from aiskv.acquisition.driver import LinkError
from aiskv.errors import InputError
from aiskv.plant import PlantFile
from aiskv.plant.check_heartbeats import heartbeat_advice
from aiskv.simulators.instruments import Instruments
from tests.acquisition.collecting import T0, collecting, plant_file
from tests.acquisition.modbus.rig import TCP, Instrument, Line, collect, place_of, plant_text
from tests.support import SteppedClock, run

BEAT = 'heartbeat = { read = { node = "s=status" }, within = "3s" }'


def polled(counts, analyser=BEAT):
    """A count for each second; None is a failed poll."""

    async def poll():
        async with collecting(analyser=analyser) as bench:
            for second, count in enumerate([*counts, counts[-1]]):
                for each in (bench.analyser, bench.plc):
                    each.held["status"] = count
                bench.analyser.error = LinkError("") if count is None else None
                await bench.wait(min(second, 1))
                await bench.settle()
            return bench

    return run(poll())


@pytest.mark.parametrize("analyser", [BEAT, BEAT.replace("{ node", '{ device = "plc", node')])
def test_readings_count_only_while_the_counter_changes(analyser):
    bench = polled([1, 2.5, 3, 3, 3, 3, 3, 3, 3, 3, 0, 1, 0], analyser)
    assert (bench.qualities("SO2"), bench.qualities("flow")) == ("IGGGGGFFFFGGG", "G" * 13)
    assert bench.kinds == ["channel_failed", "channel_recovered"]
    assert "heartbeat of analyser" in bench.notices[0].message
    assert "not changed for 3s" in bench.notices[0].message


def test_readings_stop_counting_when_a_counter_of_known_pace_is_overdue():
    ten_s = BEAT.replace("3s", "10s")
    assert polled([*range(12), *[11] * 12], ten_s).qualities("SO2")[12:] == "GG" + "I" * 8 + "FF"
    every_fourth_poll = [second // 4 for second in range(60)]
    assert polled(every_fourth_poll, ten_s).qualities("SO2") == "IIII" + "G" * 56
    with_two_pauses = [*range(12), 11, 11, 11, 11, *range(12, 16), 15, 15, 15, 15, 16]
    assert polled(with_two_pauses, ten_s).qualities("SO2")[12:] == "GGII" + "G" * 9


def test_a_controller_that_stopped_before_the_first_poll_never_counts():
    assert polled([7] * 6).qualities("SO2") == "IIIIFF"


def test_a_change_across_an_outage_is_no_beat():
    assert "G" not in polled([1, 2, None, None, None, None, 9, 9, 9, 9, 9, 9]).qualities("SO2")[5:]


def test_a_modbus_controller_in_stop_stops_counting():
    instrument = Instrument(input={0: 42, 1: 0})
    keys = f'[devices.a]\n{place_of(TCP)}heartbeat = {{ read = {{ register = 30002, bit = 0 }}, within = "2s" }}'
    text = plant_text(keys, SO2='device = "a", register = 30001, type = "uint16"')
    series, _ = collect(
        Line({1: instrument}), text, 8, lambda second: instrument.tables["input"].update({1: min(second, 3)})
    )
    assert "".join(quality[0] for _, quality in series["SO2"]) == "IGGGGGFF"


def test_the_simulated_counter_changes_at_each_poll():
    plant = plant_file(BEAT).plant
    assert [Instruments(plant, SteppedClock(T0 + n * 1000)).signals["analyser"][-1].value() for n in range(3)] == [
        0,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("analyser", "named"), [("", "analyser, plc."), (BEAT, "on plc."), ("heartbeat = false", "on plc.")]
)
def test_check_advises_it_once_for_the_devices_that_have_not_answered(analyser, named):
    file = plant_file(analyser)
    assert named in heartbeat_advice(file.plant)
    assert not any("heartbeat" in warning for warning in file.warnings())


@pytest.mark.parametrize(
    ("analyser", "said"),
    [
        (BEAT.replace("3s", "1s"), "at least 2s"),
        ("heartbeat = true", "or false"),
        (BEAT.replace("{ node", '{ device = "pcl", node'), "heartbeat.read.device"),
        (BEAT.replace("within", "withn"), "within"),
    ],
)
def test_a_heartbeat_that_cannot_work_is_refused(analyser, said):
    with pytest.raises(InputError, match=said):
        plant_file(analyser)


def test_a_stopped_controllers_status_word_vouches_for_no_other_devices_reading():
    analyser, plc = Instrument(input={0: 42}), Instrument(input={0: 0, 1: 0})
    keys = f"""
        [devices.analyser]\n{place_of(TCP)}heartbeat = false
        status = {{ read = {{ device = "plc", register = 30001, bit = 0 }}, calibration = {{ values = [1] }} }}
        [devices.plc]\n{place_of(TCP)}unit_id = 2
    """
    read = 'device = "analyser", register = 30001, type = "uint16"'
    assert "on plc." in heartbeat_advice(PlantFile.from_text(plant_text(keys, SO2=read)).plant)
    text = plant_text(keys + 'heartbeat = { read = { register = 30002, bit = 0 }, within = "2s" }', SO2=read)
    line = Line({1: analyser, 2: plc})
    series, _ = collect(line, text, 8, lambda second: plc.tables["input"].update({1: min(second, 3)}))
    assert "".join(quality[0] for _, quality in series["SO2"]) == "IGGGGGFF"
