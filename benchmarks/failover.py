"""Kill the daemon that polls, cut its link or freeze it, again and again; then check what the pair has kept.

    python -m benchmarks.failover --failovers 30 --pairs 5 postgresql://user@127.0.0.1/postgres

Each pair is a plain daemon and a standby, with a scratch database. The pairs go side by side. The instrument's reading
is the time, so a frame that is stored for the wrong second shows.
"""

import argparse
import asyncio
import json
import multiprocessing
import os
import random
import signal
import statistics
import struct
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psycopg

from aiskv.calc import Frames, Quality
from aiskv.cli.app import main as command
from aiskv.record.verification import verify
from aiskv.storage.archive import Archive
from aiskv.storage.database import parse_url
from benchmarks.faults import Relay, scratch_database

FAULTS = ("kill", "link refused", "link silent", "freeze")
LONGEST_TAKEOVER_S, INTERVAL_S, PATIENCE_S = 45, 30, 600
READ = 'read = { device = "analyser", table = "input", address = 0, type = "float32", order = "ABCD" }'
PLANT = f"""
site = {{ id = "pair", timezone = "UTC" }}
method = {{ interval = "{INTERVAL_S}s" }}
api = {{ listen = "127.0.0.1:0" }}
devices.analyser = {{ protocol = "modbus-tcp", host = "127.0.0.1", port = PORT, unit_id = 1 }}
[sources.boiler.channels]
SO2 = {{ unit = "mg/m3", gas = "dry", conditions = "normal", {READ} }}
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", value = 100000.0 }}
"""
BEGAN_S = int(time.time())
# Each daemon is a process of its own, but they share the work of importing the libraries.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["benchmarks.faults", "aiskv.cli.daemon", "aiskv.acquisition.modbus.driver"])


