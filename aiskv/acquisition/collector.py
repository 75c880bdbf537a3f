"""Polls on a fixed grid: at each step, hands over the frame that has ended and starts the polls that are due."""

import asyncio
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from aiskv.acquisition.driver import Driver
from aiskv.acquisition.heartbeats import heartbeats_of
from aiskv.acquisition.poll_plan import PollPlan
from aiskv.acquisition.poller import DeviceHealth, Notice, Poller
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
        plant_file: PlantFile | PollPlan,
        clock: Clock,
        notify: Callable[[Notice], None],
        drivers: Mapping[str, Driver] | None = None,
    ) -> None:
        self.missed_steps = 0
        self._clock, self._notify = clock, notify
        self._running: dict[Poller, asyncio.Task[None]] = {}
        self._last_period: dict[Poller, int] = {}
        self._retiring: dict[Poller, asyncio.Task[None]] = {}
        self._is_polling = False
        self._set(plan := plant_file if isinstance(plant_file, PollPlan) else PollPlan(plant_file, drivers))
        self._pollers = [self._new_poller(name) for name in plan.devices]

    @property
    def devices(self) -> list[DeviceHealth]:
        return [poller.health for poller in self._pollers]

    async def run(self, hand_over: Callable[[SiteFrame], None]) -> None:
        """Poll until cancelled. `hand_over` must return at once."""
        try:
            while True:
                await self._run_on_one_grid(hand_over)
        finally:
            self._is_polling = False
            tasks = [*self._running.values(), *self._retiring.values()]
            pollers = [*self._pollers, *self._retiring]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            await asyncio.gather(*(poller.driver.close() for poller in pollers))

    def switch(self, plan: PollPlan) -> None:
        """Go on by a plan that was made from the present one. While polling, call it in the loop's thread.

        The frame of this step has the new plan's channels. A device that is kept notices nothing.
        """
        before, old = self.plan, {poller.health.device: poller for poller in self._pollers}
        plan.take_over(before)
        self._set(plan)
        self._pollers = [old[name] if name in plan.kept else self._new_poller(name) for name in plan.devices]
        ending: dict[str, list[asyncio.Task[None]]] = {}
        for name, poller in old.items():
            if name in plan.kept:
                poller.rewire(plan.wiring.users, plan.samples.take)
                continue
            poller.rewire(before.wiring.users, lambda *_: None)
            if poller in self._running:
                task = self._retiring[poller] = asyncio.create_task(self._retire(poller))
                for claim in before.claims(name):
                    ending.setdefault(claim, []).append(task)
        for poller in (poller for poller in self._pollers if poller.health.device not in plan.kept):
            if (name := poller.health.device) in old:
                poller.succeed(old[name], plan.same_points.get(name, {}))
            if self._is_polling or ending:
                waits = [task for claim in plan.claims(name) for task in ending.get(claim, ())]
                self._last_period[poller] = self._period_at(poller, self._clock.now_ms())
                self._running[poller] = asyncio.create_task(self._first_poll(poller, waits))

    def _set(self, plan: PollPlan) -> None:
        self.plan, self.channels, self._samples, self._selectors = plan, plan.channels, plan.samples, plan.selectors
        self._step_ms, self._origin_ms = plan.step_ms, plan.origin_ms

    def _new_poller(self, name: str) -> Poller:
        plan, period_ms = self.plan, self.plan.devices[name].period_ms(self._step_ms)
        heartbeats = heartbeats_of(plan.wiring.points[name])
        return Poller(
            name,
            plan.drivers[name],
            period_ms,
            plan.wiring.users,
            self._clock,
            plan.samples.take,
            self._notify,
            heartbeats,
        )

    async def _retire(self, poller: Poller) -> None:
        """Its last poll is not cut off: on a shared line the reply could pass for the next request's."""
        await asyncio.wait([self._running[poller]])
        await poller.driver.close()
        del self._running[poller], self._last_period[poller], self._retiring[poller]

    async def _first_poll(self, poller: Poller, waits: list[asyncio.Task[None]]) -> None:
        """A serial port, and many a device, takes one connection only."""
        if waits:
            await asyncio.wait(waits)
        await poller.poll()

    async def _run_on_one_grid(self, hand_over: Callable[[SiteFrame], None]) -> None:
        """Returns when a new plan has another step."""
        grid = self._step_ms, self._origin_ms
        await self._wait_until(self._step_at(self._clock.now_ms() - 1) + self._step_ms)
        step_ms, self._is_polling = self._step_at(self._clock.now_ms()), True
        while grid == (self._step_ms, self._origin_ms):
            began_ms = self._clock.monotonic_ms()
            self._start_polls(step_ms, began_ms)
            steady = await self._wait_until(step_ms + self._step_ms)
            if grid != (self._step_ms, self._origin_ms):
                return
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
