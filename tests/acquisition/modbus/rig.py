"""Instruments whose registers a test sets, on a line in memory, in time that passes only when all is waiting.

Time-outs then cost nothing, and a busy machine cannot cause one. Real sockets and terminals are in test_links.py.
"""

import asyncio
import math
import selectors
import struct
import tomllib
from collections import deque
from contextlib import asynccontextmanager, suppress
from unittest.mock import patch

from aiskv.acquisition.collector import Collector
from aiskv.acquisition.driver import Point
from aiskv.acquisition.modbus.driver import modbus_drivers
from aiskv.calc.frames import Quality
from aiskv.plant import PlantFile
from aiskv.plant.devices import ModbusDevice
from aiskv.plant.modbus import ModbusRead

TCP, RTU, RTU_OVER_TCP = PROTOCOLS = ("modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp")
ASCII, ASCII_OVER_TCP = "modbus-ascii", "modbus-ascii-over-tcp"
TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
SITE = '[site]\nid = "north"\ntimezone = "UTC"\n'
FLOW = 'flow = { unit = "m3/h", gas = "dry", conditions = "normal", value = 1000.0 }\n'


class _Impatient(selectors.DefaultSelector):
    now_s = 1000.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for ever"
        self.now_s += timeout
        return super().select(0)


def run_at_once(coroutine):
    """Run a coroutine without waiting for its timers, and fail if it leaves a task behind."""

    def make_loop():
        selector = _Impatient()
        loop = asyncio.SelectorEventLoop(selector)
        loop.time = lambda: selector.now_s
        return loop

    async def main():
        result = await coroutine
        assert asyncio.all_tasks() == {asyncio.current_task()}
        return result

    with asyncio.Runner(loop_factory=make_loop) as runner:
        return runner.run(main())


def now_s():
    return asyncio.get_running_loop().time()


def with_crc(body):
    """Long division by x¹⁶ + x¹⁵ + x² + 1, a bit at a time. test_frames.py holds it to published frames."""
    register = 0xFFFF
    for bit in (byte >> place & 1 for byte in body for place in range(8)):
        register = (register << 1 & 0xFFFF) ^ (0x8005 if register >> 15 != bit else 0)
    return body + int(f"{register:016b}"[::-1], 2).to_bytes(2, "little")


def in_ascii(body):
    return b":" + (body + bytes([(256 - sum(body) % 256) % 256])).hex().upper().encode() + b"\r\n"


def words(first, text):
    """Registers from hexadecimal words, by address."""
    return {first + place: int(word, 16) for place, word in enumerate(text.split())}


class Instrument:
    """`script` has what goes wrong with the next requests, and `always` with every one after those.

    Each is None, "silence", an exception code, seconds of delay, or a function that changes the frame.
    """

    def __init__(self, **tables):
        self.tables = {name: {} for name in TABLES.values()} | tables
        self.script, self.always = deque(), None
        self.largest_read, self.silent_on_holes, self.free_at_s = 2000, False, 0.0

    def answer(self, function, first, count):
        table = self.tables[TABLES[function]]
        if count > self.largest_read:
            return bytes([function | 0x80, 3])
        if any(first + place not in table for place in range(count)):
            return None if self.silent_on_holes else bytes([function | 0x80, 2])
        held = [table[first + place] for place in range(count)]
        if function > 2:
            data = struct.pack(f">{count}H", *held)
        else:
            data = bytes(sum(bit << n for n, bit in enumerate(held[at : at + 8])) for at in range(0, count, 8))
        return bytes([function, len(data)]) + data


