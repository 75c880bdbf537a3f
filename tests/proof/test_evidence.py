"""The evidence package: what it holds, what it leaves out, and how it fares against those who change it."""

import csv
import hashlib
import io
import json
import re
import shutil
import socket
import subprocess
import zipfile
from pathlib import Path

import httpx
import pytest
import zstandard
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pytest import approx

from aiskv.api.backend import Backend
from aiskv.api.server import serving
from aiskv.calc.frames import Quality
from aiskv.i18n import message
from aiskv.proof.evidence.build import build_package
from aiskv.proof.evidence.check import check_package
from aiskv.proof.signing import make_checkpoint, sign_lock
from aiskv.proof.trust import Trust
from aiskv.record import corrections, retention
from aiskv.record.record import Cause
from aiskv.storage.archive import Archive
from aiskv.storage.database import file_url
from aiskv.storage.stored import Event
from tests.plants import CAUSE, DAY, HOUR, T0, Site, plant_text, steady
from tests.proof.forger import Forger, signature
from tests.registries import section
from tests.reports.filed import pages

HOURLY = '[method]\ninterval = "1h"\n'
SECRETS = f"""
# The PIN is hunter-comment.
[storage]
url = "postgresql://hunter-user:hunter-password@db/cems"
[alarms.webhook]
url = "https://chat.test/hook/hunter-hook"
[devices.plc]
protocol = "opcua"
url = "opc.tcp://127.0.0.1:4840"
user = "hunter-login"
password = {{ env = "hunter_variable" }}
allow_clear_password = true
{section(url="", sign=["sign", "-pin", "hunter-pin"]).replace("S 1", "hunter-serial")}
"""


def hourly(start_ms, rates, **channels):
    return steady(start_ms, rates, step_ms=600_000, each_ms=HOUR, **channels)


def files_of(path):
    with zipfile.ZipFile(path) as package:
        return {name: package.read(name) for name in package.namelist()}


def packed(path, files, *, signed_again=False):
    """With `signed_again`, someone has put the manifest right and signed it with a key of their own."""
    if signed_again:
        listing = json.loads(files["manifest.json"])
        listed = {name: data for name, data in files.items() if name not in ("manifest.json", "signature.json")}
        listing["files"] = {n: {"bytes": len(d), "sha256": hashlib.sha256(d).hexdigest()} for n, d in listed.items()}
        content = json.dumps(listing).encode()
        signed = json.dumps(signature(Ed25519PrivateKey.generate(), content), indent=1).encode()
        files = {**files, "manifest.json": content, "signature.json": signed}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as package:
        for name, data in files.items():
            package.writestr(name, data)
    return path


def findings(path, trust=None):
    return [f"{one.place} {one.problem}" for one in check_package(path, trust or Trust()).verdict.findings]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """2 March, locked. It begins with a settling hour and two dead ones, whose substitute is 1 March's 20 g/s.

    1 March is corrected after the lock, and a late file for the locked day is held back.
    """
    folder = tmp_path_factory.mktemp("plant")
    text = plant_text(HOURLY + SECRETS).replace('"normal" }', '"normal", settling = "1h" }', 1)
    with Archive(file_url(folder / "archive.sqlite")) as archive:
        site = Site(folder, archive, text)
        site.take(hourly(T0 - 10 * DAY, [99]))
        frames = hourly(T0 - 10 * DAY + HOUR, [20] * (10 * 24 - 1) + [10, None, None] + [10] * 21 + [30])
        frames.quality["SO2"][frames.time_ms == T0 - 600_000] = Quality.CALIBRATION
        site.take(frames)
        stop = Cause("mark", "Петров", "=1+1")
        corrections.mark(site.record, "boiler", (T0 + 23 * HOUR, T0 + DAY), "stopped", [], stop)
        with site.record.transaction() as transaction:
            transaction.writer.add_event(Event(T0, "account_added", message("common.warning", text="hunter-account")))
        corrections.lock(site.record, None, (T0, T0 + DAY), CAUSE)
        sign_lock(site.record)
        corrections.mark(site.record, "boiler", (T0 - DAY, T0 - 12 * HOUR), "invalid", [], CAUSE)
        site.take(hourly(T0 + HOUR, [50]))
        assert build_package("2026-03-02", None, folder / "day.zip", site.record).verdict.findings == []
    return folder / "day.zip"


