"""The rule on addresses, as a pure function: nothing here opens a connection."""

from ipaddress import ip_address

import pytest

from aiskv.commissioning.addresses import is_forbidden, on_same_line
from aiskv.plant.modbus import ModbusLink

LINK_LOCAL = ["169.254.0.1", "169.254.255.255", "fe80::1", "::ffff:169.254.7.7"]
MULTICAST = ["224.0.0.1", "239.255.255.250", "ff02::1", "::ffff:224.0.0.1", "255.255.255.255"]
UNSPECIFIED = ["0.0.0.0", "::", "::ffff:0.0.0.0"]


@pytest.mark.parametrize("address", [*LINK_LOCAL, *MULTICAST, *UNSPECIFIED])
def test_link_local_multicast_and_unspecified_addresses_are_forbidden(address):
    assert is_forbidden(ip_address(address))


@pytest.mark.parametrize(
    "address", ["192.168.1.20", "10.0.0.1", "169.253.255.255", "223.1.1.1", "127.0.0.1", "fd00::5"]
)
def test_a_plants_own_addresses_are_not(address):
    assert not is_forbidden(ip_address(address))


def test_a_line_is_known_however_it_is_spelt(tmp_path):
    def socket(host, port=5020, unit_id=1):
        return ModbusLink(protocol="modbus-tcp", host=host, port=port, unit_id=unit_id)

    def serial(name):
        return ModbusLink(protocol="modbus-rtu", serial_port=str(tmp_path / name))

    (tmp_path / "by-id").symlink_to(tmp_path / "tty")
    polled = {
        "first": socket("127.0.0.1"),
        "second": socket("127.0.0.1", unit_id=2),
        "other_port": socket("127.0.0.1", 5021),
        "other_host": socket("127.0.0.2"),
        "wire": serial("tty"),
    }
    assert on_same_line(socket("localhost", unit_id=2), polled) == ["second", "first"]
    assert on_same_line(socket("::ffff:127.0.0.1"), polled) == ["first", "second"]
    assert on_same_line(serial("by-id"), polled) == ["wire"]
    assert on_same_line(serial("another"), polled) == []
