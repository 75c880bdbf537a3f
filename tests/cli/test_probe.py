"""`aiskv probe` against servers on loopback, whose registers and nodes the test sets."""

import asyncio
import csv
import json
import re
import socket
import threading
from typing import NamedTuple

import pytest
from pytest import approx

from aiskv.cli.app import main
from aiskv.plant import load
from aiskv.plant.opcua import OpcUaRead
from aiskv.simulators.modbus import modbus_servers
from aiskv.simulators.opcua import opcua_servers
from aiskv.simulators.server import Fault, Signal
from tests.acquisition.modbus.rig import point, words
from tests.support import free_port

PLANT = """
[site]
id = "north"
timezone = "UTC"

[devices.analyser]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = {modbus}
timeout = "20s"
status = {{ read = {{ register = 30005, type = "uint16" }}, fault = {{ bits = [0] }}, calibration = {{ bits = [2] }} }}

[devices.plc]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:{opcua}"
timeout = "20s"

[sources.stack.channels]
SO2 = {{ unit = "ppm", gas = "dry", read = {{ device = "analyser", table = "input", address = 0, type = "float32" }} }}
O2 = {{ unit = "%", gas = "dry", read = {{ device = "analyser", table = "input", address = 2, type = "float32" }} }}
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", read = {{ device = "plc", node = "nsu=urn:p;s=Flow" }} }}
"""


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    def line(self, start):
        return next(" ".join(line.split()) for line in self.out.splitlines() if line.startswith(start))


class Bench:
    def __init__(self, path, capsys, loop):
        self.path, self._capsys, self._loop = path, capsys, loop
        self.modbus_port = free_port()
        self.opcua_port = next(port for port in iter(free_port, None) if port != self.modbus_port)
        path.write_text(PLANT.format(modbus=self.modbus_port, opcua=self.opcua_port))
        self.registers = words(0, "4365 028F 40D0 0000 0000")
        file = load(path)
        held = [Signal(point(at).read, lambda at=at: self.registers[at]) for at in self.registers]
        held.append(Signal(point(3, "bit", "coil").read, lambda: 1))
        flow = Signal(OpcUaRead(device="plc", node="nsu=urn:p;s=Flow"), lambda: 360000.5)
        (self.modbus,) = modbus_servers({"analyser": file.plant.devices["analyser"]}, {"analyser": held})
        (self.opcua,) = opcua_servers({"plc": file.plant.devices["plc"]}, {"plc": [flow]}, file)

    def wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)

    def edit(self, old, new):
        text = self.path.read_text()
        assert old in text
        self.path.write_text(text.replace(old, new))

    def probe(self, *arguments):
        with pytest.raises(SystemExit) as ended:
            main(["probe", "-c", str(self.path), *arguments])
        return Ran(ended.value.code or 0, *self._capsys.readouterr())

    def rows(self, *arguments):
        return json.loads(self.probe(*arguments, "--format", "json").out)


@pytest.fixture
def bench(tmp_path, capsys):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    bench = Bench(tmp_path / "plant.toml", capsys, loop)
    for server in (bench.modbus, bench.opcua):
        bench.wait(server.start())
    yield bench
    for server in (bench.modbus, bench.opcua):
        bench.wait(server.stop())
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    loop.close()


def test_it_shows_the_plan_the_registers_every_order_and_the_quality(bench):
    ran = bench.probe()
    assert (ran.code, ran.err) == (0, "")
    assert f"analyser: modbus-tcp, 127.0.0.1:{bench.modbus_port}, unit 1\n1 request a poll: input 0-4\n" in ran.out
    assert ran.line("stack.SO2").startswith(
        "stack.SO2 input 0 float32 ABCD 4365 028F 229.01 ppm good 229.01* 2.105064e-37"
    )
    assert ran.line("stack.SO2").count("*") == 1
    assert ran.line("status") == "status of stack.SO2 +1 input 4 uint16 ABCD 0000 0 good"
    assert ran.line("stack.flow") == "stack.flow nsu=urn:p;s=Flow Double 360000.5 360000.5 m3/h good Good"
    assert [path.name for path in bench.path.parent.iterdir()] == ["plant.toml"]


def test_json_and_csv_have_the_same_rows(bench):
    rows = bench.rows()
    assert [(row["channel"], row["value"]) for row in rows] == [
        ("SO2", approx(229.01)),
        ("O2", 6.5),
        (None, 0),
        ("flow", 360000.5),
    ]
    assert (rows[0]["plausible"], rows[2]["describes"]) == (["ABCD"], ["stack.SO2", "stack.O2"])
    as_csv = csv.DictReader(bench.probe("--format", "csv").out.splitlines())
    assert [row["raw"] for row in as_csv] == ["4365 028F", "40D0 0000", "0000", "360000.5"]


@pytest.mark.parametrize(("text", "order"), [("028F 4365", "CDAB"), ("6543 8F02", "BADC"), ("8F02 6543", "DCBA")])
def test_a_wrong_order_fails_and_the_right_one_is_marked(bench, text, order):
    bench.registers |= words(0, text)
    ran, row = bench.probe("analyser"), bench.rows("analyser")[0]
    assert ran.code == 1
    assert f'Try order = "{order}"' in ran.err
    assert (row["value"], row["quality"], row["plausible"]) == (None, "invalid", [order])
    assert row["orders"][order] == approx(229.01)


def test_a_number_that_the_channel_cannot_have_fails(bench):
    bench.registers |= words(2, "447A 40D0")
    ran = bench.probe("analyser")
    assert ran.code == 1
    assert "outside the channel's valid range" in ran.err
    assert 'Compare the display with order = "CDAB"' in ran.err


