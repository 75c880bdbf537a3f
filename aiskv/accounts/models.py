"""What the accounts file holds, and where it lies."""

import hashlib
import os
import unicodedata
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from aiskv.plant import PlantFile

FILE_NAME = "accounts.json"


class Role(StrEnum):
    """Each may do all that the one before it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"

    @property
    def rank(self) -> int:
        return list(Role).index(self)


class Stored(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Token(Stored):
    id: str
    label: str
    role: Role
    digest: str
    made_ms: int
    expires_ms: int | None


class Account(Stored):
    name: str
    role: Role
    password_hash: Annotated[str, Field(pattern=r"^\$argon2id\$v=19\$m=\d{1,6},t=\d\d?,p=\d\$")] | None
    made_ms: int
    tokens: list[Token]

    @property
    def stamp(self) -> str:
        """It changes with the password, and the sessions that carry the old one end."""
        return digest(f"{self.name} {self.made_ms} {self.password_hash}")

    def role_of(self, token: Token) -> Role:
        return min(self.role, token.role, key=lambda role: role.rank)


class Unlogged(Stored):
    """A change that is not in the archive's event log yet."""

    key: str
    time_ms: int
    kind: str
    message: str
    message_ru: str
    details: dict[str, str]


class Accounts(Stored):
    # No field has a default: a file that has lost its content must not read as one with no accounts.
    format: Literal[1]
    accounts: list[Account]
    unlogged: list[Unlogged]

    def find(self, name: str) -> Account | None:
        wanted = folded(name)
        return next((account for account in self.accounts if folded(account.name) == wanted), None)


def accounts_path(plant_file: PlantFile | None) -> Path:
    """AISKV_ACCOUNTS, or else a file in the data folder: with no plant file, that of the working directory."""
    if text := os.environ.get("AISKV_ACCOUNTS"):
        return Path(text).absolute()
    return (plant_file.data_dir if plant_file else Path("data").absolute()) / FILE_NAME


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def digest(secret: str) -> str:
    """For secrets of 256 random bits, which need no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
