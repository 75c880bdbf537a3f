"""Checks CMS signatures and time stamps with the `openssl` command, which alone knows the GOST algorithms."""

import subprocess
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from aiskv.errors import AiskvError
from aiskv.i18n import message

_TIMEOUT_S = 30
_GOST_ALGORITHMS = bytes.fromhex("2a85030701010202"), bytes.fromhex("2a85030701010203")
"""The identifiers of GOST R 34.11-2012, of 256 and 512 bits."""


class CannotCheckError(AiskvError):
    """The tool is missing, so the signature is neither good nor bad."""


def accepts(arguments: Sequence[str], files: Mapping[str, bytes], signature: bytes) -> bool:
    """Runs openssl in a folder of its own, which holds these files and `signature`. No argument comes from them."""
    gost = any(algorithm in signature for algorithm in _GOST_ALGORITHMS)
    if not _is_installed(gost):
        raise CannotCheckError(message("proof.no_gost_engine" if gost else "proof.no_openssl"))
    with TemporaryDirectory(prefix="aiskv-check-") as folder:
        for name, content in {**files, "signature": signature}.items():
            Path(folder, name).write_bytes(content)
        return _succeeds([*arguments, *["-engine", "gost"] * gost], folder)


@cache
def _is_installed(gost: bool) -> bool:
    return _succeeds(["engine", "-t", "gost"] if gost else ["version"], None)


def _succeeds(arguments: Sequence[str], folder: str | None) -> bool:
    nothing = subprocess.DEVNULL
    try:
        command = ["openssl", *arguments]
        return not subprocess.call(
            command, cwd=folder, timeout=_TIMEOUT_S, stdin=nothing, stdout=nothing, stderr=nothing
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
