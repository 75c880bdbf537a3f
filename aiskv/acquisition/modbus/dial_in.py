"""Listens for a modem or a converter that makes the connection itself."""

import asyncio
import errno
from collections.abc import Callable
from ipaddress import ip_address, ip_network
from typing import cast

from aiskv.acquisition.driver import LinkError, system_error
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink, split_address
from aiskv.plant.section import format_duration

_ADVICE = {errno.EADDRINUSE: "modbus.listen_in_use", errno.EADDRNOTAVAIL: "modbus.listen_not_ours"}


class _Call(asyncio.Protocol):
    """One call. What it sends before the link takes it up, such as the modem's name, is dropped."""

    def __init__(self, answer: Callable[["_Call"], None]) -> None:
        self._answer = answer
        self.events: asyncio.Protocol | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._answer(self)

    def data_received(self, data: bytes) -> None:
        if self.events:
            self.events.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self.events:
            self.events.connection_lost(exc)


class Listener:
    """Keeps the newest call from a listed peer: a modem that calls again has lost its last call."""

    def __init__(self, device: ModbusLink) -> None:
        self._peers = [ip_network(peer) for peer in device.peers]
        self._server: asyncio.Server | None = None
        self._call: _Call | None = None
        self._called = asyncio.Event()
        self._turned_away: str | None = None

    async def connect(self, device: ModbusLink, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
        """Take up the call that is there, or wait one time-out for one."""
        if self._server is None:
            self._server = await self._listen(device.endpoint)
        try:
            async with asyncio.timeout(device.timeout / 1000):
                while self._call is None or self._call.transport.is_closing():
                    self._called.clear()
                    await self._called.wait()
        except TimeoutError:
            if self._turned_away:
                problem = message("modbus.unlisted_peer", endpoint=device.endpoint, peer=self._turned_away)
            else:
                problem = message("modbus.no_call", endpoint=device.endpoint, timeout=format_duration(device.timeout))
            raise LinkError(problem) from None
        self._call.events = protocol()
        return self._call.transport

    def close(self) -> None:
        if self._server:
            self._server.close()
        if self._call:
            self._call.transport.abort()
        self._server = self._call = None

    async def _listen(self, address: str) -> asyncio.Server:
        try:
            return await asyncio.get_running_loop().create_server(lambda: _Call(self._answer), *split_address(address))
        except OSError as error:
            # asyncio gives no number if the address is not this computer's.
            code = error.errno or errno.EADDRNOTAVAIL
            advice = _ADVICE.get(code, "modbus.listen_failed")
            raise LinkError(message(advice, endpoint=address, cause=system_error(code))) from None

    def _answer(self, call: _Call) -> None:
        peer = call.transport.get_extra_info("peername")
        if not (peer and any(ip_address(peer[0]) in listed for listed in self._peers)):
            self._turned_away = peer[0] if peer else self._turned_away
            call.transport.abort()
            return
        if self._call:
            self._call.transport.abort()
        self._call, self._turned_away = call, None
        self._called.set()
