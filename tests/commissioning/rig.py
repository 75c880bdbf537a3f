"""Simulated instruments and a real daemon, on a loop in a thread of their own, beside a test that blocks."""

import asyncio
import threading
from contextlib import AsyncExitStack, contextmanager

from aiskv.daemon.daemon import Daemon
from aiskv.plant.modbus import ModbusLink, ModbusRead
from aiskv.simulators.modbus import modbus_servers
from aiskv.simulators.server import Signal
from tests.acquisition.opcua.rig import served
from tests.support import SteppedClock, free_port


def register(address, value, type="float32", **keys):
    return Signal(ModbusRead(table="input", address=address, type=type, **keys), lambda: value)


class Bench:
    def __init__(self, loop):
        self._loop, self._exits = loop, AsyncExitStack()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(120)

    def modbus(self, *units, protocol="modbus-tcp"):
        """Serves a line whose units, from 1, have these registers. Returns its server, which has its `port`."""
        keys = {"protocol": protocol, "host": "127.0.0.1", "port": free_port()}
        devices = {f"unit{at}": ModbusLink(unit_id=at, **keys) for at in range(1, len(units) + 1)}
        (server,) = modbus_servers(devices, dict(zip(devices, units, strict=True)))
        self.call(server.start())
        self._exits.push_async_callback(server.stop)
        server.port = keys["port"]
        return server

    def opcua(self, values, keys='timeout = "10s"', **options):
        return self.call(self._exits.enter_async_context(served(values, keys, **options)))

    def stranger(self, greeting):
        """Serves what is no instrument. Returns its port, and the list of what its clients sent."""
        heard = []

        async def greet(reader, writer):
            heard.append(await reader.read(4096))
            writer.write(greeting)
            await writer.drain()
            writer.close()

        server = self.call(asyncio.start_server(greet, "127.0.0.1", 0))
        self._exits.callback(server.close)
        return server.sockets[0].getsockname()[1], heard

    def daemon(self, site, at_ms):
        """Runs the site's daemon with its real drivers, on a clock that only `wait` moves."""

        async def start():
            site.clock = self.clock = SteppedClock(at_ms)
            self._daemon = Daemon(site.edit(site.path.read_text(encoding="utf-8")).record)
            started = asyncio.Event()
            task = asyncio.create_task(self._daemon.run(started.set))
            self._exits.push_async_callback(asyncio.wait, [task])
            self._exits.callback(task.cancel)
            await started.wait()

        self.call(start())
        return self._daemon

    def wait(self, seconds):
        # Minutes pass here in milliseconds, so work on the archive meanwhile would seem to hang.
        with self._daemon._archive_lock:
            self.call(self.clock.advance(1000 * seconds, lambda: self._daemon.collector.idle()))
        self._daemon.flush()


@contextmanager
def bench_in_thread():
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    bench = Bench(loop)
    try:
        yield bench
    finally:
        bench.call(bench._exits.aclose())
        bench.call(loop.shutdown_default_executor())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
