"""Real mail and web servers, on loopback."""

import email
import email.policy
import json
import ssl
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from aiskv.alarms.alarm import Condition
from aiskv.alarms.board import AlarmBoard
from aiskv.alarms.delivery import AlarmSender, send_trial
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.storage.database import ArchiveUnavailableError
from tests.daemons import polled_text, running
from tests.plants import T0, plant_text
from tests.support import free_port, run

AUTHORITY = trustme.CA()


def server_context():
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    AUTHORITY.issue_cert("127.0.0.1").configure_cert(context)
    return context


@contextmanager
def mail_server(security, refusals=()):
    class Inbox(list):
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in refusals:
                return refusals[address]
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            self.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
            return "250 OK"

    def login(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"cems", b"hunter2"), handled=False)

    inbox, tls = Inbox(), {"ssl_context" if security == "tls" else "tls_context": server_context()}
    options = {"authenticator": login, "auth_require_tls": security != "tls", "ready_timeout": 60, **tls}
    server = Controller(inbox, "127.0.0.1", free_port(), server_hostname="mail", **options)
    server.start()
    try:
        yield server.port, inbox
    finally:
        server.stop()


@contextmanager
def web_server(statuses):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            received.append((self.headers["Authorization"], body))
            self.send_response(statuses.pop(0) if statuses else 200)
            self.end_headers()

        def log_message(self, *_):
            return None

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook", received
        finally:
            server.shutdown()


@pytest.mark.filterwarnings("ignore:Session.login_data is deprecated")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_mail_goes_to_a_checked_server_with_the_password_from_outside_the_file(site, monkeypatch, security):
    AUTHORITY.cert_pem.write_to_path(site.path.with_name("ca.pem"))
    with mail_server(security) as (port, inbox):
        text = plant_text(
            f'[alarms.email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "{security}"\nfrom = "cems@plant.example"\n'
            'to = ["a@plant.example", "b@plant.example"]\nuser = "cems"\npassword = { env = "MAIL" }\n'
        )
        for more, password, problem in (("", "hunter2", "certificate verify"), ('ca_file = "ca.pem"', "wrong", "535")):
            monkeypatch.setenv("MAIL", password)
            with pytest.raises(AiskvError, match=problem):
                list(send_trial(site.edit(text + more).plant_file, site.clock))
        monkeypatch.setenv("MAIL", "hunter2")
        assert list(send_trial(site.plant_file, site.clock)) == ["email"]

    ((to, mail),) = inbox
    assert (to, mail["Subject"]) == (["a@plant.example", "b@plant.example"], "[north] Предупреждение: Это проверка.")


def mailing(site, port):
    """A board and its sender, as a daemon that has just started has them."""
    addresses = 'from = "cems@x.example"\nto = ["a@x.example", "b@x.example"]'
    site.edit(plant_text(f'[alarms.email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "none"\n{addresses}'))
    board = AlarmBoard(site.path.with_name("alarms.json"), site.plant_file.plant, site.clock, lambda _: None)
    return board, AlarmSender(site.plant_file, board, site.clock)


def raise_alarm(board, device):
    text = message("alarms.device_down", device=device, problem="")
    board.update(device, [Condition("device_down", device, "alarm", text, proven=True)])


def letters(inbox):
    return [(to, [name for name in ("d1", "d2") if name in mail.get_content()]) for to, mail in inbox]


def test_a_refused_recipient_alone_is_tried_again_and_holds_up_no_other(site):
    with mail_server("starttls", refusals := {"b@x.example": "452 Mailbox full"}) as (port, inbox):
        board, sender = mailing(site, port)
        for device in ("d1", "d2"):
            raise_alarm(board, device)
            sender.work()
        (condition,) = sender.conditions()
        assert "refuses mail for b@x.example: 452 Mailbox full" in condition.message
        assert letters(inbox) == [(["a@x.example"], ["d1"]), (["a@x.example"], ["d2"])]
        with pytest.raises(AiskvError, match=r"b@x\.example: 452"):
            list(send_trial(site.plant_file, site.clock))

        inbox.clear()
        mailing(site, port)[1].work()
        refusals.clear()
        _, sender = mailing(site, port)
        sender.work()
        sender.work()
    assert (letters(inbox), list(sender.conditions())) == ([(["b@x.example"], ["d1", "d2"])], [])


def test_mail_that_the_first_release_left_unsent_goes_to_every_address(site):
    with mail_server("starttls") as (port, inbox):
        board, _ = mailing(site, port)
        raise_alarm(board, "d1")
        unsent = {"email": [row.model_dump(mode="json") for row in board.rows()]}
        site.path.with_name("alarms.json").write_text(json.dumps({"unsent": unsent}))
        mailing(site, port)[1].work()
    assert letters(inbox) == [(["a@x.example", "b@x.example"], ["d1"])]


def test_an_alarm_of_the_database_is_sent_without_it_and_a_failed_sending_outlives_a_restart(site, monkeypatch):
    def away():
        raise ArchiveUnavailableError("The server has gone.")

    async def scenario(text, received):
        async with running(site, text) as rig:
            await rig.wait(20, every_s=5)
            assert len(received) == 1, "it waits before it tries again"
            assert {alarm.kind for alarm in rig.daemon.alarms()} == {"archive_down", "sending_failed"}
        async with running(site, text, T0 + 30_000) as rig:
            await rig.wait(10, every_s=5)

    monkeypatch.setattr(site.archive, "prepare", away)
    monkeypatch.setenv("HOOK", "t0ken")
    with web_server([503]) as (url, received):
        settings = f'raise_after = "0s"\nfree_disk_mb = 0\nwebhook = {{ url = "{url}", token = {{ env = "HOOK" }} }}'
        run(scenario(polled_text(f'[alarms]\nlanguage = "en"\n{settings}'), received))

    _, (authorization, body) = received
    assert (authorization, body["site"], body["alarms"][0]["kind"]) == ("Bearer t0ken", "north", "archive_down")
    assert "ALARM: The archive does not answer." in body["text"]


@pytest.mark.parametrize("secret", ["/hook/s3cret", "/s3cret with a space"])
def test_a_secret_address_is_never_quoted(site, monkeypatch, secret):
    monkeypatch.setenv("HOOK", f"http://127.0.0.1:{free_port()}{secret}")
    site.edit(plant_text('[alarms.webhook]\nsecret_url = { env = "HOOK" }'))
    with pytest.raises(AiskvError, match="The webhook fails") as refusal:
        list(send_trial(site.plant_file, site.clock))
    assert "s3cret" not in str(refusal.value)
