"""The Modbus load, when all the devices fail together and return."""

import os
import signal
from pathlib import Path

from benchmarks.measuring import judge, say
from benchmarks.polling import SOURCES, daemon_on, modbus_plant, module, spent, started

MINUTE_S, OUTAGE_S = 60, 30
ALARMS = '[alarms]\nraise_after = "10s"\nclear_after = "5s"\nfree_disk_mb = 0\n'
"""Short enough for the alarm to be raised and cleared within the minute."""


def storm(folder: Path, _: str | None) -> None:
    """500 devices fail together for 30 s and return: the CPU of that minute, against a quiet minute."""
    with started(*module("devices", "modbus", SOURCES)) as (devices, ports):
        text = modbus_plant(ports.split()) + ALARMS
        with daemon_on(folder / "plant.toml", text, 3 * MINUTE_S) as (pid, client, archive, _):
            # The quiet minute is taken in two halves around the storm, so that a drift in the machine's speed cancels.
            quiet_s = spent(pid, MINUTE_S / 2)
            (before,) = archive.execute("SELECT max(seq) FROM events").fetchone()
            os.kill(devices, signal.SIGUSR1)
            storm_s = spent(pid, OUTAGE_S)
            os.kill(devices, signal.SIGUSR1)
            storm_s += spent(pid, MINUTE_S - OUTAGE_S)
            logged = dict(archive.execute("SELECT kind, count(*) FROM events WHERE seq > ? GROUP BY kind", [before]))
            quiet_s += spent(pid, MINUTE_S / 2)
            named = [len(alarm["members"]) for alarm in client.get("/api/v1/alarms").json()]
    say(f"a quiet minute: {quiet_s:.2f} s of CPU; the storm: {storm_s:.2f} s. Events: {logged}")
    judge("CPU against the quiet minute", storm_s / quiet_s, 1.5, 1.1)
    assert logged["device_failed"] == logged["device_recovered"] == SOURCES, "not every device has its two events"
    assert named == [SOURCES], f"the alarms name {named} devices"
