"""Serves all of a plant file's devices at once."""

from contextlib import AsyncExitStack
from pkgutil import resolve_name
from typing import Self

from aiskv.clock import Clock
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.devices import by_protocol
from aiskv.plant.suggestions import choices
from aiskv.simulators.instruments import Instruments
from aiskv.simulators.server import Fault, Server


class Simulation:
    """Serves inside `async with`."""

    def __init__(self, plant_file: PlantFile, clock: Clock, seed: int = 0, opens_s: int | None = None) -> None:
        self.instruments = Instruments(plant_file.plant, clock, seed, opens_s)
        self.addresses: dict[str, str] = {}
        self._plant_file = plant_file
        self._server_of: dict[str, Server] = {}
        self._exits = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as exits:
            for server in self._servers():
                addresses = await server.start()
                exits.push_async_callback(server.stop)
                self.addresses |= addresses
                self._server_of |= dict.fromkeys(addresses, server)
            self._exits = exits.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._exits.aclose()

    async def inject(self, device: str, fault: Fault | None) -> None:
        if device not in self._server_of:
            raise InputError(message("acquisition.no_device", device=device, advice=choices(device, self._server_of)))
        await self._server_of[device].inject(device, fault)

    def _servers(self) -> list[Server]:
        servers: list[Server] = []
        for protocol, devices in by_protocol(self._plant_file.plant.devices):
            servers += resolve_name(protocol.simulator)(devices, self.instruments.signals, self._plant_file)
        if (registry := self._plant_file.plant.registry) and registry.url:
            from aiskv.simulators.registry import SimulatedRegistry

            servers.append(SimulatedRegistry(self._plant_file))
        return servers
