"""Devices for the polling benchmarks, cheap enough not to crowd out what is measured.

python -m benchmarks.devices modbus|opcua COUNT    prints the ports, then serves

SIGUSR1 makes the Modbus devices fail, or return.
"""

import asyncio
import logging
import signal
import socket
import struct
import sys
import time
from functools import partial

import numpy as np

from benchmarks.stack import NEW_YEAR_MS, readings

NAMESPACE = "urn:benchmark"

_ROWS = np.stack(list(readings(NEW_YEAR_MS, 3600).values.values()), axis=1)
_REGISTERS = [row.astype(">f4").tobytes() for row in _ROWS]


class Modbus(asyncio.Protocol):
    """Ten floats from address 0, which change each second. While they fail, half are silent and half hang up."""

    failing = False

    def __init__(self, hangs_up: bool) -> None:
        self._hangs_up = hangs_up

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        if Modbus.failing:
            if self._hangs_up:
                self._transport.abort()
            return
        number, _, _, unit, function, address, count = struct.unpack(">HHHBBHH", data)
        words = _REGISTERS[int(time.time()) % 3600][2 * address : 2 * (address + count)]
        self._transport.write(struct.pack(">HHHBBB", number, 0, 3 + len(words), unit, function, len(words)) + words)


async def serve_modbus(count: int) -> list[int]:
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGUSR1, lambda: setattr(Modbus, "failing", not Modbus.failing))
    servers = [await loop.create_server(partial(Modbus, n % 2 == 1), "127.0.0.1", 0) for n in range(count)]
    return [server.sockets[0].getsockname()[1] for server in servers]


async def serve_opcua(count: int) -> list[int]:
    from asyncua import Server, ua

    logging.disable(logging.WARNING)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    index = await server.register_namespace(NAMESPACE)
    for number, value in enumerate(_ROWS.ravel()[:count].tolist()):
        if number % 100 == 0:
            folder = await server.nodes.objects.add_folder(index, f"f{number}")
        await folder.add_variable(ua.NodeId(f"n{number}", index), f"n{number}", value, ua.VariantType.Float)
    await server.start()
    return [port]


async def main(protocol: str, count: str) -> None:
    print(*await (serve_modbus if protocol == "modbus" else serve_opcua)(int(count)), flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
