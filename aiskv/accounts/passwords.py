"""Passwords, hashed with Argon2id."""

import re
import secrets
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from aiskv.errors import InputError
from aiskv.i18n import message

SHORTEST, LONGEST = 10, 256
_FEWEST_DIFFERENT = 5

# The memory and the passes of RFC 9106's second choice, in one lane, which leaves the other cores to polling.
HASHER = PasswordHasher(time_cost=3, memory_cost=64 * 1024, parallelism=1)


def check(password: str, name: str) -> None:
    """Refuse a password that is weak, or is not one line of text."""
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(message("accounts.password_length", shortest=SHORTEST, longest=LONGEST))
    if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", password):
        raise InputError(message("accounts.password_not_text"))
    if password.casefold() == name.casefold() or len(set(password)) < _FEWEST_DIFFERENT:
        raise InputError(message("accounts.password_weak"))


def hashed(password: str) -> str:
    """A password's hash, with a new salt."""
    return HASHER.hash(_bytes(password))


def matches(password_hash: str | None, password: str) -> bool:
    """Check a password. It takes as long with no hash, so the time does not tell which names exist."""
    if password_hash is None:
        hashed(password)
        return False
    try:
        return HASHER.verify(password_hash, _bytes(password))
    except (VerificationError, InvalidHashError):
        return False


def invent() -> str:
    """A random password of about 79 bits, in characters that are not mistaken for each other."""
    return "-".join("".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(4)) for _ in range(4))


def _bytes(password: str) -> bytes:
    # Keyboards differ in whether й is one character or two.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
