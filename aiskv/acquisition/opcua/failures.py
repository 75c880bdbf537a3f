"""Explains a failed link, so that an engineer on site knows what to check."""

import re
import socket

from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from aiskv.acquisition.driver import LinkError, system_error
from aiskv.acquisition.opcua.identity import Identity
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.opcua import OpcUaLink
from aiskv.plant.section import format_duration
from aiskv.text import Text

LONGEST_TEXT = 200

_LOGIN = {"BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid", "BadUserSignatureInvalid"}
_FULL = {"BadTooManySessions", "BadMaxConnectionsReached", "BadTcpServerTooBusy", "BadTcpNotEnoughResources"}


def status_name(code: int) -> str:
    """A status code's name. The low half of a code holds flags, which do not change its name."""
    known = ua.status_codes.code_to_name_doc.get(code & 0xFFFF0000)
    return str(known[0]) if known else f"{('Good', 'Uncertain', 'Bad', 'Bad')[code >> 30]} 0x{code:08X}"


def printable(text: str, longest: int) -> str:
    """A server's text, made safe for a terminal and a log."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:longest])
    return shown + "…" * (len(text) > longest)


def error_text(error: Exception) -> str:
    """What asyncua says, up to any structure or bytes that it quotes: those may hold a password."""
    said, *quoted = re.split(r"""\w+\(\w+=|\bb['"]""", str(error), maxsplit=1)
    return printable(": ".join(filter(None, (type(error).__name__, said + "…" * len(quoted)))), LONGEST_TEXT)


def is_timeout(error: Exception) -> bool:
    """Whether time ran out, here or by the request's hint on the server."""
    if isinstance(error, UaStatusCodeError):
        return status_name(error.code) in ("BadTimeout", "BadRequestTimeout")
    return isinstance(error, TimeoutError)


def link_error(error: Exception, device: OpcUaLink, identity: Identity | None, connecting: bool) -> LinkError:
    """The error in words, with what to check."""
    url = device.url
    if isinstance(error, LinkError | InputError):
        return LinkError(str(error))
    if is_timeout(error):
        key, ms = ("connect_timeout", device.connect_timeout_ms) if connecting else ("timeout", device.timeout)
        return LinkError(message("opcua.timeout", url=url, timeout=format_duration(ms), key=key))
    if isinstance(error, UaStatusCodeError):
        name = status_name(error.code)
        return LinkError(message("opcua.refusal", url=url, status=name, advice=_advice(name, device, identity)))
    if isinstance(error, socket.gaierror):
        return LinkError(message("opcua.unknown_host", url=url))
    if isinstance(error, ConnectionRefusedError):
        return LinkError(message("opcua.refused", url=url))
    if isinstance(error, ConnectionError):
        if connecting and identity:
            return LinkError(message("opcua.closed_secure", url=url, path=identity.path))
        return LinkError(message("opcua.closed", url=url))
    if isinstance(error, OSError):
        cause = system_error(error.errno) if error.errno else message("opcua.no_address_answers")
        return LinkError(message("opcua.unreachable", url=url, cause=cause))
    return LinkError(message("opcua.bad_reply", url=url, kind=error_text(error)))


def trust_advice(identity: Identity) -> Text:
    return message("opcua.trust_client", path=identity.path)


def _advice(name: str, device: OpcUaLink, identity: Identity | None) -> Text:
    if name in _LOGIN:
        if device.user_certificate:
            return message("opcua.trust_user", path=device.user_certificate)
        return message("opcua.check_login")
    if name in _FULL:
        return message("opcua.server_full")
    if name.startswith(("BadCertificate", "BadSecurity")):
        if identity:
            return trust_advice(identity)
        return message("opcua.check_security")
    if name == "BadTcpEndpointUrlInvalid":
        return message("opcua.check_url")
    return message("opcua.check_server")
