"""The servers for the control room. The stack gives 1 g/s for each 10 mg/m³."""

import asyncio
import csv
import io
import json
import math
import os
import re
import shutil
import socket
import struct
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from pytest import approx

from aiskv.alarms.alarm import AlarmRow, Condition
from aiskv.calc.frames import Quality as Read
from aiskv.cli.app import main
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.outputs import figures, modbus, opcua, publisher
from aiskv.outputs.server_process import MOST_FROM_ONE_ADDRESS, Setup
from aiskv.outputs.signals import Key, Quality, Value, Values, signals
from aiskv.plant import PlantFile
from tests.api.fed import Fed
from tests.daemons import READ, polled_text
from tests.logins import bearer, client_of
from tests.plants import T0, plant_text
from tests.support import free_port, run

MODULES = Path(__file__).parents[2] / ".cache/opcua-peer/node_modules"
SERVICE = "[sources.boiler]\nin_service_from = 2026-03-02\nlimits.SO2 = { g_s = 25.0, t_year = 100.0 }\n"
RATE = Key("boiler", "SO2", "rate_g_s")


def table(port=5021, sources="boiler = 1", more=""):
    return f'[outputs.modbus]\nlisten = "127.0.0.1:{port}"\nsources = {{ {sources} }}\n{more}\n'


def places(text):
    return {signal.key: signal.place for signal in signals(PlantFile.from_text(text))}


def setup_of(text):
    file = PlantFile.from_text(text)
    return Setup("modbus", "north", file.plant.outputs.modbus, signals(file))


def request(start, count, function=3):
    return struct.pack(">BHH", function, start, count)


def test_a_new_source_or_substance_moves_no_address():
    before = places(plant_text(table()))
    text = plant_text(table(sources="first = 65, boiler = 1"), sources=("first", "boiler"))
    after = places(text.replace("SO2 =", 'CO = { unit = "ppm", gas = "dry" }\nSO2 ='))
    assert before.items() < after.items()
    assert (before[RATE], before["", "", "heartbeat"]) == ((1, 1040, 1064), (1, 0, 2))
    assert after["first", "CO", "year_t"] == (2, 1294, 1311)
    words = [(place[0], word) for place in after.values() for word in place[1:]]
    assert len(set(words)) == len(words)


def test_the_command_prints_the_map_as_csv(site, capsys):
    site.edit(plant_text(table(more='[outputs.opcua]\nlisten = "127.0.0.1:4841"')))
    with pytest.raises(SystemExit, match="0"):
        main(["outputs", "-c", str(site.path)])
    (row,) = (row for row in csv.DictReader(io.StringIO(capsys.readouterr().out)) if row["signal"] == "year_t")
    assert (row["address"], row["type"], row["quality_address"]) == ("1054", "float32", "1071")
    assert row["node_id"] == "nsu=urn:aiskv:north;s=boiler/SO2/year_t"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (table().replace("127.0.0.1", "0.0.0.0"), "List those that may connect"),
        (table(more='clients = "plc"'), "no address or network"),
        (table(sources="boiler = 1, old = 1"), "to both boiler and old"),
        (table(more="substances = { CO = 15 }"), "always has the number 7"),
        (table(8080), "Choose another port"),
    ],
)
def test_a_wrong_table_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        PlantFile.from_text(plant_text(text))


def test_the_advice_for_a_source_without_a_number_gives_it_one():
    (warning,) = PlantFile.from_text(plant_text(table(), sources=("boiler", "kiln"))).warnings()
    advice = re.search(r"Add (.*)\.$", warning)[1]
    mended = plant_text(table(sources=f"boiler = 1, {advice}"), sources=("boiler", "kiln"))
    assert not PlantFile.from_text(mended).warnings() and places(mended)["kiln", "SO2", "rate_g_s"] == (1, 2040, 2064)


