"""What the browser can never set or see. The keys are listed here by hand, apart from the code's own list."""

import json
from copy import deepcopy

import pytest

from aiskv.api import settings
from aiskv.api.access import rules_of
from aiskv.daemon.daemon import Daemon
from aiskv.editing import forms, protection
from aiskv.editing.draft import draft_of, on_disk
from aiskv.editing.edits import Edit, edited
from aiskv.editing.schema import Node, leaf, models
from aiskv.editing.toml_text import parsed, rewritten
from aiskv.editing.values import changes, value_at
from aiskv.errors import InputError
from tests.logins import client_of
from tests.plants import CAUSE, plant_text

SECRET = {"env": "SECRET_NAME"}
OPCUA = {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4841", "security": "Basic256Sha256"}
HIDDEN = {
    "api": {"listen": "127.0.0.1:8080", "certificate": "SECRET.pem", "key": "SECRET.key", "largest_upload_mb": 9},
    "storage": {"url": "postgresql://SECRET:SECRET@127.0.0.1/SECRET", "keep_frames": "90d"},
    "backup.folder": "SECRET",
    "alarms.email.user": "SECRET",
    "alarms.email.password": SECRET,
    "alarms.email.ca_file": "SECRET.pem",
    "alarms.webhook": {"url": "https://127.0.0.1/SECRET", "token": {"file": "SECRET"}, "ca_file": "SECRET"},
    "registry.url": "https://127.0.0.1/SECRET",
    "registry.secret_serial": SECRET,
    "registry.sign": ["sign", "-pin", "SECRET"],
    "registry.sign_password": SECRET,
    "registry.ca_file": "SECRET",
    "registry.proxy": "http://127.0.0.1:3128/SECRET",
    "registry.proxy_user": "SECRET",
    "registry.proxy_password": SECRET,
    "proof": {
        "sign": ["SECRET"],
        "sign_password": SECRET,
        "trusted_keys": ["SECRET"],
        "time_stamp": {"url": "https://127.0.0.1/SECRET", "authority": "SECRET", "ca_file": "SECRET"},
        "witness": {"folder": "SECRET", "email": ["SECRET@example.org"], "webhook": True},
    },
    "inventory": {"file": "SECRET.toml"},
    "devices.plc.user": "SECRET",
    "devices.plc.password": SECRET,
    "devices.x509.server_certificate": "SECRET",
    "devices.x509.certificate": "SECRET",
    "devices.x509.private_key": "SECRET",
    "devices.x509.private_key_password": SECRET,
    "devices.x509.user_certificate": "SECRET",
    "devices.x509.user_private_key": "SECRET",
    "devices.x509.user_private_key_password": SECRET,
}
SHOWN = {
    "site.id": "north",
    "alarms.email.host": "localhost",
    "alarms.email.port": 587,
    "alarms.email.security": "tls",
    "registry.device_id": "one",
    "outputs.modbus.listen": "127.0.0.1:1502",
    "outputs.modbus.clients": ["127.0.0.1"],
    "outputs.opcua.listen": "127.0.0.1:14840",
    "outputs.opcua.clients": ["127.0.0.1"],
    "devices.modem.listen": "127.0.0.1:1503",
    "devices.modem.peers": ["127.0.0.1"],
    **{f"devices.{name}.{key}": value for name in ("plc", "x509") for key, value in OPCUA.items()},
    "devices.plc.server_fingerprint": "ab" * 32,
}
NOT_GIVEN = {
    "registry.serial": "1",
    "alarms.webhook.secret_url": SECRET,
    "proof.key": "key.pem",
    "api.hosts": ["localhost"],
    "calculated.pump": {"method": "declared"},
    "devices.plc.allow_clear_password": True,
    "devices.open.password": SECRET,
    "devices.open.user": "me",
    "devices.open.certificate": "a.pem",
    "devices.bus.serial_port": "/dev/other",
    "devices.new": {"protocol": "modbus-rtu", "serial_port": "/dev/other"},
    "devices.other": {"protocol": "modbus-tcp", "listen": "127.0.0.1:1504", "peers": "127.0.0.1"},
    "sources.boiler.earlier": [{"before": "2026-01-01", "storage": {"url": "sqlite:///x"}}],
    "method.earlier": {"before": "2026-01-01", "devices": {"plc": {"url": "opc.tcp://127.0.0.2"}}},
}
UUID = "3f1c0a52-0000-4000-8000-00000000000"
REST = {
    "alarms.email": {"from": "a@example.org", "to": ["b@example.org"]},
    "registry.onv": "45-0177-000001-П",
    "registry.sources.boiler": {"uuid": UUID + "1", "pniv": 1},
    "registry.sources.boiler.sensors.gas": {
        "uuid": UUID + "2",
        "parameters": {"SO2": UUID + "3", "equipment_state": UUID + "4", "ams_state": UUID + "5"},
    },
    "outputs.modbus.sources": {"boiler": 1},
    "devices.modem.protocol": "modbus-tcp",
    "devices.bus": {"protocol": "modbus-rtu", "serial_port": "/dev/first"},
    "devices.open": {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4842"},
    "sources.boiler.name": "ftp://user:SECRET@127.0.0.1",
}


def edits_of(table):
    return [Edit(tuple(key.split(".")), value) for key, value in table.items()]


def with_all(text=None):
    text = text or plant_text("# the old password was SECRET")
    return rewritten(text, edited(parsed(text), edits_of(REST | HIDDEN | SHOWN)))


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    (path := tmp_path_factory.mktemp("full") / "plant.toml").write_text(with_all(), encoding="utf-8")
    return on_disk(path)


def is_refused(full, *edits):
    try:
        draft_of(full.plant_file.path, full.base, edits)
    except InputError as error:
        assert "SECRET" not in str(error)
        return isinstance(error, protection.ProtectedKeyError)
    return False


def leaves(table):
    return [(one.key, one.now) for one in changes(None, edited({}, edits_of(table)))]


def test_every_key_that_takes_free_text_is_classified():
    keys = set(forms.shown_keys())
    free = {(model, name) for model, name in keys if protection.is_free_text(models()[model][name])}
    assert sorted(free - protection.CLASSIFIED.keys()) == [], "Classify these in aiskv/editing/protection.py."
    assert sorted(protection.CLASSIFIED.keys() - keys) == []


def test_every_protected_key_of_the_models_is_tried_here():
    tried = {key[:depth][-1] for key, _ in leaves(HIDDEN | SHOWN | NOT_GIVEN) for depth in range(1, len(key) + 1)}
    closed = {name for model, name in forms.shown_keys() if protection.access_of(model, name) in ("hidden", "shown")}
    assert closed - tried == set()
    secrets = {name for own in models().values() for name, node in own.items() if "SecretSource" in leaf(node).models}
    assert secrets - tried == set()


@pytest.mark.parametrize(
    ("key", "value"), leaves(HIDDEN | SHOWN), ids=lambda one: ".".join(one) if type(one) is tuple else ""
)
def test_a_protected_key_cannot_be_changed_alone_or_with_its_table(full, key, value):
    other = (not value) if isinstance(value, bool) else value * 2
    assert is_refused(full, Edit(key, other))
    for depth in range(1, len(key)):
        table = value_at(edited(full.values, [Edit(key, other)]), key[:depth])
        assert is_refused(full, Edit(key[:depth], table))
        assert is_refused(full, Edit(key[:depth], None), Edit(key[:depth], table))


@pytest.mark.parametrize("key", [*SHOWN, "backup", "alarms", "alarms.email", "registry", "outputs"])
def test_a_protected_key_cannot_be_taken_out(full, key):
    assert is_refused(full, *edits_of({key: None}))


@pytest.mark.parametrize("key", [*NOT_GIVEN, *HIDDEN])
def test_a_protected_key_cannot_be_added_and_a_right_guess_is_refused_as_a_wrong_one(full, key):
    assert is_refused(full, *edits_of({key: (NOT_GIVEN | HIDDEN)[key]}))


@pytest.mark.parametrize("device", ["plc", "x509", "modem"])
def test_a_device_cannot_be_copied_or_renamed_with_its_protected_keys(full, device):
    copy = Edit(("devices", "copy"), deepcopy(full.plant_file.data["devices"][device]))
    assert is_refused(full, copy) and is_refused(full, Edit(("devices", device), None), copy)


def test_what_is_open_beside_protected_keys_can_be_set_and_they_stay(full):
    wanted = {
        "devices.plc": full.values["devices"]["plc"] | {"timeout": "2s"},
        "devices.x509": None,
        "devices.open.url": "opc.tcp://127.0.0.1:4843",
        "devices.open.security": "Basic256Sha256",
        "devices.open.server_fingerprint": "cd" * 32,
        "devices.second": {"protocol": "modbus-rtu", "serial_port": "/dev/first", "unit_id": 2},
        "alarms.email.to": ["c@example.org"],
        "backup.keep": 9,
        "sources.boiler": full.values["sources"]["boiler"] | {"o2_reference_percent": 6},
    }
    draft = draft_of(full.plant_file.path, full.base, edits_of(wanted))
    plant = draft.plant_file.plant
    assert (plant.devices["plc"].timeout, plant.devices["plc"].password.env) == (2000, "SECRET_NAME")
    assert sorted(plant.devices) == ["bus", "modem", "open", "plc", "second"]
    assert (plant.backup.keep, plant.backup.folder, plant.alarms.email.to) == (9, "SECRET", ("c@example.org",))
    assert b"***" not in draft.after.raw and draft.after.raw.count(b":SECRET@") == 2


def test_a_starred_password_is_never_written(full):
    with pytest.raises(InputError, match="starred"):
        draft_of(full.plant_file.path, full.base, edits_of({"site.name": full.values["sources"]["boiler"]["name"]}))


@pytest.mark.parametrize("text", ['see x://h?password=" # ', "'a://h?password=", "'a://h:", "http://a:b@c"])
def test_text_that_the_stored_version_would_not_keep_is_refused(full, text):
    with pytest.raises(InputError, match=r"site\.name has an address with a password"):
        draft_of(full.plant_file.path, full.base, edits_of({"site.name": text}))


def test_an_address_without_a_password_is_plain_text(full):
    text = "see 'http://host:80/a' or http://host:80, a@example.org"
    draft = draft_of(full.plant_file.path, full.base, edits_of({"site.name": text}))
    assert draft.plant_file.data["site"]["name"] == text


def test_a_mistyped_secret_reaches_neither_a_viewer_nor_the_event_log(site):
    daemon, mistakes = Daemon(site.record), '[alarms]\nwebhook = "https://127.0.0.1/SECRET"\n[method]\nstep = "soon"\n'
    with client_of(site, "viewer") as client:
        site.path.write_text(plant_text(mistakes), encoding="utf-8")
        with pytest.raises(InputError, match="SECRET"):
            daemon.reload(CAUSE)
        daemon.flush()
        daemon._journal.close()
        for path in ("overview/year", "evidence?period=2026-03", "events"):
            shown = client.get(f"/api/v1/{path}").text
            assert "SECRET" not in shown and "alarms.webhook has a mistake" in shown and "soon" in shown
            assert "здесь ошибка" in shown


def test_a_new_key_is_closed_until_it_is_classified(full, monkeypatch):
    monkeypatch.setitem(models()["Source"], "script", Node("text"))
    monkeypatch.setitem(models()["OpcUaDevice"], "skip_checks", Node("boolean"))
    assert is_refused(full, *edits_of({"sources.boiler.script": "x"}))
    assert is_refused(full, *edits_of({"devices.plc.skip_checks": True}))
    assert protection.visible({"sources": {"a": {"script": "x"}}}) == {"sources": {"a": {}}}


def test_a_version_comes_back_without_its_protected_keys(site, editor):
    def write(table):
        text = with_all()
        site.edit(rewritten(text, edited(parsed(text), edits_of({"storage": None} | table))))

    old = {"registry.sign": ["old"], "devices.plc.url": "opc.tcp://127.0.0.2", "devices.bus.serial_port": "/dev/old"}
    gone = {
        "devices.gone": OPCUA | {"user": "old", "password": SECRET},
        "devices.x509": None,
        "outputs.opcua": None,
        "backup": None,
    }
    write(old | gone | {"site.name": "Old", "devices.plc.timeout": "3s"})
    editor.save({"alarms.language": "en"})
    write({})
    present = site.plant_file.data

    back = editor.get("/versions/1/edits")
    assert {"registry.sign", "devices.plc.url", "devices.gone.password"} <= {".".join(key) for key in back["kept"]}
    editor.save(back["edits"])
    assert {one.key: one.now for one in changes(present, on_disk(site.path).plant_file.data)} == {
        ("site", "name"): "Old",
        ("devices", "plc", "timeout"): "3s",
    }


def test_no_answer_holds_a_secret(site, editor):
    text = with_all().replace("[storage]", "# [storage]").replace('url = "postgres', '# url = "postgres')
    site.edit(text.replace('keep_frames = "90d"', ""))
    answers = [editor.send(path, {"site.name": "New"}).json() for path in ("/check", "/preview", "")]
    site.edit(site.path.read_text(encoding="utf-8").replace("SECRET", "SECRET2"))
    answers += [editor.send(path, {"sources.boiler": None}).json() for path in ("/check", "")]
    answers += [
        editor.get(path) for path in ("", "/schema", "/versions", "/versions/1/difference", "/versions/1/edits")
    ]
    assert ["registry", "sign"] in answers[-2]["hidden"] and answers[2]["version"] == 2
    for broken in (text.replace("https://", "SECRET "), text + "\nSECRET SECRET"):
        site.path.write_text(broken, encoding="utf-8")
        answers.append(editor.client.get("/api/v1/settings").json())
        assert "aiskv check" in answers[-1]["detail"]
    assert "SECRET" not in json.dumps(answers)


def test_only_an_engineer_sees_or_saves_settings(site):
    rules = list(rules_of(settings.router, "/api/v1"))
    assert len(rules) >= 8
    with client_of(site, "operator") as client:
        assert {client.request(rule.method, rule.path.format(version=1)).status_code for rule in rules} == {403}
