import base64
import select
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from aiskv.plant import PlantFile
from aiskv.plant.features.registry import Registry
from aiskv.registry.client import RegistryClient
from aiskv.simulators.registry import SimulatedRegistry
from tests.plants import plant_text
from tests.registries import make_key, section
from tests.support import SteppedClock, free_port


def post(folder, url, **more):
    settings = Registry.model_validate({"onv": "1", "url": url, "device_id": "d-1", "serial": "S 1", **more})
    return RegistryClient(settings, folder, SteppedClock(0)).post(b"{}", "c2ln")


@contextmanager
def listening(answer):
    """Yields the address of a server for one connection, and a list that gets its request."""
    requests = []
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with suppress(OSError), server.accept()[0] as connection:
                request = b""
                while not request.endswith(b"\r\n\r\n" if request.startswith(b"CONNECT") else b"{}"):
                    request += connection.recv(65536) or b"{}"
                requests.append(request)
                answer(connection)

        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}", requests


@pytest.fixture
def tls_url(tmp_path):
    make_key(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    url = f"https://127.0.0.1:{free_port()}"
    registry = SimulatedRegistry(PlantFile.from_text(plant_text(section(url=url))), context)
    registry.open()
    yield url
    registry.close()


def test_the_environments_proxy_and_a_redirect_are_not_followed(tmp_path, monkeypatch):
    with listening(lambda _: None) as (other, strayed):
        redirect = f"HTTP/1.1 307 Moved\r\nLocation: {other}\r\nContent-Length: 0\r\n\r\n".encode()
        for name in ("http_proxy", "all_proxy"):
            monkeypatch.setenv(name, other)
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("THE_SERIAL", "hidden")
        with listening(lambda connection: connection.sendall(redirect)) as (url, requests):
            reply = post(tmp_path, f"{url}/v1/", serial=None, secret_serial={"env": "THE_SERIAL"})
    assert (reply.verdict, reply.status, strayed) == ("failed", 307, [])
    assert requests[0].startswith(b"POST /v1/devices/d-1/sources HTTP/1.1\r\n")
    assert b"\r\nserial: hidden\r\nsignature: c2ln\r\n" in requests[0]


def test_tls_trusts_only_what_the_plant_file_names(tmp_path, tls_url, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
    untrusted = post(tmp_path, tls_url)
    assert "registry.ca_file" in untrusted.problem and not untrusted.may_be_recorded
    assert (
        "CERTIFICATE_VERIFY_FAILED"
        in post(tmp_path, tls_url.replace("127.0.0.1", "localhost"), ca_file="cert.pem").problem
    )
    assert "no PEM certificate" in post(tmp_path, tls_url, ca_file="key.pem").problem
    assert post(tmp_path, tls_url, ca_file="cert.pem").status == 200


def test_the_plant_files_proxy_carries_the_upload(tmp_path, tls_url):
    def tunnel(connection):
        with socket.create_connection(("127.0.0.1", int(tls_url.rpartition(":")[2]))) as onward:
            connection.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            while data := (ready := select.select([connection, onward], [], [])[0][0]).recv(65536):
                (onward if ready is connection else connection).sendall(data)

    (tmp_path / "password").write_text("p@ss")
    with listening(tunnel) as (proxy, requests):
        login = {"proxy_user": "plant", "proxy_password": {"file": "password"}}
        assert post(tmp_path, tls_url, ca_file="cert.pem", proxy=proxy, **login).status == 200
    assert requests[0].startswith(b"CONNECT 127.0.0.1:") and base64.b64encode(b"plant:p@ss") in requests[0]


@pytest.mark.parametrize(
    ("head", "piece", "timeout", "said"),
    [(b"\r\n", b" " * 65536, "60s", "longer than 256 kB"), (b"X: ", b"x", "300ms", "did not answer within 300ms")],
    ids=["large", "slow"],
)
def test_a_reply_without_end_is_cut(tmp_path, head, piece, timeout, said):
    def endless(connection):
        connection.sendall(b"HTTP/1.1 200 OK\r\n" + head)
        while True:
            connection.sendall(piece)
            time.sleep(0.02)

    with listening(endless) as (url, _):
        reply = post(tmp_path, url, timeout=timeout)
    assert reply.verdict == "failed" and reply.may_be_recorded and said in reply.problem
