"""Loads or makes the certificate that this client shows to servers. It blocks, so it is run in a thread."""

import socket
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import uuid4

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from aiskv.atomic_file import write_whole
from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.opcua import OpcUaLink
from aiskv.plant.secret import Secret

LARGEST_FILE_BYTES = 2**20
# A controller's clock may be far behind, and nobody is on site on the day that a certificate expires.
VALID_BEFORE, VALID_FOR = timedelta(days=366), timedelta(days=20 * 365)


@dataclass(frozen=True)
class Identity:
    """The client's certificate and key. `path` is the file to hand to the server's administrator."""

    certificate: x509.Certificate
    key: rsa.RSAPrivateKey = field(repr=False)
    application_uri: str
    path: Path


def load_identity(device: OpcUaLink, plant_file: PlantFile) -> Identity:
    """The pair that the plant file names, or else the site's own. Raises InputError."""
    if device.certificate and device.private_key:
        pair = read_pair(plant_file.folder, device.certificate, device.private_key, device.private_key_password)
        return _identity(*pair, plant_file.folder / device.certificate)
    return own_identity(plant_file)


def own_identity(plant_file: PlantFile) -> Identity:
    """The site's own pair, made at first use. Raises InputError."""
    folder = plant_file.data_dir / "opcua"
    private, public = folder / "client-key.pem", folder / "client.der"
    try:
        if not private.exists():
            private.parent.mkdir(parents=True, exist_ok=True)
            write_whole(private, _generate(plant_file.plant.site.id), private=True, first_wins=True)
        identity = _identity(*read_pair(folder, private.name, private.name, None), public)
        der = identity.certificate.public_bytes(Encoding.DER)
        if not public.exists() or public.read_bytes() != der:
            public.write_bytes(der)
    except OSError as error:
        raise InputError(message("opcua.cannot_keep_certificate", folder=folder, cause=error)) from None
    return identity


def read_pair(
    folder: Path,
    certificate_file: str,
    key_file: str,
    password: Secret | None,
    password_key: str = "private_key_password",
) -> tuple[x509.Certificate, rsa.RSAPrivateKey]:
    """A certificate and its own key. `password_key` is the plant file's key for the password. Raises InputError."""
    secret = password.fetch(folder).get_secret_value().encode() if password else None
    key = _read_key(folder / key_file, secret, password_key)
    certificate = read_certificate(folder / certificate_file)
    if certificate.public_key() != key.public_key():
        raise InputError(message("opcua.key_mismatch", path=folder / certificate_file))
    return certificate, key


def read_certificate(path: Path) -> x509.Certificate:
    raw = _read(path)
    try:
        return x509.load_pem_x509_certificate(raw) if b"-----BEGIN" in raw else x509.load_der_x509_certificate(raw)
    except ValueError:
        raise InputError(message("opcua.bad_certificate", path=path)) from None


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(LARGEST_FILE_BYTES)
    except OSError as error:
        raise InputError(message("opcua.unreadable_file", path=path, cause=error)) from None


def _read_key(path: Path, password: bytes | None, password_key: str) -> rsa.RSAPrivateKey:
    raw = _read(path)
    load = serialization.load_pem_private_key if b"-----BEGIN" in raw else serialization.load_der_private_key
    try:
        key = load(raw, password)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(message("opcua.bad_key", path=path, key=password_key)) from None
    if not isinstance(key, rsa.RSAPrivateKey) or not 2048 <= key.key_size <= 4096:
        raise InputError(message("opcua.unsuitable_key", path=path))
    return key


def _identity(certificate: x509.Certificate, key: rsa.RSAPrivateKey, path: Path) -> Identity:
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return Identity(certificate, key, uri, path)
    raise InputError(message("opcua.no_application_uri", path=path))


def _generate(site_id: str) -> bytes:
    """A key and its self-signed certificate, as one PEM text."""
    key = rsa.generate_private_key(65537, 2048)
    common_name = f"aiskv {site_id}".encode()[:64].decode(errors="ignore")
    attributes = {NameOID.COMMON_NAME: common_name, NameOID.ORGANIZATION_NAME: "aiskv"}
    name = x509.Name([x509.NameAttribute(oid, value) for oid, value in attributes.items()])
    host = socket.gethostname()
    names = [
        x509.UniformResourceIdentifier(f"urn:aiskv:client:{uuid4()}"),
        x509.DNSName(host if host and host.isascii() else "localhost"),
    ]
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - VALID_BEFORE)
        .not_valid_after(now + VALID_FOR)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return private + certificate.public_bytes(Encoding.PEM)