class Line:
    """Stands for the network or the serial port. `asked` has each request as (unit, table, address, count)."""

    def __init__(self, units):
        self.units = units
        self.frames, self.asked, self.asked_at_s, self.opened_at_s = [], [], [], []
        self.echoes, self.client = False, None

    async def connect(self, device, protocol):
        assert self.client is None, "a second connection was opened"
        self.client, self.is_tcp = protocol(), device.protocol == TCP
        self.framed = in_ascii if device.is_ascii else with_crc
        self.opened_at_s.append(now_s())
        return self

    def abort(self):
        self.client = None

    def hang_up(self):
        client, self.client = self.client, None
        client.connection_lost(None)

    def write(self, frame):
        self.frames.append(frame)
        asking = (
            frame[6:] if self.is_tcp else bytes.fromhex(frame[1:13].decode()) if self.framed is in_ascii else frame[:6]
        )
        assert frame[2:6] == b"\0\0\0\6" if self.is_tcp else frame == self.framed(asking)
        unit_id, function, first, count = struct.unpack(">BBHH", asking)
        self.asked.append((unit_id, TABLES.get(function), first, count))
        self.asked_at_s.append(now_s())
        if self.echoes:
            self.send(frame, now_s())
        if (unit := self.units.get(unit_id)) is None:
            return
        mishap = unit.script.popleft() if unit.script else unit.always
        reply = bytes([function | 0x80, mishap]) if type(mishap) is int else unit.answer(function, first, count)
        if mishap == "silence" or reply is None:
            return
        body = bytes([unit_id]) + reply
        sent = frame[:4] + struct.pack(">H", len(body)) + body if self.is_tcp else self.framed(body)
        unit.free_at_s = max(now_s() + (mishap if type(mishap) is float else 0), unit.free_at_s) + 0.001
        self.send(mishap(sent) if callable(mishap) else sent, unit.free_at_s)

    def send(self, data, at_s):
        """A list is sent piece by piece. A serial server passes RTU on to whoever is connected by then."""
        asker = self.client

        def arrive():
            for piece in data if isinstance(data, list) else [data]:
                if self.client and (self.client is asker or not self.is_tcp):
                    self.client.data_received(piece)

        asyncio.get_running_loop().call_at(at_s, arrive)


def place_of(protocol):
    return f'protocol = "{protocol}"\n' + (
        'serial_port = "line"\n' if protocol in (RTU, ASCII) else 'host = "127.0.0.1"\n'
    )


def device(protocol=TCP, keys=""):
    return device_at(place_of(protocol) + keys)


def device_at(keys):
    return ModbusDevice.model_validate(tomllib.loads(keys))


def point(address, kind="uint16", table="input", no_data=(), **keys):
    return Point(ModbusRead.model_validate({"table": table, "address": address, "type": kind, **keys}), no_data)


@asynccontextmanager
async def drivers_for(*devices_with_points):
    devices, points = (
        {str(n): each for n, each in enumerate(column)} for column in zip(*devices_with_points, strict=True)
    )
    drivers = list(modbus_drivers(devices, points).values())
    try:
        yield drivers
    finally:
        for driver in drivers:
            await driver.close()


@asynccontextmanager
async def wired(line, *devices_with_points):
    with patch("aiskv.acquisition.modbus.link.connect", line.connect):
        async with drivers_for(*devices_with_points) as drivers:
            yield drivers


def outcome(readout):
    """Each point's value, or the quality that it has instead."""
    assert all(math.isnan(readout.values[index]) for index in readout.troubles)
    return [readout.troubles[n].quality.name if n in readout.troubles else v for n, v in enumerate(readout.values)]


def read_once(instrument, points, protocol=TCP, keys=""):
    """The readout, and the requests that it took, as (table, address, count)."""
    line = Line({1: instrument})

    async def read():
        async with wired(line, (device(protocol, keys), points)) as (driver,):
            return await driver.read()

    return run_at_once(read()), [asked[1:] for asked in line.asked]


class LoopClock:
    def now_ms(self):
        return round(now_s() * 1000)

    monotonic_ms = now_ms

    async def sleep(self, duration_ms):
        await asyncio.sleep(duration_ms / 1000)


def collect(line, text, seconds, each_second=None):
    """Run the real collector. Returns each channel's (value, quality) in every frame, and the notices."""
    frames, notices = [], []

    async def poll():
        done = asyncio.Event()

        def take(frame):
            frames.append(frame)
            if each_second:
                each_second(len(frames))
            if len(frames) == seconds:
                done.set()

        collector = Collector(PlantFile.from_text(text), LoopClock(), notices.append)
        task = asyncio.create_task(collector.run(take))
        task.add_done_callback(lambda _: done.set())
        await done.wait()
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task
        return collector.channels

    with patch("aiskv.acquisition.modbus.link.connect", line.connect):
        channels = run_at_once(poll())
    series = {
        name: [(float(frame.values[n]), Quality(frame.quality[n]).name) for frame in frames]
        for n, (_, name) in enumerate(channels)
    }
    return series, notices


def plant_text(devices, **reads):
    """A stack whose substances are read in these ways."""
    channels = (f'{name} = {{ unit = "ppm", gas = "dry", read = {{ {read} }} }}\n' for name, read in reads.items())
    return f"{SITE}{devices}\n[sources.stack.channels]\n{FLOW}{''.join(channels)}"