TONNES = (3 * 20 + 20 * 10) * 3600 / 1e6


def test_another_computer_recomputes_every_tonne_and_neither_runs_nor_contacts_anything(made, aiskv, monkeypatch):
    shutil.copy(made, "day.zip")
    monkeypatch.setenv("AISKV_DB", "nonsense")
    for owner, name in ((socket.socket, "connect"), (subprocess, "Popen")):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("the check reached out"))
    key = made.with_name("data") / "proof/public.pem"
    checked = aiskv("verify", "day.zip", "--key", key, "--format", "json").json()
    (total,) = checked["totals"]
    assert (total["total_t"], total["substituted_t"]) == approx((TONNES, 0.216))
    assert (checked["recomputed"], checked["unchecked"], checked["signed_h"], checked["key_trusted"]) == (
        24,
        0,
        24,
        True,
    )
    assert [(row["author"], row["change_t"]) for row in checked["revised"]][-1] == ("Петров", approx(-0.036))

    ended = aiskv("verify", "day.zip")
    assert (ended.code, checked["key"] in ended.out, "Anyone can sign one" in ended.err) == (0, True, True)
    assert "no key and no witness" in ended.out and "0 of the period's 24 h" in ended.out
    assert aiskv("verify", "day.zip", "--key", "0" * 64).code == 1
    assert [path.name for path in Path().iterdir()] == ["day.zip"]


def test_it_explains_itself_and_holds_no_secret_and_no_account(made):
    files = files_of(made)
    rows = list(csv.DictReader(io.StringIO(files["results.csv"].decode("utf-8-sig"))))
    assert (len(rows), sum(float(row["mass_g"]) for row in rows)) == (24, approx(TONNES * 1e6))
    assert "Петров,'=1+1" in files["revisions.csv"].decode()
    assert all(words in files["README.txt"].decode() for words in ("ПАКЕТ ДОКАЗАТЕЛЬСТВ", "aiskv verify FILE.zip"))
    report = "".join(pages(files["report-ru.pdf"]) + pages(files["report-en.pdf"]))
    private = (made.with_name("data") / "proof/key.pem").read_bytes().split(b"\n")[1]
    assert "Отчёт о выбросах" in report and "hunter" not in report
    assert [name for name, data in files.items() if b"hunter" in data or private in data] == []
    # The first day is older than any substitute's week.
    assert str(T0 - 10 * DAY).encode() not in files["record/intervals.jsonl"]


def test_any_changed_added_or_removed_file_fails(made, tmp_path, aiskv):
    files, path = files_of(made), tmp_path / "changed.zip"
    assert findings(packed(path, {**files, "record/": b""})) == []
    for name, data in files.items():
        assert findings(packed(path, {**files, name: data + b" "})), name
        assert findings(packed(path, {other: files[other] for other in files if other != name})), name
    spare = re.sub(rb"(.)==", lambda found: bytes([found[1][0] + 1]) + b"==", files["signature.json"])
    assert "does not match its signature" in findings(packed(path, {**files, "signature.json": spare}))[0]
    assert findings(packed(path, {**files, "note.txt": b""})) == ["the file note.txt was added"]
    assert aiskv("verify", path).code == 1
    whole = made.read_bytes()
    for damaged in (whole[:-30], whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:], b"", b"%PDF"):
        path.write_bytes(damaged)
        assert aiskv("verify", path).code == 1
    assert aiskv("verify", "absent.zip").code == 2


def changed_rows(files, table, change):
    rows = [json.loads(line) for line in files[f"record/{table}.jsonl"].splitlines()]
    return {f"record/{table}.jsonl": b"".join(json.dumps(change(row)).encode() + b"\n" for row in rows)}


