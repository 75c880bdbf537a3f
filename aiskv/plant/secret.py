"""A secret, named in the plant file but kept outside it: the file's text is stored in the archive."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, SecretStr, model_validator

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.plant.section import Line, Section

LONGEST_SECRET_BYTES = 4096


def _variable(name: str) -> str:
    # The name is not repeated: what is no name may be the secret itself.
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,199}", name):
        raise ValueError(message("plant.bad_variable"))
    return name


class SecretSource(Section):
    """Where a secret is kept. It never holds the secret, so it is safe to show."""

    env: Annotated[str, AfterValidator(_variable)] | None = None
    file: Line | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError(message("plant.secret_place", forms=message("plant.secret_forms")))
        return self

    def fetch(self, folder: Path) -> SecretStr:
        """The secret as it is now. `folder` is what a relative path is relative to. Raises InputError."""
        if self.file is not None:
            return SecretStr(_line_of(folder / self.file))
        if not (secret := os.environ.get(self.env or "")):
            raise InputError(message("plant.variable_not_set", env=self.env))
        return SecretStr(secret)


def _line_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LONGEST_SECRET_BYTES + 1)
    except OSError as error:
        raise InputError(message("plant.secret_unreadable", path=path, error=error)) from None
    try:
        secret = raw.decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        secret = ""
    if not secret or len(raw) > LONGEST_SECRET_BYTES or re.search(r"[\0\r\n]", secret):
        raise InputError(message("plant.not_a_secret", path=path, limit=LONGEST_SECRET_BYTES))
    return secret


def _not_literal(value: Any) -> Any:
    if not isinstance(value, dict | SecretSource):
        raise ValueError(message("plant.secret_in_place", forms=message("plant.secret_forms")))
    return value


Secret = Annotated[SecretSource, BeforeValidator(_not_literal)]
"""The type for a plant file's key. A secret written in place is refused, and the message leaves it out."""
