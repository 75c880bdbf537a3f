"""Decimal points, ranges and units; BCD; and registers of 32 bits."""

import pytest

from aiskv.errors import InputError
from aiskv.plant import PlantFile
from tests.acquisition.modbus.rig import (
    RTU,
    TCP,
    Instrument,
    Line,
    collect,
    outcome,
    place_of,
    plant_text,
    point,
    read_once,
    words,
)

UNITS = 'unit_register = { address = 2, units = { 0 = "%", 1 = "ppm", 2 = "mg/m3" } }'


def text_of(read, keys=""):
    return plant_text(f"[devices.a]\n{place_of(TCP)}{keys}", SO2=f'device = "a", table = "input", address = 0, {read}')


@pytest.mark.parametrize("protocol", [TCP, RTU])
@pytest.mark.parametrize("point_at", [0, 100])
@pytest.mark.parametrize(("after", "expected"), [(0, 100), (1, "STALE"), (2, "STALE"), (3, 100)])
def test_a_change_of_range_at_any_moment_of_a_poll_gives_no_tenfold_value(protocol, point_at, after, expected):
    instrument = Instrument(input={50: 100, 51: 0, point_at: 0})

    def change(frame=None):
        instrument.tables["input"] |= {50: 1000, point_at: 1}
        return frame

    instrument.script.extend([None] * (after - 1) + [change] if after else [change()])
    readout, _ = read_once(instrument, [point(50, decimal_point={"address": point_at})], protocol)
    assert outcome(readout) == [expected]


def test_a_companion_that_a_merged_read_covers_costs_no_request_until_that_read_is_halved():
    points = [point(0, decimal_point={"address": 2}), point(1)]
    instrument = Instrument(input={0: 1234, 1: 9, 2: 1})
    readout, asked = read_once(instrument, points)
    assert (outcome(readout), asked) == ([123.4, 9], [("input", 0, 3)])
    instrument.largest_read = 2
    readout, asked = read_once(instrument, points)
    assert (outcome(readout), asked[1:4]) == ([123.4, 9], [("input", 2, 1), ("input", 0, 1), ("input", 2, 1)])


@pytest.mark.parametrize(
    ("code", "frame", "said"),
    [
        (1, (12.5, "GOOD"), None),
        (0, (125_000, "GOOD"), None),
        (2, None, 'now reads in "mg/m3", which no fixed factor turns into "ppm"'),
        (7, None, "`unit_register` holds 7, which is not listed"),
    ],
)
def test_a_unit_register_converts_the_value_or_stops_it(code, frame, said):
    line = Line({1: Instrument(input={0: 125, 1: 1, 2: code})})
    series, notices = collect(line, text_of(f'type = "int16", decimal_point = {{ address = 1 }}, {UNITS}'), 4)
    assert set(line.asked) == {(1, "input", 0, 3)}
    assert series["SO2"][-1] == frame if frame else series["SO2"][-1][1] == "INVALID" and said in notices[0].message


@pytest.mark.parametrize(("code", "expected"), [(0, 25), (16, 2500), (3, "INVALID")])
def test_a_range_register_scales_the_value(code, expected):
    ranged = point(0, range_register={"address": 9, "scales": {"0": 0.1, "0x10": 10}})
    assert outcome(read_once(Instrument(input={0: 250, 9: code}), [ranged])[0]) == [expected]


@pytest.mark.parametrize(
    ("registers", "kind", "keys", "expected"),
    [
        ("1234", "bcd16", {}, 1234),
        ("0907", "bcd16", {"scale": 0.5}, 453.5),
        ("1234 5678", "bcd32", {}, 12345678),
        ("5678 1234", "bcd32", {"order": "CDAB"}, 12345678),
        ("12A4", "bcd16", {}, "not BCD"),
        ("FFFF", "bcd16", {"no_data": (0xFFFF,)}, "no_data values"),
        ("9999", "bcd16", {"no_data": (9999,)}, "no_data values"),
    ],
)
def test_bcd(registers, kind, keys, expected):
    readout, _ = read_once(Instrument(input=words(0, registers)), [point(0, kind, **keys)])
    assert expected in readout.troubles[0].message if isinstance(expected, str) else readout.values == [expected]


def test_a_register_of_32_bits_holds_a_whole_value():
    instrument = Instrument()
    instrument.answer = lambda *_: bytes.fromhex("03 0C 41480000 000004D2 00000002")
    points = [point(7001, "float32", "holding"), point(7002, "int32", "holding", decimal_point={"address": 7003})]
    readout, asked = read_once(instrument, points, RTU, "quirks.register_bits = 32")
    assert (outcome(readout), asked) == ([12.5, 12.34], [("holding", 7001, 3)])


@pytest.mark.parametrize(
    ("read", "keys", "said"),
    [
        ('type = "int16", unit_register = { address = 2, units = { 0 = "%" } }', "", "no code for the channel's unit"),
        ('type = "int16", unit_register = { address = 2, units = { ppm = 1 } }', "", "1 to 100 different codes"),
        ('type = "int16", range_register = { address = 0, scales = { 0 = 1 } }', "", "inside the value itself"),
        ('type = "int16", range_register = { address = 2, scales = { 0 = 0 } }', "", "range_register.scales"),
        ('type = "int16"', "quirks.register_bits = 32", 'Write type = "int32"'),
        ('type = "bcd16", bit = 1', "", "which no bcd16 has"),
        ('type = "int16"', 'listen = "127.0.0.1:5020"', "Remove `host`"),
        ('type = "int16"', 'peers = ["127.0.0.1"]', "`listen` and `peers` together"),
        ('type = "int16"', 'peers = ["0.0.0.0/0"]', "a network of /8 or smaller"),
        ('type = "int16"', 'listen = "modem:5020"', "an IP address of this computer"),
        ('type = "int16"', "data_bits = 7", "does not use"),
    ],
)
def test_settings_that_cannot_work_are_refused(read, keys, said):
    with pytest.raises(InputError, match=said):
        PlantFile.from_text(text_of(read, keys))
