"""The daemon on 5000 channels at 1 Hz, as 500 sources, with the devices in another process.

It is measured for a while of plain polling, and for as long again in which a full 20-minute interval closes.
"""

import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path

import httpx
import numpy as np

from aiskv.clock import FixedClock
from aiskv.hooks import open_record
from aiskv.plant import load
from aiskv.proof.signing import make_checkpoint
from aiskv.storage import segment
from aiskv.storage.journal import Journal
from benchmarks.devices import NAMESPACE
from benchmarks.measuring import ENVIRONMENT, cpu_s, judge, memory_mb, say
from benchmarks.stack import CHANNELS, NEW_YEAR_MS, fill, readings, site_text, source_text

SOURCES, SAMPLES = 500, 5000
WINDOW_S, START_S, INTERVAL_S = 30, 25, 1200
END_MS = NEW_YEAR_MS + 3 * 86_400_000
"""By the daemon's shifted clock, when the interval ends."""


@contextmanager
def started(*command: object, until: str = "") -> Iterator[tuple[int, str]]:
    """Yields the process's id, and its first line with this text in it."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(list(map(str, command)), env=ENVIRONMENT, **pipes) as process:
        try:
            said = ""
            while until not in (line := process.stdout.readline()) or not line:
                said += line or sys.exit(f"{command[:4]} has ended:\n{said}")
            threading.Thread(target=process.stdout.read, daemon=True).start()
            yield process.pid, line
        finally:
            process.terminate()


def module(name: str, *arguments: object) -> tuple[object, ...]:
    return sys.executable, "-m", f"benchmarks.{name}", *arguments


def spent(pid: int, seconds: float = WINDOW_S) -> float:
    before = cpu_s(pid)
    time.sleep(seconds)
    return cpu_s(pid) - before


def baseline(what: str, *command: object) -> float:
    with started(*command) as (pid, _):
        time.sleep(5)
        microseconds = spent(pid) / WINDOW_S / SAMPLES * 1e6
    say(f"{what}: {microseconds:.1f} µs of CPU a sample")
    return microseconds


def prepare(plant: Path, text: str, left_s: int = START_S + WINDOW_S + 5) -> None:
    """The journal holds the interval up to the daemon's start, and the archive the day before."""
    shutil.rmtree(plant.parent / "data", ignore_errors=True)
    plant.write_text(text)
    file, begin_ms = load(plant), END_MS - INTERVAL_S * 1000
    fill(plant, list(file.plant.sources), begin_ms - 86_400_000, 1, step_ms=INTERVAL_S * 1000)
    layout = segment.Layout(file.plant.site.id, file.digest, 1000, tuple((s, c) for s, c, _ in file.plant.polled()))
    frames, count = readings(begin_ms, INTERVAL_S - left_s), len(file.plant.sources)
    rows = zip(frames.time_ms.tolist(), np.stack(list(frames.values.values()), axis=1), strict=True)
    records = [segment.record(time_ms, np.tile(row, count), np.zeros(10 * count, np.uint8)) for time_ms, row in rows]
    # The day's checkpoint is made once, and would otherwise fall into the measurement.
    with open_record(file, FixedClock(begin_ms)) as record:
        make_checkpoint(record)
    with closing(Journal(file.data_dir / "journal")) as journal:
        journal.append((begin_ms, END_MS), layout, file.text, records)


@contextmanager
def daemon_on(plant: Path, text: str, closing_in_s: int) -> Iterator[tuple[int, httpx.Client, sqlite3.Connection, int]]:
    """Yields a daemon that has settled: its process id, a client, its archive, and when its interval will end."""
    prepare(plant, text, START_S + closing_in_s)
    end_s = round(time.time()) + START_S + closing_in_s
    with (
        started(*module("pollers", "aiskv", plant, END_MS - 1000 * end_s), until="Serving") as (pid, line),
        httpx.Client(base_url=line.split()[-1], trust_env=False, timeout=60) as client,
        closing(sqlite3.connect(plant.parent / "data" / "archive.sqlite")) as archive,
    ):
        time.sleep(max(0.0, end_s - closing_in_s - time.time()))
        yield pid, client, archive, end_s


