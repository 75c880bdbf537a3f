"""Simulator, real sockets, daemon, HTTP: the mass that comes out is the mass that was emitted."""

import asyncio
from datetime import datetime

import httpx
import numpy as np
from pytest import approx

from aiskv.api.backend import Backend
from aiskv.api.server import serving
from aiskv.daemon.daemon import Daemon
from aiskv.simulators.simulation import Simulation
from tests.support import SteppedClock, free_port, ms, run

# The daily zero and span check is from 06:06 to 06:12.
START_MS, SECONDS = ms("2026-03-03T06:00+03:00"), 1200
CHANNELS = {
    "SO2": 'unit = "mg/m3", gas = "dry", conditions = "normal"',
    "NO": 'unit = "mg/m3", gas = "wet", conditions = "stack"',
    "NO2": 'unit = "ppm", gas = "dry"',
    "velocity": 'unit = "m/s"',
    "temperature": 'unit = "degC"',
    "pressure": 'unit = "kPa"',
    "H2O": 'unit = "%"',
}


def plant():
    text = f"""
    site = {{ id = "north", timezone = "Europe/Moscow" }}
    [devices]
    modbus = {{ protocol = "modbus-tcp", host = "127.0.0.1", port = {free_port()}, unit_id = 1, timeout = "30s" }}
    opcua = {{ protocol = "opcua", url = "opc.tcp://127.0.0.1:{free_port()}", timeout = "30s" }}
    """
    for device, status in (
        ("modbus", 'table = "input", address = 14, type = "uint16"'),
        ("opcua", 'node = "nsu=urn:plant;s=Status"'),
    ):
        text += f"[sources.{device}]\narea_m2 = 7.0\n[sources.{device}.channels]\n"
        for n, (name, basis) in enumerate(CHANNELS.items()):
            place = f'table = "input", address = {2 * n}, type = "float32", order = "CDAB"'
            place = place if device == "modbus" else f'node = "nsu=urn:plant;s={name}"'
            rule = f", status = {{ read = {{ {status} }}, calibration = {{ bits = [2] }} }}" * (n < 3)
            text += f'{name} = {{ {basis}, read = {{ device = "{device}", {place} }}{rule} }}\n'
    return text


def test_the_served_mass_is_the_true_one_within_a_thousandth_over_both_protocols(site):
    site.clock = clock = SteppedClock(START_MS)
    site.edit(plant())

    async def scenario():
        async with Simulation(site.plant_file, clock, seed=7) as simulation:
            daemon = Daemon(site.record)
            polling = asyncio.create_task(daemon.run())
            await clock.advance(SECONDS * 1000, daemon.collector.idle)
            await asyncio.to_thread(daemon.flush)
            with serving(Backend(site.archive, clock, site.plant_file, daemon), "127.0.0.1", 0) as url:
                async with httpx.AsyncClient(base_url=f"{url}/api/v1/sources/", trust_env=False, timeout=30) as client:
                    served = {name: (await client.get(f"{name}/intervals")).json() for name in ("modbus", "opcua")}
                    live = (await client.get("opcua/live")).json()
            polling.cancel()
            await asyncio.wait([polling])
        return simulation.instruments.stacks, served, live

    stacks, served, live = run(scenario(), 300)

    seconds = START_MS // 1000 + np.arange(SECONDS)
    measured = seconds[(seconds < seconds[360]) | (seconds >= seconds[720])]
    for source, rows in served.items():
        by_substance = {row["substance"]: row for row in rows}
        for name in ("SO2", "NO", "NO2"):
            row = by_substance[name]
            assert (row["status"], row["valid_s"], row["flags"]) == ("valid", 840, ["calibration"])
            true_g = stacks[source].emitted_g(name, measured).sum()
            assert row["rate_g_s"] * row["valid_s"] == approx(true_g, rel=0.001), (source, name)
    assert datetime.fromisoformat(live["time"]).timestamp() == seconds[-1]
    assert live["substances"][0]["rate_g_s"] == approx(stacks["opcua"].emitted_g("SO2", seconds[-1:])[0], rel=0.02)
