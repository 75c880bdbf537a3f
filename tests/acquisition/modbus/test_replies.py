"""Gateways that renumber replies, doubled replies and other masters, through the real collector."""

import asyncio
import struct
from unittest.mock import patch

import pytest

from aiskv.acquisition.driver import LinkError
from aiskv.plant import PlantFile
from aiskv.probe import modbus as probe
from aiskv.simulators.modbus.bus import Unit
from aiskv.simulators.modbus.memory import Memory
from aiskv.simulators.server import Fault, Signal
from benchmarks import replies
from tests.acquisition.modbus.rig import (
    ASCII,
    ASCII_OVER_TCP,
    RTU,
    RTU_OVER_TCP,
    TCP,
    Instrument,
    Line,
    collect,
    device,
    now_s,
    outcome,
    place_of,
    plant_text,
    point,
    run_at_once,
    wired,
    with_crc,
)

TRUE = {"SO2": 17.25, "CO": 7.0}
SERIAL = (RTU, RTU_OVER_TCP, ASCII, ASCII_OVER_TCP)


class Simulated:
    """A simulated unit with two floats that are read apart. `delays` sets its replies' times, by their number."""

    def __init__(self, protocol, fault=None, gateway=None, delays=None, keys="", kind="float32", so2_keys=""):
        read = f'device = "a", table = "input", type = "{kind}", address = '
        self.text = plant_text(f"[devices.a]\n{place_of(protocol)}{keys}", SO2=f"{read}0{so2_keys}", CO=f"{read}10")
        plant = PlantFile.from_text(self.text).plant
        signals = [Signal(channel.read, lambda name=name: TRUE[name]) for _, name, channel in plant.polled()]
        self.unit = Unit(plant.devices["a"], Memory(signals, [plant.devices["a"].quirks]))
        self.unit.inject(fault)
        self.unit.gateway = self.unit.gateway or gateway
        if delays is not None:
            numbers = iter(range(1, 10**6))
            self.unit.delays_s = lambda: delays.get(next(numbers), (0.02,))

    async def connect(self, _, protocol):
        return replies.Wire([self.unit], protocol())

    def poll(self, seconds, each_second=None):
        """A letter for each frame of each channel, and the notices. No good value may be a wrong one."""
        series, notices = collect(self, self.text, seconds, each_second)
        for name, frames in series.items():
            assert {value for value, quality in frames if quality == "GOOD"} <= {TRUE[name]}
        return {name: "".join(quality[0] for _, quality in frames) for name, frames in series.items()}, notices


def kinds(notices):
    return [notice.kind for notice in notices if "master" in notice.kind]


def test_a_gateway_that_renumbers_every_seventh_reply_misplaces_none():
    letters, notices = Simulated(TCP, Fault.GATEWAY).poll(100)
    # Every fourth poll meets a late reply.
    assert min(text.count("G") for text in letters.values()) >= 75
    assert kinds(notices) == []


LINES = [(TCP, "drops"), (TCP, "forwards"), (TCP, "keeps"), (RTU_OVER_TCP, None), (ASCII, None)]


@pytest.mark.parametrize(("protocol", "gateway"), LINES)
@pytest.mark.parametrize("late_s", [1.15, 2.01, 2.5, 4.01, 33.3, 100.0])
def test_a_reply_may_be_late_by_any_amount(protocol, gateway, late_s):
    letters, notices = Simulated(protocol, gateway=gateway, delays={5: (late_s,)}).poll(int(late_s) + 60)
    assert ([text[-3:] for text in letters.values()], kinds(notices)) == (["GGG", "GGG"], [])


@pytest.mark.parametrize(("protocol", "gateway"), LINES)
@pytest.mark.parametrize("number", [1, 2, 5, 6])
@pytest.mark.parametrize("copy_s", [0.0, 0.01, 0.97])
def test_a_doubled_reply_is_not_the_next_requests(protocol, gateway, number, copy_s):
    letters, notices = Simulated(protocol, gateway=gateway, delays={number: (0.02, copy_s)}).poll(15)
    assert ([text[-3:] for text in letters.values()], kinds(notices)) == (["GGG", "GGG"], [])


