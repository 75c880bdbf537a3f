import io
import json
import sqlite3
from contextlib import closing

import pytest

from aiskv.cli.app import main
from tests.daemons import polled_text
from tests.logins import PASSWORD, client_of


@pytest.fixture
def aiskv(site, tmp_path, monkeypatch, capsys, quick_hashes):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aiskv.cli.user._ARCHIVE_WAIT_S", 60)

    def run(line, stdin=f"{PASSWORD}\n", code=0, terminal=False):
        stream = io.TextIOWrapper(io.BytesIO(stdin.encode(errors="surrogateescape")))
        stream.isatty = lambda: terminal
        monkeypatch.setattr("sys.stdin", stream)
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return printed

    return run


def test_each_command_holds_in_a_running_server_and_is_logged_with_its_author(site, aiskv):
    with client_of(site) as client:

        def log_in(password):
            return client.post("/api/v1/login", json={"name": "anna", "password": password}).json().get("role")

        aiskv("user add anna --role operator --author boris")
        assert client.get("/api/v1/sources").status_code == 401 and log_in(PASSWORD) == "operator"
        aiskv("user role anna engineer --author boris")
        aiskv("user password anna --author boris", "другой длинный пароль\r\n")
        assert (log_in(PASSWORD), log_in("другой длинный пароль")) == (None, "engineer")
        token = aiskv("user token anna --role viewer --label export --days 9 --author boris").out.strip()
        headers = {"Authorization": f"Bearer {token}"}
        assert client.get("/api/v1/login", headers=headers).json()["role"] == "viewer"
        (listed,) = json.loads(aiskv("user tokens --format json").out)
        assert listed["label"] == "export" and token not in aiskv("user tokens").out
        assert aiskv("user list").out.splitlines()[1].split()[:4] == ["anna", "engineer", "yes", "1"]
        aiskv(f"user revoke {listed['id']} --author boris")
        assert client.get("/api/v1/sources", headers=headers).status_code == 401
        assert "No account is left" in aiskv("user remove anna --author boris").err
    kinds = ["account_added", "role_changed", "password_changed", "token_added", "token_revoked", "account_removed"]
    assert [(event.kind, event.author) for event in site.events()] == [(kind, "boris") for kind in kinds]


@pytest.mark.parametrize(
    ("line", "stdin", "words"),
    [
        ("user add ANNA", PASSWORD, "Account anna exists"),
        ("user add <b>", PASSWORD, "A name has"),
        ("user add boris", "short", "10 to 256 characters"),
        ("user add boris", "a" * 12, "Choose another"),
        ("user add boris", "not \udcff UTF-8 at all", "UTF-8"),
        ("user add boris", "", "No password came"),
        ("user add boris --password secret", "", "No such option"),
        ("user remove ana", "", "anna"),
        ("user token anna --role engineer", "", "no more than its account"),
        ("user revoke 1234", "", "aiskv user tokens"),
    ],
)
def test_a_wrong_command_changes_nothing(site, aiskv, monkeypatch, line, stdin, words):
    monkeypatch.setattr("aiskv.accounts.store.AccountStore.log_in_archive", lambda *_: None)
    aiskv("user add anna --no-password")
    before = (path := site.plant_file.data_dir / "accounts.json").read_bytes()
    assert words in aiskv(line, stdin, code=2).err
    assert path.read_bytes() == before


def test_in_a_terminal_the_password_is_asked_for_twice(aiskv, monkeypatch):
    typed = iter([PASSWORD, "a slip of the finger", PASSWORD, PASSWORD])
    monkeypatch.setattr("getpass.getpass", lambda _: next(typed))
    assert "differ" in aiskv("user add anna", code=2, terminal=True).err
    assert "Added anna" in aiskv("user add anna", terminal=True).err


def test_a_damaged_file_is_reported_and_not_written_over(site, aiskv):
    site.plant_file.data_dir.mkdir()
    (path := site.plant_file.data_dir / "accounts.json").write_text('{"format": 1, "acc')
    assert "is damaged" in aiskv("user add anna", code=1).err
    assert path.read_text() == '{"format": 1, "acc'


def test_a_change_holds_while_the_archive_hangs_and_is_logged_later(site, aiskv, monkeypatch):
    site.archive.prepare()
    monkeypatch.setattr("aiskv.cli.user._ARCHIVE_WAIT_S", 0.05)
    with closing(sqlite3.connect(site.archive.url.database)) as other, client_of(site) as client:
        other.execute("BEGIN IMMEDIATE")
        assert "will log it there later" in aiskv("user add anna").err
        assert client.post("/api/v1/login", json={"name": "anna", "password": PASSWORD}).status_code == 200
        other.rollback()
        client.app.state.backend.log_account_changes()
    assert [event.kind for event in site.events()] == ["account_added"]


def test_with_no_plant_file_the_accounts_are_in_the_working_directory_or_where_the_variable_says(
    site, aiskv, tmp_path, monkeypatch
):
    site.path.unlink()
    monkeypatch.setenv("AISKV_DB", "sqlite:///all.sqlite")
    aiskv("user add anna")
    monkeypatch.setenv("AISKV_ACCOUNTS", "central/people.json")
    aiskv("user add boris")
    assert "anna" in (tmp_path / "data/accounts.json").read_text()
    assert [row["name"] for row in json.loads(aiskv("user list --format json").out)] == ["boris"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --listen 0.0.0.0:8080", "aiskv user add NAME --role engineer"),
        ("serve --listen 0.0.0.0:8080", "aiskv user add NAME --role engineer"),
        ("serve --host cems.example.org", "aiskv user add NAME --role engineer"),
        ("serve --host *", "--host has"),
        ("serve --listen 8080", "--listen is"),
        ("serve --key api.key", "no certificate"),
        ("serve --certificate api.crt", "api.crt cannot be read"),
    ],
)
def test_a_server_with_wrong_settings_is_refused_before_it_touches_anything(site, aiskv, monkeypatch, line, words):
    monkeypatch.setattr("aiskv.cli.daemon.until_stopped", lambda _: pytest.fail("It was started."))
    monkeypatch.setattr("aiskv.cli.daemon.start_logging", lambda _: print)
    site.edit(polled_text())
    assert words in aiskv(line, code=2).err
    assert not site.plant_file.data_dir.exists()
