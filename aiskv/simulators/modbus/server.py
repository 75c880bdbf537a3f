"""Serves simulated units on a loopback socket or a pseudo-terminal."""

import asyncio
import os
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import cast

from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.plant.modbus import split_address
from aiskv.simulators.modbus.bus import Conversation, Unit
from aiskv.simulators.server import Fault, cause_of, loopback


class _Client(asyncio.Protocol):
    def __init__(self, units: Mapping[str, Unit], clients: set[asyncio.Transport]) -> None:
        self._units, self._clients, self._is_served = units, clients, True

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._conversation = Conversation(self._units.values(), self._transport.write)
        if self._clients and any(unit.fault is Fault.ONE_CONNECTION for unit in self._units.values()):
            self._conversation.end()
            self._is_served = False
        self._clients.add(self._transport)

    def data_received(self, data: bytes) -> None:
        if self._is_served:
            self._conversation.receive(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._conversation.end()
        self._clients.discard(self._transport)


class SocketServer:
    def __init__(self, units: Mapping[str, Unit]) -> None:
        self._units = units
        self._clients: set[asyncio.Transport] = set()
        self._server: asyncio.Server | None = None

    async def start(self) -> Mapping[str, str]:
        name, unit = next(iter(self._units.items()))
        own = loopback(unit.device.host or "")
        host, port = (own, unit.device.port) if own else ("127.0.0.1", 0)
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: _Client(self._units, self._clients), host, port
            )
        except OSError as error:
            raise AiskvError(
                message("simulators.modbus_port", device=name, host=host, port=port, cause=cause_of(error))
            ) from None
        port = self._server.sockets[0].getsockname()[1]
        return dict.fromkeys(self._units, f'host = "{host}", port = {port}')

    async def stop(self) -> None:
        if self._server:
            self._server.close()
        for unit in self._units.values():
            unit.stop()
        await self._drop_clients()

    async def inject(self, device: str, fault: Fault | None) -> None:
        self._units[device].inject(None if fault is Fault.RESTART else fault)
        if fault is Fault.RESTART:
            await self._drop_clients()

    async def _drop_clients(self) -> None:
        for client in list(self._clients):
            client.abort()
        await asyncio.sleep(0)


class Modem(SocketServer):
    """Calls the device's `listen` port on loopback, says its name, and calls again whenever it has no call."""

    _calling: asyncio.Task[None] | None = None

    async def start(self) -> Mapping[str, str]:
        device = next(iter(self._units.values())).device
        host, port = split_address(device.endpoint)
        host = loopback(host) or "127.0.0.1"
        own = next((peer for peer in (peer.partition("/")[0] for peer in device.peers) if loopback(peer)), host)
        self._calling = asyncio.create_task(self._call(host, port, own))
        address = f"[{host}]" if ":" in host else host
        return dict.fromkeys(self._units, f'listen = "{address}:{port}", peers = ["{own}"]')

    async def stop(self) -> None:
        if self._calling:
            self._calling.cancel()
            await asyncio.wait([self._calling])
        await super().stop()

    async def _call(self, host: str, port: int, own: str) -> None:
        while True:
            if not self._clients:
                with suppress(OSError):
                    transport, _ = await asyncio.get_running_loop().create_connection(
                        lambda: _Client(self._units, self._clients), host, port, local_addr=(own, 0)
                    )
                    transport.write(b"IMEI:000000000000000")
            await asyncio.sleep(0.05)


class SerialServer:
    """A `serial_port` outside /dev that does not exist becomes a link to the terminal while it is served.

    A serial line has no connection to lose, so a restart costs the unit one request.
    """

    def __init__(self, units: Mapping[str, Unit]) -> None:
        self._units = units
        self._exits = ExitStack()

    async def start(self) -> Mapping[str, str]:
        name, unit = next(iter(self._units.items()))
        try:
            import tty

            ours, theirs = os.openpty()
        except (ImportError, OSError) as error:
            raise AiskvError(message("simulators.no_terminal", device=name, cause=error)) from None
        # The other end stays open here too, or the terminal would hang up whenever a client closed it.
        self._exits.callback(os.close, theirs)
        self._exits.callback(os.close, ours)
        tty.setraw(theirs)
        os.set_blocking(ours, False)

        def send(data: bytes) -> None:
            # As on a wire, what nobody listens to is lost.
            with suppress(BlockingIOError):
                os.write(ours, data)

        conversation = Conversation(self._units.values(), send)
        loop = asyncio.get_running_loop()
        loop.add_reader(ours, lambda: conversation.receive(os.read(ours, 4096)))
        self._exits.callback(loop.remove_reader, ours)
        self._exits.callback(conversation.end)
        for each in self._units.values():
            self._exits.callback(each.stop)
        port = self._link(Path(unit.device.endpoint), Path(os.ttyname(theirs)))
        return dict.fromkeys(self._units, f'serial_port = "{port}"')

    async def stop(self) -> None:
        self._exits.close()

    async def inject(self, device: str, fault: Fault | None) -> None:
        self._units[device].inject(fault)

    def _link(self, wanted: Path, terminal: Path) -> Path:
        if not wanted.is_absolute() or wanted.parent.resolve().is_relative_to("/dev"):
            return terminal
        try:
            # A simulator that was killed leaves a link to a terminal that is gone, or is now this one.
            target = wanted.readlink() if wanted.is_symlink() else None
            if target and target.parent == terminal.parent and (target == terminal or not target.exists()):
                wanted.unlink()
            wanted.symlink_to(terminal)
        except OSError:
            return terminal
        self._exits.callback(wanted.unlink, missing_ok=True)
        return wanted
