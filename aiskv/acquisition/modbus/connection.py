"""Opens a socket or a serial port, and says what to check if it will not open."""

import asyncio
import errno
import os
import socket
from collections.abc import Callable

from pymodbus.transport.serialtransport import create_serial_connection

from aiskv.acquisition.driver import LinkError, system_error
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink

_SERIAL_ADVICE = {
    errno.ENOENT: "modbus.serial_missing",
    errno.EACCES: "modbus.serial_forbidden",
    errno.EBUSY: "modbus.serial_in_use",
    errno.EAGAIN: "modbus.serial_in_use",
}


async def connect(device: ModbusLink, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
    return await (_open_port if device.serial_port else _open_socket)(device, protocol)


async def _open_socket(device: ModbusLink, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
    assert device.host
    try:
        async with asyncio.timeout(device.timeout / 1000):
            transport, _ = await asyncio.get_running_loop().create_connection(protocol, device.host, device.port)
    except TimeoutError:
        problem = message("modbus.connect_timeout", endpoint=device.endpoint)
    except (socket.gaierror, UnicodeError):
        problem = message("modbus.unknown_host", endpoint=device.endpoint)
    except ConnectionRefusedError:
        problem = message("modbus.refused", endpoint=device.endpoint)
    except OSError as error:
        cause = system_error(error.errno) if error.errno else message("acquisition.no_address_accepts")
        problem = message("modbus.unreachable", endpoint=device.endpoint, cause=cause)
    else:
        return transport
    raise LinkError(problem)


async def _open_port(device: ModbusLink, protocol: Callable[[], asyncio.Protocol]) -> asyncio.Transport:
    has_wire = not _is_pseudo_terminal(device.endpoint)
    try:
        transport, _ = await create_serial_connection(
            asyncio.get_running_loop(),
            protocol,
            device.serial_port,
            baudrate=device.baud_rate,
            bytesize=device.data_bits if has_wire else 8,
            parity=device.parity[0].upper() if has_wire else "N",
            stopbits=device.stop_bits,
            timeout=0,
        )
    # pyserial lets through OSError, ValueError and termios.error, which have no nearer parent.
    except Exception as error:
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        advice, cause = _SERIAL_ADVICE.get(code, "modbus.serial_unusable"), system_error(code) if code else error
        raise LinkError(message(advice, endpoint=device.endpoint, cause=cause)) from None
    return transport


def _is_pseudo_terminal(port: str) -> bool:
    """A pseudo-terminal has no wire, and refuses to be set to any parity. Simulators and virtual ports are such."""
    return os.path.realpath(port).startswith("/dev/pts/")
