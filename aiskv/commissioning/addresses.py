"""Where a trial read may go, and whether the daemon is polling there."""

import os
import socket
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import TypeAlias

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink
from aiskv.plant.opcua import OpcUaLink
from aiskv.plant.polling import Polled

Address: TypeAlias = IPv4Address | IPv6Address

_BROADCAST = IPv4Address("255.255.255.255")


def is_forbidden(address: Address) -> bool:
    """Whether an address is link-local, multicast, broadcast or unspecified. No instrument is sought there."""
    address = _plain(address)
    return address.is_link_local or address.is_multicast or address.is_unspecified or address == _BROADCAST


def address_of(device: Polled) -> str:
    """The device's address as the plant file has it."""
    assert isinstance(device, ModbusLink | OpcUaLink)
    return device.url if isinstance(device, OpcUaLink) else device.endpoint


def check_address(device: Polled) -> None:
    """Refuses a device whose host is, or stands for, a forbidden address. It looks the name up, so it blocks."""
    host = device.address[0] if isinstance(device, OpcUaLink) else getattr(device, "host", None)
    for address in filter(is_forbidden, _resolved(host)):
        raise InputError(message("trial.forbidden_address", host=host, address=str(address)))


def on_same_line(device: ModbusLink, others: Mapping[str, ModbusLink]) -> list[str]:
    """The devices at the same serial port or socket, however it is spelt. Those with the same unit id come first."""
    names = [name for name, other in others.items() if _is_same_line(device, other)]
    return sorted(names, key=lambda name: others[name].unit_id != device.unit_id)


def _is_same_line(one: ModbusLink, other: ModbusLink) -> bool:
    if one.endpoint == other.endpoint:
        return True
    if one.serial_port and other.serial_port:
        return os.path.realpath(one.serial_port) == os.path.realpath(other.serial_port)
    return one.port == other.port and not set(_resolved(one.host)).isdisjoint(_resolved(other.host))


def _resolved(host: str | None) -> Iterable[Address]:
    """A name that is not found has no address. The read then says so."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM) if host else []
    except (OSError, UnicodeError):
        return []
    return [_plain(ip_address(str(entry[4][0]).partition("%")[0])) for entry in found]


def _plain(address: Address) -> Address:
    return address.ipv4_mapped or address if isinstance(address, IPv6Address) else address
