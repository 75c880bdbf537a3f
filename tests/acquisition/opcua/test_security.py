import asyncio
import hashlib
import logging
import shutil
import ssl
import stat
import threading
import traceback
from contextlib import asynccontextmanager

import pytest
from asyncua import ua
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua import identity
from aiskv.errors import InputError
from aiskv.simulators.opcua.services import refusal
from aiskv.simulators.server import Fault
from tests.acquisition.opcua.rig import SO2, USER_CERTIFICATE, driver_for, plant_file, served, until
from tests.support import free_port, run

TRUE = ([229.01, 40.5, 6.5], {})
PASSWORD = "дым-и-пар-42"
LOGIN = 'timeout = "10s"\nuser = "ecologist"\npassword = { env = "PLC_PASSWORD" }\n'
SECURE = LOGIN + 'security = "Basic256Sha256"\n'
DER, PEM = serialization.Encoding.DER, serialization.Encoding.PEM


@pytest.fixture(autouse=True)
def _password(monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    """Both sides' keys are made once, as that is the slow part."""

    async def make():
        async with served(keys=SECURE, folder=folder) as rig:
            identity.load_identity(rig.device, rig.file)

    folder = tmp_path_factory.mktemp("keyed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLC_PASSWORD", PASSWORD)
        run(make())
    return folder


@pytest.fixture
def folder(keyed, tmp_path):
    return shutil.copytree(keyed, tmp_path / "site")


def server_der(folder):
    pem = (folder / "data/simulator/opcua-key.pem").read_text()
    return ssl.PEM_cert_to_DER_cert(pem[pem.index(ssl.PEM_HEADER) :])


def pin(folder):
    return f'server_fingerprint = "{hashlib.sha256(server_der(folder)).hexdigest()}"'


@asynccontextmanager
async def overheard(rig):
    """Another address for the server, and all the bytes that pass it."""
    heard, port = bytearray(), free_port()

    async def carry(reader, writer):
        try:
            while data := await reader.read(65536):
                heard.extend(data)
                writer.write(data)
        finally:
            writer.close()

    async def relay(reader, writer):
        far_reader, far_writer = await asyncio.open_connection(*rig.device.address)
        await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer), return_exceptions=True)

    async with await asyncio.start_server(relay, "127.0.0.1", port):
        yield f"opc.tcp://127.0.0.1:{port}", heard


@pytest.mark.parametrize("secure", [True, False])
def test_the_password_and_the_nodes_cross_in_clear_only_if_that_is_allowed(folder, secure, caplog):
    keys = SECURE + pin(folder) if secure else LOGIN + "allow_clear_password = true"

    async def scenario():
        async with served(keys=keys, folder=folder) as rig, overheard(rig) as (url, heard):
            driver = driver_for(plant_file(keys, url, folder), list(rig.values))
            assert await driver.read() == TRUE
            await driver.close()
            return heard

    caplog.set_level(logging.DEBUG)
    heard = run(scenario())
    # The server names another address as its own. The session still went where the plant file said.
    assert heard.count(b"HELF") == (2 if secure else 1)
    assert (PASSWORD.encode() in heard, b"urn:plant" in heard) == (not secure, not secure)
    assert not [record for record in caplog.records if record.name.startswith("asyncua")]


@pytest.mark.parametrize(
    ("trust", "said"),
    [
        ("", "is not trusted yet"),
        (f'server_fingerprint = "{"ab" * 32}"', "not the one that the plant file names"),
        ('server_certificate = "data/opcua/client.der"', "replace `server_certificate` with"),
    ],
)
def test_an_untrusted_server_gets_no_session_and_the_error_shows_the_mend(folder, trust, said):
    async def scenario():
        async with served(keys=SECURE, folder=folder) as rig:
            with pytest.raises(LinkError, match=said) as refused:
                await rig.driver(keys=SECURE + trust).read()
            await until(lambda: not rig.server.clients)
            assert (rig.server.accepted, rig.sessions) == (1, 0)
            return str(refused.value)

    message = run(scenario(), 20)
    assert pin(folder) in message and hashlib.sha1(server_der(folder)).hexdigest() in message


def test_a_server_that_shows_the_right_certificate_without_its_key_gets_no_session(folder, tmp_path):
    async def scenario():
        async with served(keys=SECURE, folder=tmp_path) as rig:
            rig.server.services.access.certificate = x509.load_der_x509_certificate(server_der(folder))
            with pytest.raises(LinkError, match="answered Bad"):
                await rig.driver(keys=SECURE + pin(folder)).read()
            assert (rig.server.accepted, rig.sessions) == (2, 0)

    run(scenario())


