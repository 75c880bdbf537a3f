"""The real daemon, on an instrument whose readings and whose time a test sets."""

import asyncio
from contextlib import asynccontextmanager, nullcontext

from aiskv.acquisition.driver import LinkError, Readout
from aiskv.daemon.daemon import Daemon
from tests.plants import T0, plant_text
from tests.support import SteppedClock

READ = 'read = { device = "analyser", table = "input", address = 0, type = "float32", order = "ABCD" }'
DEVICE = """
[devices.analyser]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = 5020
unit_id = 1
"""


def polled_text(more="", method='interval = "1min"', **options):
    text = plant_text(f"{DEVICE}[method]\n{method}\n{more}", **options)
    return text.replace('"normal" }', f'"normal", {READ} }}').replace("running = {}", "")


class Analyser:
    """`rate_g_s` is None while it does not answer."""

    def __init__(self):
        self.rate_g_s = 10.0

    async def read(self):
        if self.rate_g_s is None:
            raise LinkError("It is switched off.")
        return Readout([10 * self.rate_g_s], {})

    async def close(self):
        self.closed = True


class Running:
    def __init__(self, site):
        self.site, self.analyser = site, Analyser()
        self.daemon = Daemon(site.record, {"analyser": self.analyser})

    async def wait(self, seconds, rate_g_s=..., *, every_s=None, flush=True, hanging=False):
        """Let time pass, and have the daemon's threads do their work at the end or at each `every_s`."""
        if rate_g_s is not ...:
            await self.daemon.collector.idle()
            self.analyser.rate_g_s = rate_g_s
        for _ in range(seconds // (every_s or seconds)):
            # Minutes pass here in milliseconds, so work on the archive meanwhile would seem to hang.
            with nullcontext() if hanging else self.daemon._archive_lock:
                await self.site.clock.advance(1000 * (every_s or seconds), self.daemon.collector.idle)
            if flush:
                await asyncio.to_thread(self.daemon.flush)


@asynccontextmanager
async def running(site, text=None, at_ms=T0, rate_g_s=10.0):
    """The frame that begins when a test changes the rate has been polled already, and keeps the old one."""
    site.clock = SteppedClock(at_ms)
    rig, started = Running(site.edit(text or polled_text())), asyncio.Event()
    rig.analyser.rate_g_s = rate_g_s
    task = asyncio.create_task(rig.daemon.run(started.set))
    waiting = asyncio.create_task(started.wait())
    await asyncio.wait([task, waiting], return_when=asyncio.FIRST_COMPLETED)
    waiting.cancel()
    if task.done():
        task.result()
    try:
        yield rig
    finally:
        task.cancel()
        await asyncio.wait([task])
    if not task.cancelled():
        task.result()
