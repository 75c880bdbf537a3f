"""Against node-opcua, which shares no code with the client. Its values are in peer/server.js."""

import hashlib
import math
import os
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua.identity import load_identity
from aiskv.calc.frames import Quality
from aiskv.plant import PlantFile
from aiskv.probe.opcua import browse, read_nodes
from tests.acquisition.opcua.rig import USER_CERTIFICATE, driver_for, plant_file, point
from tests.support import SteppedClock, free_port, run

HERE = Path(__file__).parent
MODULES = HERE.parents[2] / ".cache/opcua-peer/node_modules"
LOGIN = 'timeout = "20s"\nuser = "ecologist"\npassword = { file = "password" }\n'
SO2 = "nsu=urn:peer;s=SO2"


class Peer:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        (folder / "password").write_text("дым-и-пар-42\n", "utf-8")
        file = plant_file('security = "Basic256Sha256"', folder=folder)
        client = load_identity(file.plant.devices["plc"], file).path.read_bytes()
        (folder / "pki/trusted/certs").mkdir(parents=True)
        (folder / "pki/trusted/certs/aiskv.pem").write_text(ssl.DER_cert_to_PEM_cert(client))
        shutil.copytree(folder / "pki/trusted", folder / "users/trusted")

    def start(self, spare_namespaces=0):
        self.process = subprocess.Popen(
            ["node", HERE / "peer/server.js", str(self.port), self.folder, str(spare_namespaces)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={"PATH": os.environ["PATH"], "NODE_PATH": str(MODULES), "HOME": str(self.folder)},
            text=True,
        )
        said = []
        for line in self.process.stdout:
            if line == "ready\n":
                return
            said.append(line)
        pytest.fail(f"node-opcua did not start:\n{''.join(said)}")

    def stop(self):
        self.process.kill()
        self.process.communicate()

    def file(self, security="Basic256Sha256", folder=None):
        der = ssl.PEM_cert_to_DER_cert((self.folder / "pki/own/certs/certificate.pem").read_text())
        keys = f'security = "{security}"\nserver_fingerprint = "{hashlib.sha256(der).hexdigest()}"'
        keys = "allow_clear_password = true" if security == "none" else keys
        return plant_file(LOGIN + keys, f"opc.tcp://127.0.0.1:{self.port}", folder or self.folder)


@pytest.fixture(scope="module")
def peer(tmp_path_factory):
    if not shutil.which("node") or not (MODULES / "node-opcua").is_dir():
        pytest.skip("node-opcua is not installed. With Node 20 and npm, run .ci/opcua-peer.")
    peer = Peer(tmp_path_factory.mktemp("peer"))
    peer.start()
    yield peer
    peer.stop()


def read_once(file, nodes):
    async def scenario():
        driver = driver_for(file, nodes)
        try:
            return await driver.read()
        finally:
            await driver.close()

    return run(scenario())


@pytest.mark.parametrize("security", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss", "none"])
def test_values_and_qualities_are_right_under_each_policy(peer, security):
    expected = {
        "s=SO2": 229.01,
        "s=Failed": Quality.FAULT,
        "i=1001": 6.5,
        "g=72962b91-fa75-4ae6-8d28-b404dc7daf63": -125.0,
        "s=Расход;1": 4e9,
        "s=Running": 1.0,
        "s=Long": 77.0,
        "s=Clamped": 500.0,
        "s=Stopped clock": 43.0,
        **dict.fromkeys(("s=Sentinel", "s=Text", "s=Array", "s=Old", "s=Absent", "s=Stack"), Quality.INVALID),
    }
    values, troubles = read_once(peer.file(security), [point(f"nsu=urn:peer;{n}", (-999.9,)) for n in expected])
    found = [troubles[index].quality if math.isnan(value) else value for index, value in enumerate(values)]
    assert list(map(repr, found)) == list(map(repr, expected.values()))


def test_an_element_is_read_by_a_user_who_logs_in_with_a_certificate(peer):
    text = peer.file().text.replace(LOGIN, 'timeout = "20s"\n' + USER_CERTIFICATE)
    file = PlantFile.from_text(text, peer.folder / "plant.toml")
    assert read_once(file, [SO2, point("nsu=urn:peer;s=Array", element=1)]) == ([229.01, 2.0], {})


def test_reads_keep_within_the_stated_limit(peer):
    file, points = peer.file(), [point(f"nsu=urn:peer;s=N{number}") for number in range(250)]
    inspection = run(read_nodes(file.plant.devices["plc"], points, file))
    assert [reading.value for reading in inspection.points] == [number / 4 for number in range(250)]
    assert inspection.plan == ["100 nodes", "100 nodes", "51 nodes"]


def test_browsing_follows_a_long_folder_to_its_end(peer):
    file = peer.file()
    listing = run(browse("plc", file, depth=2, limit=1000))
    found = {node.node: (node.data_type, node.raw) for node in listing.rows}
    assert found[SO2] == ("Double", "229.01") and not listing.note
    assert all(found[f"nsu=urn:peer;s=N{number}"] == ("Double", str(number / 4)) for number in range(600))


def test_wrong_passwords_do_not_use_up_the_three_sessions(peer, tmp_path):
    shutil.copytree(peer.folder / "data", tmp_path / "data")
    (tmp_path / "password").write_text("wrong")
    for _ in range(4):
        with pytest.raises(LinkError, match="Check `user` and `password`"):
            read_once(peer.file(folder=tmp_path), [SO2])
    assert read_once(peer.file(), [SO2]) == ([229.01], {})


def test_a_client_that_the_server_does_not_trust_is_told_which_file_to_hand_over(peer, tmp_path):
    shutil.copy(peer.folder / "password", tmp_path)
    with pytest.raises(LinkError) as refused:
        read_once(peer.file(folder=tmp_path), [SO2])
    assert f"Add {tmp_path}/data/opcua/client.der to the server's trusted" in str(refused.value)


def test_the_keys_are_renewed_within_one_session(peer):
    async def scenario():
        clock, tokens, connections = SteppedClock(0), set(), set()
        driver = driver_for(peer.file(), [SO2], clock)
        for now_ms in range(0, 4_000_000, 40_000):
            clock.monotonic_ms = lambda now_ms=now_ms: now_ms
            assert await driver.read() == ([229.01], {})
            connections.add(driver._connection)
            tokens.add(driver._connection._link._connection.security_token.TokenId)
        await driver.close()
        return len(connections), len(tokens)

    connections, tokens = run(scenario())
    assert connections == 1 and tokens >= 3


def test_a_killed_server_is_read_again_when_it_returns_with_other_indexes(peer):
    async def scenario():
        driver = driver_for(peer.file(), [SO2])
        assert await driver.read() == ([229.01], {})
        before = driver.reader.namespaces.uris.index("urn:peer")
        peer.stop()
        try:
            with pytest.raises(LinkError, match="refused the connection"):
                await driver.read()
        finally:
            peer.start(spare_namespaces=2)
        assert await driver.read() == ([229.01], {})
        assert driver.reader.namespaces.uris.index("urn:peer") == before + 2
        await driver.close()

    run(scenario())
