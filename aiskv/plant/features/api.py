"""The plant file's table [api]: where the API listens, and under which names."""

import ipaddress
import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from aiskv.i18n import message
from aiskv.plant.section import Line, Many, Section


def _address(text: str) -> str:
    match = re.fullmatch(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+):([0-9]{1,5})", text)
    if not match or int(match[2]) > 65535:
        raise ValueError(message("plant.bad_listen", text=text))
    return text


def _host_name(text: str) -> str:
    try:
        name = text.encode("idna").decode().lower().removesuffix(".")
    except UnicodeError:
        name = ""
    if not re.fullmatch(r"[a-z0-9_.-]{1,253}", name):
        raise ValueError(message("plant.bad_host_name", text=text[:64]))
    return name


def is_loopback(host: str) -> bool:
    """Whether a host is this computer. No name is looked up: its address could change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


Address = Annotated[str, AfterValidator(_address)]


class Api(Section):
    listen: Address = "127.0.0.1:8080"
    hosts: Many[Annotated[str, AfterValidator(_host_name)]] = ()
    certificate: Line | None = None
    key: Line | None = None
    largest_upload_mb: Annotated[int, Field(ge=1, le=8192)] = 256

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    @property
    def is_exposed(self) -> bool:
        """Whether other computers reach the API, directly or through a proxy."""
        return not all(map(is_loopback, (self.address[0], *self.hosts)))

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key and not self.certificate:
            raise ValueError(message("plant.no_certificate"))
        return self