def measure_daemon(plant: Path, text: str, beside: Callable[[str, int], AbstractContextManager] | None = None) -> float:
    """Returns its µs of CPU a sample, over a whole interval. `beside` is given its address and its process id."""
    with daemon_on(plant, text, WINDOW_S + 5) as (pid, client, archive, end_s), ExitStack() as exits:
        if beside:
            exits.enter_context(beside(str(client.base_url).rstrip("/"), pid))

        def counts() -> np.ndarray:
            devices = client.get("/api/v1/devices").json()
            missed = client.get("/healthz").json()["missed_steps"] * len(devices)
            return np.array([missed + sum(d["overruns"] + d["failures"] for d in devices), len(devices)])

        before, plain = counts(), spent(pid)
        began, cpu_before, closed_s = time.time(), cpu_s(pid), float("inf")
        last = "SELECT count(DISTINCT source) FROM intervals WHERE site = 'benchmark' AND source = ? AND end_ms = ?"
        while time.time() < began + WINDOW_S:
            time.sleep(0.1)
            if closed_s > WINDOW_S and archive.execute(last, [f"s{SOURCES - 1}", END_MS]).fetchone()[0]:
                closed_s = time.time() - end_s
        with_closing, after = cpu_s(pid) - cpu_before, counts()
        exits.close()
        peak_mb = memory_mb(pid)
        valid = "SELECT count(*) FROM intervals WHERE end_ms = ? AND substance = 'SO2' AND status = 'valid'"
        assert archive.execute(valid, [END_MS]).fetchone() == (SOURCES,), "not every source has a valid interval"
    closing_s = max(0.0, with_closing - plain)
    microseconds = (plain / WINDOW_S + closing_s / INTERVAL_S) / SAMPLES * 1e6
    say(f"aiskv: {microseconds:.1f} µs of CPU a sample, with {closing_s:.1f} s of CPU for closing each interval")
    judge("polls missed, %", 100 * (after[0] - before[0]) / (after[1] * 2 * WINDOW_S), 0.1)
    judge("memory, MB", peak_mb, 250, 200)
    judge("seconds to close all 500 sources", closed_s, 5)
    return microseconds


def modbus_plant(ports: Sequence[str], site: str = "benchmark") -> str:
    text = site_text(site)
    for n, port in enumerate(ports):
        text += f'[devices.d{n}]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {port}\nunit_id = 1\n'
        place = f'device = "d{n}", table = "input", type = "float32", order = "ABCD", address = '
        text += source_text(f"s{n}", lambda channel, place=place: f"{place}{2 * channel}")
    return text


def collectd(folder: Path, ports: Sequence[str]) -> float | None:
    if not (program := shutil.which("collectd") or shutil.which("collectd", path="/usr/sbin")):
        say("collectd is not installed, so that baseline is NOT MEASURED.")
        return None
    lines = [f'BaseDir "{folder}"', 'Hostname "benchmark"', "FQDNLookup false", "Interval 1", "LoadPlugin modbus"]
    lines += ['<Chain "PostCache">', 'Target "stop"', "</Chain>", "<Plugin modbus>"]
    for n, name in enumerate(CHANNELS):
        lines += [f'<Data "{name}">', f"RegisterBase {2 * n}", "RegisterType Float", "RegisterCmd ReadInput"]
        lines += ["Type gauge", f'Instance "{name}"', "</Data>"]
    for port in ports:
        lines += [f'<Host "d{port}">', 'Address "127.0.0.1"', f'Port "{port}"', "Interval 1", "<Slave 1>"]
        lines += [*(f'Collect "{name}"' for name in CHANNELS), "</Slave>", "</Host>"]
    (folder / "collectd.conf").write_text("\n".join([*lines, "</Plugin>", ""]))
    return baseline("collectd, storing nothing", program, "-f", "-C", folder / "collectd.conf")


def modbus(folder: Path, _: str | None) -> None:
    """500 Modbus TCP devices × 10 floats, against a bare pymodbus loop and collectd."""
    with started(*module("devices", "modbus", SOURCES)) as (_, ports):
        bare = baseline("a bare pymodbus loop", *module("pollers", "pymodbus", *ports.split()))
        other = collectd(folder, ports.split())
        ours = measure_daemon(folder / "plant.toml", modbus_plant(ports.split()))
    judge("CPU against the bare loop", ours / bare, 1.5, 1)
    if other:
        judge("CPU against collectd", ours / other, 0.5)


def opcua(folder: Path, _: str | None) -> None:
    """5000 OPC UA nodes, against a bare batched asyncua read."""
    with started(*module("devices", "opcua", SAMPLES)) as (_, port):
        bare = baseline("a bare asyncua read", *module("pollers", "asyncua", port.strip(), SAMPLES))
        text = f'{site_text()}[devices.plc]\nprotocol = "opcua"\nurl = "opc.tcp://127.0.0.1:{port.strip()}"\n'
        for n in range(SOURCES):
            text += source_text(f"s{n}", lambda c, n=n: f'device = "plc", node = "nsu={NAMESPACE};s=n{10 * n + c}"')
        judge("CPU against the bare read", measure_daemon(folder / "plant.toml", text) / bare, 2, 1.2)
