"""Cuts the power to a machine that runs the systemd unit, again and again, and checks what it has kept.

    python -m benchmarks.power_cuts /var/tmp/power-cuts --cuts 30

Run it as root on Debian, with debootstrap and qemu-system-x86. The folder takes 4 GB, and a cut about a minute.
"""

import argparse
import json
import os
import random
import shutil
import sqlite3
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from subprocess import run as run_unchecked

from aiskv.calc import Frames, Quality
from aiskv.storage.archive import Archive
from aiskv.storage.database import parse_url
from benchmarks.power_cuts.machine import USER_ID, Machine, build_system, make_disk, read_disk, run
from benchmarks.release import extract_release

MOST_LOST_S, MOST_START_S = 3.0, 400
PAST_S = 3600
PLANT = """
site = {{ id = "power", timezone = "UTC" }}
method = {{ interval = "10s" }}
devices.analyser = {{ protocol = "modbus-tcp", host = "127.0.0.1", port = 5020, unit_id = 1 }}
[sources.boiler.channels]
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", value = 36000 }}
[sources.boiler.channels.SO2]
unit = "mg/m3"
gas = "dry"
conditions = "normal"
read = {{ device = "analyser", table = "input", address = 0, type = "float32", order = "ABCD" }}
[sources.past]
area_m2 = {area}
[sources.past.channels]
SO2 = {{ unit = "mg/m3", gas = "wet", conditions = "stack" }}
velocity = {{ unit = "m/s", value = 10 }}
temperature = {{ unit = "degC", value = 100 }}
pressure = {{ unit = "kPa", value = 100 }}
"""
PAST_G = 100 * 10 * PAST_S / 1000
"""For each m² of area: 100 mg/m³ at 10 m/s."""


def released_site(work: Path) -> str:
    """Makes released.img, a site with an archive of format 0001. Returns the head that the release prints."""
    release, site = work / "release", work / "site"
    for old in (release, site):
        shutil.rmtree(old, ignore_errors=True)
    extract_release(release)
    (site / "backups").mkdir(parents=True)
    for name, area in (("plant", 1), ("area-1", 1), ("area-2", 2)):
        (site / f"{name}.toml").write_text(PLANT.format(area=area))
    rows = (f"2026-03-01 00:{second // 60:02}:{second % 60:02},100\n" for second in range(PAST_S))
    (work / "past.csv").write_text("time,SO2\n" + "".join(rows))
    options = {"cwd": site, "env": {"PYTHONPATH": str(release)}}
    run(sys.executable, "-m", "aiskv", "import", "past", work / "past.csv", **options)
    run("chown", "-R", f"{USER_ID}:{USER_ID}", site)
    make_disk(site, work / "released.img", "200M", "-E", f"root_owner={USER_ID}:{USER_ID}")
    (found,) = query(site / "data/archive.sqlite", "SELECT seq || ':' || lower(hex(hash)) FROM sites")
    return found


def query(database: Path, statement: str) -> tuple:
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(statement).fetchone()