def test_a_package_that_is_signed_again_must_still_add_up(made, tmp_path):
    files, path = files_of(made), tmp_path / "forged.zip"

    def halved(start_ms):
        return changed_rows(files, "intervals", lambda r: r | {"measured_g": 1.0} if r["start_ms"] == start_ms else r)

    for change, found in (
        (halved(T0 + 5 * HOUR), "2026-03-02T05:00:00+03:00 does not follow from its frames"),
        (halved(T0 - 5 * HOUR), "2026-03-01T19:00:00+03:00 does not follow from its frames"),
        ({"totals.csv": files["totals.csv"].replace(b"0.9", b"0.4")}, "totals.csv does not say what"),
        ({"settings/1.toml": files["settings/1.toml"].replace(b"360000", b"180000")}, "does not follow"),
        (changed_rows(files, "blocks", lambda row: row | {"bytes": None}), "no purge accounts for it"),
    ):
        assert found in " ".join(findings(packed(path, files | change, signed_again=True)))


def test_a_hostile_package_is_refused_within_limits(made, tmp_path):
    files, path = files_of(made), tmp_path / "hostile.zip"
    header = json.dumps({"frames": 10**12, "channels": [], "regular": [0, 1]}).encode()
    endless = b"\x01" + zstandard.compress(len(header).to_bytes(4, "little") + header)
    block = json.loads(files["record/blocks.jsonl"].splitlines()[0]) | {"bytes": len(endless)}
    for change, found in (
        ({"../../evil": b"x"}, "a name or a kind"),
        ({"/evil": b"x"}, "a name or a kind"),
        ({"a/b/c\x1b[2J": b"x"}, "a/b/c?[2J has a name"),
        ({"zeros": bytes(60 * 2**20)}, "200 times its size"),
        ({f"f{number}": b"" for number in range(5000)}, "more than 5000 files"),
        ({"record/marks.jsonl": b"[" * 10_000 + b"\n"}, "line, number 1"),
        ({"record/marks.jsonl": b" " * 20_000 + b"\n"}, "beyond the limits"),
        ({"record/sources.jsonl": files["record/sources.jsonl"] * 2}, "one row twice"),
        ({"record/blocks.jsonl": json.dumps(block).encode() + b"\n", "record/frames.bin": endless}, "line, number 1"),
        (changed_rows(files, "intervals", lambda row: row | {"mass_g": "1"}), "line, number 1"),
        (changed_rows(files, "intervals", lambda row: row | {"start_ms": 10**17}), "line, number 1"),
        (changed_rows(files, "intervals", lambda row: row | {"status": "fine"}), "could not be made"),
        (changed_rows(files, "intervals", lambda row: row | {"revision": row["revision"] - 1}), "line, number 1"),
        (changed_rows(files, "intervals", lambda row: row | {"change": row["seq"] + 1}), "line, number 1"),
        ({"settings/1.toml": b"a = " + b"[" * 5000}, "could not be made"),
        ({"checkpoints/x.json": b"[" * 100_000}, "cannot be read"),
        ({"manifest.json": files["manifest.json"].replace(b"Europe/Moscow", b"../../etc/passwd")}, "not a manifest"),
    ):
        assert found in " ".join(findings(packed(path, files | change, signed_again=True))), found
    with zipfile.ZipFile(packed(path, files), "a") as package, pytest.warns(UserWarning, match="Duplicate"):
        package.writestr("results.csv", b"")
    assert findings(path) == ["the file results.csv is in the package twice"]
    assert [one.name for one in tmp_path.iterdir()] == ["hostile.zip"]


def test_a_package_spans_a_dated_change_and_says_what_was_purged(stored_site, tmp_path):
    """The duct's flow was half as much before 3 March."""
    flow = '{ unit = "m3/h", gas = "dry", conditions = "normal", value = 180000.0 }'
    earlier = f"[[sources.boiler.earlier]]\nbefore = 2026-03-03\nchannels.flow = {flow}\n"
    site = stored_site.edit(plant_text(f'{HOURLY}[storage]\nkeep_frames = "31d"\n{earlier}'))
    site.take(hourly(T0 - DAY, [10] * 24 * 33))
    site.set_time(T0 + 32 * DAY)
    assert retention.purge(site.record, CAUSE) == {"boiler": 48}
    site.take(hourly(T0 - 2 * DAY, [10] * 24))
    checked = build_package("2026-Q1", None, tmp_path / "q1.zip", site.record)
    assert (checked.verdict.findings, checked.verdict.unchecked, checked.verdict.recomputed) == ([], 48, 30 * 24)
    assert checked.totals[0].total_t == approx(3 * 0.432 + 29 * 0.864)
    assert "48 intervals were purged" in files_of(tmp_path / "q1.zip")["README.txt"].decode()


