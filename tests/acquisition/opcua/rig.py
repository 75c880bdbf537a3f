"""A device, its simulated server and its driver, for one test."""

import asyncio
from contextlib import asynccontextmanager
from pathlib import Path

from aiskv.acquisition.driver import Point
from aiskv.acquisition.opcua.driver import OpcUaDriver
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaRead
from aiskv.simulators.opcua import OpcUaServer
from aiskv.simulators.server import Signal
from tests.support import free_port

PLANT = """
[site]
id = "north"
timezone = "UTC"

[devices.plc]
protocol = "opcua"
url = "{url}"
{keys}

[sources.stack.channels]
SO2 = {{ unit = "mg/m3", gas = "dry", conditions = "normal", read = {{ device = "plc", {read} }} }}
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", value = 1000.0 }}
"""
USER_CERTIFICATE = 'user_certificate = "data/opcua/client.der"\nuser_private_key = "data/opcua/client-key.pem"\n'
SO2, CO, O2 = (f"nsu=urn:plant;s={name}" for name in ("SO2", "CO", "O2"))


def plant_file(keys="", url="opc.tcp://127.0.0.1", folder=Path(), read=f'node = "{SO2}"'):
    return PlantFile.from_text(PLANT.format(url=url, keys=keys, read=read), folder / "plant.toml")


def point(node, no_data=(), **keys):
    return Point(OpcUaRead(device="plc", node=node, **keys), no_data)


def driver_for(file, nodes, clock=None):
    points = [point(node) if isinstance(node, str) else node for node in nodes]
    return OpcUaDriver(file.plant.devices["plc"], points, file, clock)


async def until(condition):
    """The other end of a socket acts a moment later. `run` sets the deadline."""
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(0.002)


class Rig:
    """`values` maps nodes to numbers, and can be changed while the server runs."""

    def __init__(self, values, keys, folder):
        self.values, self.folder, self.url = values, folder, f"opc.tcp://127.0.0.1:{free_port()}"
        self.file = plant_file(keys, self.url, folder)
        self.device = self.file.plant.devices["plc"]
        signals = [Signal(point(node).read, lambda node=node: values[node]) for node in values]
        self.server = OpcUaServer({"plc": self.device}, {"plc": signals}, self.file)
        self.drivers = []

    def driver(self, nodes=None, keys=None, clock=None):
        file = self.file if keys is None else plant_file(keys, self.url, self.folder)
        self.drivers.append(driver_for(file, nodes or list(self.values), clock))
        return self.drivers[-1]

    def serve(self, node, data_value):
        """Answer for a node with exactly this."""
        self.server.space.nodes[self.server.space.id_of(point(node).read.node_name)].value = lambda: data_value

    async def inject(self, fault):
        await self.server.inject("plc", fault)

    @property
    def sessions(self):
        return len(self.server.services.sessions)


@asynccontextmanager
async def served(values=None, keys='timeout = "10s"', folder=Path()):
    rig = Rig(values or {SO2: 229.01, CO: 40.5, O2: 6.5}, keys, folder)
    await rig.server.start()
    try:
        yield rig
    finally:
        for driver in rig.drivers:
            await driver.close()
        await rig.server.stop()
