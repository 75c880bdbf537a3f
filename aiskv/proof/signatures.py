"""Signs with the site's key, and finds which key made a signature. Whether to trust that key is decided elsewhere."""

import hashlib
import json
import re
from base64 import b64decode, b64encode
from pathlib import Path
from typing import Any, Literal

from asn1crypto import cms, pem, x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat
from pydantic import BaseModel, ConfigDict, Field

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.proof import openssl
from aiskv.proof.folder import ProofFolder, keep
from aiskv.registry import signer

LARGEST_PEM_BYTES = 2**20
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError, UnsupportedAlgorithm)
"""What parsing ASN.1 that anyone may have written can raise."""


class Document(BaseModel):
    """JSON that may come from anyone."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, serialize_by_alias=True)


class Signature(Document):
    kind: Literal["ed25519", "cms"]
    value: str = Field(max_length=100_000)
    """In base64. CMS is detached, and holds the signer's certificate."""
    public_key: str | None = Field(default=None, max_length=200)
    """For Ed25519: DER, in base64."""

    def signer(self, content: bytes) -> str | None:
        """The fingerprint of the key that signed exactly this, or None. Raises CannotCheckError."""
        try:
            value = _decoded(self.value)
            if self.kind == "cms":
                return _cms_signer(value, content)
            key = serialization.load_der_public_key(_decoded(self.public_key or ""))
            if not isinstance(key, Ed25519PublicKey):
                return None
            key.verify(value, content)
            return _fingerprint(_der(key))
        except (InvalidSignature, *MALFORMED):
            return None

    def as_file(self) -> bytes:
        return json.dumps(self.model_dump(), indent=1).encode()

    def claimed_key(self) -> str:
        """The fingerprint that the signature names, unchecked."""
        if self.kind == "cms":
            return _certificate_key(_certificate_in(b64decode(self.value)))
        return _fingerprint(b64decode(self.public_key or ""))


def sign(plant_file: PlantFile, content: bytes) -> Signature:
    """Signs by the plant file's command, or else with its key, which is generated at first use. Raises AiskvError."""
    settings = plant_file.plant.proof
    if not settings.sign:
        key = _private_key(plant_file)
        value, public_key = (b64encode(data).decode() for data in (key.sign(content), _der(key.public_key())))
        return Signature(kind="ed25519", value=value, public_key=public_key)
    signature = Signature(kind="cms", value=signer.sign(content, settings, plant_file.folder))
    try:
        signature.claimed_key()
        good = signature.signer(content) is not None
    except openssl.CannotCheckError:
        # A plant may sign with a tool of its own, and leave the checking to a computer that has OpenSSL.
        good = True
    except MALFORMED:
        good = False
    if not good:
        raise AiskvError(message("proof.unusable_signature"))
    return signature


def own_key(plant_file: PlantFile) -> tuple[str, Path] | None:
    """The fingerprint of the site's Ed25519 key, and the file that says so, if this computer has one."""
    path = ProofFolder(plant_file).public_key
    if named := plant_file.plant.proof.key:
        return _fingerprint(_der(_read_private(plant_file.folder / named).public_key())), plant_file.folder / named
    if (private := ProofFolder(plant_file).key).exists():
        try:
            return _fingerprint(_der(_read_private(private).public_key())), private
        except AiskvError:
            # Only the daemon's user can read it.
            pass
    return (fingerprint_of(str(path), Path()), path) if path.exists() else None


def fingerprint_of(text: str, folder: Path) -> str:
    """From a fingerprint as it was typed, or from the PEM file of a public key or a certificate."""
    if re.fullmatch(r"[0-9a-f]{64}", digits := re.sub(r"^sha256:|[\s:]", "", text.strip().lower())):
        return digits
    try:
        kind, _, der = pem.unarmor(read_pem(folder / text))
        if kind == "CERTIFICATE":
            return _certificate_key(x509.Certificate.load(der))
        if kind == "PUBLIC KEY":
            return _fingerprint(der)
    except (OSError, *MALFORMED):
        pass
    raise InputError(message("proof.not_a_public_key", text=text[:200]))


def read_pem(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(LARGEST_PEM_BYTES)


def _private_key(plant_file: PlantFile) -> Ed25519PrivateKey:
    folder, named = ProofFolder(plant_file), plant_file.plant.proof.key
    try:
        if not named and not folder.key.exists():
            new = Ed25519PrivateKey.generate().private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
            keep(folder.key, new, private=True, first_wins=True)
        key = _read_private(plant_file.folder / named if named else folder.key)
        public = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
        if not folder.public_key.exists() or read_pem(folder.public_key) != public:
            keep(folder.public_key, public)
    except OSError as error:
        raise AiskvError(message("proof.folder_unwritable", folder=folder.key.parent, error=error)) from None
    return key


def _read_private(path: Path) -> Ed25519PrivateKey:
    try:
        key = serialization.load_pem_private_key(read_pem(path), None)
    except OSError as error:
        raise AiskvError(message("proof.key_unreadable", path=path, error=error)) from None
    except MALFORMED:
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise AiskvError(message("proof.not_a_private_key", path=path))
    return key


def _cms_signer(der: bytes, content: bytes) -> str | None:
    certificate = _certificate_in(der)
    # With -nointern the signature is checked against the very certificate whose key is named.
    arguments = "cms -verify -binary -inform DER -in signature -content content -noverify -nointern -certfile signer"
    files = {"content": content, "signer": pem.armor("CERTIFICATE", certificate.dump())}
    return _certificate_key(certificate) if openssl.accepts(arguments.split(), files, der) else None


def _certificate_in(der: bytes) -> Any:
    signed = cms.ContentInfo.load(der, strict=True)["content"]
    (info,) = signed["signer_infos"]
    if signed["encap_content_info"]["content"].native is not None:
        raise ValueError("the signature is not detached")
    wanted = info["sid"].chosen
    for certificate in (choice.chosen for choice in signed["certificates"]):
        if info["sid"].name == "subject_key_identifier":
            if certificate.key_identifier == wanted.native:
                return certificate
        elif (certificate.issuer.dump(), certificate.serial_number) == (
            wanted["issuer"].dump(),
            wanted["serial_number"].native,
        ):
            return certificate
    raise ValueError("the signer's certificate is absent")


def _certificate_key(certificate: Any) -> str:
    info = certificate["tbs_certificate"]["subject_public_key_info"]
    return _fingerprint(info.dump())


def _decoded(text: str) -> bytes:
    """Base64 has spare bits, in which a file could be changed unseen."""
    if b64encode(data := b64decode(text)).decode() != text:
        raise ValueError("not canonical base64")
    return data


def _der(key: Ed25519PublicKey) -> bytes:
    return key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)


def _fingerprint(public_key_der: bytes) -> str:
    return hashlib.sha256(public_key_der).hexdigest()