def test_the_sites_key_does_not_launder_a_forged_archive_and_a_witness_shows_up_root(site, aiskv, tmp_path):
    site.edit(plant_text(HOURLY)).take(hourly(T0, [10] * 24))
    aiskv("lock", "--from", "2026-03-02", "--to", "2026-03-03", "--reason", "filed")
    with Forger(tmp_path / "data/archive.sqlite") as forger:
        forger.checkpoints = "deleted"
        forger.edit("boiler", (T0, T0 + DAY), 0.5, frames=True)
    assert aiskv("evidence", "2026-03", "-o", "a.zip").code == 1
    assert "the archive did not verify: the checkpoint" in findings(tmp_path / "a.zip")[0]

    shutil.move(tmp_path / "data/proof/checkpoints", tmp_path / "witness")
    assert aiskv("evidence", "2026-03").out == "north-2026-03-evidence.zip\n"
    assert "0.864 t of SO2" not in aiskv("verify", "north-2026-03-evidence.zip").out
    assert aiskv("verify", "north-2026-03-evidence.zip", "--witness", "witness").code == 1
    for arguments in (["2026-03"], ["2026-03", "-o", "a.pdf"], ["2026-01"], ["2026-03", "--source", "kiln"]):
        assert aiskv("evidence", *arguments).code == 2


def test_a_package_cannot_escape_a_witness_by_an_older_head_or_an_older_date(site, tmp_path):
    site.edit(plant_text(HOURLY)).take(hourly(T0, [10] * 24))
    make_checkpoint(site.record)
    build_package("2026-03", None, path := tmp_path / "march.zip", site.record)
    site.take(hourly(T0 + DAY, [10] * 24))
    make_checkpoint(site.record)
    files, witness = files_of(path), Trust.named([], [tmp_path / "data/proof/checkpoints"], None)
    assert findings(path, witness) == []
    for made, found in (("2026-12-01", "signs a head that is not in the chain"), ("2026-03-02", "line, number")):
        listing = json.loads(files["manifest.json"]) | {"made": f"{made}T00:00:00+03:00"}
        packed(path, files | {"manifest.json": json.dumps(listing).encode()}, signed_again=True)
        assert found in " ".join(findings(path, witness))


def test_the_route_gives_a_package_and_a_lock_through_the_api_is_signed(site, tmp_path):
    from aiskv.api.change_requests import StretchOfSources, lock

    site.edit(plant_text(HOURLY, sources=("boiler", "kiln"))).take(hourly(T0, [10] * 24))
    site.take(hourly(T0, [20]), "kiln")
    body = StretchOfSources.model_validate({"from": "2026-03-02", "to": "2026-03-03", "reason": "filed"})
    assert lock(body, "tester", False, site.record).warnings == []
    with (
        serving(Backend(site.archive, site.clock, site.plant_file), "127.0.0.1", 0) as url,
        httpx.Client(base_url=f"{url}/api/v1", trust_env=False, timeout=120) as client,
    ):
        reply = client.get("/evidence", params={"period": "2026-03-02", "source": "kiln"})
        assert client.get("/evidence", params={"period": "2026-01"}).status_code == 422
    assert (reply.headers["content-type"], reply.headers["aiskv-findings"]) == ("application/zip", "0")
    (tmp_path / "kiln.zip").write_bytes(reply.content)
    checked = check_package(tmp_path / "kiln.zip", Trust().or_of_site(site.plant_file))
    assert [(row.source, row.total_t) for row in checked.totals] == [("kiln", approx(0.072))]
    assert (checked.verdict.findings, checked.signed_h) == ([], 24)
