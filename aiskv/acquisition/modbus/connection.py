"""Opening a socket or a serial port, and saying what to check if it will not open."""

import asyncio
import errno
import os
import socket
from collections.abc import Callable

from pymodbus.transport.serialtransport import create_serial_connection

from aiskv.acquisition.driver import LinkError
from aiskv.plant.modbus import ModbusLink

_IN_USE = "Another program has it, perhaps `aiskv run`. Stop that first."
_SERIAL_MENDS = {
    errno.ENOENT: "Check `serial_port`, and that the adapter is plugged in: ls /dev/serial/by-id",
    errno.EACCES: "Add this user to the port's group, which is usually dialout.",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


async def connect(device: ModbusLink, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
    return await (_open_port if device.serial_port else _open_socket)(device, protocol)


async def _open_socket(device: ModbusLink, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
    assert device.host
    try:
        async with asyncio.timeout(device.timeout / 1000):
            transport, _ = await asyncio.get_running_loop().create_connection(protocol, device.host, device.port)
    except TimeoutError:
        problem = "does not answer a connection. Check `host`, the cable and any firewall."
    except (socket.gaierror, UnicodeError):
        problem = "is not a name that is known here. Check `host`, or give the IP address."
    except ConnectionRefusedError:
        problem = (
            "refuses the connection. Check `port`, that Modbus is switched on in the device, "
            "and that other clients have not taken all its connections."
        )
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else "no address of it accepts a connection"
        problem = f"cannot be reached: {reason}. Check `host`, `port` and the network."
    else:
        return transport
    raise LinkError(f"{device.endpoint} {problem}")


async def _open_port(device: ModbusLink, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
    try:
        transport, _ = await create_serial_connection(
            asyncio.get_running_loop(),
            protocol,
            device.serial_port,
            baudrate=device.baud_rate,
            bytesize=8,
            parity="N" if _is_pseudo_terminal(device.endpoint) else device.parity[0].upper(),
            stopbits=device.stop_bits,
            timeout=0,
        )
    # pyserial lets through OSError, ValueError and termios.error, which have no nearer parent.
    except Exception as error:
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        mend = _SERIAL_MENDS.get(code, "Check that it is a serial port, and has this baud_rate and parity.")
        raise LinkError(f"{device.endpoint} cannot be opened: {os.strerror(code) if code else error}. {mend}") from None
    return transport


def _is_pseudo_terminal(port: str) -> bool:
    """One has no wire, and refuses to be set to any parity. Simulators and virtual ports are such."""
    return os.path.realpath(port).startswith("/dev/pts/")
