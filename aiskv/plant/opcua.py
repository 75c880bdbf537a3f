"""OPC UA servers and nodes in the plant file."""

import base64
import re
from typing import Annotated, Literal, NamedTuple, Self
from uuid import UUID

from pydantic import AfterValidator, Field, model_validator

from aiskv.i18n import message
from aiskv.plant.polling import Polled, Read
from aiskv.plant.secret import Secret
from aiskv.plant.section import Duration, Line, Many, between

DEFAULT_PORT = 4840

_NODE = re.compile(r"(?:ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?(?P<kind>[isgb])=(?P<name>.+)")
_URL = re.compile(r"opc\.tcp://(\[[0-9a-fA-F:.]+\]|[\w-]{1,63}(?:\.[\w-]{1,63})*\.?)(?::([0-9]{1,5}))?(/.*)?")


class NodeName(NamedTuple):
    """A node id. The namespace is a URI, or an index into the server's table of URIs."""

    namespace: str | int
    identifier: int | str | UUID | bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parses a node id. Raises ValueError, whose message reads on from the name of a key."""
        try:
            if match := _NODE.fullmatch(text):
                index = int(match["index"] or 0)
                uri = match["uri"] and re.sub("%3[Bb]", ";", match["uri"])
                if index < 2**16:
                    return cls(uri or index, _identifier(match["kind"], match["name"]))
        except ValueError:
            pass
        raise ValueError(message("opcua.bad_node", value=text))

    def __str__(self) -> str:
        if isinstance(self.namespace, str):
            prefix = f"nsu={self.namespace.replace(';', '%3B')};"
        else:
            prefix = f"ns={self.namespace};" if self.namespace else ""
        if isinstance(self.identifier, bytes):
            return f"{prefix}b={base64.b64encode(self.identifier).decode()}"
        kind = "i" if isinstance(self.identifier, int) else "g" if isinstance(self.identifier, UUID) else "s"
        return f"{prefix}{kind}={self.identifier}"


def _identifier(kind: str, name: str) -> int | str | UUID | bytes:
    if kind == "g":
        return UUID(name)
    if kind == "b":
        return base64.b64decode(name, validate=True)
    if kind == "s":
        return name
    if not re.fullmatch("[0-9]{1,10}", name) or int(name) >= 2**32:
        raise ValueError(name)
    return int(name)


def _node(text: str) -> str:
    """One spelling for each node, so that two reads of it are equal."""
    return str(NodeName.parse(text))


def _url(text: str) -> str:
    # No message repeats the text, as there may be a password in it.
    if "@" in text or "?" in text:
        raise ValueError(message("opcua.secret_in_url"))
    match = _URL.fullmatch(text)
    if not match or not 0 < int(match[2] or DEFAULT_PORT) < 2**16:
        raise ValueError(message("opcua.bad_url"))
    return text


def _fingerprint(text: str) -> str:
    digits = re.sub("[: ]", "", text).lower()
    if not re.fullmatch("[0-9a-f]{64}", digits):
        raise ValueError(message("opcua.bad_fingerprint"))
    return digits


def _not_zero(scale: float) -> float:
    if scale == 0:
        raise ValueError(message("opcua.zero_scale"))
    return scale


class OpcUaRead(Read):
    """A node to read. The reading is the node's value times `scale`, plus `offset`."""

    node: Annotated[Line, AfterValidator(_node)]
    element: Annotated[Many[Annotated[int, Field(ge=0, le=65_535)]], Field(max_length=4)] = ()
    """The place in an array, counted from 0; for an array of several dimensions, a list."""
    scale: Annotated[float, AfterValidator(_not_zero)] = 1.0
    offset: float = 0.0

    @property
    def node_name(self) -> NodeName:
        return NodeName.parse(self.node)

    @property
    def place(self) -> str:
        return f"{self.node} {list(self.element)}" if self.element else self.node


# The other Uncertain codes mark an old, an initial or a made-up value, which is never a measurement.
UsableUncertain = Literal[
    "Uncertain", "UncertainSubNormal", "UncertainSensorNotAccurate", "UncertainEngineeringUnitsExceeded"
]


class OpcUaLink(Polled):
    """A server. A security policy always means SignAndEncrypt. Paths are relative to the plant file."""

    protocol: Literal["opcua"]
    url: Annotated[Line, AfterValidator(_url)]
    connect_timeout: Annotated[Duration, between("10ms", "5min")] | None = None
    max_nodes_per_read: Annotated[int, Field(ge=1, le=10_000)] = 1000
    accept_uncertain: Many[UsableUncertain] = ()
    check_state: bool = True
    """Whether values count only while the server's State is Running."""

    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "none"
    server_fingerprint: Annotated[Line, AfterValidator(_fingerprint)] | None = None
    server_certificate: Line | None = None
    certificate: Line | None = None
    private_key: Line | None = None
    private_key_password: Secret | None = None

    user: Line | None = None
    password: Secret | None = None
    allow_clear_password: bool = False
    user_certificate: Line | None = None
    """An X.509 certificate to log in with, in place of a user and a password."""
    user_private_key: Line | None = None
    """The key of `user_certificate`."""
    user_private_key_password: Secret | None = None
    """The password of `user_private_key`, if it is encrypted."""

    @property
    def login(self) -> Literal["anonymous", "password", "certificate"]:
        return "certificate" if self.user_certificate else "password" if self.user else "anonymous"

    @property
    def address(self) -> tuple[str, int]:
        match = _URL.fullmatch(self.url)
        assert match
        return match[1].strip("[]"), int(match[2] or DEFAULT_PORT)

    @property
    def connect_timeout_ms(self) -> int:
        """A controller takes far longer over a handshake, with its RSA, than over a read."""
        return self.connect_timeout or 5 * self.timeout

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        secure = self.security != "none"
        for key in ("server_fingerprint", "server_certificate", "certificate"):
            if getattr(self, key) and not secure:
                raise ValueError(message("opcua.key_needs_security", key=key))
        if self.server_fingerprint and self.server_certificate:
            raise ValueError(message("opcua.two_pins"))
        if self.user and self.user_certificate:
            raise ValueError(message("opcua.two_logins"))
        for key, needed in (
            ("user_certificate", "user_private_key"),
            ("user_private_key", "user_certificate"),
            ("user_private_key_password", "user_private_key"),
            ("certificate", "private_key"),
            ("private_key", "certificate"),
            ("private_key_password", "private_key"),
            ("user", "password"),
            ("password", "user"),
        ):
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(message("opcua.key_needs_other", key=key, needed=needed))
        if self.password and not secure and not self.allow_clear_password:
            raise ValueError(message("opcua.clear_password"))
        return self
