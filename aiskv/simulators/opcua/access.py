"""Whom the simulated server admits, and how: just as the plant file's devices would connect."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from asyncua import ua
from asyncua.crypto import cert_gen, security_policies
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID
from pydantic import SecretBytes

from aiskv.atomic_file import write_whole
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaLink
from aiskv.simulators.opcua.nodes import APPLICATION_URI

_TRANSPORT = "http://opcfoundation.org/UA-Profile/Transport/uatcp-uasc-uabinary"


class Access:
    """Making one reads files, and may make a key. Any client's certificate is trusted."""

    def __init__(self, devices: Sequence[OpcUaLink], plant_file: PlantFile) -> None:
        self.anonymous = any(device.login == "anonymous" for device in devices)
        self.decoy = False
        """Whether each endpoint follows one of the same security that takes only an issued token."""
        self._users = [_user_certificate(plant_file.folder / d.user_certificate) for d in devices if d.user_certificate]
        self._logins = [
            (device.user, SecretBytes(device.password.fetch(plant_file.folder).get_secret_value().encode()))
            for device in devices
            if device.password
        ]
        names = sorted({device.security for device in devices})
        self.certificate, key = None, None
        if names != ["none"] or self._users:
            self.certificate, key = _own_pair(plant_file.data_dir / "simulator" / "opcua-key.pem")
        self.policies = [
            security_policies.SecurityPolicyFactory(  # type: ignore[no-untyped-call]
                getattr(security_policies, f"SecurityPolicy{'None' if name == 'none' else name}"),
                ua.MessageSecurityMode.None_ if name == "none" else ua.MessageSecurityMode.SignAndEncrypt,
                self.certificate,
                key,
            )
            for name in names
        ]

    @property
    def fingerprint(self) -> str | None:
        return self.certificate.fingerprint(hashes.SHA256()).hex() if self.certificate else None

    @property
    def der(self) -> bytes | None:
        return self.certificate.public_bytes(Encoding.DER) if self.certificate else None

    def application(self, url: str) -> ua.ApplicationDescription:
        description = ua.ApplicationDescription(ApplicationName=ua.LocalizedText("aiskv simulator"))
        description.ApplicationUri = description.ProductUri = ua.String(APPLICATION_URI)
        description.DiscoveryUrls = [ua.String(url)]
        return description

    def endpoints(self, url: str) -> list[ua.EndpointDescription]:
        kinds = [ua.UserTokenType.Anonymous] * self.anonymous + [ua.UserTokenType.UserName] * bool(self._logins)
        kinds += [ua.UserTokenType.Certificate] * bool(self._users)
        return [
            ua.EndpointDescription(
                EndpointUrl=ua.String(url),
                Server=self.application(url),
                ServerCertificate=ua.ByteString(self.der or b""),
                SecurityMode=policy.mode,
                SecurityPolicyUri=policy.cls.URI,
                UserIdentityTokens=[_token_policy(kind) for kind in offered],
                TransportProfileUri=ua.String(_TRANSPORT),
            )
            for policy in self.policies
            for offered in [[ua.UserTokenType.IssuedToken]] * self.decoy + [kinds]
        ]

    def admits(self, asked: ua.ActivateSessionParameters, nonce: bytes) -> bool:
        token = asked.UserIdentityToken
        if isinstance(token, ua.UserNameIdentityToken):
            return token.PolicyId == "UserName" and (token.UserName, SecretBytes(token.Password or b"")) in self._logins
        if not isinstance(token, ua.X509IdentityToken):
            return self.anonymous
        for user in self._users:
            key = user.public_key()
            if token.CertificateData == user.public_bytes(Encoding.DER) and isinstance(key, rsa.RSAPublicKey):
                signature, challenge = asked.UserTokenSignature.Signature or b"", (self.der or b"") + nonce
                with suppress(InvalidSignature):
                    key.verify(signature, challenge, padding.PKCS1v15(), hashes.SHA256())
                    return bool(token.PolicyId == "Certificate")
        return False


def _token_policy(kind: ua.UserTokenType) -> ua.UserTokenPolicy:
    """A password is as safe as its channel: it is not encrypted again. A certificate's holder must sign."""
    signs = kind == ua.UserTokenType.Certificate
    policy = security_policies.SecurityPolicyBasic256Sha256 if signs else security_policies.SecurityPolicyNone
    return ua.UserTokenPolicy(ua.String(kind.name), kind, SecurityPolicyUri=ua.String(policy.URI))


def _user_certificate(path: Path) -> x509.Certificate:
    try:
        raw = path.read_bytes()
        return x509.load_pem_x509_certificate(raw) if b"-----BEGIN" in raw else x509.load_der_x509_certificate(raw)
    except OSError as error:
        raise AiskvError(message("opcua.unreadable_file", path=path, cause=error)) from None
    except ValueError:
        raise AiskvError(message("opcua.bad_certificate", path=path)) from None


def _own_pair(path: Path) -> tuple[x509.Certificate, rsa.RSAPrivateKey]:
    """Kept on disk, so that a fingerprint once written into a plant file stays right."""
    try:
        if not path.exists():
            _make_pair(path)
        pem = path.read_bytes()
        key = serialization.load_pem_private_key(pem, None)
        assert isinstance(key, rsa.RSAPrivateKey)
        return x509.load_pem_x509_certificate(pem), key
    except OSError as error:
        raise AiskvError(message("simulators.cannot_keep", path=path, cause=error)) from None
    except ValueError:
        raise AiskvError(message("simulators.damaged_key", path=path)) from None


def _make_pair(path: Path) -> None:
    key = rsa.generate_private_key(65537, 2048)
    names: list[x509.GeneralName] = [
        x509.UniformResourceIdentifier(APPLICATION_URI),
        x509.DNSName("localhost"),
    ]
    certificate = cert_gen.generate_self_signed_app_certificate(
        key, "aiskv simulator", {}, names, [ExtendedKeyUsageOID.SERVER_AUTH], days=3650
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    pem = cert_gen.dump_private_key_as_pem(key) + certificate.public_bytes(Encoding.PEM)
    write_whole(path, pem, private=True, first_wins=True)
