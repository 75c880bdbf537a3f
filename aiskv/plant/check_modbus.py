"""Checks that Modbus devices fit the lines that they share, and that reads fit their devices and rules."""

from collections.abc import Iterator

from aiskv.i18n import message
from aiskv.plant.devices import Status
from aiskv.plant.modbus import BIT_TABLES, ModbusLink, ModbusRead
from aiskv.plant.polling import Condition
from aiskv.plant.section import KeyPath, Problem
from aiskv.plant.site import Plant

_OF_THE_LINE = ("protocol", "listen", "peers", "baud_rate", "data_bits", "parity", "stop_bits")
_QUIRKS_OF_THE_LINE = ("local_echo", "transaction_id")
_FIRST_IN_MANUALS = {"discrete": 10001, "input": 30001, "holding": 40001}


def problems(plant: Plant) -> Iterator[Problem]:
    yield from _line_problems(plant)
    for key, device, read, rule in _reads(plant):
        count = read.count_of(device.quirks)
        if read.table not in BIT_TABLES and count > device.quirks.largest_read:
            yield Problem((*key, "read"), message("modbus.read_too_long", count=count))
        if read.table not in BIT_TABLES and read.width_bits < device.quirks.register_bits:
            yield Problem((*key, "read"), message("modbus.narrow_type", type=read.type.replace("16", "32")))
        for name, place in read.companions.items():
            if place.table == read.table and read.address <= place.address < read.address + count:
                yield Problem((*key, "read"), message("modbus.point_in_value", key=name))
        if read.unit_register and (key[0] == "devices" or rule):
            yield Problem((*key, "read", "unit_register"), message("modbus.unit_of_status"))
        if rule:
            yield from _rule_problems(key, read, rule)
    for source_id, name, channel in plant.polled():
        register = channel.read.unit_register if isinstance(channel.read, ModbusRead) else None
        if register and all(unit != channel.unit for _, unit in register.units):
            key = ("sources", source_id, "channels", name)
            text = message("modbus.no_code_for_unit", unit=channel.unit or "")
            yield Problem((*key, "read", "unit_register"), text, ((*key, "unit"),))


def warnings(plant: Plant) -> Iterator[Problem]:
    """What is allowed but probably not meant."""
    for key, _, read, _ in _reads(plant):
        first = _FIRST_IN_MANUALS.get(read.table)
        if first and first <= read.address < first + 2000:
            text = message("modbus.address_like_register", address=read.address)
            yield Problem((*key, "read", "address"), text)
    for source_id, name, channel in plant.polled():
        read_of_channel = channel.read
        if isinstance(read_of_channel, ModbusRead) and not read_of_channel.type.startswith("float"):
            kind, size = read_of_channel.type, 1 << read_of_channel.width_bits
            for value in (v for v in channel.no_data if v != int(v) or not -size // 2 <= v < size):
                text = message("modbus.impossible_no_data", value=f"{value:g}", type=kind)
                yield Problem(("sources", source_id, "channels", name, "no_data"), text)


def line_of(device: ModbusLink) -> tuple[object, ...]:
    """The settings in which all devices of a line agree."""
    quirks = (getattr(device.quirks, key) for key in _QUIRKS_OF_THE_LINE)
    return device.endpoint, *(getattr(device, key) for key in _OF_THE_LINE), *quirks


def _line_problems(plant: Plant) -> Iterator[Problem]:
    firsts: dict[str, tuple[str, ModbusLink]] = {}
    for name, device in plant.devices.items():
        if not isinstance(device, ModbusLink):
            continue
        first_name, first = firsts.setdefault(device.endpoint, (name, device))
        differing: list[KeyPath] = [(k,) for k in _OF_THE_LINE if getattr(device, k) != getattr(first, k)]
        differing += [
            ("quirks", k) for k in _QUIRKS_OF_THE_LINE if getattr(device.quirks, k) != getattr(first.quirks, k)
        ]
        for key in differing:
            text = message("modbus.line_differs", other=first_name, endpoint=device.endpoint)
            yield Problem(("devices", name, *key), text, (("devices", first_name, *key),))


def _reads(plant: Plant) -> Iterator[tuple[KeyPath, ModbusLink, ModbusRead, Status | None]]:
    """Each Modbus read with the key of the table that holds it, its device, and its rule if it has one."""
    found: list[tuple[KeyPath, str | None, object, Status | None]] = []
    for name, owner in plant.devices.items():
        for index, rule in enumerate(owner.status):
            found.append((("devices", name, "status", index), rule.read.device or name, rule.read, rule))
        if beat := owner.heartbeat:
            found.append((("devices", name, "heartbeat"), beat.read.device or name, beat.read, None))
    for source_id, name, channel in plant.polled():
        assert channel.read
        key = ("sources", source_id, "channels", name)
        found.append((key, channel.read.device, channel.read, None))
        for index, rule in enumerate(channel.status):
            found.append(((*key, "status", index), rule.read.device or channel.read.device, rule.read, rule))
    for place, device_name, read, its_rule in found:
        device = plant.devices.get(device_name or "")
        if isinstance(device, ModbusLink) and isinstance(read, ModbusRead):
            yield place, device, read, its_rule


def _rule_problems(key: KeyPath, read: ModbusRead, rule: Status) -> Iterator[Problem]:
    """A rule that can never hold would let every fault through as a measurement."""
    if read.type.startswith("float") or read.is_scaled:
        return
    width = 1 if read.bit is not None else read.width_bits
    kind = message("modbus.a_bit") if width == 1 else message("modbus.its_type", type=read.type)
    # A word is compared by its bits, so it may be written with a sign or without.
    lowest = -(1 << width - 1) if read.width else 0
    for verdict in ("fault", "maintenance", "calibration", "good"):
        if not (condition := getattr(rule, verdict)):
            continue
        bits = (*condition.bits, *condition.clear_bits) if isinstance(condition, Condition) else ()
        if bits and max(bits) >= width:
            text = message("modbus.rule_bit", bit=max(bits), kind=kind)
            yield Problem((*key, verdict), text)
        least = 0 if condition.mask else lowest
        most = condition.mask & (1 << width) - 1 if condition.mask else (1 << width) - 1
        for low, high in condition.values:
            if high < least or low > most or (condition.mask and low == high and low & ~condition.mask):
                text = message("modbus.rule_masked" if condition.mask else "modbus.rule_value", value=low, kind=kind)
                yield Problem((*key, verdict), text)
