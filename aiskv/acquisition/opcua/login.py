"""Creates and activates a session.

asyncua's own `create_session` takes the first endpoint of a policy, and fails if the reply lists none.
"""

import secrets
from dataclasses import dataclass, field
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from aiskv.acquisition.driver import LinkError
from aiskv.acquisition.opcua.trust import first_certificate, fitting_endpoints, login_policy
from aiskv.i18n import message
from aiskv.plant.opcua import OpcUaLink


@dataclass(frozen=True)
class Credentials:
    """What proves the user: a password, a certificate with its key, or nothing."""

    password: str | None = field(default=None, repr=False)
    certificate: x509.Certificate | None = None
    key: rsa.RSAPrivateKey | None = field(default=None, repr=False)


async def log_in(
    client: Client, device: OpcUaLink, url: str, discovered: ua.EndpointDescription | None, credentials: Credentials
) -> None:
    """Open a session on the client's channel. `discovered` is the endpoint that GetEndpoints offered."""
    policy: Any = client.security_policy
    asked: Any = ua.CreateSessionParameters()
    asked.ClientDescription.ApplicationUri = client.application_uri
    asked.ClientDescription.ProductUri = "urn:aiskv"
    asked.ClientDescription.ApplicationName = ua.LocalizedText("aiskv")
    asked.ClientDescription.ApplicationType = ua.ApplicationType.Client
    asked.EndpointUrl, asked.SessionName = url, f"aiskv {secrets.token_hex(4)}"
    asked.ClientNonce, asked.ClientCertificate = secrets.token_bytes(32), policy.host_certificate
    asked.RequestedSessionTimeout = client.session_timeout
    created = await client.uaclient.create_session(asked)

    challenge = (policy.host_certificate or b"") + asked.ClientNonce
    policy.asymmetric_cryptography.verify(challenge, created.ServerSignature.Signature)
    shown = first_certificate(created.ServerCertificate)
    if device.security == "none":
        policy.peer_certificate = shown or first_certificate(discovered.ServerCertificate if discovered else None)
    elif shown and shown != policy.peer_certificate:
        raise LinkError(message("opcua.two_certificates", url=device.url))

    # The session's list came over the secure channel, so it is preferred. A server behind NAT may leave it empty.
    listed = created.ServerEndpoints or ()
    endpoints = [discovered] if discovered else []
    if listed:
        try:
            endpoints = sorted(fitting_endpoints(device, listed), key=lambda endpoint: endpoint != discovered)
        except LinkError:
            if not discovered:
                raise
    client._policy_ids = [token for endpoint in endpoints[:1] if (token := login_policy(device, endpoint))]
    client._server_nonce = created.ServerNonce
    client.session_timeout = int(created.RevisedSessionTimeout) or client.session_timeout
    client.user_private_key = credentials.key
    try:
        await client.activate_session(device.user, credentials.password, credentials.certificate)
    finally:
        client.user_private_key = None