@pytest.mark.parametrize(
    ("late_s", "gives_up"), [*((late_s, False) for late_s in (1.005, 1.15, 1.9, 2.005, 3.005)), (0.51, True)]
)
def test_a_gateway_that_rewrites_the_unit_too_gives_no_unit_anothers_value(late_s, gives_up):
    units = {n: Instrument(input={0: 100 * n, 1: 0}) for n in (1, 2)}
    units[1].script.extend([None, None, late_s])
    units[2].always = 0.02
    line = Line(units)

    def rewritten(frame):
        if line.client and line.frames[-1] not in answered:
            answered.append(asked := line.frames[-1])
            line.client.data_received(asked[:2] + frame[2:6] + asked[6:7] + frame[7:])

    def send(frame, at_s):
        asyncio.get_running_loop().call_at(at_s, rewritten, frame)
        if gives_up and at_s > now_s() + 0.5:
            asyncio.get_running_loop().call_later(0.5, rewritten, b"\0\0\0\0\0\3\0\x84\x0b")

    answered, line.send = [], send
    devices = "".join(f"[devices.d{n}]\n{place_of(TCP)}unit_id = {n}\n" for n in units)
    reads = {name: f'device = "d{n}", register = 30001, type = "uint16"' for n, name in enumerate(TRUE, 1)}
    series, _ = collect(line, plant_text(devices, **reads), 25)
    assert [{value for value, quality in frames if quality == "GOOD"} for frames in series.values()] == [{100}, {200}]


@pytest.mark.parametrize("protocol", [TCP, RTU, ASCII])
def test_a_device_that_doubles_every_reply_is_read(protocol):
    letters, notices = Simulated(protocol, Fault.DOUBLED).poll(10)
    assert (set(letters.values()), notices) == ({"G" * 10}, [])


@pytest.mark.parametrize("protocol", [TCP, RTU])
@pytest.mark.parametrize("silent_on_holes", [False, True])
def test_two_channels_may_truly_be_equal(protocol, silent_on_holes):
    instrument = Instrument(input={0: 5, 10: 5})
    instrument.silent_on_holes = silent_on_holes
    line = Line({1: instrument})

    async def poll():
        async with wired(line, (device(protocol), [point(0), point(10)])) as (driver,):
            return [outcome(await driver.read()) for _ in range(5)]

    assert run_at_once(poll()) == [[5, 5]] * 5
    assert len(line.asked) == 2 * 5 + 2


@pytest.mark.parametrize("protocol", [TCP, RTU])
def test_a_unit_that_ignores_the_proving_read_is_read_again_soon(protocol):
    instrument = Instrument(input={0: 5})
    instrument.silent_on_holes = True
    instrument.script.extend([None, "silence"])
    text = plant_text(f"[devices.a]\n{place_of(protocol)}", SO2='device = "a", register = 30001, type = "uint16"')
    series, _ = collect(Line({1: instrument}), text, 12)
    assert series["SO2"][8:] == [(5, "GOOD")] * 4


@pytest.mark.parametrize("protocol", SERIAL)
def test_nothing_counts_beside_another_master_until_it_is_stopped(protocol):
    line = Simulated(protocol, Fault.OTHER_MASTER)
    letters, notices = line.poll(330, lambda second: second == 20 and line.unit.inject(None))
    assert {(text[:29], text[30:]) for text in letters.values()} == {("I" * 29, "G" * 300)}
    assert kinds(notices) == ["other_master", "other_master_gone"]
    assert "unit 1 sent a reply that nobody here asked for, of 6 bytes (04 04 4" in notices[0].message
    assert "другой ведущий" in notices[0].message.ru


def test_a_gateway_that_keeps_masters_apart_is_the_other_cure():
    letters, notices = Simulated(TCP, gateway="drops").poll(5)
    assert (set(letters.values()), notices) == ({"GGGGG"}, [])


