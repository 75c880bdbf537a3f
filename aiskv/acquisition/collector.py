"""Polls on a fixed grid: at each step, hands over the frame that has ended and starts the polls that are due."""

import asyncio
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.driver import Driver
from aiskv.acquisition.heartbeats import heartbeats_of
from aiskv.acquisition.poller import DeviceHealth, Notice, Poller
from aiskv.acquisition.samples import Samples
from aiskv.acquisition.selectors import selectors
from aiskv.acquisition.wiring import make_drivers, wire
from aiskv.calc.frames import Values
from aiskv.clock import Clock
from aiskv.i18n import message
from aiskv.plant import PlantFile

CLOCK_STEP_MS = 1000
"""The time of day has been stepped if it moves this far against the monotonic clock within one step."""


class SiteFrame(NamedTuple):
    """One step of every polled channel, in the order of `Collector.channels`."""

    time_ms: int
    values: Values
    quality: NDArray[np.uint8]


class Collector:
    """Polls each device in a task of its own. Nothing here waits for a disk or a database."""

    def __init__(
        self,
        plant_file: PlantFile,
        clock: Clock,
        notify: Callable[[Notice], None],
        drivers: Mapping[str, Driver] | None = None,
    ) -> None:
        plant = plant_file.plant
        wiring = wire(plant)
        self.channels = [(channel.source, channel.name) for channel in wiring.channels]
        self.missed_steps = 0
        self._clock, self._notify = clock, notify
        self._step_ms, self._origin_ms = plant.method.step, plant.grid.offset_ms
        devices = {name: plant.devices[name] for name in wiring.points}
        self._samples = Samples(wiring, {name: d.stale_after_ms(self._step_ms) for name, d in devices.items()})
        self._selectors = selectors(plant, wiring)
        drivers = drivers or make_drivers(plant_file, wiring.points)
        self._pollers = [
            Poller(
                name,
                drivers[name],
                d.period_ms(self._step_ms),
                wiring.users,
                clock,
                self._samples.take,
                notify,
                heartbeats_of(wiring.points[name]),
            )
            for name, d in devices.items()
        ]
        self._running: dict[Poller, asyncio.Task[None]] = {}
        self._last_period: dict[Poller, int] = {}

    @property
    def devices(self) -> list[DeviceHealth]:
        return [poller.health for poller in self._pollers]

    async def run(self, hand_over: Callable[[SiteFrame], None]) -> None:
        """Poll until cancelled. `hand_over` must return at once."""
        try:
            await self._wait_until(self._step_at(self._clock.now_ms() - 1) + self._step_ms)
            step_ms = self._step_at(self._clock.now_ms())
            while True:
                began_ms = self._clock.monotonic_ms()
                self._start_polls(step_ms, began_ms)
                steady = await self._wait_until(step_ms + self._step_ms)
                ended_ms = self._clock.monotonic_ms()
                for poller in self._pollers:
                    poller.release(ended_ms, self._step_ms)
                # Ages are counted to the middle of the step, clear of the jitter at either end.
                values, quality = self._samples.frame(began_ms + self._step_ms // 2)
                if self._selectors:
                    asked_ms = {poller.health.device: poller.asked_ms for poller in self._pollers}
                    for selector in self._selectors:
                        selector.pair(values, quality, asked_ms, began_ms, ended_ms)
                hand_over(SiteFrame(step_ms, values, quality))
                following_ms = self._step_at(self._clock.now_ms())
                if steady:
                    self.missed_steps += max(0, (following_ms - step_ms) // self._step_ms - 1)
                step_ms = following_ms
        finally:
            for task in self._running.values():
                task.cancel()
            await asyncio.gather(*self._running.values(), return_exceptions=True)
            await asyncio.gather(*(poller.driver.close() for poller in self._pollers))

    async def idle(self) -> None:
        """Wait for the polls that are under way. A clock that is not the real one can then move on."""
        if pending := [task for task in self._running.values() if not task.done()]:
            await asyncio.wait(pending)

    def _step_at(self, time_ms: int) -> int:
        return time_ms - (time_ms - self._origin_ms) % self._step_ms

    async def _wait_until(self, time_ms: int) -> bool:
        """Each wait aims at the grid anew, so lateness never adds up. False if the clock was stepped."""
        offset_ms = self._clock.now_ms() - self._clock.monotonic_ms()
        while (left_ms := time_ms - self._clock.now_ms()) > 0:
            await self._clock.sleep(min(left_ms, self._step_ms))
            moved_ms = self._clock.now_ms() - self._clock.monotonic_ms() - offset_ms
            if abs(moved_ms) >= CLOCK_STEP_MS:
                code = "acquisition.clock_forward" if moved_ms > 0 else "acquisition.clock_back"
                self._notify(Notice("clock_stepped", message(code, seconds=abs(moved_ms) / 1000)))
                return False
        return True

    def _start_polls(self, step_ms: int, monotonic_ms: int) -> None:
        for poller in self._pollers:
            period = self._period_at(poller, step_ms)
            if period == self._last_period.get(poller) or poller.backing_off(monotonic_ms):
                continue
            if poller in self._running and not self._running[poller].done():
                poller.health.overruns += 1
                continue
            self._last_period[poller] = period
            self._running[poller] = asyncio.create_task(self._poll(poller))

    async def _poll(self, poller: Poller) -> None:
        """A time-out as long as the period ends just after the next poll was due, and must not cost that one too."""
        await poller.poll()
        period = self._period_at(poller, self._clock.now_ms())
        if poller.failures_in_a_row == 1 and period != self._last_period[poller]:
            self._last_period[poller] = period
            await poller.poll()

    def _period_at(self, poller: Poller, time_ms: int) -> int:
        return (time_ms - self._origin_ms) // poller.period_ms
