"""The plant file's table [outputs]: the servers that the control system reads."""

import ipaddress
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from aiskv.calc.units import is_substance
from aiskv.i18n import message
from aiskv.plant.features.api import Address, is_loopback
from aiskv.plant.section import Duration, Line, Many, Problem, Section, between
from aiskv.plant.suggestions import choices

if TYPE_CHECKING:
    from aiskv.plant.site import Plant

_USUAL = "SO2 NO NO2 NOx NO2_transformed NO_transformed CO dust H2S NH3 HCl HF CH4 CO2"
USUAL_SUBSTANCES = {name: number for number, name in enumerate(_USUAL.split(), 1)}
"""Their places in a source's registers. Control systems rely on these, so none may ever change."""


def _network(text: str) -> str:
    try:
        ipaddress.ip_network(text)
    except ValueError:
        raise ValueError(message("outputs.bad_client", text=text[:64])) from None
    return text


def _each_once(numbers: dict[str, int]) -> dict[str, int]:
    owners: dict[int, str] = {}
    for name, number in numbers.items():
        if (first := owners.setdefault(number, name)) != name:
            raise ValueError(message("outputs.number_twice", number=number, first=first, second=name))
    return numbers


class Server(Section):
    listen: Address
    """This computer's address and the port."""
    clients: Many[Annotated[Line, AfterValidator(_network)]] = ()
    """The addresses or networks that may connect."""

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    def admits(self, peer: str) -> bool:
        address = ipaddress.ip_address(peer.removeprefix("::ffff:"))
        return any(address in ipaddress.ip_network(one) for one in self.clients) if self.clients else is_loopback(peer)

    @model_validator(mode="after")
    def _names_its_clients(self) -> Self:
        if not self.clients and not is_loopback(self.address[0]):
            raise ValueError(message("outputs.needs_clients"))
        return self


class ModbusServer(Server):
    sources: Annotated[dict[str, Annotated[int, Field(ge=1, le=2000)]], AfterValidator(_each_once)]
    """Each source's number, which fixes its addresses."""
    substances: Annotated[dict[str, Annotated[int, Field(ge=15, le=24)]], AfterValidator(_each_once)] = {}  # noqa: RUF012
    """The numbers of substances that have none of their own."""
    order: Literal["ABCD", "CDAB"] = "ABCD"
    """Whether the high or the low word of a 32-bit value comes first."""


class Outputs(Section):
    modbus: ModbusServer | None = None
    opcua: Server | None = None
    stale_after: Annotated[Duration, between("3s", "5min")] = 10_000
    """How long a present value is served without being renewed."""


def problems(plant: "Plant") -> Iterator[Problem]:
    modbus, opcua = plant.outputs.modbus, plant.outputs.opcua
    for name, server in (("modbus", modbus), ("opcua", opcua)):
        others = [plant.api.listen, *([modbus.listen] if modbus and server is opcua else [])]
        if server and server.address[1] and server.listen in others:
            yield Problem(("outputs", name, "listen"), message("outputs.address_taken", listen=server.listen))
    for name in (name for name in modbus.substances if name in USUAL_SUBSTANCES) if modbus else ():
        text = message("outputs.has_number", number=USUAL_SUBSTANCES[name])
        yield Problem(("outputs", "modbus", "substances", name), text)


def warnings(plant: "Plant") -> Iterator[Problem]:
    if (modbus := plant.outputs.modbus) is None:
        return
    key = "outputs", "modbus"
    for name in (name for name in modbus.sources if name not in plant.sources):
        yield Problem((*key, "sources", name), message("outputs.unknown_source", advice=choices(name, plant.sources)))
    if left_out := [name for name in plant.sources if name not in modbus.sources]:
        free = max(modbus.sources.values(), default=0) + 1
        yield Problem((*key, "sources"), message("outputs.not_served", names=left_out, name=left_out[0], number=free))
    served = (plant.sources[name] for name in modbus.sources if name in plant.sources)
    placed = {*USUAL_SUBSTANCES, *modbus.substances}
    names = (name for source in served for name, one in source.channels.items() if is_substance(name, one.unit))
    if left_out := [name for name in dict.fromkeys(names) if name not in placed]:
        free = max(modbus.substances.values(), default=14) + 1
        text = message("outputs.not_served", names=left_out, name=left_out[0], number=min(free, 24))
        yield Problem((*key, "substances"), text)
