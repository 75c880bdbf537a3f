"""The table of protocols, and the plant file's devices and reads of any of them."""

from collections.abc import Callable, Iterator, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Union, get_args

from pydantic import BeforeValidator, Discriminator, Tag, WrapValidator

from aiskv.i18n import message
from aiskv.plant.modbus import ModbusLink, ModbusRead
from aiskv.plant.opcua import OpcUaLink, OpcUaRead
from aiskv.plant.polling import Polled, Read, StatusRule
from aiskv.plant.section import Duration, Many, Section, between


class Protocol(NamedTuple):
    """All that is known of a protocol. Code is named, not imported, so that an unused library is not loaded."""

    name: str
    """Also the name of its part of the catalogue."""
    settings: type[Polled]
    read: type[Read]
    read_keys: tuple[str, ...]
    """The keys that a read needs. The first tells it from the reads of other protocols."""
    drivers: str
    """A function of the devices, their points and the plant file, which gives a `Driver` for each device."""
    probe: str
    """A module that is a `ProtocolProbe`."""
    simulator: str
    """A function of the devices, their signals and the plant file, which gives a list of `Server`."""
    checks: str | None = None
    """A module with `problems(plant)` and `warnings(plant)`, for what no single table can check."""

    @property
    def values(self) -> tuple[str, ...]:
        """What a device's key `protocol` may be."""
        return get_args(self.settings.model_fields["protocol"].annotation)


PROTOCOLS = (
    Protocol(
        "modbus",
        ModbusLink,
        ModbusRead,
        read_keys=("table", "address", "type"),
        drivers="aiskv.acquisition.modbus.driver:modbus_drivers",
        probe="aiskv.probe.modbus",
        simulator="aiskv.simulators.modbus:modbus_servers",
        checks="aiskv.plant.check_modbus",
    ),
    Protocol(
        "opcua",
        OpcUaLink,
        OpcUaRead,
        read_keys=("node",),
        drivers="aiskv.acquisition.opcua.driver:opcua_drivers",
        probe="aiskv.probe.opcua",
        simulator="aiskv.simulators.opcua:opcua_servers",
    ),
)
TAGS = tuple(f"<{protocol.name}>" for protocol in PROTOCOLS)
"""pydantic puts these into an error's key, and messages leave them out."""


def protocol_of(device: Polled) -> Protocol:
    return next(protocol for protocol in PROTOCOLS if isinstance(device, protocol.settings))


def by_protocol(devices: Mapping[str, Polled]) -> Iterator[tuple[Protocol, dict[str, Polled]]]:
    """Each protocol that is in use, with its devices."""
    for protocol in PROTOCOLS:
        if own := {name: device for name, device in devices.items() if isinstance(device, protocol.settings)}:
            yield protocol, own


def protocol_checks() -> list[Any]:
    return [resolve_name(protocol.checks) for protocol in PROTOCOLS if protocol.checks]


def _tag_of_read(read: Any) -> str:
    """A read with no telling key is checked as the first protocol's."""
    keys = [key.lower() for key in read] if isinstance(read, dict) else []
    told = (f"<{one.name}>" for one in reversed(PROTOCOLS) if any(key.startswith(one.read_keys[0]) for key in keys))
    return next(told, TAGS[0])


def _tag_of_device(device: Any) -> str | None:
    value = device.get("protocol") if isinstance(device, dict) else None
    return next((f"<{protocol.name}>" for protocol in PROTOCOLS if value in protocol.values), None)


def _with_protocol(device: Any) -> Any:
    if not _tag_of_device(device):
        values = [f'"{value}"' for protocol in PROTOCOLS for value in protocol.values]
        raise ValueError(message("acquisition.needs_protocol", protocols=values))
    return device


def _tagged_union(models: list[type]) -> Any:
    return Union[*(Annotated[model, Tag(tag)] for model, tag in zip(models, TAGS, strict=True))]


if TYPE_CHECKING:
    AnyRead = Read
else:
    AnyRead = Annotated[_tagged_union([protocol.read for protocol in PROTOCOLS]), Discriminator(_tag_of_read)]


class Status(StatusRule[AnyRead]):
    pass


class Heartbeat(Section):
    """A counter, or a bit that toggles, which a running controller changes at least once `within` this time."""

    read: AnyRead
    within: Annotated[Duration, between("200ms", "3h")] = 10_000


def _table_or_false(value: Any, check: Callable[[Any], Any]) -> Any:
    if value is not False and not isinstance(value, dict):
        raise ValueError(message("acquisition.bad_heartbeat"))
    return value if value is False else check(value)


class _WithStatus(Polled):
    """A device's status may be read by any protocol, so a protocol's own settings cannot declare it."""

    status: Many[Status] = ()
    heartbeat: Annotated[Heartbeat | None, WrapValidator(_table_or_false)] = None
    """Readings count only while it keeps changing. `false` says that the device has no such counter."""


def _device_model(protocol: Protocol) -> type:
    name = protocol.settings.__name__.removesuffix("Link") + "Device"
    # pickle finds a class by its name in its module.
    globals()[name] = model = type(name, (protocol.settings, _WithStatus), {"__module__": __name__})
    return model


if TYPE_CHECKING:
    Device = _WithStatus
else:
    _MODELS = [_device_model(protocol) for protocol in PROTOCOLS]
    Device = Annotated[_tagged_union(_MODELS), Discriminator(_tag_of_device), BeforeValidator(_with_protocol)]