class Trial:
    def __init__(self, work: Path, seed: int) -> None:
        self.work, self.found, self.random = work, work / "found", random.Random(seed)
        self.head, self.area = released_site(work), 1
        self.lives: list[tuple[dict[int, float], float]] = []
        self.counts: Counter[str] = Counter()
        self.problems: list[str] = []
        self.within_s = {"upgrade": 2.0, "backup": 4.0, "recalc": 4.0}
        """How long after a job begins it is cut, at most. It shrinks whenever a job gets to its end."""

    def live(self, number: int, job: str, last: bool = False) -> None:
        if job == "upgrade":
            run("cp", "--sparse=always", self.work / "released.img", self.work / "data.img")
        machine, finished = Machine(self.work, job=job, life=number, area=3 - self.area), False
        try:
            if not machine.wait_for("busy" if job in self.within_s else "poll", MOST_START_S):
                sys.exit(f"Life {number} did not get going: " + "\n".join(machine.console[-30:]))
            if job in self.within_s:
                finished = machine.wait_for("done", self.random.uniform(0, self.within_s[job]))
                self.within_s[job] *= 0.7 if finished else 1.3
            else:
                time.sleep(40 if last else self.random.uniform(3, 20))
        finally:
            cut_s = machine.cut()
        if last:
            return
        self.lives.append((machine.polls, cut_s))
        self.counts[f"cuts {'just after' if finished else 'during'} {job}"] += 1
        if "@failed" in machine.console:
            self.problems.append(f"life {number}: {machine.console[-10:]}")
        self.check_disk(number, job, finished)

    def check_disk(self, number: int, job: str, finished: bool) -> None:
        """A job that is cut has done all of its work or none, and one that said it was done has done it."""
        archive, backup = self.found / "data/archive.sqlite", self.found / f"backups/{number}.sqlite"
        if not read_disk(self.work / "data.img", self.found) or query(archive, "PRAGMA integrity_check") != ("ok",):
            self.problems.append(f"life {number} left the disk or the archive damaged")
        (mass_g,) = query(archive, "SELECT sum(mass_g) FROM current_intervals WHERE source = 'past'")
        allowed = [3 - self.area] * (job == "recalc") + [self.area] * (job != "recalc" or not finished)
        if (area := round(mass_g / PAST_G, 6)) not in allowed:
            self.problems.append(f"life {number} left the tonnes of {area} m², and not of {allowed}")
        outcome = {
            "upgrade": f"left format {query(archive, 'SELECT * FROM aiskv_format')[0]}",
            "recalc": "left nothing" if area == self.area else "left whole",
            "backup": "left whole" if backup.exists() else "left nothing",
        }
        self.area = int(area)
        if job in outcome:
            self.counts[f"{job} {outcome[job]}"] += 1
        if job == "upgrade":
            self.verify(f"after life {number}")
        elif job == "backup" and (finished or backup.exists()):
            self.verify(f"the backup of life {number}", AISKV_DB=f"sqlite:///{backup}")

    def verify(self, what: str, **environment: str) -> None:
        command = sys.executable, "-m", "aiskv", "verify", "--recompute", "--head", self.head
        done = run_unchecked(command, cwd=self.found, env=os.environ | environment, capture_output=True, text=True)
        if done.returncode:
            self.problems.append(f"{what}: {done.stdout}{done.stderr}")

    def figures(self) -> dict[str, object]:
        read_disk(self.work / "data.img", self.found)
        self.verify("at the end")
        url = parse_url("sqlite:///data/archive.sqlite", self.found, "URL")
        with Archive(url) as archive, archive.read("power") as reader:
            blocks = reader.blocks("boiler", 0, 2**60)
        values, quality = Frames.join([blocks[start].frames() for start in sorted(blocks)]).column("SO2")
        stored = set(values[quality == Quality.GOOD].astype(int).tolist())
        lost_s, lost_polls = [], []
        for polls, cut_s in (life for life in self.lives if life[0]):
            unstored = [number for number in polls if number > max(stored & polls.keys(), default=0)]
            lost_polls.append(len(unstored))
            lost_s.append(cut_s - polls[unstored[0]] if unstored else 0.0)
        if max(lost_s) > MOST_LOST_S:
            self.problems.append(f"a cut lost {max(lost_s):.2f} s of readings")
        return {
            **dict(sorted(self.counts.items())),
            "cuts while the device was polled": len(lost_s),
            "most polls lost in a cut": max(lost_polls),
            "oldest reading lost, s before its cut": [round(one, 2) for one in sorted(lost_s)],
            "intervals": len(blocks),
            "problems": self.problems,
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cuts", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep-system", action="store_true", help="Use the system disk of an earlier run.")
    options = parser.parse_args()
    work = options.folder.absolute()
    work.mkdir(exist_ok=True)
    if not options.keep_system:
        build_system(work)
    trial, each = Trial(work, options.seed), max(1, options.cuts // 6)
    later = ["backup", "recalc"] * each + ["polling"] * (options.cuts - 3 * each)
    trial.random.shuffle(later)
    # Each cut upgrade starts from the released disk, and the rest of the run carries on from the last of them.
    for number, job in enumerate(["upgrade"] * each + later, 1):
        trial.live(number, job)
        print(f"{time.strftime('%X')} cut {number}: {job}", trial.problems or "", file=sys.stderr)
    trial.live(options.cuts + 1, "polling", last=True)
    print(json.dumps(trial.figures(), indent=1))
    return bool(trial.problems)


if __name__ == "__main__":
    sys.exit(main())
