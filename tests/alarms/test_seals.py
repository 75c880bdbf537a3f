"""A seal's channel: its rows, its alarm, and its state in the registry."""

import numpy as np
import pytest

from aiskv.acquisition.collector import SiteFrame
from aiskv.alarms.board import AlarmBoard
from aiskv.alarms.seals import Seals
from aiskv.calc.frames import Frames, Quality
from aiskv.calc.series import calculate
from aiskv.calc.spec import Mark
from aiskv.errors import InputError
from aiskv.live.view import LiveView
from aiskv.plant import PlantFile
from aiskv.registry.payload import PayloadFormat
from aiskv.storage.segment import Layout
from tests.plants import INTERVAL, T0, plant_text
from tests.registries import section
from tests.support import SteppedClock

PLC = '[devices.plc]\nprotocol = "opcua"\nurl = "opc.tcp://127.0.0.1:1"\n'
SEAL = 'seal = { intact = 1, read = { device = "plc", node = "s=door" } }\nrunning'
TEXT = plant_text(PLC + section(names=("SO2", "seal_state"))).replace("running", SEAL, 1)
FILE = PlantFile.from_text(TEXT)


def sent(rows):
    parameters = PayloadFormat(FILE).interval("boiler", 1, rows)["sensors"][0]["parameters"]
    return next(one["values"][0]["value"] for one in parameters if one["code"] == "ElectronicSealState")


def interval(seal=1.0, quality=Quality.GOOD, running=1.0, marks=(), seconds=1200):
    """The seal is intact but for the 600th second, in which it gives this."""
    values, qualities = np.ones(seconds), np.zeros(seconds)
    values[600], qualities[600] = seal, quality
    columns = {"SO2": 10.0, "running": running, "seal": values}
    return calculate(
        FILE.spec("boiler"), Frames.of(T0 + 1000 * np.arange(seconds), 1000, columns, {"seal": qualities}), marks
    )


@pytest.mark.parametrize(
    ("given", "flag", "word"),
    [
        ({}, "seal_intact", "OK"),
        ({"quality": Quality.CALIBRATION}, "seal_intact", "OK"),
        ({"seal": 0}, "seal_open", "ERROR"),
        ({"seal": 0, "running": 0}, "seal_open", "ERROR"),
        ({"seal": 0, "quality": Quality.MAINTENANCE}, "seal_open", "ERROR"),
        ({"seal": 0, "marks": [Mark(T0, T0 + INTERVAL, "invalid", ("seal",))]}, "seal_open", "ERROR"),
        ({"marks": [Mark(T0, T0 + 1000, "invalid", ("seal",))]}, "seal_unknown", "UNKNOWN"),
        ({"seal": np.nan, "quality": Quality.STALE}, "seal_unknown", "UNKNOWN"),
        ({"quality": Quality.FAULT}, "seal_unknown", "UNKNOWN"),
        ({"seconds": 1199}, "seal_unknown", "UNKNOWN"),
    ],
)
def test_the_registry_is_told_intact_only_of_a_seal_that_was_seen_intact_throughout(given, flag, word):
    (row,) = interval(**given)
    assert ([one for one in row.flags if one.startswith("seal")], sent([row])) == ([flag], word)
    assert row.mass_g == pytest.approx(1200 * given.get("running", 1))


def test_a_row_from_before_the_seal_had_a_channel_is_unknown():
    assert sent([row._replace(flags=()) for row in interval()]) == "UNKNOWN"


def test_the_shortest_opening_is_logged_and_its_alarm_clears_only_on_an_intact_seal(tmp_path):
    clock, events = SteppedClock(T0), []
    view, board = (
        LiveView(FILE, Layout("north", "", 1000, (("boiler", "seal"),))),
        AlarmBoard(tmp_path / "a.json", FILE.plant, clock, events.append),
    )
    seals, seconds = Seals(FILE, view), iter(range(100))

    def look(*values):
        for value in values:
            quality = np.array([Quality.STALE * (value != value)], np.uint8)
            view.take(SiteFrame(T0 + 1000 * next(seconds), np.array([value]), quality))
        later_ms = clock.monotonic_ms() + 3_600_000
        clock.monotonic_ms = lambda: later_ms
        board.update("seals", *seals.conditions())
        return sorted(row.kind for row in board.rows() if not row.cleared)

    assert look(1.0) == []
    assert look(1.0, 0.0, 1.0) == ["seal_open"]
    assert [look(np.nan), look(np.nan)][-1] == ["seal_open", "seal_unknown"]
    assert [look(1.0), look(1.0)][-1] == []
    logged = [event.kind for event in events if event.details["alarm_kind"] == "seal_open"]
    assert logged == ["alarm_raised", "alarm_cleared"]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("intact = 1,", "", "seal.intact is missing"),
        ("intact = 1,", 'intact = 1, unit = "V",', "`seal` is a signal"),
        ('read = { device = "plc", node = "s=door" }', "value = 1.0", "`seal` is a signal"),
        ("pniv", 'seal = "OK"\npniv', "declares a state"),
        ("[registry]", '[registry]\nstates.seal_unknown = "OK"', "Give it one of its own"),
    ],
)
def test_a_file_that_could_report_an_unseen_seal_as_intact_is_refused(old, new, said):
    with pytest.raises(InputError, match=said):
        PlantFile.from_text(TEXT.replace(old, new, 1))


@pytest.mark.parametrize("name", ["seal", "selector"])
def test_a_substance_that_is_declared_under_a_signals_name_stays_a_substance(name):
    text = plant_text(f'[substances.{name}]\ncode = "2908"').replace("SO2 = {", f'{name} = {{ settling = "1min",')
    spec = PlantFile.from_text(text).spec("boiler")
    frames = Frames.of(T0 + 1000 * np.arange(1200), 1000, {name: 100.0, "running": 1.0})
    (row,) = calculate(spec, frames)
    assert (row.substance, row.rate_g_s, row.flags) == (name, pytest.approx(10), ())
    assert calculate(spec, frames, [Mark(T0, T0 + INTERVAL, "invalid")])[0].valid_s == 0
