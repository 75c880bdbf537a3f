"""Checks that a server offers the security that the plant file asks for, and is the server that it names."""

from collections.abc import Sequence

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from aiskv.acquisition.driver import LinkError
from aiskv.i18n import join, message
from aiskv.plant.opcua import OpcUaLink

POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "none": security_policies.SecurityPolicyNone,
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128Sha256RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256Sha256RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}


def choose_endpoint(device: OpcUaLink, endpoints: Sequence[ua.EndpointDescription]) -> ua.EndpointDescription:
    """The endpoint with the security asked for. Its address is not used: servers often misname theirs."""
    offered = {
        name: endpoint
        for endpoint in reversed(endpoints)
        for name, policy in POLICIES.items()
        if (endpoint.EndpointUrl or "").startswith("opc.tcp")
        and endpoint.SecurityPolicyUri == policy.URI
        and endpoint.SecurityMode
        == (ua.MessageSecurityMode.None_ if name == "none" else ua.MessageSecurityMode.SignAndEncrypt)
    }
    if device.security not in offered:
        names = join(message("common.or"), (f'"{name}"' for name in POLICIES if name in offered))
        advice = message("opcua.use_offered", names=names) if names else message("opcua.enable_security")
        raise LinkError(message("opcua.not_offered", url=device.url, security=device.security, advice=advice))
    endpoint = offered[device.security]
    logins = {token.TokenType for token in endpoint.UserIdentityTokens or ()}
    if device.user and ua.UserTokenType.UserName not in logins:
        raise LinkError(message("opcua.no_logins", url=device.url))
    if not device.user and logins and ua.UserTokenType.Anonymous not in logins:
        raise LinkError(message("opcua.no_anonymous", url=device.url))
    return endpoint


def trusted_certificate(
    device: OpcUaLink, endpoint: ua.EndpointDescription, pinned: x509.Certificate | None
) -> x509.Certificate:
    """The server's certificate, if it is the pinned one. The handshake then proves that it has the key."""
    chain = endpoint.ServerCertificate or b""
    try:
        # Its issuers may follow it. A certificate's length is in its third and fourth bytes.
        shown = x509.load_der_x509_certificate(chain[: 4 + int.from_bytes(chain[2:4])])
    except ValueError:
        raise LinkError(message("opcua.no_certificate", url=device.url)) from None
    fingerprint = shown.fingerprint(hashes.SHA256()).hex()
    expected = pinned.fingerprint(hashes.SHA256()).hex() if pinned else device.server_fingerprint
    if fingerprint == expected:
        return shown
    code = "opcua.other_certificate" if pinned else "opcua.other_fingerprint" if expected else "opcua.not_trusted_yet"
    raise LinkError(message(code, url=device.url, sha1=shown.fingerprint(hashes.SHA1()).hex(), sha256=fingerprint))
