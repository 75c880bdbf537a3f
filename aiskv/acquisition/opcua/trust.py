"""Checks that a server offers the plant file's security and login, and is the server that the file names."""

from collections.abc import Sequence
from contextlib import suppress

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua.failures import LONGEST_TEXT, printable
from aiskv.acquisition.opcua.untrusted import UntrustedError
from aiskv.i18n import join, message
from aiskv.plant.opcua import OpcUaLink

POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "none": security_policies.SecurityPolicyNone,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128Sha256RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256Sha256RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_TOKEN_POLICIES = {
    *(policy.URI for policy in POLICIES.values()),
    security_policies.SecurityPolicyBasic256.URI,
    security_policies.SecurityPolicyBasic128Rsa15.URI,
}
"""What asyncua can encrypt a password, or sign a user's certificate, with."""
_PLAIN = security_policies.SecurityPolicyNone.URI
_LOGINS = {
    ua.UserTokenType.Anonymous: "anonymous",
    ua.UserTokenType.UserName: "password",
    ua.UserTokenType.Certificate: "certificate",
}
MOST_OFFERS_SHOWN = 12


def fitting_endpoints(device: OpcUaLink, endpoints: Sequence[ua.EndpointDescription]) -> list[ua.EndpointDescription]:
    """The endpoints with the device's security and login. If there is none, the LinkError lists what is on offer."""
    secured = [endpoint for endpoint in endpoints if _security(endpoint) == device.security]
    if fitting := [e for e in secured if not e.UserIdentityTokens or login_policy(device, e)]:
        return fitting
    offers = list(dict.fromkeys(map(_offer, endpoints)))[:MOST_OFFERS_SHOWN]
    offered = message("opcua.offers", offers=join("; ", offers)) if offers else message("opcua.no_offers")
    if not secured:
        usable = {_security(endpoint) for endpoint in endpoints}
        names = join(message("common.or"), (f'"{name}"' for name in POLICIES if name in usable))
        advice = message("opcua.use_offered", names=names) if names else message("opcua.enable_security")
        raise LinkError(
            message("opcua.not_offered", url=device.url, security=device.security, offered=offered, advice=advice)
        )
    logins = [name for name in _LOGINS.values() if any(_token(endpoint, name) for endpoint in secured)]
    steps = [message(f"opcua.use_login.{name}") for name in logins] or [message("opcua.enable_login")]
    if "password" in logins and device.security == "none":
        steps.append(message("opcua.password_in_clear"))
    raise LinkError(message(f"opcua.no_login.{device.login}", url=device.url, offered=offered, advice=join(" ", steps)))


def login_policy(device: OpcUaLink, endpoint: ua.EndpointDescription) -> ua.UserTokenPolicy | None:
    return _token(endpoint, device.login)


def session_url(device: OpcUaLink, chosen: ua.EndpointDescription, endpoints: Sequence[ua.EndpointDescription]) -> str:
    """The device's own address, as servers often misname theirs. A path that tells endpoints apart is taken over."""
    paths = {_path(endpoint.EndpointUrl) for endpoint in endpoints if _security(endpoint) == device.security}
    if len(paths) < 2:
        return device.url
    return "/".join([*device.url.split("/")[:3], _path(chosen.EndpointUrl)])


def nearest_first(device: OpcUaLink, endpoints: Sequence[ua.EndpointDescription]) -> list[ua.EndpointDescription]:
    """The endpoints, those with the path of the device's address first."""
    return sorted(endpoints, key=lambda endpoint: _path(endpoint.EndpointUrl) != _path(device.url))


def first_certificate(chain: bytes | None) -> bytes | None:
    """A certificate without its issuers, which may follow it. Its length is in its third and fourth bytes."""
    return chain[: 4 + int.from_bytes(chain[2:4])] if chain else None


def trusted_endpoint(
    device: OpcUaLink, endpoints: Sequence[ua.EndpointDescription], pinned: x509.Certificate | None
) -> tuple[ua.EndpointDescription, x509.Certificate]:
    """The first endpoint that shows the pinned certificate. The handshake then proves that the server has the key."""
    expected = pinned.fingerprint(hashes.SHA256()).hex() if pinned else device.server_fingerprint
    shown = []
    for endpoint in endpoints:
        with suppress(ValueError):
            shown.append(x509.load_der_x509_certificate(first_certificate(endpoint.ServerCertificate) or b""))
            if shown[-1].fingerprint(hashes.SHA256()).hex() == expected:
                return endpoint, shown[-1]
    if not shown:
        raise LinkError(message("opcua.no_certificate", url=device.url))
    code = "opcua.other_certificate" if pinned else "opcua.other_fingerprint" if expected else "opcua.not_trusted_yet"
    sha1, sha256 = (shown[0].fingerprint(kind).hex() for kind in (hashes.SHA1(), hashes.SHA256()))
    subject = printable(shown[0].subject.rfc4514_string(), LONGEST_TEXT)
    raise UntrustedError(message(code, url=device.url, sha1=sha1, sha256=sha256), subject, sha1, sha256)


def _path(url: str | None) -> str:
    return "/".join((url or "").split("/")[3:]).rstrip("/")


def _is_binary(endpoint: ua.EndpointDescription) -> bool:
    return (endpoint.EndpointUrl or "opc.tcp").lower().startswith("opc.tcp")


def _security(endpoint: ua.EndpointDescription) -> str | None:
    """The value of `security` that reaches this endpoint, if one does."""
    name = next((name for name, policy in POLICIES.items() if endpoint.SecurityPolicyUri == policy.URI), None)
    mode = ua.MessageSecurityMode.None_ if name == "none" else ua.MessageSecurityMode.SignAndEncrypt
    return name if _is_binary(endpoint) and endpoint.SecurityMode == mode else None


def _token(endpoint: ua.EndpointDescription, login: str) -> ua.UserTokenPolicy | None:
    """The endpoint's first policy for this login that can be used. A certificate needs one that can sign."""
    tokens: Sequence[ua.UserTokenPolicy] = endpoint.UserIdentityTokens or ()
    for token in tokens:
        uri = token.SecurityPolicyUri or endpoint.SecurityPolicyUri
        usable = login == "anonymous" or (uri in _TOKEN_POLICIES and (login, uri) != ("certificate", _PLAIN))
        if _LOGINS.get(token.TokenType) == login and usable:
            return token
    return None


def _offer(endpoint: ua.EndpointDescription) -> str:
    """An endpoint in the standard's own words, as a server's settings show it."""

    def short(uri: str | None) -> str:
        return printable((uri or "None").rpartition("#")[2], 40)

    logins = [
        token.TokenType.name
        + f"/{short(token.SecurityPolicyUri)}" * ((token.SecurityPolicyUri or _PLAIN) not in _TOKEN_POLICIES)
        for token in (endpoint.UserIdentityTokens or ())[:MOST_OFFERS_SHOWN]
    ]
    words = [] if _is_binary(endpoint) else [printable(endpoint.EndpointUrl.partition(":")[0], 20)]
    words += dict.fromkeys((short(endpoint.SecurityPolicyUri), endpoint.SecurityMode.name.rstrip("_")))
    return f"{' '.join(words)} ({', '.join(dict.fromkeys(logins)) or '-'})"
