"""`aiskv reload`, SIGHUP, and a plant that begins with no source."""

import signal
import subprocess
import sys

import pytest

from aiskv.daemon.control import Control
from aiskv.daemon.reload import Reloaded
from aiskv.text import Text
from tests.daemons import polled_text
from tests.support import free_port


def test_an_empty_plant_runs_and_answers_the_command_and_the_signal(tmp_path, aiskv, monkeypatch):
    path = tmp_path / "plant.toml"
    assert aiskv("init", "--empty").code == 0
    ended = aiskv("reload")
    assert ended.code == 1 and "No daemon runs" in ended.err
    command = [sys.executable, "-m", "aiskv", "run", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            assert any("Serving" in line for line in daemon.stderr)
            text = polled_text(site="plant").replace("5020", str(free_port()))
            path.write_text(text.replace("mg/m3", "mg"))
            monkeypatch.setenv("AISKV_LANG", "ru")
            ended = aiskv("reload")
            assert ended.code == 2 and "не приняла" in ended.err and "channels.SO2.unit" in ended.err
            monkeypatch.setenv("AISKV_LANG", "en")
            path.write_text(text + '[api]\nlisten = "127.0.0.1:1"')
            ended = aiskv("reload", "--author", "anna")
            assert (
                ended.code == 0 and "sources.boiler" in ended.out and "restart of the daemon: api.listen" in ended.err
            )
            path.write_text(text + "[limits.SO2]\ng_s = 5.0")
            daemon.send_signal(signal.SIGHUP)
            assert any("Changed: limits." in line for line in daemon.stderr)
        finally:
            daemon.terminate()
            daemon.communicate(timeout=60)
    events = aiskv("events", "--format", "json").json()
    assert [event["author"] for event in events if event["kind"] == "reloaded"] == ["anna", "SIGHUP"]
    assert (daemon.returncode, aiskv("reload").code) == (0, 1)


def test_only_the_daemon_of_that_folder_and_file_is_asked(tmp_path, aiskv):
    for name in ("north", "south"):
        (tmp_path / name / "data" / "journal").mkdir(parents=True)
    with Control(tmp_path / "north" / "plant.toml").serving(lambda cause: Reloaded(Text(cause.reason, ""))):
        assert aiskv("reload", "-c", "north/plant.toml", "--reason", "A test")[:2] == (0, "A test\n")
        assert "another plant file" in aiskv("reload", "-c", "north/draft.toml").err
        assert "No daemon runs" in aiskv("reload", "-c", "south/plant.toml").err


@pytest.mark.parametrize("language", ["en", "ru"])
def test_init_empty_replaces_the_untouched_example_and_nothing_else(tmp_path, aiskv, monkeypatch, language):
    monkeypatch.setenv("AISKV_LANG", language)
    assert "aiskv init --empty" in aiskv("init").out
    example = (path := tmp_path / "plant.toml").read_bytes()
    path.write_bytes(example + b"\n")
    assert (aiskv("init", "--empty").code, path.read_bytes()) == (2, example + b"\n")
    path.write_bytes(example)
    assert aiskv("init", "--empty").code == 0 and b"sources" not in path.read_bytes()
    checked = aiskv("check")
    assert checked.code == 0 and "[sources.ID]" in checked.err
