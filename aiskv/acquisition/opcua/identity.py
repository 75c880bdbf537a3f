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
    """The pair that the plant file names, or else the site's own, made at first use. Raises InputError."""
    if device.certificate and device.private_key:
        secret = device.private_key_password and device.private_key_password.fetch(plant_file.folder)
        path = plant_file.folder / device.certificate
        password = secret.get_secret_value().encode() if secret else None
        key = _read_key(plant_file.folder / device.private_key, password)
        return _paired(read_certificate(path), key, path)
    folder = plant_file.data_dir / "opcua"
    private, public = folder / "client-key.pem", folder / "client.der"
    try:
        if not private.exists():
            private.parent.mkdir(parents=True, exist_ok=True)
            write_whole(private, _generate(plant_file.plant.site.id), private=True, first_wins=True)
        identity = _paired(read_certificate(private), _read_key(private, None), public)
        der = identity.certificate.public_bytes(Encoding.DER)
        if not public.exists() or public.read_bytes() != der:
            public.write_bytes(der)
    except OSError as error:
        raise InputError(message("opcua.cannot_keep_certificate", folder=folder, cause=error)) from None
    return identity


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


def _read_key(path: Path, password: bytes | None) -> rsa.RSAPrivateKey:
    raw = _read(path)
    load = serialization.load_pem_private_key if b"-----BEGIN" in raw else serialization.load_der_private_key
    try:
        key = load(raw, password)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(message("opcua.bad_key", path=path)) from None
    if not isinstance(key, rsa.RSAPrivateKey) or not 2048 <= key.key_size <= 4096:
        raise InputError(message("opcua.unsuitable_key", path=path))
    return key


def _paired(certificate: x509.Certificate, key: rsa.RSAPrivateKey, path: Path) -> Identity:
    if certificate.public_key() != key.public_key():
        raise InputError(message("opcua.key_mismatch", path=path))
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