@pytest.mark.parametrize("form", ["der", "pem", "no discovery"])
def test_the_servers_certificate_may_be_pinned_as_a_file(folder, form):
    der = server_der(folder)
    (folder / "plc.crt").write_bytes(ssl.DER_cert_to_PEM_cert(der).encode() if form == "pem" else der)

    async def scenario():
        async with served(keys=SECURE + 'server_certificate = "plc.crt"', folder=folder) as rig:
            answer = rig.server.services._answer

            def never_in_clear(request, policy):
                if policy.URI.endswith("#None"):
                    raise refusal("BadSecurityPolicyRejected")
                return answer(request, policy)

            if form == "no discovery":
                rig.server.services._answer = never_in_clear
            assert await rig.driver().read() == TRUE

    run(scenario())


@pytest.mark.parametrize(
    ("server", "client", "said"),
    [
        (LOGIN + "allow_clear_password = true", SECURE, 'does not offer security = "Basic256Sha256"'),
        (SECURE, "", 'or use "Basic256Sha256"'),
        (SECURE, 'security = "Basic256Sha256"', "Add `user` and `password`"),
        ('security = "Basic256Sha256"', SECURE, "takes no user and password"),
    ],
)
def test_security_is_never_lowered_to_suit_the_server(folder, server, client, said):
    async def scenario():
        async with served(keys=server, folder=folder) as rig:
            with pytest.raises(LinkError, match=said):
                await rig.driver(keys=client).read()
            assert rig.sessions == 0

    run(scenario())


@pytest.mark.parametrize("security", ["", 'security = "Basic256Sha256"\n'])
def test_where_the_only_login_is_a_certificate_the_advice_leads_to_it(folder, security):
    base = 'timeout = "10s"\n' + (security and security + pin(folder) + "\n")

    async def scenario():
        async with served(keys=base + USER_CERTIFICATE, folder=folder) as rig:
            for login in ("", LOGIN.partition("\n")[2] + "allow_clear_password = true"):
                with pytest.raises(LinkError, match=r"\(Certificate\)\. Add `user_certificate` and `user_") as refused:
                    await rig.driver(keys=base + login).read()
                assert "`password`" not in str(refused.value)
            assert await rig.driver().read() == TRUE
            stranger = 'user_certificate = "{0}"\nuser_private_key = "{0}"'.format("data/simulator/opcua-key.pem")
            with pytest.raises(LinkError, match=r"opcua-key\.pem to the server's trusted user certificates"):
                await rig.driver(keys=base + stranger).read()

    run(scenario())


@pytest.mark.parametrize("fault", [Fault.NO_ENDPOINTS, Fault.SECOND_ENDPOINT])
@pytest.mark.parametrize("secure", [True, False])
def test_a_login_is_found_on_any_endpoint_and_needs_no_list_from_the_session(folder, fault, secure):
    keys = SECURE + pin(folder) if secure else LOGIN + "allow_clear_password = true"

    async def scenario():
        async with served(keys=keys, folder=folder) as rig:
            await rig.inject(fault)
            assert await rig.driver().read() == TRUE

    run(scenario())


def test_an_endpoint_at_another_path_is_asked_for_by_that_path_at_the_files_own_host():
    async def scenario():
        async with served() as rig:
            services, seen = rig.server.services, []
            await rig.inject(Fault.SECOND_ENDPOINT)
            listed, create = services.access.endpoints(rig.url), services._create_session
            listed[1].EndpointUrl = "opc.tcp://plc.invalid:4840/open"
            services.access.endpoints = lambda _: listed
            services._create_session = lambda asked, policy: seen.append(asked.EndpointUrl) or create(asked, policy)
            assert await rig.driver().read() == TRUE
            assert seen == [f"{rig.url}/open"]

    run(scenario())


def test_what_is_unsupported_is_listed_as_the_server_offers_it():
    def offer(policy, mode, *logins):
        tokens = [ua.UserTokenPolicy("id", ua.UserTokenType[login]) for login in logins]
        uri, mode = f"http://opcfoundation.org/UA/SecurityPolicy#{policy}", ua.MessageSecurityMode[mode]
        return ua.EndpointDescription(
            "opc.tcp://a", SecurityMode=mode, SecurityPolicyUri=uri, UserIdentityTokens=tokens
        )

    async def refusal_of(*offers):
        async with served() as rig:
            rig.server.services.access.endpoints = lambda _: list(offers)
            with pytest.raises(LinkError) as refused:
                await rig.driver().read()
            return str(refused.value)

    old = offer("Basic128Rsa15", "SignAndEncrypt", "UserName"), offer("Basic256Sha256", "Sign", "Anonymous", "UserName")
    listed = "Basic128Rsa15 SignAndEncrypt (UserName); Basic256Sha256 Sign (Anonymous, UserName). Enable Basic256Sha256"
    assert listed in run(refusal_of(*old))
    assert "None (IssuedToken). aiskv supports none" in run(refusal_of(offer("None", "None_", "IssuedToken")))


