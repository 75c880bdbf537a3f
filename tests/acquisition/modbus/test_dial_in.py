"""Devices that call in, devices with one connection, and ASCII, on real loopback sockets and terminals."""

import asyncio
from contextlib import closing, suppress

import pytest

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.modbus.framing import TcpFraming
from aiskv.acquisition.modbus.requests import Request, Span
from aiskv.plant import load
from aiskv.probe.readings import probe
from aiskv.simulators.modbus import modbus_servers
from aiskv.simulators.server import Fault, Signal
from aiskv.storage.journal import Journal
from tests.acquisition.modbus.rig import (
    ASCII,
    ASCII_OVER_TCP,
    RTU_OVER_TCP,
    TCP,
    device_at,
    drivers_for,
    outcome,
    place_of,
    plant_text,
    point,
)
from tests.support import free_port, run

POINT = point(0, "bcd32")


def calling(protocol, port, peer, timeout="20s"):
    return device_at(f'protocol = "{protocol}"\nlisten = "127.0.0.1:{port}"\npeers = ["{peer}"]\ntimeout = "{timeout}"')


def server_of(each):
    return modbus_servers({"a": each}, {"a": [Signal(POINT.read, lambda: 70123)]})[0]


async def read(each):
    async with drivers_for((each, [POINT])) as (driver,):
        return outcome(await driver.read())


@pytest.mark.parametrize("protocol", [TCP, RTU_OVER_TCP, ASCII_OVER_TCP])
def test_a_modem_is_read_when_it_calls_and_when_it_calls_again(protocol):
    each = calling(protocol, free_port(), "127.0.0.2")

    async def twice():
        await (modem := server_of(each)).start()
        try:
            async with drivers_for((each, [POINT])) as (driver,):
                first = outcome(await driver.read())
                await modem.inject("a", Fault.RESTART)
                return first, outcome(await driver.read())
        finally:
            await modem.stop()

    assert run(twice()) == ([70123], [70123])


def test_an_unlisted_peer_is_sent_nothing_and_is_named():
    port = free_port()

    async def called():
        async with drivers_for((calling(TCP, port, "127.0.0.2", "50ms"), [POINT])) as (driver,):
            with pytest.raises(LinkError, match="Nothing has called"):
                await driver.read()
            with pytest.raises(LinkError, match="Another program has the port"):
                await read(calling(TCP, port, "127.0.0.2"))
            reader, writer = await asyncio.open_connection("127.0.0.1", port, local_addr=("127.0.0.3", 0))
            with closing(writer), suppress(ConnectionResetError):
                assert await reader.read() == b""
            await driver.read()

    with pytest.raises(LinkError, match=r"called from 127\.0\.0\.3, which is not in `peers`"):
        run(called())


@pytest.mark.parametrize("noise", [b"Q", b"IMEI:123456789012345", b"\0\0\0\0\0\0\0\0"])
def test_a_modems_own_words_are_passed_over(noise):
    framing = TcpFraming(calling(TCP, 5020, "127.0.0.2"))
    framing.ask(1, Request([Span("input", 0, 1)]))
    frames = framing.take(noise) + framing.take(bytes.fromhex("0001 0000 0005 01 04 02 002A") + noise)
    assert frames == [(1, bytes.fromhex("04 02 002A"), None)]


def test_ascii_is_read_on_a_terminal(tmp_path):
    each = device_at(
        f'protocol = "{ASCII}"\nserial_port = "{tmp_path}/line"\ndata_bits = 7\nparity = "even"\ntimeout = "20s"'
    )

    async def once():
        await (server := server_of(each)).start()
        try:
            return await read(each)
        finally:
            await server.stop()

    assert run(once()) == [70123]


def test_probe_beside_a_daemon_that_holds_the_only_connection_says_so(tmp_path):
    def plant(timeout):
        text = f'[devices.a]\n{place_of(TCP)}port = {port}\ntimeout = "{timeout}"'
        (tmp_path / "plant.toml").write_text(plant_text(text, SO2='device = "a", register = 30001, type = "bcd32"'))
        return load(tmp_path / "plant.toml")

    port = free_port()
    patient, hasty = plant("20s"), plant("100ms")

    async def beside_and_after():
        await (server := server_of(each := patient.plant.devices["a"])).start()
        await server.inject("a", Fault.ONE_CONNECTION)
        try:
            with closing(Journal(patient.data_dir / "journal")):
                async with drivers_for((each, [POINT])) as (daemons,):
                    await daemons.read()
                    (beside,) = await probe(hasty)
            await asyncio.sleep(0.05)
            return beside, *await probe(patient)
        finally:
            await server.stop()

    beside, after = run(beside_and_after())
    assert "daemon is running: the device may take only one connection" in beside.failure
    assert "power" not in beside.failure
    assert (after.failure, after.rows[0].value) == (None, 70123)
