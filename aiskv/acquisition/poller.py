"""Polls one device: keeps its health, backs off, and gives one notice when it fails and one when it recovers."""

import logging
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from aiskv.acquisition.driver import Driver, LinkError, Readout, Trouble, WatchfulDriver
from aiskv.acquisition.heartbeats import Heartbeat, with_heartbeats
from aiskv.acquisition.wiring import Place
from aiskv.clock import Clock
from aiskv.i18n import message
from aiskv.text import Text

FAILURES_BEFORE_BACK_OFF = 3
LONGEST_BACK_OFF_MS = 15_000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notice:
    """Something for the event log. `problem` is its cause alone, without the rest of the message."""

    kind: str
    message: Text
    device: str | None = None
    problem: Text | None = None


@dataclass
class DeviceHealth:
    """A device's state. `connected` is None until a poll settles it; `overruns` are polls due while one ran."""

    device: str
    connected: bool | None = None
    problem: Text | None = None
    polls: int = 0
    failures: int = 0
    overruns: int = 0


class Poller:
    def __init__(
        self,
        device: str,
        driver: Driver,
        period_ms: int,
        users: Mapping[Place, str],
        clock: Clock,
        take: Callable[[str, Readout, int], None],
        notify: Callable[[Notice], None],
        heartbeats: dict[int, Heartbeat],
    ) -> None:
        self.health = DeviceHealth(device)
        self.driver, self.period_ms = driver, period_ms
        self._device, self._users, self._clock, self._take, self._notify = device, users, clock, take, notify
        self.failures_in_a_row = 0
        self._not_before_ms: int | None = None
        self._troubled_polls: dict[int, int] = {}
        self._reported: dict[int, int] = {}
        self._heartbeats = heartbeats
        self._held: deque[tuple[Readout, int, int]] = deque()
        self._released_ms = 0
        self.asked_ms = 0
        """When the poll began whose readout was passed on last."""
        self._watchful = driver if isinstance(driver, WatchfulDriver) else None
        if self._watchful:
            self._watchful.watch(self._withdraw, self._tell)

    def rewire(self, users: Mapping[Place, str], take: Callable[[str, Readout, int], None]) -> None:
        self._users, self._take = users, take

    def succeed(self, before: "Poller", same_points: Mapping[int, int]) -> None:
        """Carry on a device's health, and the heartbeats of those points that it had before."""
        self.health, self.asked_ms = before.health, before.asked_ms
        for index in self._heartbeats.keys() & same_points.keys():
            self._heartbeats[index] = before._heartbeats[same_points[index]]

    def release(self, now_ms: int, step_ms: int) -> None:
        """Before a frame is made, pass on the readouts that have been held long enough."""
        while self._watchful and self._held and self._held[0][2] + self._watchful.hold_ms(step_ms) <= now_ms:
            readout, asked_ms, ended_ms = self._held.popleft()
            # The frames that it missed by being held do not shorten its life.
            missed = -((ended_ms - self._released_ms) // step_ms) if ended_ms < self._released_ms else 0
            self._take(self._device, readout, asked_ms + missed * step_ms)
            self.asked_ms = asked_ms
        self._released_ms = now_ms

    def _withdraw(self, readout: Readout) -> None:
        self._held.clear()
        self._take(self._device, readout, self._clock.monotonic_ms())

    def backing_off(self, now_ms: int) -> bool:
        return self._not_before_ms is not None and now_ms < self._not_before_ms

    async def poll(self) -> None:
        asked_ms = self._clock.monotonic_ms()
        self.health.polls += 1
        try:
            readout = await self.driver.read()
        except LinkError as error:
            self._failed(message("acquisition.cause", cause=error))
            return
        except Exception as error:
            # A fault in a protocol library must cost one device's poll, and not the daemon.
            log.debug("Polling %s failed", self._device, exc_info=True)
            await self.driver.close()
            self._failed(message("acquisition.poll_failed", kind=type(error).__name__, cause=error))
            return
        if self._heartbeats:
            readout = with_heartbeats(readout, self._heartbeats, asked_ms)
        if self._watchful:
            self._held.append((readout, asked_ms, self._clock.monotonic_ms()))
        else:
            self._take(self._device, readout, asked_ms)
            self.asked_ms = asked_ms
        if self.health.connected is False:
            self._tell("device_recovered", message("acquisition.device_recovered", device=self._device))
        self.health.connected, self.health.problem = True, None
        self.failures_in_a_row, self._not_before_ms = 0, None
        if readout.troubles or self._troubled_polls or self._reported:
            self._watch(readout.troubles)

    def _failed(self, problem: Text) -> None:
        self.health.failures += 1
        self.health.problem = problem
        self.failures_in_a_row += 1
        beyond = self.failures_in_a_row - FAILURES_BEFORE_BACK_OFF
        if beyond < 0:
            return
        if self.health.connected is not False:
            self.health.connected = False
            self._tell(
                "device_failed", message("acquisition.device_failed", device=self._device, cause=problem), problem
            )
        self._not_before_ms = self._clock.monotonic_ms() + min(1000 << min(beyond, 10), LONGEST_BACK_OFF_MS)

    def _watch(self, troubles: Mapping[int, Trouble]) -> None:
        """A point is reported after several bad polls in a row, and again after as many good ones."""
        self._troubled_polls = {point: self._troubled_polls.get(point, 0) + 1 for point in troubles}
        for point, trouble in troubles.items():
            if point in self._reported:
                self._reported[point] = 0
            elif self._troubled_polls[point] >= FAILURES_BEFORE_BACK_OFF:
                self._reported[point] = 0
                user, cause = self._users[Place(self._device, point)], trouble.message
                text = message("acquisition.read_failed", user=user, device=self._device, cause=cause)
                self._tell("channel_failed", text, cause)
        for point in self._reported.keys() - troubles.keys():
            self._reported[point] += 1
            if self._reported[point] >= FAILURES_BEFORE_BACK_OFF:
                del self._reported[point]
                user = self._users[Place(self._device, point)]
                self._tell("channel_recovered", message("acquisition.read_recovered", user=user, device=self._device))

    def _tell(self, kind: str, text: Text, problem: Text | None = None) -> None:
        self._notify(Notice(kind, text, self._device, problem))