@pytest.mark.parametrize(("order", "words"), [("ABCD", [0x4148, 0]), ("CDAB", [0, 0x4148])])
def test_a_value_that_is_not_renewed_goes_stale_and_loses_its_number(order, words):
    now_s = [100.0]
    values = Values(lambda: now_s[0])
    registers = modbus.Registers(setup_of(plant_text(table(more=f'order = "{order}"'))), values)

    def rate():
        read = registers.answer(1, request(1040, 25)).registers
        return read[:2], read[24]

    no_number = [0x7FC0, 0] if order == "ABCD" else [0, 0x7FC0]
    assert rate() == (no_number, 0)
    values.update({RATE: Value(12.5, Quality.GOOD, 110.0)})
    assert rate() == (words, 1)
    now_s[0] = 110.1
    assert rate() == (no_number, 5)


@pytest.mark.parametrize(
    ("unit", "pdu", "code"),
    [
        (1, request(1040, 1, 6), 1),
        (1, request(1040, 1, 16), 1),
        (1, request(2040, 2), 2),
        (1, request(1040, 126), 3),
        (1, b"\x03\x04", 3),
        (2, request(1040, 2), 11),
    ],
)
def test_writes_and_addresses_of_nothing_are_refused(unit, pdu, code):
    assert modbus.Registers(setup_of(plant_text(table())), Values()).answer(unit, pdu).exception_code == code


def test_silent_garbled_and_surplus_clients_do_not_keep_another_from_reading():
    async def scenario():
        async with await modbus.start(setup_of(plant_text(table(0))), Values()) as server:
            address, ask = server.sockets[0].getsockname(), b"\0\7\0\0\0\6\1" + request(2, 1)
            (garbled, good, *_, surplus) = clients = [
                await asyncio.open_connection(*address) for _ in range(MOST_FROM_ONE_ADDRESS + 1)
            ]
            assert await surplus[0].read() == b""
            garbled[1].write(b"GET / HTTP/1.1\r\n")
            assert await garbled[0].read() == b""
            good[1].write(ask)
            assert await good[0].readexactly(11) == b"\0\7\0\0\0\5\1\3\2\0\0"
            for _, writer in clients:
                writer.close()
            await asyncio.sleep(0.05)

    run(scenario())


def test_only_listed_clients_are_admitted():
    settings = setup_of(plant_text(table(more='clients = ["127.0.0.8/30", "::1"]'))).settings
    peers = "127.0.0.1", "127.0.0.9", "::ffff:127.0.0.10", "::1"
    assert [settings.admits(peer) for peer in peers] == [False, True, True, True]


def test_what_is_not_measured_is_not_good(site):
    def found(figures_given):
        return {key.name: (number, quality) for key, number, quality, _ in figures_given}

    with Fed(site, polled_text(SERVICE), T0) as fed:
        fed.feed([20] * 60)
        fed.feed([20] * 70, Read.FAULT)
        now = found(figures.present(fed.daemon.live("boiler"), site.plant_file.spec("boiler"), []))
        assert now["rate_g_s"][0] is None and now["limit_g_s"] == (25, Quality.GOOD)
        assert found(figures.stored(site.queries, "boiler"))["last_rate_g_s"] == (approx(20), Quality.SUBSTITUTED)
        fed.clock.time_ms += 100_000
        assert found(figures.present(fed.daemon.live("boiler"), site.plant_file.spec("boiler"), []))["state"][0] is None
        assert found(figures.stored(site.queries, "boiler"))["year_t"] == (approx(0.0024), Quality.INCOMPLETE)
        (outdated_ms,) = (at for key, *_, at in figures.stored(site.queries, "boiler") if key.name == "last_rate_g_s")
        assert outdated_ms < fed.clock.time_ms


def test_a_flow_that_rests_on_a_fallback_says_so_and_a_dead_device_shows_in_its_sources_alarms(site):
    more = f'[sources.boiler.channels.H2O]\nunit = "%"\nfallback = 10.0\n{READ}\n'
    text = re.sub(r'(flow = .*gas = )"dry"', r'\1"wet"', polled_text(more))
    with Fed(site, text, T0) as fed:
        fed.feed([math.nan] * 3, Read.STALE)
        row, spec = fed.daemon.live("boiler"), site.plant_file.spec("boiler")
    down = AlarmRow.raised_by(Condition("device_down", "analyser", "alarm", message("alarms.archive_down")), row.time)
    found = {key[1:]: (number, quality) for key, number, quality, _ in figures.present(row, spec, [down])}
    assert found["", "flow_m3_h"] == (approx(0.9 * 360_000), Quality.SUBSTITUTED)
    assert found["", "alarms"] == found["SO2", "alarms"] == (0b1000101, Quality.GOOD)


