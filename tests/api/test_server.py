"""The real server, on loopback."""

import asyncio
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from itertools import islice

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from fastapi import HTTPException

from aiskv.accounts import passwords
from aiskv.accounts.models import Role
from aiskv.api.backend import Backend
from aiskv.api.concurrency import RequestLimit
from aiskv.api.server import check, serving
from aiskv.errors import InputError
from aiskv.plant.features.api import Api
from aiskv.storage.archive import Archive
from tests.daemons import running
from tests.logins import PASSWORD, bearer, managing
from tests.support import run

LOGIN = {"name": "anna", "password": PASSWORD}


def backend_of(site, **parts):
    return Backend(site.archive, site.clock, site.plant_file, **parts)


def web(url, **options):
    return httpx.Client(base_url=url, **{"trust_env": False, "timeout": 60, "verify": False, **options})


def connect(url):
    return socket.create_connection(("127.0.0.1", httpx.URL(url).port), 60)


def write_certificate(folder, name="api", password=None):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string("CN=aiskv")
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    locking = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
    (folder / f"{name}.crt").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, locking))


@pytest.mark.parametrize("table", [{"listen": "0.0.0.0:80"}, {"listen": "[::]:80"}, {"hosts": "cems.example.org"}])
def test_settings_that_reach_other_computers_need_an_account(site, table):
    with pytest.raises(InputError, match=f"aiskv user add NAME --role engineer -c {site.path}"):
        check(backend_of(site, settings=Api(**table)))
    bearer(site, "viewer")
    assert ("unencrypted" in "".join(check(backend_of(site, settings=Api(**table))))) == ("listen" in table)


def test_a_damaged_accounts_file_does_not_keep_the_daemon_from_starting(site):
    bearer(site, "viewer")
    (site.plant_file.data_dir / "accounts.json").write_text("")
    with serving(backend_of(site, settings=Api(hosts="cems.example.org")), "127.0.0.1", 0) as url, web(url) as client:
        assert [client.get(path).status_code for path in ("/healthz", "/api/v1/sources")] == [200, 503]


def test_with_a_certificate_it_speaks_tls_only_and_its_cookie_is_secure(site, tmp_path):
    write_certificate(tmp_path)
    managing(site).add("anna", Role.VIEWER, PASSWORD)
    with serving(backend_of(site, settings=Api(certificate="api.crt", key="api.key")), "127.0.0.1", 0) as url:
        with web(url, verify=ssl.create_default_context(cafile=tmp_path / "api.crt")) as client:
            assert "Secure" in client.post("/api/v1/login", json=LOGIN).headers["Set-Cookie"]
            assert client.get("/api/v1/sources").status_code == 200
        with pytest.raises(httpx.TransportError), web(url.replace("https:", "http:")) as client:
            client.get("/healthz")


@pytest.mark.parametrize(
    ("certificate", "key", "words"),
    [
        ("api.crt", "none.key", "none.key cannot be read"),
        ("api.crt", "other.key", "its key"),
        ("shut.crt", "shut.key", "no password"),
    ],
)
def test_a_wrong_certificate_is_refused_with_its_cause(site, tmp_path, certificate, key, words):
    for name, password in (("api", None), ("other", None), ("shut", b"secret")):
        write_certificate(tmp_path, name, password)
    with pytest.raises(InputError, match=words):
        check(backend_of(site, settings=Api(certificate=certificate, key=key)))


