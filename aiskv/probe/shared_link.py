"""A trial's use of a Modbus line that the daemon holds. A second connection would be a second master."""

import asyncio

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.modbus.driver import ModbusDriver
from aiskv.acquisition.modbus.link import Link
from aiskv.acquisition.modbus.requests import Request
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink

_OF_A_GATEWAY = (b"\x0a", b"\x0b")


class SharedLink(Link):
    """Sends each request in a turn of its own on the daemon's link, so that a poll waits for one request at most."""

    def __init__(self, polled: ModbusDriver) -> None:
        super().__init__([polled.device])
        self._polled = polled

    async def ask(self, device: ModbusLink, request: Request) -> bytes:
        if (loop := self._polled.link.loop) is None or loop.is_closed():
            raise LinkError(message("probe.not_polled_yet", endpoint=device.endpoint))
        asked = asyncio.run_coroutine_threadsafe(self._in_turn(device.unit_id, request), loop)
        # The reply to a request that was given up would look like another master's.
        return await asyncio.shield(asyncio.wrap_future(asked))

    async def _in_turn(self, unit: int, request: Request) -> bytes:
        """Runs in the poll loop, with the polled device's time-out and pauses: a draft's could harm the line."""
        link, device = self._polled.link, self._polled.device.model_copy(update={"unit_id": unit})
        try:
            await link.take_turn(device, 0)
            try:
                reply = await link.ask(device, request)
                if reply[0] & 0x80 and reply[1:] in _OF_A_GATEWAY:
                    link.gateway_gave_up(device)
            finally:
                link.end_turn(device)
        finally:
            await link.release(device)
        if link.other_master.evidence:
            raise LinkError(link.other_master.evidence)
        return reply
