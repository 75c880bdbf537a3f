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
    """What an account may do. Each role includes the one before it."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"

    @property
    def rank(self) -> int:
        return list(Role).index(self)


class Stored(BaseModel):
    """A part of a private file. An unknown key makes the file unusable."""

    model_config = ConfigDict(extra="forbid")


class Token(Stored):
    """A program's key to the API. Only its digest is kept."""

    id: str
    label: str
    role: Role
    digest: str
    made_ms: int
    expires_ms: int | None


class Account(Stored):
    """A person or a program that may use the API."""

    name: str
    role: Role
    password_hash: Annotated[str, Field(pattern=r"^\$argon2id\$v=19\$m=\d{1,6},t=\d\d?,p=\d\$")] | None
    made_ms: int
    tokens: list[Token]

    @property
    def stamp(self) -> str:
        """A digest that changes with the password, which ends the sessions that carry the old one."""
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
    """The accounts file. No field has a default, so one that has lost its content does not read as empty."""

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
    """A name as it is compared: without regard to case or Unicode form."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def digest(secret: str) -> str:
    """The SHA-256 of a secret of 256 random bits, which needs no slow hash."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
