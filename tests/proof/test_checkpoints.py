"""Checkpoints: their keys, time stamps and witnesses, and what `verify` takes on trust."""

import hashlib
import json
import shutil
import subprocess
import threading
from base64 import b64decode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from pytest import approx

from aiskv.errors import InputError
from aiskv.proof import signing, witnesses
from aiskv.proof.coverage import verify_site
from aiskv.proof.signing import make_checkpoint
from aiskv.proof.trust import Trust
from aiskv.record import corrections
from tests.alarms.test_delivery import AUTHORITY, mail_server, web_server
from tests.daemons import polled_text, running
from tests.plants import CAUSE, DAY, HOUR, T0, plant_text, steady
from tests.proof.forger import Forger
from tests.registries import GOST, OPENSSL, make_key
from tests.support import free_port, run

LOCK = "lock", "--from", "2026-03-02", "--to", "2026-03-03", "--reason", "filed"
TSA = """
[tsa]
default_tsa = own
[own]
serial = serial
signer_cert = tsa.pem
signer_key = tsa.key
signer_digest = sha256
default_policy = 1.2.3.4
digests = sha256
ess_cert_id_alg = sha256
"""


def openssl(folder, arguments, given=None):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    return subprocess.run(
        ["openssl", *arguments.split()], cwd=folder, input=given, check=True, capture_output=True
    ).stdout


@contextmanager
def time_stamp_service(folder, answers=()):
    """`openssl ts` behind a loopback server. Each of `answers` first spoils one reply."""
    folder.mkdir()
    (folder / "tsa.cnf").write_text(TSA)
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout tsa.key -out tsa.pem -subj /CN=tsa"
    openssl(folder, f"req -x509 {key} -addext extendedKeyUsage=critical,timeStamping")
    answers = list(answers)

    class Service(BaseHTTPRequestHandler):
        def do_POST(self):
            (folder / "query").write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
            reply = openssl(folder, "ts -reply -config tsa.cnf -queryfile query")
            self.send_response(200)
            self.end_headers()
            self.wfile.write(answers.pop(0)(reply) if answers else reply)

        def log_message(self, *_):
            return None

    with HTTPServer(("127.0.0.1", 0), Service) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}/"
            yield f'[proof.time_stamp]\nurl = "{url}"\nauthority = "{folder.name}/tsa.pem"\n'
        finally:
            server.shutdown()


@pytest.fixture
def day(site):
    site.take(steady(T0, [10] * 72, step_ms=600_000))
    return site


def copies(site):
    return sorted((site.plant_file.data_dir / "proof/checkpoints").iterdir())


def coverage(aiskv, *options):
    return aiskv("verify", "--no-recompute", "--format", "json", *options).json()["coverage"]


