"""Serves on loopback the devices that share one address."""

import asyncio
from collections.abc import Mapping, Sequence

from asyncua import ua

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaLink
from aiskv.simulators.opcua.access import Access
from aiskv.simulators.opcua.channel import Channel
from aiskv.simulators.opcua.nodes import AddressSpace
from aiskv.simulators.opcua.services import Limits, Services
from aiskv.simulators.server import OF_OPCUA_ONLY, Fault, Server, Signal, cause_of, loopback

_HELD_UNDER: dict[Fault | None, str] = {
    Fault.FROZEN: "Good",
    Fault.BAD_STATUS: "BadSensorFailure",
    Fault.FORCED: "GoodLocalOverride",
    Fault.DEAD_CONTROLLER: "BadNoCommunication",
}
_OF_THE_LINK = (Fault.SILENCE, Fault.LATE, Fault.SHORT, Fault.GARBLED, Fault.EXCEPTION)
_FAULTS = (*_OF_THE_LINK, Fault.RESTART, Fault.FROZEN, *OF_OPCUA_ONLY)


def opcua_servers(
    devices: Mapping[str, OpcUaLink], signals: Mapping[str, Sequence[Signal]], plant_file: PlantFile
) -> list[Server]:
    sharing: dict[tuple[str, int], dict[str, OpcUaLink]] = {}
    for name, device in devices.items():
        host, port = device.address
        sharing.setdefault((loopback(host) or host.lower(), port), {})[name] = device
    return [OpcUaServer(group, signals, plant_file) for group in sharing.values()]


class OpcUaServer:
    """A device stands for a controller: faults of values reach its nodes, and the others the whole server."""

    services: Services

    def __init__(
        self, devices: Mapping[str, OpcUaLink], signals: Mapping[str, Sequence[Signal]], plant_file: PlantFile
    ) -> None:
        self.space = AddressSpace({name: signals.get(name, ()) for name in devices})
        self.limits = Limits()
        self.accepted = 0
        self.clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}
        self._devices, self._plant_file = devices, plant_file
        self._faults: dict[str, Fault | None] = {}
        self._listener: asyncio.Server | None = None

    async def start(self) -> Mapping[str, str]:
        devices = list(self._devices.values())
        access = await asyncio.to_thread(Access, devices, self._plant_file)
        host, port = devices[0].address
        local = loopback(host)
        host, port = (local, port) if local else ("127.0.0.1", 0)
        self.space.start()
        try:
            self._listener = await asyncio.start_server(self._accept, host, port)
        except OSError as error:
            name = next(iter(self._devices))
            raise AiskvError(
                message("simulators.opcua_port", device=name, port=port, host=host, cause=cause_of(error))
            ) from None
        url = f"opc.tcp://{f'[{host}]' if ':' in host else host}:{self._listener.sockets[0].getsockname()[1]}"
        self.services = Services(self.space, access, self.limits, url)
        pin = f', server_fingerprint = "{access.fingerprint}"'
        return {name: f'url = "{url}"' + pin * (d.security != "none") for name, d in self._devices.items()}

    async def stop(self) -> None:
        listener, self._listener = self._listener, None
        if listener:
            listener.close()
        await self._drop_clients()

    async def inject(self, device: str, fault: Fault | None) -> None:
        if device not in self._devices:
            raise InputError(message("simulators.not_on_server", device=device, devices=list(self._devices)))
        if fault and fault not in _FAULTS:
            raise InputError(message("opcua.no_fault", fault=fault, faults=_FAULTS))
        faults, space = self._faults, self.space
        faults[device] = fault
        space.hold(device, _HELD_UNDER.get(fault))
        space.state = ua.ServerState.Failed if Fault.NOT_RUNNING in faults.values() else ua.ServerState.Running
        space.signed = {name for name in faults if faults[name] is Fault.SIGNED_STATUS}
        space.dead = {
            name: self._devices[name].timeout / 1000 for name in faults if faults[name] is Fault.DEAD_CONTROLLER
        }
        self.services.lists_endpoints = Fault.NO_ENDPOINTS not in faults.values()
        self.services.access.decoy = Fault.SECOND_ENDPOINT in faults.values()
        if fault is Fault.RESTART:
            self.services.sessions.clear()
            self.space.start()
            await self._drop_clients()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._listener is None:
            writer.transport.abort()
            return
        self.accepted += 1
        late_s = 1.5 * max(device.timeout for device in self._devices.values()) / 1000
        channel = Channel(self.accepted, self.services, self.limits, self._link_fault, late_s)
        task = asyncio.create_task(channel.serve(reader, writer))
        self.clients[task] = writer
        task.add_done_callback(lambda done: self.clients.pop(done).close())

    def _link_fault(self) -> Fault | None:
        return next((fault for fault in self._faults.values() if fault in _OF_THE_LINK), None)

    async def _drop_clients(self) -> None:
        for task, writer in self.clients.items():
            writer.transport.abort()
            task.cancel()
        await asyncio.gather(*self.clients, return_exceptions=True)