async def analyser(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
        while request := await reader.readexactly(12):
            writer.write(request[:4] + struct.pack(">HBBBf", 7, 1, 4, 4, time.time() - BEGAN_S))
    writer.close()


@dataclass
class Failover:
    fault: str
    at_s: float
    takeover_s: float
    lost_s: int = 0


def run_daemon(folder: Path, url: str, options: tuple[str, ...]) -> None:
    os.chdir(folder)
    os.environ["AISKV_DB"] = url
    os.dup2(os.open("log", os.O_WRONLY | os.O_APPEND), 2)
    command(["run", *options])


class Computer:
    def __init__(self, folder: Path, port: int, url: str, *options: str) -> None:
        folder.mkdir()
        (folder / "plant.toml").write_text(PLANT.replace("PORT", str(port)))
        self.folder, self.link, self._options, self.log = folder, Relay(url, None), options, folder / "log"
        self.log.touch()

    async def start(self) -> None:
        self.process = FORKS.Process(target=run_daemon, args=(self.folder, self.link.url, self._options))
        await asyncio.to_thread(self.process.start)

    def send(self, how: signal.Signals) -> None:
        if self.process.is_alive():
            os.kill(self.process.pid, how)

    async def stop(self, how: signal.Signals) -> int:
        self.send(how)
        while self.process.is_alive():  # noqa: ASYNC110
            await asyncio.sleep(0.1)
        return self.process.exitcode

    async def says(self, words: str, after_bytes: int = 0) -> float:
        """When it has logged these words."""
        until_s = time.time() + PATIENCE_S
        while words.encode() not in self.log.read_bytes()[after_bytes:]:
            if time.time() > until_s or not self.process.is_alive():
                raise TimeoutError(f"{self.folder} never said {words!r}:\n{self.log.read_text()[-3000:]}")
            await asyncio.sleep(0.25)
        return time.time()


async def fail_over(polling: Computer, waiting: Computer, fault: str, pick: random.Random) -> Failover:
    await asyncio.sleep(pick.uniform(3, 10))
    if pick.random() < 0.35:
        # Just as an interval closes, when a transaction is likely to be open.
        await asyncio.sleep(-time.time() % INTERVAL_S + pick.uniform(0, 0.1))
    at_s, logged = time.time(), {one: one.log.stat().st_size for one in (polling, waiting)}
    if fault == "kill":
        await polling.stop(signal.SIGKILL)
    elif fault == "freeze":
        polling.send(signal.SIGSTOP)
    else:
        await polling.link.set("down" if fault == "link refused" else "hanging")
    takeover_s = await waiting.says("has started polling", logged[waiting]) - at_s
    await waiting.says("has taken over polling", logged[waiting])
    await asyncio.sleep(pick.uniform(1, 12))
    if fault == "kill":
        await polling.start()
    elif fault == "freeze":
        polling.send(signal.SIGCONT)
    else:
        await polling.link.set("up")
    await polling.says("Standing by: the daemon", logged[polling])
    return Failover(fault, at_s, takeover_s)


def check(url: str, failovers: list[Failover], computers: list[Computer]) -> list[str]:
    with Archive(parse_url(url, Path(), "URL")) as archive:
        verdict = verify(archive, "pair", UTC, int(time.time() * 1000), recompute=True)
        with archive.read("pair") as reader:
            blocks, rows = reader.blocks("boiler", 0, 2**60), reader.results("boiler", 0, 2**60, "SO2")
            left = reader.connection.exec_driver_sql("SELECT count(*) FROM handovers").scalar()
    frames = Frames.join([blocks[start].frames() for start in sorted(blocks)])
    good = frames.quality["SO2"] == Quality.GOOD
    seconds, readings = frames.time_ms[good] // 1000, frames.values["SO2"][good]
    for failover in failovers:
        window = np.arange(int(failover.at_s) - 2, int(failover.at_s + failover.takeover_s) + 4)
        failover.lost_s = int(np.sum(~np.isin(window, seconds)))
    starts = [row.result.start_ms for row in rows]
    problems = {
        "a second is stored twice": len(set(frames.time_ms.tolist())) != len(frames),
        # A reading may be held for three periods.
        "a reading is stored for another time": np.abs(seconds - BEGAN_S - readings).max() > 4,
        "an interval is lost or doubled": starts != list(range(starts[0], starts[-1] + 1, 1000 * INTERVAL_S)),
        "the results' valid seconds differ from the frames'": sum(row.result.valid_s for row in rows) != len(seconds),
        "a journal was not taken over": left,
        f"verify --recompute: {verdict.findings[:3]}": verdict.findings,
        "a takeover came too late": max(failover.takeover_s for failover in failovers) > LONGEST_TAKEOVER_S,
    }
    tracebacks = [one.log.read_text() for one in computers]
    return [problem for problem, found in problems.items() if found] + [t for t in tracebacks if "Traceback" in t]


def rows_in(url: str, table: str) -> int:
    with psycopg.connect(url) as connection:
        return connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def watch_writers(url: str) -> None:
    """Have the database itself note each commit to the chain by a computer that does not hold the lease."""
    with psycopg.connect(url) as connection:
        connection.execute("""
            CREATE TABLE intrusions (computer text);
            CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                INSERT INTO intrusions SELECT current_setting('application_name') WHERE NOT EXISTS (
                    SELECT FROM leases WHERE holder LIKE '%/' || current_setting('application_name') || '/data/%');
                RETURN NULL;
            END $$;
            CREATE CONSTRAINT TRIGGER note AFTER UPDATE ON sites INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()
        """)


async def one_pair(server: str, port: int, faults: list[str], seed: str) -> tuple[list[Failover], list[str]]:
    pick, failovers = random.Random(seed), []
    with TemporaryDirectory(prefix="aiskv-failover-") as folder, scratch_database(server) as url:
        with Archive(parse_url(url, Path(), "URL")) as archive:
            archive.prepare()
        watch_writers(url)
        pair = [Computer(Path(folder, "first"), port, url), Computer(Path(folder, "second"), port, url, "--standby")]
        started = []
        try:
            for computer, words in zip(pair, ("has started polling", "Standing by: the daemon"), strict=True):
                await computer.link.start()
                computer.link.url += f"?application_name={computer.folder.name}"
                await computer.start()
                started.append(computer)
                await computer.says(words)
            for fault in faults:
                failovers.append(await fail_over(*pair, fault, pick))
                print(seed, failovers[-1].fault, f"{failovers[-1].takeover_s:.1f} s", file=sys.stderr, flush=True)
                pair.reverse()
            await asyncio.sleep(INTERVAL_S + 5)
            until_s = time.time() + PATIENCE_S
            while await asyncio.to_thread(rows_in, url, "handovers") and time.time() < until_s:  # noqa: ASYNC110
                await asyncio.sleep(5)
            statuses = [await computer.stop(signal.SIGTERM) for computer in reversed(pair)]
        finally:
            for computer in started:
                await computer.stop(signal.SIGKILL)
        problems = await asyncio.to_thread(check, url, failovers, pair)
        problems += [f"a daemon ended with {status}" for status in statuses if status]
        return failovers, problems + ["a daemon wrote without the lease"] * bool(rows_in(url, "intrusions"))


def spread(values: list[float]) -> dict[str, float]:
    return {name: round(of(values), 1) for name, of in (("least", min), ("median", statistics.median), ("most", max))}


async def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("server", metavar="URL")
    parser.add_argument("--failovers", type=int, default=30)
    parser.add_argument("--pairs", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    faults = [FAULTS[number % len(FAULTS)] for number in range(options.failovers)]
    random.Random(options.seed).shuffle(faults)
    pairs = min(options.pairs, len(faults))
    async with await asyncio.start_server(analyser, "127.0.0.1", 0) as device:
        port = device.sockets[0].getsockname()[1]
        runs = await asyncio.gather(
            *(one_pair(options.server, port, faults[n::pairs], f"{options.seed}/{n}") for n in range(pairs))
        )
    failovers, problems = ([one for run in runs for one in run[part]] for part in (0, 1))
    for fault in FAULTS:
        if own := [failover for failover in failovers if failover.fault == fault]:
            figures = {"takeover, s": spread([f.takeover_s for f in own]), "lost, s": spread([f.lost_s for f in own])}
            print(fault, len(own), json.dumps(figures))
    print("\n".join(problems) or "No problems.")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