def test_a_checkpoint_covers_the_record_on_each_back_end_and_leaves_its_head(stored_site):
    site = stored_site
    site.take(steady(T0, [10, 20]))
    corrections.lock(site.record, None, (T0, T0 + DAY), CAUSE)
    head = site.verify().head
    assert make_checkpoint(site.record).head == head
    site.take(steady(T0 + DAY, [10]))
    corrections.withdraw(site.record, site.queries.marks()[0].id, CAUSE)
    corrections.mark(site.record, "boiler", (T0, T0 + HOUR // 3), "stopped", [], CAUSE)
    trust = Trust().or_of_site(site.plant_file)
    verdict, covered = verify_site(site.archive, site.id, site.plant_file.plant.zone, site.clock.now_ms(), trust)
    assert (verdict.findings, covered.checkpoints, covered.links) == ([], 1, head.seq)
    assert [(row.author, row.intervals, row.change_t) for row in verdict.revised] == [("tester", 1, approx(-0.012))]


def test_a_lock_signs_its_tonnes_with_a_key_that_openssl_accepts_and_the_database_lacks(day, aiskv, tmp_path):
    assert "No trusted checkpoint covers" in aiskv("verify").out
    assert "Signed a checkpoint" in aiskv(*LOCK).err
    (copy,) = copies(day)
    document = json.loads(copy.read_text())
    totals = {one["kind"]: one["tonnes"] for one in json.loads(document["statement"])["totals"]}
    assert totals == {kind: {"boiler": {"SO2": approx(0.864)}} for kind in ("year", "day", "lock")}
    (tmp_path / "statement").write_text(document["statement"])
    (tmp_path / "signature").write_bytes(b64decode(document["signature"]["value"]))
    openssl(tmp_path, "pkeyutl -verify -pubin -inkey data/proof/public.pem -rawin -in statement -sigfile signature")
    fingerprint = hashlib.sha256(openssl(tmp_path, "pkey -in data/proof/key.pem -pubout -outform DER")).hexdigest()
    assert f"Trusted: the key {fingerprint}" in aiskv("verify").out
    assert coverage(aiskv, "--key", fingerprint.upper())["until"] == "2026-03-03T00:00:00+03:00"

    private = tmp_path / "data/proof/key.pem"
    assert private.stat().st_mode & 0o777 == 0o600
    assert private.read_text().split("\n")[1] not in str(day.sql("SELECT * FROM checkpoints"))


def test_a_key_is_not_trusted_because_the_archive_names_it(day, aiskv, tmp_path):
    old = aiskv("checkpoint").out.split()[-1]
    shutil.rmtree(tmp_path / "data/proof")
    assert (coverage(aiskv)["checkpoints"], coverage(aiskv)["trusted"]) == (0, [])

    day.take(steady(T0 + DAY, [10]))
    new = aiskv("checkpoint").out.split()[-1]
    ended = aiskv("verify")
    assert (ended.code, f"key {old} do not count" in ended.err, coverage(aiskv)["checkpoints"]) == (0, True, 1)
    assert aiskv("verify", "--key", new).code == 1
    assert coverage(aiskv, "--key", new, "--key", old)["checkpoints"] == 2
    day.edit(plant_text(f'[proof]\ntrusted_keys = "{old}"'))
    assert (coverage(aiskv)["checkpoints"], coverage(aiskv)["warnings"]) == (2, [])
    assert aiskv("verify", "--key", "data/proof/key.pem").code == 2


def test_a_witness_shows_up_root_who_has_the_key(day, aiskv, tmp_path):
    (tmp_path / "witness").mkdir()
    day.edit(plant_text('[proof.witness]\nfolder = "witness"'))
    assert aiskv(*LOCK).code == 0
    with Forger(tmp_path / "data/archive.sqlite") as forger:
        forger.checkpoints = "deleted"
        forger.edit("boiler", (T0, T0 + DAY), 0.5, frames=True)
    shutil.rmtree(tmp_path / "data/proof/checkpoints")
    day.edit(plant_text())
    assert aiskv("checkpoint").code == aiskv("verify", "--key", "data/proof/public.pem").code == 0

    ended = aiskv("verify", "--witness", "witness")
    assert (ended.code, "signs a head that is not in the chain" in ended.out) == (1, True)
    (tmp_path / "empty").mkdir()
    assert "holds no checkpoint of this site" in aiskv("verify", "--witness", "empty").out


def test_deleted_and_garbled_checkpoints_and_totals_that_were_false_at_signing_are_findings(day, aiskv):
    day.sql("UPDATE totals SET mass_g = mass_g / 2")
    aiskv("checkpoint")
    day.sql("UPDATE totals SET mass_g = mass_g * 2")
    assert "signs 0.432 t of SO2 for boiler" in aiskv("verify", "--no-recompute").out
    day.sql("UPDATE checkpoints SET document = '[[['")
    assert "cannot be read" in aiskv("verify", "--no-recompute").out
    day.sql("DELETE FROM checkpoints")
    assert "was removed from the archive" in aiskv("verify", "--no-recompute").out


@pytest.mark.parametrize("command", [OPENSSL, GOST], ids=["ecdsa", "gost"])
def test_the_external_signer_signs_checkpoints_and_packages(day, aiskv, tmp_path, command):
    make_key(tmp_path, gost=command is GOST)
    day.edit(plant_text(f"[proof]\nsign = {json.dumps(command)}"))
    assert aiskv(*LOCK).code == 0
    assert not (tmp_path / "data/proof/key.pem").exists()
    assert coverage(aiskv, "--key", "cert.pem")["checkpoints"] == 1
    if command is GOST:
        assert aiskv("evidence", "2026-03-02", "-o", "day.zip").code == 0
        assert aiskv("verify", "day.zip", "--key", "cert.pem", "--format", "json").json()["signed_h"] == 24
    day.sql("UPDATE checkpoints SET document = replace(document, '0.864', '0.432')")
    assert "does not match its signature" in aiskv("verify", "--key", "cert.pem").out


def test_a_signer_that_fails_leaves_the_lock_in_force(day, aiskv):
    day.edit(plant_text('[proof]\nsign = "false"'))
    ended = aiskv(*LOCK)
    assert (ended.code, "The lock holds" in ended.err, "Check proof.sign" in ended.err) == (0, True, True)
    assert [mark.kind for mark in day.queries.marks()] == ["lock"]
    day.edit(plant_text())
    assert aiskv("checkpoint").code == 0
    assert '\\"lock\\"' in copies(day)[0].read_text()


def test_a_time_stamp_is_checked_when_it_comes_and_when_it_is_shown(day, aiskv, tmp_path):
    first = []
    spoilers = [lambda reply: first.append(reply) or b"<html>", lambda _: first[0], lambda reply: reply[:-2] + b"xx"]
    (tmp_path / "witness").mkdir()
    with time_stamp_service(tmp_path / "tsa", spoilers) as table, time_stamp_service(tmp_path / "other"):
        day.edit(plant_text(f'{table}[proof.witness]\nfolder = "witness"'))
        make_checkpoint(day.record)
        for why in ("not a time stamp for this request", "not a time stamp for this request", "does not verify"):
            assert why in witnesses.deliver(day.archive, day.plant_file)["stamp"]
        assert witnesses.deliver(day.archive, day.plant_file) == {}
    (stamped,) = (tmp_path / "witness").glob("*.stamped.json")
    document = json.loads(stamped.read_text())
    (tmp_path / "statement").write_text(document["statement"])
    (tmp_path / "reply").write_bytes(b64decode(document["time_stamp"]))
    assert b"OK" in openssl(tmp_path, "ts -verify -data statement -in reply -CAfile tsa/tsa.pem")

    # The site's clock is in June 2026, and the service's is the real one.
    covered = coverage(aiskv)
    assert (covered["stamped"], "more than a day after" in covered["warnings"][0]) == (1, True)
    assert "not from the trusted authority" in aiskv("verify", "--authority", "other/tsa.pem").out
    day.edit(plant_text())
    assert (coverage(aiskv)["stamped"], "were not checked" in coverage(aiskv)["warnings"][0]) == (0, True)


def test_mail_and_the_webhook_carry_copies_that_verify_and_a_failure_blocks_no_lock(day, aiskv, tmp_path):
    AUTHORITY.cert_pem.write_to_path(tmp_path / "ca.pem")
    with mail_server("starttls") as (port, inbox), web_server([503]) as (url, received):
        alarms = f"""
            [alarms]
            email = {{ host = "127.0.0.1", port = {port}, ca_file = "ca.pem", from = "a@x.test", to = "b@x.test" }}
            webhook.url = "{url}"
            [proof.witness]
            email = "auditor@far.test"
            webhook = true
        """
        day.edit(plant_text(alarms))
        ended = aiskv(*LOCK)
        assert (ended.code, "has not reached the webhook" in ended.err) == (0, True)
        assert witnesses.deliver(day.archive, day.plant_file) == witnesses.deliver(day.archive, day.plant_file) == {}
    ((to, mail),) = inbox
    assert (to, len(received), "Контрольная точка" in mail["Subject"]) == (["auditor@far.test"], 2, True)
    for name, content in (
        ("mail", next(mail.iter_attachments()).get_content()),
        ("hook", json.dumps(received[1][1]).encode()),
    ):
        (tmp_path / name).mkdir()
        (tmp_path / name / "saved.json").write_bytes(content)
        assert coverage(aiskv, "--witness", name)["checkpoints"] == 1


def test_a_witness_that_hangs_does_not_hold_a_lock_up(day, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(signing, "LOCK_WAITS_S", 0.01)
    monkeypatch.setattr(witnesses, "deliver", lambda *_: released.wait(60))
    checkpoint, (warning,) = signing.sign_lock(day.record)
    released.set()
    assert checkpoint and "has not answered" in warning


def test_a_witness_needs_its_way_of_sending(site):
    with pytest.raises(InputError, match=r"proof.witness.webhook needs the table \[alarms.webhook\]"):
        site.edit(plant_text("[proof.witness]\nwebhook = true"))


def test_the_daemon_signs_daily_retries_a_witness_with_an_alarm_and_sees_a_rewritten_chain(site, tmp_path):
    stamp = f'[proof.time_stamp]\nurl = "http://127.0.0.1:{free_port()}/"\nauthority = "none.pem"'
    text = polled_text(f'[proof.witness]\nfolder = "witness"\n{stamp}', method='interval = "1min"\nstep = "30s"')

    async def scenario():
        async with running(site, text, T0 + DAY - 180_000) as rig:

            def alarms():
                return sorted(
                    row.message[:45] for row in rig.daemon.alarms() if "checkpoint" in row.kind and row.lasting
                )

            await rig.wait(120, every_s=60)
            await rig.wait(60)
            assert len(copies(site)) == 1
            assert alarms() == [
                "A checkpoint has no time stamp yet: " + alarms()[0][36:],
                "A checkpoint has not reached the witness's fo",
            ]
            (tmp_path / "witness").mkdir()
            await rig.wait(240, every_s=120)
            assert (len(copies(site)), len(list((tmp_path / "witness").iterdir())), len(alarms())) == (2, 2, 1)
            assert json.loads(json.loads(copies(site)[1].read_text())["statement"])["until"] >= "2026-03-03T00:00"
            for table in ("intervals", "events"):
                site.sql(f"UPDATE {table} SET hash = :other", other=bytes(32))
            await rig.wait(60)
            assert any("no longer holds what was signed" in text for text in alarms())

    run(scenario())
