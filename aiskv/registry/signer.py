"""A detached CMS signature from the plant's own command, which is run without a shell."""

import base64
import binascii
import os
import re
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.plant.features.proof import Proof
from aiskv.plant.features.registry import Registry
from aiskv.plant.section import format_duration

LARGEST_OUTPUT_BYTES = 64 * 1024
PASSWORD_VARIABLE = "AISKV_SIGN_PASSWORD"
_SIGNED_DATA_OID = bytes.fromhex("06092a864886f70d010702")


class SigningError(AiskvError):
    """The signing command gave no signature."""


def sign(body: bytes, settings: Registry | Proof, folder: Path) -> str:
    """The signature in base64, on one line. Raises AiskvError.

    The command reads the body from standard input or from `{body}`, and writes to standard output or to `{signature}`.
    """
    environment, table = dict(os.environ), "proof" if isinstance(settings, Proof) else "registry"
    password = settings.sign_password.fetch(folder).get_secret_value() if settings.sign_password else None
    if password:
        environment[PASSWORD_VARIABLE] = password
    try:
        with TemporaryDirectory(prefix="aiskv-sign-") as scratch:
            given, written, printed, errors = (Path(scratch, name) for name in ("body", "body.sig", "out", "errors"))
            given.write_bytes(body)
            command = [one.replace("{body}", str(given)).replace("{signature}", str(written)) for one in settings.sign]
            with given.open("rb") as stdin, printed.open("wb") as stdout, errors.open("wb") as stderr:
                process = subprocess.Popen(
                    command, 0, None, stdin, stdout, stderr, cwd=folder, env=environment, start_new_session=True
                )
            if status := _wait(process, settings.sign_timeout, [written, printed, errors], table):
                said = " ".join((errors.read_bytes() or printed.read_bytes()).decode(errors="replace").split())
                said = (said.replace(password, "***") if password else said)[-300:]
                said = said or message("registry.signer_silent")
                raise SigningError(message("registry.signer_failed", status=status, said=said, table=table))
            to_file = any("{signature}" in one for one in settings.sign)
            return _one_line((written.read_bytes() if written.exists() else b"") if to_file else printed.read_bytes())
    except OSError as error:
        raise SigningError(
            message("registry.signer_not_run", command=settings.sign[0], error=error, table=table)
        ) from None


def _wait(process: "subprocess.Popen[bytes]", limit_ms: int, outputs: list[Path], table: str) -> int:
    deadline_s = time.monotonic() + limit_ms / 1000
    try:
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.02)
            if any(path.exists() and path.stat().st_size > LARGEST_OUTPUT_BYTES for path in outputs):
                raise SigningError(message("registry.signature_too_long", most_kb=LARGEST_OUTPUT_BYTES // 1024))
            if process.returncode is not None:
                return process.returncode
            if time.monotonic() > deadline_s:
                raise SigningError(message("registry.signer_timed_out", timeout=format_duration(limit_ms), table=table))
    finally:
        if process.poll() is None:
            # A wrapper script's children go with it, where the system has process groups.
            with suppress(AttributeError, OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()


def _one_line(output: bytes) -> str:
    """From DER, PEM or bare base64."""
    if not output.startswith(b"\x30"):
        try:
            output = base64.b64decode(re.sub(rb"-----[^\n]*-----|\s", b"", output), validate=True)
        except binascii.Error:
            output = b""
    if _SIGNED_DATA_OID not in output[:20]:
        raise SigningError(message("registry.no_signature"))
    return base64.b64encode(output).decode()
