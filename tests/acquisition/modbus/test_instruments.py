"""Each instrument's profile, through the collector, against registers laid out as its maker describes."""

import re
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from aiskv.plant import PlantFile
from aiskv.probe.readings import probe
from aiskv.simulators.simulation import Simulation
from tests.acquisition.modbus.rig import SITE, Instrument, Line, collect, words
from tests.support import SteppedClock, free_port, ms, run

ROOT = Path(__file__).parents[3]
SNIPPETS = {
    path.stem: path.read_text("utf-8") for path in sorted((ROOT / "aiskv/commissioning/profiles").glob("*.toml"))
}
REST = """
[sources.stack.channels.flow]
unit = "m3/h"
gas = "dry"
conditions = "normal"
value = 1000.0

[sources.stack.channels.H2O]
unit = "%"
value = 8.0

[sources.stack.channels.HF]
unit = "ppm"
gas = "dry"
value = 1.0
"""
READING = approx(229.01)
GOOD, FAULT, MAINTENANCE, CALIBRATION = "GOOD", "FAULT", "MAINTENANCE", "CALIBRATION"


def frame(name, **tables):
    (device,) = tomllib.loads(SNIPPETS[name])["devices"].values()
    series, _ = collect(Line({device["unit_id"]: Instrument(**tables)}), SITE + SNIPPETS[name] + REST, 1)
    return {channel: frames[0] for channel, frames in series.items()}


@pytest.mark.parametrize(
    ("word", "state", "first", "second"),
    [
        (0, 2, GOOD, GOOD),
        (1 << 0, 2, GOOD, FAULT),
        (1 << 1, 2, GOOD, GOOD),
        (1 << 2, 2, GOOD, CALIBRATION),
        (1 << 8, 2, GOOD, CALIBRATION),
        (1 << 8, 5, FAULT, CALIBRATION),
        (0, 1, FAULT, FAULT),
    ],
)
def test_sick_gm32(word, state, first, second):
    registers = words(5000, "4365 028F 0000") | words(5017, f"4222 0000 {word:X}") | {5304: state}
    assert frame("sick-gm32", input=registers) == {"SO2": (READING, first), "NO": (40.5, second)}


def test_sick_marsic300_sends_zeros_that_are_no_readings():
    live = frame("sick-marsic300", input=words(1000, "4365 028F 40D0 0000"), discrete={1004: 1})
    held = frame("sick-marsic300", input=words(1000, "0 0 0 0"), discrete={1004: 0})
    assert live == {"SO2": (READING, GOOD), "CO2": (6.5, GOOD)}
    assert held == {"SO2": (0, MAINTENANCE), "CO2": (0, MAINTENANCE)}


@pytest.mark.parametrize(
    ("byte", "quality"),
    [(0x80, GOOD), (0, FAULT), (0x3C, CALIBRATION), (0x24, FAULT), (0x89, GOOD), (0x8F, GOOD), (0x90, FAULT)],
)
def test_siemens_ga700(byte, quality):
    assert frame("siemens-ga700", holding=words(0, f"4365 028F {byte:X}")) == {"CO": (READING, quality)}


@pytest.mark.parametrize(("name", "channel"), [("thermo-43i", "SO2"), ("thermo-410i", "CO2")])
@pytest.mark.parametrize(("coil", "quality"), [(4, GOOD), (3, MAINTENANCE), (5, CALIBRATION)])
def test_thermo_sends_the_low_word_first(name, channel, coil, quality):
    coils = dict.fromkeys(range(1, 9), 0) | {coil: 1}
    assert frame(name, holding=words(1, "3333 4143"), coil=coils) == {channel: (approx(12.2), quality)}


@pytest.mark.parametrize(
    ("set_bits", "quality"),
    [([19], GOOD), ([], FAULT), ([15, 19], FAULT), ([16, 19], CALIBRATION), ([17, 19], CALIBRATION)],
)
def test_teledyne_t100(set_bits, quality):
    bits = {address: int(address in set_bits) for address in range(25)}
    assert frame("teledyne-t100", input=words(18, "4365 028F"), discrete=bits) == {"SO2": (READING, quality)}


@pytest.mark.parametrize(
    ("registers", "expected"),
    [
        ("04D2 1 1", (123.4, GOOD)),
        ("04D2 0 1", (1234, GOOD)),
        ("FFFB 2 1", (-0.05, GOOD)),
        ("0002 1 0", (2000, GOOD)),
    ],
)
def test_yokogawa_ir202_moves_its_decimal_point_and_may_change_its_unit(registers, expected):
    assert frame("yokogawa-ir202", input=words(0, registers)) == {"SO2": expected}


@pytest.mark.parametrize(("word", "quality"), [("0000", GOOD), ("F000", FAULT), ("F00D", FAULT), ("F00F", FAULT)])
def test_owen_mv110_keeps_its_last_good_value_on_a_fault(word, quality):
    registers = words(0, f"0001 08F2 {word} 1234 4365 028F  0001 03E8 0000 1234 42C8 0000")
    assert frame("owen-mv110-8a", input=registers) == {"temperature": (READING, quality), "pressure": (100, GOOD)}


@pytest.mark.parametrize(("bit", "quality"), list(enumerate([FAULT, MAINTENANCE, GOOD, FAULT, MAINTENANCE])))
def test_vdi_4201_3(bit, quality):
    registers = words(0, f"4365 028F 0000 0000 4222 0000 0000 {1 << bit:X}")
    assert frame("vdi-4201-3", input=registers) == {"SO2": (READING, GOOD), "CO": (40.5, quality)}


def test_a_current_loop():
    def dust(microamperes, contact=0):
        return frame("loop-4-20ma", input={0: microamperes}, discrete={0: contact})["dust"]

    assert [dust(12000), dust(20500), dust(4000, 1)] == [(100, GOOD), (approx(206.25), GOOD), (0, CALIBRATION)]
    assert [dust(3500)[1], dust(21500)[1]] == [FAULT, FAULT]


@pytest.mark.parametrize("name", SNIPPETS)
def test_each_is_marked_untried_and_is_in_the_manual(name):
    assert "# Untried on hardware" in SNIPPETS[name]
    assert f"(../aiskv/commissioning/profiles/{name}.toml)" in (ROOT / "docs/instruments.md").read_text("utf-8")


@pytest.mark.parametrize("name", SNIPPETS)
def test_each_can_be_simulated_and_probed(name, tmp_path):
    text = re.sub(r"(?m)^port = .*\n", "", SNIPPETS[name])
    text = re.sub(r"(?m)^host = .*", f'host = "127.0.0.1"\nport = {free_port()}\ntimeout = "20s"', text)
    text = re.sub(r"(?m)^serial_port = .*", f'serial_port = "{tmp_path}/line"\ntimeout = "20s"', text)
    plant_file = PlantFile.from_text(SITE + text + REST)
    (device,) = plant_file.plant.devices.values()
    assert device.endpoint.startswith(("127.0.0.1:", str(tmp_path)))

    async def probed():
        async with Simulation(plant_file, SteppedClock(ms("2026-03-03T12:00+00:00"))):
            return await probe(plant_file)

    (report,) = run(probed())
    assert {(row.quality, row.problem) for row in report.rows} == {("good", None)}