def test_while_queries_hang_the_rest_are_refused_and_logins_live_data_and_archiving_go_on(site, quick_hashes):
    managing(site).add("anna", Role.VIEWER, PASSWORD)
    entered, released = threading.Semaphore(0), threading.Event()

    class Hanging(Archive):
        def prepare(self):
            entered.release()
            released.wait()

    def ask(url):
        with web(url) as client, ThreadPoolExecutor(44) as pool, ExitStack() as exits:
            exits.callback(released.set)
            assert client.post("/api/v1/login", json=LOGIN).status_code == 200
            queries = [pool.submit(client.get, "/api/v1/totals") for _ in range(44)]
            for query in islice(as_completed(queries, 60), 8):
                assert (query.result().status_code, query.result().headers["Retry-After"]) == (503, "5")
            assert all(entered.acquire(timeout=60) for _ in range(4))
            assert client.post("/api/v1/login", json=LOGIN).status_code == 200
            assert client.get("/api/v1/sources/boiler/live").json()["substances"][0]["rate_g_s"] == pytest.approx(10)
            assert client.get("/healthz").json()["status"] == "ok"
            assert 'aiskv_requests_refused_total{site="north",work="queries"}' in client.get("/metrics").text
            yield
        assert {query.result().status_code for query in queries} == {200, 503}
        yield

    async def main():
        async with running(site) as rig:
            await rig.wait(5)
            backend = Backend(Hanging(site.archive.url), site.clock, site.plant_file, rig.daemon)
            # However slow the machine, those that wait are not to give up.
            backend.limits.queries._wait_s = 100
            with backend.archive, serving(backend, "127.0.0.1", 0) as url:
                await asyncio.to_thread(next, steps := ask(url))
                await rig.wait(60)
                assert site.rates() == [10]
                await asyncio.to_thread(next, steps)

    run(main())


def test_a_lane_that_is_stuck_refuses_without_a_wait_and_recovers():
    async def main():
        limit = RequestLimit("queries", 1, 5, 0.01)
        async with limit.slot():
            with pytest.raises(HTTPException):
                await limit.slot().__aenter__()
            await asyncio.sleep(0.01)
            with pytest.raises(HTTPException):
                # One step of a coroutine, in which it has had no chance to wait.
                limit.slot().__aenter__().send(None)
        async with limit.slot():
            assert limit.refused == 2

    run(main())


def test_passwords_are_hashed_one_at_a_time(site, monkeypatch):
    hashing, most, released = [], [], threading.Event()

    def matches(*_):
        hashing.append(1)
        most.append(len(hashing))
        released.wait(60)
        hashing.pop()

    monkeypatch.setattr(passwords, "matches", matches)
    with serving(backend_of(site), "127.0.0.1", 0) as url, web(url) as client, ThreadPoolExecutor(20) as pool:
        logins = [pool.submit(client.post, "/api/v1/login", json={"name": f"{n}", "password": ""}) for n in range(20)]
        assert [login.result().status_code for login in islice(as_completed(logins, 60), 3)] == [429] * 3
        released.set()
    assert max(most) == 1 and {login.result().status_code for login in logins} == {401, 429}


def test_connections_beyond_the_limit_are_closed(site, monkeypatch):
    monkeypatch.setattr("aiskv.api.connections.MOST_FROM_ONE_ADDRESS", 2)
    with serving(backend_of(site), "127.0.0.1", 0) as url, connect(url) as first, connect(url), connect(url) as third:
        assert third.recv(1) == b""
        first.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert first.recv(12) == b"HTTP/1.1 200"


def test_clients_that_fall_silent_are_let_go(site, monkeypatch):
    monkeypatch.setattr("aiskv.api.guard.SILENCE_S", 0.05)
    with serving(backend_of(site), "127.0.0.1", 0) as url:
        with connect(url) as in_the_body:
            in_the_body.sendall(b"POST /api/v1/login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
            assert in_the_body.recv(12) == b"HTTP/1.1 408"
        monkeypatch.setattr("aiskv.api.connections.IDLE_S", 0.05)
        with connect(url) as before_the_request:
            assert before_the_request.recv(1) == b""


def test_a_query_that_is_cut_short_by_a_stop_is_answered_and_leaves_no_traceback(site, monkeypatch, caplog):
    entered, released = threading.Event(), threading.Event()

    def hanging(_):
        entered.set()
        released.wait(60)
        raise InputError("Too late.")

    monkeypatch.setattr(site.archive, "read", hanging)
    with ThreadPoolExecutor() as pool, ExitStack() as exits:
        exits.callback(released.set)
        with serving(backend_of(site), "127.0.0.1", 0) as url:
            asked = pool.submit(exits.enter_context(web(url)).get, "/api/v1/totals")
            assert entered.wait(60)
        reply = asked.result()
    assert (reply.status_code, reply.json()["detail"]) == (503, "aiskv is stopping. Ask again later.")
    assert not [record for record in caplog.records if record.exc_info]
