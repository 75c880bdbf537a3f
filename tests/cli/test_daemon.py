"""The commands as processes."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx

from tests.daemons import polled_text
from tests.support import free_port


@contextmanager
def started(folder, *arguments, until):
    """Yields the line that it waited for. At the end SIGTERM must stop it cleanly."""
    command = [sys.executable, "-m", "aiskv", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            said = ""
            while until not in (line := process.stdout.readline()):
                assert line, said
                said += line
            yield line
        finally:
            process.send_signal(signal.SIGTERM)
            rest = process.communicate(timeout=60)[0]
    assert process.returncode == 0 and "Traceback" not in said + rest, said + rest


def test_run_polls_the_simulator_serves_beside_queries_and_stops_cleanly(site, aiskv):
    site.edit(polled_text().replace("5020", str(free_port())))
    with (
        started(site.path.parent, "simulate", until="analyser"),
        started(site.path.parent, "run", "--listen", "127.0.0.1:0", until="Serving") as line,
        httpx.Client(base_url=line.split()[-1], trust_env=False, timeout=30) as client,
    ):
        for _ in range(600):
            live = client.get("/api/v1/sources/boiler/live").json()
            if live["channels"] and live["channels"][0]["counts"]:
                break
            time.sleep(0.1)
        assert (live["state"], live["channels"][0]["quality"]) == ("running", "good")
        assert aiskv("totals").code == 0
        second = aiskv("run", "--listen", "127.0.0.1:0")
        assert second.code == 1 and "already running" in second.err
    kinds = [event["kind"] for event in aiskv("events", "--format", "json").json()]
    assert (kinds[0], kinds[-1]) == ("daemon_started", "daemon_stopped")


def test_the_demo_has_history_that_verifies_and_writes_over_nothing(tmp_path, aiskv):
    with started(tmp_path, "demo", "-c", "plant.toml", "--port", "0", "--days", "2", until="g/s now"):
        totals = aiskv("totals", "--substance", "CO", "--format", "json").json()
        assert {row["source"]: row["total_t"] > 0 and row["operating_h"] > 40 for row in totals} == {
            "boiler": True,
            "turbine": True,
        }
        assert aiskv("verify", "--recompute").code == 0
    assert aiskv("demo", "-c", "plant.toml").code == 2