@pytest.mark.parametrize(
    ("text", "said"), [("5367 438A", 'Compare the display with order = "CDAB"'), ("5353 5353", "plausible in no order")]
)
def test_a_number_that_would_count_but_is_not_credible_fails(bench, text, said):
    bench.registers |= words(0, text)
    ran = bench.probe("analyser")
    assert (ran.code, bench.rows("analyser")[0]["quality"]) == (1, "good")
    assert said in ran.err


@pytest.mark.parametrize(("word", "quality"), [(1, "fault"), (2, "good"), (4, "calibration")])
def test_a_status_rule_can_be_seen_to_work(bench, word, quality):
    bench.registers[4] = word
    assert [row["quality"] for row in bench.rows("analyser")] == [quality] * 3
    assert bench.probe("analyser").code == 0


def test_a_status_on_another_device_is_read_too(bench):
    bench.edit(
        's=Flow" }',
        's=Flow" }, status = { read = { device = "analyser", register = 30005, bit = 1 }, fault.values = 1 }',
    )
    bench.registers[4] = 2
    assert {row["channel"]: row["quality"] for row in bench.rows("plc")}["flow"] == "fault"


def test_a_status_that_cannot_be_read_vouches_for_nothing(bench):
    bench.edit("30005", "30006")
    ran = bench.probe("analyser")
    assert ran.code == 1
    assert "229.01 ppm invalid" in ran.line("stack.SO2")
    assert "Its status cannot be read, so it does not count." in ran.err
    assert "refuses input 5 with exception 2, illegal address" in ran.err


def test_a_manuals_number_given_as_an_address_is_pointed_out(bench):
    bench.edit("address = 0", "address = 30001")
    assert "If that is the manual's number, write it as `register`" in bench.probe("analyser").err


def test_a_dead_device_says_what_to_check_and_the_others_are_shown(bench):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        bench.edit(f"port = {bench.modbus_port}", f"port = {deaf.getsockname()[1]}")
        ran, browsing = bench.probe(), bench.probe("analyser", "--browse", "input:0")
    assert (ran.code, browsing.code) == (1, 1)
    assert ran.err == browsing.err
    assert "refuses the connection. Check `port`" in ran.err
    assert "360000.5 m3/h good" in ran.line("stack.flow")


def test_a_bad_node_shows_its_status_and_no_value(bench):
    bench.wait(bench.opcua.inject("plc", Fault.BAD_STATUS))
    (row,) = bench.rows("plc")
    assert (row["value"], row["status"]) == (None, "BadSensorFailure")
    assert bench.probe("plc").code == 1


def test_a_server_is_browsed_for_nodes_to_paste(bench):
    assert ("nsu=urn:p;s=Flow", "360000.5") in [(row["node"], row["raw"]) for row in bench.rows("--browse")]
    assert "raise --limit" in bench.probe("plc", "--browse", "--limit", "1").err


@pytest.mark.parametrize("where", [("analyser", "input:0-6"), ("analyser", "30001-30007"), ("input:0-6",)])
def test_registers_are_browsed_past_the_end_of_the_map(bench, where):
    ran, rows = bench.probe("--browse", *where), bench.rows("--browse", *where)
    assert ran.code == 0
    assert ran.line("input 0").startswith("input 0 30001 4365 17253 17253 229.01* ")
    assert "2 of 7 addresses cannot be read" in ran.err
    assert [row["raw"] for row in rows] == ["4365", "028F", "40D0", "0000", "0000", None, None]
    assert (rows[2]["orders"]["ABCD"], rows[4]["orders"]) == (6.5, None)


def test_coils_are_browsed_and_a_stretch_with_nothing_in_it_fails(bench):
    assert bench.probe("analyser", "--browse", "coil:3").line("coil") == "coil 3 00004 1"
    assert bench.probe("analyser", "--browse", "holding:0-3").code == 1


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["analyzer"], '"analyser"'),
        (["analyser", "plc"], "one argument too many"),
        (["plc", "--browse", "--depth", "0"], "1 to 10 levels"),
        (["plc", "--browse", "Flow"], "The node to browse"),
        (["analyser", "--browse"], "input:5000-5016"),
        *(
            (["analyser", "--browse", where], "250 at most")
            for where in ("input:0-250", "input:9-0", "input:65536", "inputs:0", "39999-40001", "5000")
        ),
    ],
)
def test_bad_usage_exits_with_2_and_names_the_mend(bench, arguments, said):
    ran = bench.probe(*arguments)
    assert (ran.code, ran.out) == (2, "")
    assert said in ran.err


AS_TYPED = {"analyser", "plc", "stack", "flow", "modbus", "tcp", "opc", "nsu", "urn", "input", "float", "uint", "int"}


def test_in_russian_only_names_keys_and_codes_are_latin(bench, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "ru")
    good = bench.probe()
    assert good.line("stack.SO2").startswith("stack.SO2 input 0 float32 ABCD 4365 028F 229,01 ppm достоверно 229,01*")
    # The flow, and the server's state.
    assert "1 запрос за опрос: 2 узла" in good.out
    bench.registers |= words(0, "028F 4365")
    runs = [good, bench.probe(), bench.probe("analyser", "--browse", "input:0-6")]
    assert 'Попробуйте order = "CDAB"' in runs[1].err and "Try order" in bench.rows()[0]["problem"]
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for port in (bench.modbus_port, bench.opcua_port):
            bench.edit(str(port), str(deaf.getsockname()[1]))
        runs.append(bench.probe())
    assert "отклоняет соединение" in runs[-1].err and "отклонил соединение" in runs[-1].err
    said = re.sub("`.*?`", "", "".join(ran.out + ran.err for ran in runs))
    assert set(re.findall(r"(?<![A-Za-z])[a-z]{3,}", said)) - AS_TYPED == {"ppm", "order"}
