"""Passwords, hashed with Argon2id."""

import re
import secrets
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from aiskv.errors import InputError

SHORTEST, LONGEST = 10, 256
_FEWEST_DIFFERENT = 5

# The memory and the passes of RFC 9106's second choice, in one lane, which leaves the other cores to polling.
HASHER = PasswordHasher(time_cost=3, memory_cost=64 * 1024, parallelism=1)


def check(password: str, name: str) -> None:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"A password needs {SHORTEST} to {LONGEST} characters. Several words make a good one.")
    if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", password):
        raise InputError("The password has a control character in it, or is not UTF-8. Give one line of text.")
    if password.casefold() == name.casefold() or len(set(password)) < _FEWEST_DIFFERENT:
        raise InputError("That password is the account's name, or repeats a few characters. Choose another.")


def hashed(password: str) -> str:
    return HASHER.hash(_bytes(password))


def matches(password_hash: str | None, password: str) -> bool:
    """It takes as long where there is no hash, so the time does not tell which names exist."""
    if password_hash is None:
        hashed(password)
        return False
    try:
        return HASHER.verify(password_hash, _bytes(password))
    except (VerificationError, InvalidHashError):
        return False


def invent() -> str:
    """About 79 bits, in characters that are not mistaken for each other."""
    return "-".join("".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(4)) for _ in range(4))


def _bytes(password: str) -> bytes:
    # Keyboards differ in whether й is one character or two.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