@pytest.mark.parametrize("usual_s", [0.02, 0.3, 0.45, 0.8])
@pytest.mark.parametrize("early_s", [0.001, 0.015])
def test_a_foreign_reply_that_was_accepted_is_withdrawn_when_ours_follows(usual_s, early_s):
    """It comes just before the reply to a poll's last request, which may be in the next frame."""
    instrument = Instrument(input={0: 0x418A, 1: 0, 10: 0x40E0, 11: 0})
    line = Line({1: instrument})
    foreign = with_crc(b"\x01\x04\x04" + struct.pack(">f", 274.9))
    instrument.always, write = usual_s, line.write

    def written(frame):
        write(frame)
        if len(line.asked) == 6:
            line.send(foreign, now_s() + early_s)

    line.write = written
    series, notices = collect(line, Simulated(RTU_OVER_TCP).text, 25)
    assert {value for value, quality in series["CO"] if quality == "GOOD"} == {7.0}
    assert (series["CO"][-1], kinds(notices)) == ((7.0, "GOOD"), ["other_master"])


@pytest.mark.parametrize("usual_s", [0.3, 0.45, 0.6, 0.7, 0.8, 0.95])
@pytest.mark.parametrize("protocol", [TCP, RTU_OVER_TCP])
def test_holding_readings_back_leaves_no_gap_in_a_slow_devices_frames(protocol, usual_s):
    line = Simulated(protocol)
    line.unit.delays_s = lambda: (usual_s,)
    assert {text[3:] for text in line.poll(20)[0].values()} == {"G" * 17}


@pytest.mark.parametrize("usual_s", [0.05, 0.3, 0.45])
def test_a_foreign_reply_that_comes_just_when_ours_is_due_is_withdrawn_too(usual_s):
    """A serial server sends the two requests in turn, so ours is answered one reply's time later."""
    line = Simulated(RTU_OVER_TCP)
    numbers = iter(range(1, 10**6))

    def delays_s():
        if next(numbers) == 6:
            line.unit.answer_another_master(4, usual_s)
        return (usual_s,)

    line.unit.delays_s = delays_s
    assert kinds(line.poll(10)[1]) == ["other_master"]


def test_a_foreign_reply_in_place_of_a_lost_one_is_known_by_its_delay():
    line = Simulated(RTU_OVER_TCP, delays={6: ()})

    def each_second(second):
        if second == 2:
            asyncio.get_running_loop().call_later(0.4, line.unit.answer_another_master, 4, 0.0)

    assert line.poll(8, each_second)[0]["CO"] == "G" * 8


def test_readings_of_another_length_than_the_other_masters_count():
    line = Simulated(RTU_OVER_TCP, Fault.OTHER_MASTER, kind="float64")
    letters, notices = line.poll(20)
    assert ({text[3:] for text in letters.values()}, kinds(notices)) == ({"G" * 17}, ["other_master"])


def test_a_gateway_that_gives_a_foreign_reply_in_place_of_ours_puts_every_reading_in_doubt():
    line = Simulated(TCP, gateway="drops", kind="float64")

    def each_second(second):
        line.unit.fault = Fault.OTHER_MASTER if second == 3 else None

    letters, notices = line.poll(20, each_second)
    assert (letters["CO"][:12], letters["CO"][-1], kinds(notices)) == ("GGG" + "I" * 9, "G", ["other_master"])


@pytest.mark.parametrize("protocol", [TCP, RTU])
def test_a_value_whose_distant_decimal_point_keeps_moving_is_no_reading(protocol):
    line = Simulated(protocol, Fault.MOVING_POINT, so2_keys=", decimal_point = { address = 100 }")
    letters, notices = line.poll(8, lambda second: second == 5 and line.unit.inject(None))
    assert (letters["SO2"], letters["CO"]) == ("SSSSSGGG", "G" * 8)
    assert "input 100 changed while it was read" in notices[0].message


