"""Runs inside the machine: a tiny Modbus device, and the job that the next cut is to interrupt.

It needs only the standard library, since `aiskv simulate` starts slowly under emulation. It talks to the host by
lines on the serial console, and takes `job=` and `life=` from the kernel's command line.
"""

import os
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

SITE = Path("/var/lib/aiskv")
OPTIONS = dict(word.partition("=")[::2] for word in Path("/proc/cmdline").read_text().split())
LIFE = int(OPTIONS["life"])
# The byte of the -shm file that SQLite locks for a write transaction.
WRITE_LOCK = "120"


def say(text: str) -> None:
    os.write(1, f"\n@{text}\n".encode())


def serve_device() -> None:
    """Each reply holds a number of its own, so the host can tell which polls were stored."""
    number = LIFE * 1000
    with socket.create_server(("127.0.0.1", 5020)) as server:
        while True:
            with server.accept()[0] as client:
                while len(request := client.recv(12)) == 12:
                    number += 1
                    client.sendall(request[:4] + struct.pack(">HBBBf", 7, request[6], request[7], 4, number))
                    say(f"poll {number}")


def writing(pid: int) -> bool:
    locks = (line.split()[-5:] for line in Path("/proc/locks").read_text().splitlines())
    return any(lock[:2] == ["WRITE", str(pid)] and lock[3:] == [WRITE_LOCK] * 2 for lock in locks)


def aiskv(*arguments: str) -> subprocess.Popen[bytes]:
    return subprocess.Popen(["/opt/aiskv/bin/aiskv", *arguments], cwd=SITE, user="aiskv", group="aiskv")


def wait_for(condition, every_s: float = 0.1) -> None:
    while not condition():
        time.sleep(every_s)


def service_pid() -> int:
    members = Path("/sys/fs/cgroup/system.slice/aiskv.service/cgroup.procs")
    return int(next(iter(members.read_text().split()), 0)) if members.exists() else 0


def upgrade() -> None:
    """The service's first write transaction is the upgrade."""
    # Looking is costly under emulation, so it is rare until the service has made its journal.
    wait_for((SITE / "data/journal").exists, 0.5)
    pid = service_pid()
    wait_for(lambda: writing(pid))
    say("busy")
    wait_for(lambda: not writing(pid))
    say("done")


def backup() -> None:
    before = (SITE / "backups").stat().st_mtime_ns
    command = aiskv("backup", f"backups/{LIFE}.sqlite")
    wait_for(lambda: (SITE / "backups").stat().st_mtime_ns != before or command.poll() is not None, 0.3)
    say("busy")
    say("failed" if command.wait() else "done")


def recalc() -> None:
    """The host has left a plant file in which the stored source has another area."""
    span = "--from", "2026-03-01", "--to", "2026-03-02"
    command = aiskv("recalc", "-c", f"area-{OPTIONS['area']}.toml", "--source", "past", *span, "--reason", "A trial")
    wait_for(lambda: writing(command.pid) or command.poll() is not None, 0.5)
    say("busy")
    say("failed" if command.wait() else "done")


if __name__ == "__main__":
    threading.Thread(target=serve_device).start()
    if job := {"upgrade": upgrade, "backup": backup, "recalc": recalc}.get(OPTIONS["job"]):
        job()
