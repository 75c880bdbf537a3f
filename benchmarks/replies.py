"""Polls through simulated gateways and serial servers whose replies are late, lost, doubled and foreign.

python -m benchmarks.replies [POLLS [SEED]]

The driver and the collector are the real ones. The connections are in memory and time is virtual, so a seed
always gives the same run. Every channel has a thousand numbers of its own, and half of them count the seconds.
"""

import asyncio
import random
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from unittest.mock import patch

from aiskv.acquisition.collector import Collector
from aiskv.calc.frames import Quality
from aiskv.plant import PlantFile
from aiskv.simulators.modbus.bus import Conversation, Unit
from aiskv.simulators.modbus.memory import Memory
from aiskv.simulators.server import Signal
from tests.acquisition.modbus.rig import FLOW, SITE, LoopClock, now_s, run_at_once

LINES = {
    "gateway-drops": ("modbus-tcp", "drops"),
    "gateway-keeps": ("modbus-tcp", "keeps"),
    "gateway-forwards": ("modbus-tcp", "forwards"),
    "tcp": ("modbus-tcp", None),
    "rtu-server": ("modbus-rtu-over-tcp", None),
    "ascii-server": ("modbus-ascii-over-tcp", None),
    "rtu-line": ("modbus-rtu", None),
}
HIDE_OTHER_MASTERS = ("drops", "keeps")
"""These gateways give one reply to each request, so no client could tell a foreign one of the right length."""

SUBSTANCES = ("SO2", "NO", "CO")
LATE = LOST = DOUBLED = 0.005
OLDEST_S = 6
"""The default stale_after, a frame's own step, and the step that a reading may be held back."""


@dataclass
class Result:
    faults: Counter = field(default_factory=Counter)
    polls: Counter = field(default_factory=Counter)
    whole_polls: Counter = field(default_factory=Counter)
    due: int = 0
    samples: Counter = field(default_factory=Counter)
    good: Counter = field(default_factory=Counter)
    events: Counter = field(default_factory=Counter)
    wrong: list = field(default_factory=list)


class ErraticUnit(Unit):
    def __init__(self, device, memory, chance, faults):
        super().__init__(device, memory)
        self.chance, self.faults = chance, faults

    def usual_s(self):
        return self.chance.uniform(0.01, 0.04)

    def delays_s(self):
        draw = self.chance.random()
        if draw < LATE:
            self.faults["late"] += 1
            return (self.chance.uniform(1, self.chance.choice([1.3] * 10 + [3] * 7 + [10] * 2 + [60])),)
        if draw < LATE + LOST:
            self.faults["lost"] += 1
            return ()
        if draw < LATE + LOST + DOUBLED:
            self.faults["doubled"] += 1
            return self.usual_s(), self.chance.choice([0.0, 0.01, 0.05, self.chance.uniform(0, 2)])
        return (self.usual_s(),)

    async def serve_another_master(self):
        """It comes about every 20 minutes, and reads up to 20 times at its own pace."""
        while True:
            await asyncio.sleep(self.chance.expovariate(1 / 1200))
            period_s = self.chance.uniform(0.3, 3)
            for _ in range(self.chance.randint(1, 20)):
                self.faults["foreign"] += 1
                self.answer_another_master(4, self.usual_s())
                await asyncio.sleep(period_s)


class Wire:
    """A connection in memory."""

    def __init__(self, units, client):
        self._client, self._conversation = client, Conversation(units, self._send)
        self.write, self.abort = self._conversation.receive, self._conversation.end

    def _send(self, data):
        asyncio.get_running_loop().call_soon(self._client.data_received, data)


def plant_text():
    """Two units on each line. The first has only reads of one length, which is the hardest case."""
    text = SITE
    for port, (line, (protocol, _)) in enumerate(LINES.items(), 1):
        place = 'serial_port = "line"' if protocol == "modbus-rtu" else f'host = "127.0.0.1"\nport = {port}'
        for unit in (1, 2):
            text += f'[devices.{line}-{unit}]\nprotocol = "{protocol}"\n{place}\nunit_id = {unit}\n'
            text += f"[sources.{line}-{unit}.channels]\n{FLOW}"
            for n, name in enumerate(SUBSTANCES):
                kind = "float64" if (unit, n) == (2, 2) else "float32"
                read = f'device = "{line}-{unit}", table = "input", address = {10 * n}, type = "{kind}"'
                text += f'{name} = {{ unit = "ppm", gas = "dry", read = {{ {read} }} }}\n'
    return text


def true_value(channel, time_s):
    return 1000 * (channel + 1) + (int(time_s) % 1000 if channel % 4 < 2 else 0)


async def _run(polls, seed):
    file, result = PlantFile.from_text(plant_text()), Result()
    devices = file.plant.devices
    signals = {name: [] for name in devices}
    for n, (source, _, channel) in enumerate(file.plant.polled()):
        signals[source].append(Signal(channel.read, lambda n=n: true_value(n, now_s())))
    lines, tasks = {}, []
    for name, device in devices.items():
        chance = random.Random(f"{seed} {name}")
        unit = ErraticUnit(device, Memory(signals[name], [device.quirks]), chance, result.faults)
        unit.gateway = LINES[name[:-2]][1]
        lines.setdefault(device.endpoint, []).append(unit)
        if unit.gateway not in HIDE_OTHER_MASTERS:
            tasks.append(asyncio.create_task(unit.serve_another_master()))

    async def connect(device, protocol):
        return Wire(lines[device.endpoint], protocol())

    async def counted(name, read):
        readout = await read()
        result.whole_polls[name[:-2]] += not readout.troubles
        return readout

    collector = Collector(file, LoopClock(), lambda notice: result.events.update([notice.kind]))
    for poller in collector._pollers:
        poller.driver.read = partial(counted, poller.health.device, poller.driver.read)
    done = asyncio.Event()

    def take(frame):
        second = frame.time_ms // 1000
        result.due += 2
        for n, (value, quality) in enumerate(zip(frame.values.tolist(), frame.quality.tolist(), strict=True)):
            line = collector.channels[n][0][:-2]
            result.samples[line] += 1
            if quality == Quality.GOOD:
                result.good[line] += 1
                if all(value != true_value(n, second - age_s) for age_s in range(OLDEST_S)):
                    result.wrong.append((second, *collector.channels[n], value))
        if sum(device.polls for device in collector.devices) >= polls:
            done.set()

    with patch("aiskv.acquisition.modbus.link.connect", connect):
        tasks.append(asyncio.create_task(collector.run(take)))
        tasks[-1].add_done_callback(lambda _: done.set())
        await done.wait()
        for task in tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
    for device in collector.devices:
        result.polls[device.device[:-2]] += device.polls
    return result


def run(polls, seed):
    return run_at_once(_run(polls, seed))


def main(polls=100_000, seed=1):
    result = run(polls, seed)
    print(f"Seed {seed}: {result.polls.total()} polls. Replies: {dict(result.faults)}. Events: {dict(result.events)}.")
    print(f"{'':18}{'polls lost':>12}{'of those due':>14}{'samples lost':>14}")
    for name, lines in [*((line, [line]) for line in LINES), ("all", list(LINES))]:
        counts = (result.whole_polls, result.polls, result.good, result.samples)
        whole, made, good, samples = (sum(count[line] for line in lines) for count in counts)
        print(f"{name:18}{1 - whole / made:12.1%}{1 - whole / result.due / len(lines):14.1%}{1 - good / samples:14.1%}")
    print(f"Wrong values stored as good: {len(result.wrong)} of {result.good.total()}", *result.wrong[:20], sep="\n")
    return bool(result.wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