@pytest.mark.parametrize(
    ("fault", "given", "quirk"), [(Fault.ZERO_ID, "0000", "ignored"), (Fault.SWAPPED_ID, "0.00", "swapped")]
)
def test_an_id_that_is_not_copied_is_shown_and_its_quirk_cures_it(fault, given, quirk):
    letters, (notice,) = Simulated(TCP, fault).poll(30)
    assert (set("".join(letters.values())), notice.kind) == ({"S"}, "device_failed")
    assert f'transaction_id = "{quirk}"' in notice.message

    async def read():
        async with wired(Simulated(TCP, fault), (device(), [point(0, "float32")])) as (driver,):
            await driver.read()

    with pytest.raises(LinkError, match=rf"request 0001 with the transaction id {given}, in a reply of 6 bytes"):
        run_at_once(read())
    cured = Simulated(TCP, fault, keys=f'quirks.transaction_id = "{quirk}"', delays={5: (2.5,)})
    assert [text[-1] for text in cured.poll(12)[0].values()] == ["G", "G"]


@pytest.mark.parametrize("protocol", [TCP, RTU])
def test_registers_of_32_bits_are_named_with_their_bytes(protocol):
    letters, notices = Simulated(protocol, Fault.WIDE_REGISTERS).poll(10)
    assert ({text[4:] for text in letters.values()}, kinds(notices)) == ({"I" * 6}, [])
    assert "its data are 8 bytes (41 8A 00 00 41 8A 00 00), not 4" in notices[0].message
    assert "set the quirk register_bits = 32" in notices[0].message
    assert set(Simulated(protocol, keys="quirks.register_bits = 32").poll(3)[0].values()) == {"GGG"}


def test_a_short_seeded_run_stores_no_wrong_value():
    result = replies.run(1500, seed=3)
    assert result.wrong == []
    assert min(result.faults[kind] for kind in ("late", "lost", "doubled", "foreign")) >= 1
    assert result.good.total() > 0.8 * result.samples.total()


def test_a_device_that_closes_the_connection_after_each_reply_is_read():
    line = Line({1: Instrument(input={0: 1, 10: 2})})
    write = line.write

    def written(frame):
        if line.opened_at_s[-1] < now_s():
            asyncio.get_running_loop().call_soon(line.hang_up)
        else:
            write(frame)

    line.write = written

    async def poll():
        async with wired(line, (device(), [point(0), point(10)])) as (driver,):
            return [outcome(await driver.read()) for _ in range(3)]

    assert run_at_once(poll()) == [[1, 2]] * 3


def test_a_unit_that_hangs_up_on_the_proving_read_is_read_again_soon():
    instrument = Instrument(input={0: 5})
    instrument.script.extend([None, "silence"])
    line = Line({1: instrument})
    write = line.write
    line.write = lambda frame: write(frame) if frame[-1] == 1 else asyncio.get_running_loop().call_soon(line.hang_up)
    text = plant_text(f"[devices.a]\n{place_of(TCP)}", SO2='device = "a", register = 30001, type = "uint16"')
    assert collect(line, text, 14)[0]["SO2"][10:] == [(5, "GOOD")] * 4


def test_probe_shows_no_reply_of_another_master_as_the_reading():
    instrument = Instrument(input={0: 0x40E0, 1: 0})
    instrument.always, line = 0.6, Line({1: instrument})

    async def read():
        line.send(with_crc(b"\x01\x04\x04" + struct.pack(">f", 274.9)), now_s() + 0.05)
        with patch("aiskv.acquisition.modbus.link.connect", line.connect):
            return await probe.read({"a": device(RTU_OVER_TCP)}, {"a": [point(0, "float32")]}, None)

    (seen,) = run_at_once(read())["a"].points
    assert "nobody here asked for" in seen.trouble.message


def test_a_late_refusal_does_not_lose_a_unit_that_ignores_proving_reads():
    instrument = Instrument(input={0: 5})
    instrument.silent_on_holes = True
    instrument.script.extend([None, "silence"])
    line = Line({1: instrument})

    def each_second(second):
        if second == 3:
            line.send(with_crc(b"\x01\x84\x04"), now_s() + 0.5)
            instrument.script.extend([None, "silence"])

    text = plant_text(f"[devices.a]\n{place_of(RTU)}", SO2='device = "a", register = 30001, type = "uint16"')
    assert collect(line, text, 200, each_second)[0]["SO2"][-1] == (5, "GOOD")
