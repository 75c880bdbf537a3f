"""The whole daemon against a registry that fails in every way in turn."""

import base64
import json
import signal
import socket
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from aiskv.acquisition.collector import SiteFrame
from aiskv.clock import SystemClock
from aiskv.daemon.daemon import Daemon
from aiskv.simulators.registry import SimulatedRegistry
from aiskv.simulators.server import Fault
from tests.plants import DAY, HOUR, INTERVAL, plant_text
from tests.registries import GOST, RunningClock, make_key, section
from tests.support import free_port

MINUTE = 60_000
DEVICE = """
[method]
step = "1min"
[api]
listen = "127.0.0.1:0"
[devices.analyser]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = {port}
unit_id = 1
"""
READ = 'conditions = "normal", read = { device = "analyser", table = "input", address = 0, type = "uint16" } }'


@pytest.fixture
def polled_text():
    """A plant whose analyser refuses connections: the test hands the daemon its frames."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield plant_text(DEVICE.format(port=held.getsockname()[1])).replace('conditions = "normal" }', READ)


def rate_g_s(time_ms):
    return 1 + time_ms // INTERVAL % 1000


def poll(daemon, clock, duration_ms):
    for _ in range(duration_ms // MINUTE):
        values = np.array([10.0 * rate_g_s(clock.now_ms())])
        daemon.take(SiteFrame(clock.now_ms(), values, np.zeros(1, np.uint8)))
        clock.wait(MINUTE)
    daemon.flush()


def test_a_daemon_without_a_registry_has_no_status(site, polled_text):
    daemon = Daemon(site.edit(polled_text).record)
    assert daemon.registry_status() is None
    daemon._journal.close()


def test_every_interval_is_recorded_once_with_a_gost_signature(site, polled_text, tmp_path):
    make_key(tmp_path, gost=True)
    url = f"http://127.0.0.1:{free_port()}"
    # The killed process runs on the computer's clock, so the simulated days end at the present.
    first_ms = SystemClock().now_ms() // INTERVAL * INTERVAL - 3 * DAY - HOUR
    site.clock = clock = RunningClock(first_ms)

    def start(timeout="60s"):
        site.edit(polled_text + section(f'timeout = "{timeout}"\nbatch = 12', url=url, sign=GOST))
        return Daemon(site.record)

    daemon = start()
    registry = SimulatedRegistry(site.plant_file)
    for _ in range(12):
        poll(daemon, clock, 6 * HOUR)
    down = daemon.registry_status()
    assert down.failing and down.waiting in (215, 216) and down.oldest_waiting_s >= 66 * 3600
    daemon._journal.close()

    registry.open()
    try:
        registry.fault, daemon = Fault.LATE, start("300ms")
        poll(daemon, clock, HOUR)
        assert "did not answer within 300ms" in daemon.registry_status().last_error
        daemon._journal.close()

        registry.fault = None
        site.edit(site.path.read_text(encoding="utf-8").replace('"300ms"', '"60s"'))
        with (tmp_path / "log").open("w") as log:
            process = subprocess.Popen([sys.executable, "-m", "aiskv", "run", "-c", site.path], stderr=log)

        def kill_before_the_reply():
            if len(registry.values) > 3 * 12:
                process.kill()
                process.wait()

        registry.on_recorded = kill_before_the_reply
        try:
            assert process.wait(120) == -signal.SIGKILL, (tmp_path / "log").read_text()
        finally:
            process.kill()
        assert site.sql("SELECT outcome FROM uploads ORDER BY id DESC")[0]["outcome"] == "unknown"

        clock.wait(SystemClock().now_ms() - clock.now_ms() + HOUR)
        registry.fault, daemon = Fault.SILENCE, start()
        daemon.flush()
        assert "reply was lost" in daemon.registry_status().last_error

        def lose_the_reply():
            raise ConnectionResetError

        registry.fault, registry.on_recorded, before = None, lose_the_reply, len(registry.values)
        clock.wait(INTERVAL)
        daemon.flush()
        assert len(registry.values) == before + 3 * 12 and daemon.registry_status().failing

        registry.on_recorded = lambda: None
        clock.wait(INTERVAL)
        daemon.flush()
        daemon._journal.close()
    finally:
        registry.close()

    last = daemon.registry_status()
    assert (last.waiting, last.set_aside, last.failing) == (0, 0, False)
    seen, kg_h = Counter(), {}
    for body, signature, signed_with in registry.accepted:
        (tmp_path / "body").write_bytes(body)
        verify = "openssl cms -verify -engine gost -binary -inform DER -content body -CAfile cert.pem"
        subprocess.run(verify.split(), input=base64.b64decode(signature), cwd=tmp_path, check=True, capture_output=True)
        assert signed_with == "gost"
        for parameter in json.loads(body)["sources"][0]["sensors"][0]["parameters"]:
            for value in parameter["values"]:
                seen[parameter["code"], value["timestamp_start"] * 1000] += 1
                if parameter["code"] == "SO2kgPerHour":
                    kg_h[value["timestamp_start"] * 1000] = value["value"]
    assert set(seen.values()) == {1}
    assert kg_h == pytest.approx(
        {at: rate_g_s(at) * 3.6 for at in range(first_ms, first_ms + 219 * INTERVAL, INTERVAL)}
    )
    stored = {round(row.start.timestamp() * 1000) for row in site.intervals()}
    assert len(stored) > 219 and {start for code, start in seen if code == "AmsState"} == stored
    assert site.events("upload_failed") and site.events("upload_recovered")
