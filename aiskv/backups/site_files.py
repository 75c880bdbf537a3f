"""The files that a site needs beside its record, and the secrets and private keys that no backup holds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from cryptography import x509
from pydantic import BaseModel

from aiskv.accounts.models import accounts_path
from aiskv.alarms import board
from aiskv.i18n import message
from aiskv.plant import PlantFile
from aiskv.plant.secret import SecretSource
from aiskv.text import Text

LARGEST_FILE_BYTES = 16 * 2**20
OWN_KEYS = {"opcua": "data/opcua/client-key.pem", "proof": "data/proof/key.pem"}
"""The private keys that aiskv makes at first use."""

_PUBLIC_KEYS = ("certificate", "certificates", "ca_file", ".authority", ".trusted_keys")
"""How the plant file's keys end that name files of certificates or public keys."""
_FINGERPRINT = re.compile(r"(\w+:)?[0-9a-fA-F: ]{32,}")

Role: TypeAlias = Literal["plant", "accounts", "alarms", "named"]


@dataclass(frozen=True)
class SiteFile:
    """A `named` file has its name as the plant file spells it. The other roles have one file each."""

    role: Role
    name: str
    data: bytes


def own_paths(plant_file: PlantFile) -> dict[Role, Path]:
    return {"accounts": accounts_path(plant_file), "alarms": plant_file.data_dir / board.FILE}


def named_files(plant_file: PlantFile) -> dict[str, str]:
    """The inventory and the certificates that the plant file names, each with a key that names it."""
    found = {
        value: key
        for key, value in _values(plant_file.plant)
        if isinstance(value, str) and key.endswith(_PUBLIC_KEYS) and not _FINGERPRINT.fullmatch(value)
    }
    if isinstance(inventory := plant_file.plant.inventory.get("file"), str):
        found[inventory] = "inventory.file"
    private = _private_files(plant_file)
    return {name: key for name, key in found.items() if name not in private}


def gather(plant_file: PlantFile) -> tuple[list[SiteFile], list[Text]]:
    """The files for a backup, and a warning for each that cannot go into it."""
    files, warnings = [SiteFile("plant", plant_file.path.name, plant_file.text.encode())], []
    named = named_files(plant_file)
    wanted: list[tuple[Role, str, Path]] = [("named", name, plant_file.folder / name) for name in named]
    wanted += [(role, path.name, path) for role, path in own_paths(plant_file).items()]
    for role, name, path in wanted:
        try:
            # A pipe or a device would never end.
            data = path.read_bytes() if path.stat().st_size <= LARGEST_FILE_BYTES and path.is_file() else None
        except (OSError, ValueError) as error:
            if role == "named" or not isinstance(error, FileNotFoundError):
                warnings.append(message("backups.file_unreadable", path=path, error=error))
            continue
        if data is None:
            warnings.append(message("backups.file_unfit", path=path, megabytes=LARGEST_FILE_BYTES // 2**20))
        elif role != "named" or named[name] == "inventory.file" or _only_certificates(data):
            files.append(SiteFile(role, name, data))
    return files, warnings


def own_keys(plant_file: PlantFile) -> list[str]:
    """Those of OWN_KEYS that the site has."""
    return [use for use, name in OWN_KEYS.items() if (plant_file.folder / name).exists()]


def to_supply(plant_file: PlantFile, keys_had: list[str]) -> Iterator[Text]:
    """What the site needs and does not have in this folder, and the variables that the service must be given."""
    for key, value in _values(plant_file.plant):
        if isinstance(value, SecretSource) and value.env:
            yield message("backups.supply.variable", env=value.env, key=key)
        elif isinstance(value, str) and "://" in value and "***" in value:
            yield message("backups.supply.password", key=key, path=plant_file.path)
        elif key.endswith(".sign") and isinstance(value, str):
            yield message("backups.supply.signer", key=key)
    for name, key in (named_files(plant_file) | _private_files(plant_file)).items():
        if not (plant_file.folder / name).exists():
            yield message("backups.supply.file", name=name, key=key)
    for use, name in OWN_KEYS.items():
        if use in keys_had and not (plant_file.folder / name).exists():
            yield message(f"backups.supply.own_key.{use}", name=name)


def _private_files(plant_file: PlantFile) -> dict[str, str]:
    found = {}
    for key, value in _values(plant_file.plant):
        if isinstance(value, SecretSource) and value.file:
            found[value.file] = key
        elif isinstance(value, str) and key.endswith((".key", "_key")):
            found[value] = key
    return found


def _values(value: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Each text and each secret that the file sets, with its key. Sources and limits name no file."""
    if isinstance(value, str | SecretSource):
        yield key[1:], value
    elif isinstance(value, BaseModel):
        for name in sorted(value.model_fields_set - {"sources", "limits", "calculated", "inventory", "substances"}):
            yield from _values(getattr(value, name), f"{key}.{name}")
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _values(item, f"{key}.{name}")
    elif isinstance(value, tuple):
        for item in value:
            yield from _values(item, key)


def _only_certificates(data: bytes) -> bool:
    """A certificate's file may hold its private key too."""
    if b"-----BEGIN " in data:
        return b"PRIVATE KEY" not in data
    try:
        x509.load_der_x509_certificate(data)
    except ValueError:
        return False
    return True
