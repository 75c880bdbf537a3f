"""Simulated Modbus devices. They share no code with the driver, nor with the library under it."""

from collections.abc import Mapping, Sequence

from aiskv.plant import PlantFile
from aiskv.plant.modbus import ModbusLink
from aiskv.simulators.modbus.bus import Unit
from aiskv.simulators.modbus.memory import Memory
from aiskv.simulators.modbus.server import Modem, SerialServer, SocketServer
from aiskv.simulators.server import Server, Signal


def modbus_servers(
    devices: Mapping[str, ModbusLink], signals: Mapping[str, Sequence[Signal]], _: PlantFile | None = None
) -> list[Server]:
    """A server for each serial port, and for each host and port. Devices with one unit id are one unit."""
    lines: dict[str, dict[int, list[str]]] = {}
    for name, device in devices.items():
        lines.setdefault(device.endpoint, {}).setdefault(device.unit_id, []).append(name)
    servers: list[Server] = []
    for line in lines.values():
        units: dict[str, Unit] = {}
        for names in line.values():
            held = [signal for name in names for signal in signals.get(name, ())]
            memory = Memory(held, [devices[name].quirks for name in names])
            units |= dict.fromkeys(names, Unit(devices[names[0]], memory))
        first = next(iter(units.values())).device
        servers.append(SerialServer(units) if first.serial_port else (Modem if first.listen else SocketServer)(units))
    return servers