def test_an_opcua_server_that_cannot_renew_its_nodes_ends(monkeypatch):
    async def renew():
        raise MemoryError

    monkeypatch.setattr(opcua, "_RENEW_S", 0)
    monkeypatch.setattr(os, "_exit", sys.exit)
    with pytest.raises(SystemExit):
        asyncio.run(opcua.OutputServer.keep_renewing(SimpleNamespace(renew=renew)))


def mbpoll(port, address, kind):
    command = ["mbpoll", "-1", "-0", "-B", "-o", "10", "-p", str(port), "-r", str(address), "-t", kind, "127.0.0.1"]
    return float(re.search(rf"\[{address}\]:\s+(\S+)", subprocess.check_output(command, text=True))[1])


def test_mbpoll_and_node_opcua_read_the_figures_of_the_api(site, tmp_path, monkeypatch):
    if not (shutil.which("mbpoll") and MODULES.exists()):
        pytest.skip("It needs mbpoll, and node-opcua from .ci/opcua-peer.")
    monkeypatch.setattr(publisher, "STORED_GOOD_MS", 600_000)
    monkeypatch.setattr(figures, "CLOSING_MS", 600_000)
    ports = free_port(), free_port()
    more = f'[outputs]\nstale_after = "5min"\n{table(ports[0])}[outputs.opcua]\nlisten = "127.0.0.1:{ports[1]}"'
    with socket.create_server(("127.0.0.1", ports[0])) as taken, Fed(site, polled_text(SERVICE + more), T0) as fed:
        try:
            fed.feed([30] * 60 + [10] * 10)
            taken.close()
            fed.feed([10] * 5 + [16] * 15)
            fed.daemon.flush()
            kinds = [event.kind for event in site.events("output_failed", "output_recovered")]
            with client_of(site, daemon=fed.daemon) as client:
                headers = bearer(site, "viewer")
                (live,) = client.get("/api/v1/sources/boiler/live", headers=headers).json()["substances"]
                (total,) = client.get("/api/v1/totals?year=2026", headers=headers).json()
            by_modbus = [mbpoll(ports[0], 1040 + offset, "3:float") for offset in (0, 6, 8, 14, 16, 18, 20)]
            words = [mbpoll(ports[0], address, "4") for address in (1000, 1062, 1064, 1071, 1073)]
            with socket.create_connection(("127.0.0.1", ports[1]), 30) as endless, pytest.raises(ConnectionError):
                endless.sendall(b"HELF\xff\xff\xff\x7f" + bytes(64 * 2**20))
            node = subprocess.check_output(
                ["node", Path(__file__).with_name("client.js"), f"opc.tcp://127.0.0.1:{ports[1]}"],
                env={"PATH": os.environ["PATH"], "NODE_PATH": str(MODULES), "HOME": str(tmp_path)},
                text=True,
            )
        finally:
            fed.daemon._services.close()

    assert kinds == ["output_failed", "output_recovered"]
    # 15 s at 10 g/s, and then 16 g/s to the end of the minute.
    expected = {"rate_g_s": 16, "projected_rate_g_s": 14.5, "last_rate_g_s": 30, "year_t": 0.0018, "limit_g_s": 25}
    assert [live["rate_g_s"], live["projected_rate_g_s"], total["total_t"]] == approx([16, 14.5, 0.0018])
    assert by_modbus == approx([*expected.values(), math.nan, 100], nan_ok=True, rel=1e-5)
    # It runs; it has an exceedance and a warning of the allowance, not acknowledged; no limit in mg/m³ is known.
    assert words == [1, 0b101111, 1, 1, 0]
    seen = json.loads(node.splitlines()[-1])
    assert {name: seen["read"][f"boiler/SO2/{name}"] for name in expected} == {
        name: [approx(number), "Good"] for name, number in expected.items()
    }
    assert seen["read"]["boiler/SO2/limit_mg_m3"] == [None, "BadNoData"] and "BadUserAccessDenied" in seen["write"]