def test_a_wrong_password_is_never_shown_and_a_mended_one_needs_no_restart(folder, monkeypatch):
    async def scenario():
        async with served(keys=SECURE + pin(folder), folder=folder) as rig:
            driver = rig.driver()
            monkeypatch.delenv("PLC_PASSWORD")
            with pytest.raises(LinkError, match="PLC_PASSWORD is not set"):
                await driver.read()
            monkeypatch.setenv("PLC_PASSWORD", "hunter2")
            with pytest.raises(LinkError, match=r"BadUserAccessDenied\. Check `user` and `password`") as refused:
                await driver.read()
            assert "hunter2" not in "".join(traceback.format_exception(refused.value))
            assert rig.sessions == 0
            monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
            assert await driver.read() == TRUE
            kept = [vars(driver), vars(driver._connection), vars(driver._connection._client), rig.file]
            assert PASSWORD not in repr(kept)

    run(scenario())


def test_the_client_certificate_is_made_once_off_the_loop_and_its_key_is_private(folder, monkeypatch):
    shutil.rmtree(folder / "data/opcua")
    threads, generate = [], identity._generate
    monkeypatch.setattr(
        identity, "_generate", lambda site: threads.append(threading.current_thread()) or generate(site)
    )

    async def scenario():
        async with served(keys=SECURE + pin(folder), folder=folder) as rig:
            first, second = rig.driver(), rig.driver()
            assert await asyncio.gather(first.read(), second.read()) == [TRUE, TRUE]
            return {driver._connection._client.security_policy.host_certificate for driver in (first, second)}

    shown = run(scenario()) | run(scenario())
    assert shown == {(folder / "data/opcua/client.der").read_bytes()}
    assert threads and threading.main_thread() not in threads
    assert sorted(path.name for path in (folder / "data/opcua").iterdir()) == ["client-key.pem", "client.der"]
    assert stat.S_IMODE((folder / "data/opcua/client-key.pem").stat().st_mode) == 0o600


@pytest.fixture(scope="module")
def own_key():
    return rsa.generate_private_key(65537, 2048)


@pytest.fixture
def supplied(folder, own_key):
    for name, uri in (
        ("own.der", x509.UniformResourceIdentifier("urn:north:cems")),
        ("web.der", x509.DNSName("a")),
    ):
        certificate = cert_gen.generate_self_signed_app_certificate(own_key, "cems", {}, [uri], [])
        (folder / name).write_bytes(certificate.public_bytes(DER))
    locked = serialization.BestAvailableEncryption(PASSWORD.encode())
    (folder / "own.pem").write_bytes(own_key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, locked))
    return folder


UNLOCK = '\nprivate_key_password = { env = "PLC_PASSWORD" }'


def test_a_supplied_certificate_is_used_with_its_own_application_uri(supplied):
    keys = f'{SECURE}{pin(supplied)}\ncertificate = "own.der"\nprivate_key = "own.pem"{UNLOCK}'

    async def scenario():
        async with served(keys=keys, folder=supplied) as rig:
            seen, create = [], rig.server.services._create_session
            rig.server.services._create_session = lambda asked, policy: seen.append(asked) or create(asked, policy)
            assert await rig.driver().read() == TRUE
            return seen[0]

    asked = run(scenario())
    assert asked.ClientDescription.ApplicationUri == "urn:north:cems"
    assert asked.ClientCertificate == (supplied / "own.der").read_bytes()


@pytest.mark.parametrize(
    ("certificate", "key", "unlock", "said"),
    [
        ("absent.der", "own.pem", UNLOCK, "absent.der cannot be read: No such file"),
        ("own.pem", "own.pem", UNLOCK, "own.pem is no certificate"),
        ("own.der", "own.pem", "", "give `private_key_password`"),
        ("own.der", "own.der", "", "cannot be opened as a private key"),
        ("own.der", "data/opcua/client-key.pem", "", "not made for this private key"),
        ("web.der", "own.pem", UNLOCK, "has no application URI"),
    ],
)
def test_an_unusable_certificate_or_key_is_named(supplied, certificate, key, unlock, said):
    file = plant_file(f'{SECURE}certificate = "{certificate}"\nprivate_key = "{key}"{unlock}', folder=supplied)
    with pytest.raises(InputError, match=said):
        identity.load_identity(file.plant.devices["plc"], file)


def test_a_data_folder_that_cannot_be_written_fails_the_poll_with_its_path(tmp_path):
    (tmp_path / "data").write_text("a file in the way")
    file = plant_file(SECURE, f"opc.tcp://127.0.0.1:{free_port()}", tmp_path)
    with pytest.raises(LinkError, match=r"cannot be kept in .*data/opcua"):
        run(driver_for(file, [SO2]).read())
