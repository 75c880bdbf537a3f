"""The OPC UA driver: reads a device's nodes, and reconnects when its session has gone."""

import math
from collections.abc import Mapping, Sequence

from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from aiskv.acquisition.driver import Driver, Point, Readout, Trouble
from aiskv.acquisition.opcua.connection import Connection
from aiskv.acquisition.opcua.failures import status_name
from aiskv.acquisition.opcua.reader import Reader
from aiskv.acquisition.opcua.values import decode
from aiskv.clock import Clock, SystemClock
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaLink, OpcUaRead

_SESSION_GONE = ("BadSession", "BadSecureChannel", "BadTcpSecureChannel", "BadConnectionClosed")


def opcua_drivers(
    devices: Mapping[str, OpcUaLink], points: Mapping[str, Sequence[Point[OpcUaRead]]], plant_file: PlantFile
) -> dict[str, Driver]:
    """A driver, with a session of its own, for each device. Nothing is opened before the first read."""
    return {name: OpcUaDriver(device, points[name], plant_file) for name, device in devices.items()}


class OpcUaDriver:
    """One device. `clock` times the session and its keys, which age in the server's time: the real one."""

    def __init__(
        self,
        device: OpcUaLink,
        points: Sequence[Point[OpcUaRead]],
        plant_file: PlantFile,
        clock: Clock | None = None,
    ) -> None:
        self.reader = Reader([point.read.node_name for point in points], device.max_nodes_per_read)
        self._device, self._points = device, points
        self._plant_file, self._clock = plant_file, clock or SystemClock()
        self._connection: Connection | None = None
        self._prepared = self._timed_out = False

    async def read(self) -> Readout:
        values, troubles, accepted = [], {}, self._device.accept_uncertain
        for index, (point, result) in enumerate(zip(self._points, await self.results(), strict=True)):
            value = result if isinstance(result, Trouble) else decode(result, point, accepted)
            if isinstance(value, Trouble):
                troubles[index], value = value, math.nan
            values.append(value)
        return Readout(values, troubles)

    async def results(self) -> list[ua.DataValue | Trouble]:
        """What the server says of each point. Raises LinkError."""
        connection = self._connection
        if connection and self._prepared and connection.usable:
            try:
                results = await self.reader.read(connection)
            except Exception as error:
                # A session that ended between two polls, as in a restart, need not cost this one.
                if not _session_is_gone(error):
                    raise await self._failure(connection, error) from None
            else:
                self._timed_out = False
                return results
        await self.close()
        connection = self._connection = Connection(self._device, self._plant_file, self._clock)
        try:
            await connection.open()
            await self.reader.prepare(connection)
            self._prepared = True
            return await self.reader.read(connection)
        except Exception as error:
            raise await self._failure(connection, error) from None

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        self._prepared = self._timed_out = False
        if connection:
            await connection.close()

    async def _failure(self, connection: Connection, error: Exception) -> Exception:
        """A first time-out keeps the session: a late reply is known by its request's number, and dropped."""
        explained = connection.explain(error)
        if isinstance(error, TimeoutError) and self._prepared and connection.usable and not self._timed_out:
            self._timed_out = True
        else:
            await self.close()
        return explained


def _session_is_gone(error: Exception) -> bool:
    if isinstance(error, UaStatusCodeError):
        return status_name(error.code).startswith(_SESSION_GONE)
    return isinstance(error, ConnectionError)
