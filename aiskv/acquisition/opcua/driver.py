"""The OPC UA driver: reads a device's nodes, and reconnects when its session has gone."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from functools import partial

from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from aiskv.acquisition.driver import Driver, Point, Readout, Trouble, message
from aiskv.acquisition.opcua.connection import Connection
from aiskv.acquisition.opcua.failures import is_timeout, status_name
from aiskv.acquisition.opcua.reader import STATE, Reader
from aiskv.acquisition.opcua.slow_nodes import LONGEST_TRIAL_S, SlowNodes
from aiskv.acquisition.opcua.values import decode, state_trouble
from aiskv.calc.frames import Quality
from aiskv.calc.time_sharing import SELECTOR
from aiskv.clock import Clock, SystemClock
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaLink, OpcUaRead

LONGEST_MAX_AGE_MS = 10_000
"""A server may answer from its cache, if that is no older than the period, nor than this."""

_SESSION_GONE = ("BadSession", "BadSecureChannel", "BadTcpSecureChannel", "BadConnectionClosed")


def opcua_drivers(
    devices: Mapping[str, OpcUaLink], points: Mapping[str, Sequence[Point[OpcUaRead]]], plant_file: PlantFile
) -> dict[str, Driver]:
    """A driver, with a session of its own, for each device. Nothing is opened before the first read."""
    sources = plant_file.plant.sources
    in_turns = {
        channel.read.device
        for source, name, channel in plant_file.plant.polled()
        if channel.read and (sharing := sources[source].time_sharing) and name in (SELECTOR, *sharing.channels)
    }
    return {
        name: OpcUaDriver(device, points[name], plant_file, cached=name not in in_turns)
        for name, device in devices.items()
    }


class OpcUaDriver:
    """One device. `clock` times the session and its keys, which age in the server's time: the real one."""

    def __init__(
        self,
        device: OpcUaLink,
        points: Sequence[Point[OpcUaRead]],
        plant_file: PlantFile,
        clock: Clock | None = None,
        cached: bool = True,
    ) -> None:
        """A selector and its values must not be `cached`: a server's copies of them may be of different ages."""
        self._names = [point.read.node_name for point in points]
        max_age_ms = min(device.period_ms(plant_file.plant.method.step), LONGEST_MAX_AGE_MS) if cached else 0
        self.reader = Reader(self._names, device.max_nodes_per_read, max_age_ms, device.check_state)
        self._device, self._points = device, points
        self._connect = partial(Connection, device, plant_file, clock or SystemClock())
        self._slow = SlowNodes(self.reader, device.timeout, self._connect)
        self._connection: Connection | None = None
        self._prepared = self.timed_out = False
        self._good_polls = 0
        self._leaving: asyncio.Task[None] | None = None

    async def read(self) -> Readout:
        values, troubles, accepted = [], {}, self._device.accept_uncertain
        for index, (point, result) in enumerate(zip(self._points, await self.results(), strict=True)):
            value = result if isinstance(result, Trouble) else decode(result, point, accepted)
            if isinstance(value, Trouble):
                troubles[index], value = value, math.nan
            values.append(value)
        return Readout(values, troubles)

    async def results(self, patience_s: float | None = None) -> list[ua.DataValue | Trouble]:
        """What the server says of each point. Raises LinkError.

        `patience_s` is how long to wait for the slow nodes to be told from the others; by default one time-out.
        """
        patience_s = patience_s or self._device.timeout / 1000
        connection = self._connection
        if connection and self._prepared and connection.usable:
            try:
                return await self._read(connection, patience_s)
            except Exception as error:
                # A session that ended between two polls, as in a restart, need not cost this one.
                if not _session_is_gone(error):
                    raise await self._failure(connection, error) from None
        await self._close_session()
        connection = self._connection = self._connect()
        try:
            await connection.open()
            await self.reader.prepare(connection)
            self._prepared = True
            return await self._read(connection, patience_s)
        except Exception as error:
            raise await self._failure(connection, error) from None

    async def suspect_nodes(self) -> None:
        """Have the next read look for slow nodes, in a new session."""
        await self._leave_busy_session()
        self._slow.suspect_all()

    async def close(self) -> None:
        await asyncio.gather(self._stop_leaving(), self._close_session())

    async def _close_session(self) -> None:
        connection, self._connection = self._connection, None
        self._prepared = self.timed_out = False
        await asyncio.gather(self._slow.stop(), *([connection.close()] if connection else []))

    async def _leave_busy_session(self) -> None:
        """Its end waits behind the late replies. To hang up on it would hold one of the server's places for long."""
        await self._stop_leaving()
        connection, self._connection = self._connection, None
        if connection:
            self._leaving = asyncio.create_task(connection.close(round(1000 * LONGEST_TRIAL_S)))
            await asyncio.sleep(0)
        await self._close_session()

    async def _stop_leaving(self) -> None:
        if self._leaving:
            self._leaving.cancel()
            await asyncio.gather(self._leaving, return_exceptions=True)

    async def _read(self, connection: Connection, patience_s: float) -> list[ua.DataValue | Trouble]:
        await self._slow.start(connection, patience_s)
        found = await self.reader.read(connection)
        self.timed_out, self._good_polls = False, self._good_polls + 1
        self._slow.note_good_poll(self._good_polls)
        if self._device.check_state and (trouble := state_trouble(found[STATE])):
            return [trouble] * len(self._names)
        return [
            found[name] if name in found else Trouble(Quality.STALE, message("opcua.slow_node", node=str(name)))
            for name in self._names
        ]

    async def _failure(self, connection: Connection, error: Exception) -> Exception:
        """A first time-out keeps the session: a late reply is known by its request's number, and dropped."""
        explained, self._good_polls = connection.explain(error), 0
        if not (is_timeout(error) and self._prepared and connection.usable):
            if not self._prepared and (self._leaving is None or self._leaving.done()):
                self._slow.acquit_untried()
            await self._close_session()
        elif not self.timed_out:
            self.timed_out = True
        elif self._slow.in_trial:
            await self._leave_busy_session()
        else:
            await self.suspect_nodes()
        return explained


def _session_is_gone(error: Exception) -> bool:
    if isinstance(error, UaStatusCodeError):
        return status_name(error.code).startswith(_SESSION_GONE)
    return isinstance(error, ConnectionError)
