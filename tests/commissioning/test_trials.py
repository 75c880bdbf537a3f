"""Trial reads through their routes, of simulated instruments on loopback."""

import pytest
from cryptography import x509

from aiskv.commissioning import trials
from aiskv.simulators.server import Fault
from tests.commissioning.rig import bench_in_thread, register
from tests.logins import bearer, client_of
from tests.plants import T0, plant_text
from tests.support import free_port

FLOW = "nsu=urn:plant;s=Flow"
DRY = {"gas": "dry", "conditions": "normal"}


@pytest.fixture
def bench(site):
    with bench_in_thread() as bench:
        yield bench


@pytest.fixture
def client(site):
    with client_of(site, "engineer") as client:
        yield client


def modbus(port, **keys):
    return {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": port, **keys}


def ask(client, route, edits, **body):
    base = client.get("/api/v1/settings").json()["base"]
    listed = [{"key": key.split("."), "value": value} for key, value in edits.items()]
    return client.post(f"/api/v1/commissioning/{route}", json={"base": base, "edits": listed, **body})


def browse(client, device, **body):
    return ask(client, "browse", {"devices.new": device}, device="new", **body)


def polled_text(port, protocol="modbus-tcp"):
    device = f'[devices.old]\nprotocol = "{protocol}"\nhost = "127.0.0.1"\nport = {port}\n'
    read = 'read = { device = "old", table = "input", address = 0, type = "float32" }'
    return plant_text(device).replace('"normal" }', f'"normal", {read} }}').replace("running = {}", "")


def test_registers_are_shown_in_each_order_and_the_read_is_logged_once(bench, client, site):
    port, before = bench.modbus([register(2, 200.5, order="CDAB")]).port, site.path.read_bytes()
    for _ in range(3):
        rows = browse(client, modbus(port), count=4).json()["registers"]
    # 200.5 is 4348 8000.
    assert [(row["number"], row["raw"]) for row in rows[1:]] == [("30002", None), ("30003", "8000"), ("30004", "4348")]
    assert (rows[2]["orders"]["CDAB"], rows[2]["uint16"], rows[2]["int16"]) == (200.5, 32768, -32768)
    assert "CDAB" in rows[2]["plausible"] and "ABCD" not in rows[2]["plausible"] and rows[0]["problem_ru"]
    (event,) = site.events("trial_read")
    assert event.author == "engineer" and f"at 127.0.0.1:{port}" in event.message
    assert site.path.read_bytes() == before and site.findings() == []


def test_a_draft_is_told_what_its_mass_lacks_and_then_gives_its_rate(bench, client):
    port, meter = bench.modbus([register(0, 350.0), register(2, 0, "uint16")]).port, bench.opcua({FLOW: 10.0})
    read = {"device": "analyser", "table": "input", "address": 0, "type": "float32"}
    edits = {
        "devices.analyser": modbus(port),
        "devices.meter": {"protocol": "opcua", "url": meter.url, "timeout": "10s"},
    }

    def needs(**channels):
        edits.update({f"sources.kiln.channels.{name}": channel for name, channel in channels.items()})
        return {lack["needs"] for lack in ask(client, "rates", edits, source="kiln", read=False).json()["lacks"]}

    assert needs(temperature={"unit": "degC", "value": 273.15}) == {"substance", "flow"}
    assert needs(SO2={"unit": "ppm", "gas": "dry", "read": read}) == {"flow"}
    assert needs(velocity={"unit": "m/s", "read": {"device": "meter", "node": FLOW}}) == {"area_m2", "H2O", "pressure"}
    edits["sources.kiln.area_m2"] = "2,5"
    assert needs(H2O={"unit": "%", "value": 20}, pressure={"unit": "kPa", "value": 101.325}) == set()

    # 10 m/s × 2.5 m², halved for twice the normal temperature, is 10 m³/s dry.
    # 350 ppm × 64.064 / 22.414 is 1000.4 mg/m³.
    (rate,) = ask(client, "rates", edits, source="kiln").json()["rates"]
    assert (rate["substance"], rate["rate_g_s"]) == ("SO2", pytest.approx(10.004, abs=0.001))

    status = {"read": {"table": "input", "address": 2, "type": "uint16"}, "calibration": {"values": [0]}}
    answer = ask(client, "rates", edits | {"devices.analyser.status": status}, source="kiln").json()
    assert (answer["readings"][0]["quality"], answer["rates"][0]["rate_g_s"]) == ("calibration", None)


def test_a_servers_certificate_is_shown_and_can_be_trusted_without_a_shell(bench, client, tmp_path):
    server = bench.opcua({FLOW: 10.0}, 'security = "Basic256Sha256"\ntimeout = "10s"', folder=tmp_path / "server")
    device = {"protocol": "opcua", "url": server.url, "security": "Basic256Sha256", "timeout": "10s"}
    refused = browse(client, device).json()
    assert not refused["answered"] and refused["nodes"] == []
    assert not browse(client, device | {"server_fingerprint": "0" * 64}).json()["answered"]
    trusted = device | {"server_fingerprint": refused["certificate"]["sha256"]}
    folder = browse(client, trusted).json()["nodes"][-1]["node"]
    assert [(row["node"], row["raw"]) for row in browse(client, trusted, node=folder).json()["nodes"]] == [
        (FLOW, "10.0")
    ]

    own = client.get("/api/v1/commissioning/client-certificate").content
    assert "CN=aiskv north" in x509.load_der_x509_certificate(own).subject.rfc4514_string()
    assert own == (tmp_path / "data/opcua/client.der").read_bytes()


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu-over-tcp"])
def test_a_polled_line_is_tried_through_the_daemons_own_connection(bench, site, protocol):
    line = bench.modbus([register(0, 100.0)], [register(4, 7.5)], protocol=protocol)
    if protocol == "modbus-tcp":
        bench.call(line.inject("unit1", Fault.ONE_CONNECTION))
    daemon = bench.daemon(site.edit(polled_text(line.port, protocol)), T0)
    bench.wait(2)
    (connection,) = line._clients
    # The draft spells the host otherwise, and its time-out would make every reply a late one.
    device = modbus(line.port, protocol=protocol, host="localhost", unit_id=2, timeout="10ms")
    with client_of(site, "engineer", daemon=daemon) as client:
        for _ in range(2):
            assert browse(client, device, count=6).json()["registers"][4]["orders"]["ABCD"] == 7.5
            assert ask(client, "rates", {}, source="boiler").json()["rates"][0]["rate_g_s"] == pytest.approx(10)
            bench.wait(2)
        other = browse(client, device | {"protocol": "modbus-ascii-over-tcp"})
    assert other.json()["code"] == "trial.line_differs"
    assert line._clients == {connection} and daemon.devices()[0].failures == 0
    assert set(daemon.recent("boiler").column("SO2")[1][-4:]) == {0} and site.events("other_master") == []


def test_a_process_without_the_daemon_leaves_a_polled_line_alone(bench, site):
    port, heard = bench.stranger(b"")
    with client_of(site.edit(polled_text(port)), "engineer") as client:
        assert browse(client, modbus(port, unit_id=2)).json()["code"] == "trial.polled_elsewhere"
    assert heard == []


def test_only_an_engineers_checked_draft_at_an_allowed_address_is_read(bench, client, site, monkeypatch):
    port, heard = bench.stranger(b"")
    assert browse(client, modbus(port, unit_id=999)).status_code == 422
    assert browse(client, modbus(port), count=65).status_code == 422
    assert ask(client, "browse", {}, device="absent").status_code == 404
    body = {"base": "0" * 64, "edits": [{"key": ["devices", "new"], "value": modbus(port)}], "device": "new"}
    assert client.post("/api/v1/commissioning/browse", json=body).status_code == 409
    assert client.post("/api/v1/commissioning/browse", json=body, headers=bearer(site, "operator")).status_code == 403
    # Loopback stands in for a forbidden address, so that a broken rule reaches only this test's server.
    monkeypatch.setattr("aiskv.commissioning.addresses.is_forbidden", lambda address: address.is_loopback)
    for device in (modbus(port, host="localhost"), {"protocol": "opcua", "url": f"opc.tcp://127.0.0.1:{port}"}):
        assert browse(client, device).json()["code"] == "trial.forbidden_address"
    assert heard == [] and site.events("trial_read") == []


def test_a_password_is_not_sent_to_another_address(bench, site, monkeypatch):
    port, heard = bench.stranger(b"")
    monkeypatch.setenv("PLC_PASSWORD", "a secret")
    login = {"user": "aiskv", "password": {"env": "PLC_PASSWORD"}, "allow_clear_password": True}
    saved = (
        f'protocol = "opcua"\nurl = "opc.tcp://127.0.0.1:{free_port()}"\nuser = "aiskv"\nallow_clear_password = true'
    )
    site.edit(plant_text(f'[devices.plc]\n{saved}\npassword = {{ env = "PLC_PASSWORD" }}'))
    url = f"opc.tcp://127.0.0.1:{port}"
    with client_of(site, "engineer") as client:
        moved = ask(client, "browse", {"devices.plc.url": url}, device="plc")
        copied = browse(client, {"protocol": "opcua", "url": url, **login})
    assert [answer.json()["code"] for answer in (moved, copied)] == ["editing.protected"] * 2 and heard == []


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu-over-tcp", "modbus-ascii-over-tcp", "opcua"])
def test_what_is_no_instrument_is_not_echoed_at_length(bench, client, protocol):
    port, heard = bench.stranger(b"HTTP/1.1 200 OK\r\nServer: x\r\n\r\n" + b"private " * 2000)
    device = {"url": f"opc.tcp://127.0.0.1:{port}"} if protocol == "opcua" else modbus(port)
    answer = browse(client, device | {"protocol": protocol, "timeout": "200ms"})
    assert heard and not answer.json()["answered"] and len(answer.json()["problem"]) < 500
    assert "private" not in answer.text and b"private".hex(" ").upper() not in answer.text


def test_a_trial_is_cut_off_in_time(bench, client, monkeypatch):
    line = bench.modbus([register(0, 1.0)])
    bench.call(line.inject("unit1", Fault.SILENCE))
    monkeypatch.setattr(trials, "LONGEST_S", 0.05)
    assert "did not end within" in browse(client, modbus(line.port, timeout="60s")).json()["problem"]


def test_reads_and_addresses_are_limited_in_rate(site):
    log = trials.TrialLog(site.archive, site.clock)
    for number in range(120):
        log.admit(site.id, "anna", [f"address {number % 30}"])
    with pytest.raises(trials.TooManyTrialsError, match="120 trial reads in a minute"):
        log.admit(site.id, "anna", ["address 0"])
    site.clock._monotonic_ms += 60_000
    with pytest.raises(trials.TooManyTrialsError, match="30 addresses"):
        log.admit(site.id, "anna", ["address 30"])
    site.clock._monotonic_ms += 540_000
    log.admit(site.id, "anna", ["address 0"])
    assert len(site.events("trial_read")) == 31


def test_a_profile_gives_no_address_unit_or_basis_and_each_choice_passes_the_check(client):
    choices = client.get("/api/v1/commissioning/choices").json()
    assert len(choices["profiles"]) == 10
    for profile in choices["profiles"]:
        assert not {"host", "serial_port"} & set(profile["device"])
        assert {key for channel in profile["channels"].values() for key in channel} <= {"read", "status"}
    kinds = {kind["name"]: kind["units"] for kind in choices["channels"]}
    assert "ppm" not in kinds["dust"]
    for name in ("SO2", "flow", "O2", "H2O"):
        for unit, keys in kinds[name].items():
            edits = {f"sources.boiler.channels.{name}": {"unit": unit, **{key: DRY[key] for key in keys}}}
            assert ask(client, "rates", edits, source="boiler", read=False).json()["lacks"] == [], (name, unit)
