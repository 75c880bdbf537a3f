"""The identity of the software that makes the numbers."""

import hashlib
from functools import cache
from pathlib import Path

import aiskv
from aiskv.record.rows import Row
from aiskv.storage.schema import FORMATS

CORE = (
    *("acquisition", "calc", "plant", "record", "storage"),
    *("atomic_file.py", "clock.py", "worker_process.py", "daemon/interval_closer.py", "daemon/journal_writer.py"),
)
"""The packages and modules between an instrument and a stored or summed result."""
NOT_CORE = "plant/features/"
"""The plant file's tables for features, which bear on no result."""


@cache
def checksum(root: Path = Path(aiskv.__file__).parent) -> str:
    """SHA-256 of the list that `sha256sum` prints for the core's source files, with Unix line ends."""
    paths = (path for name in CORE for path in ([root / name] if name.endswith(".py") else (root / name).rglob("*.py")))
    names = sorted(name for path in paths if not (name := path.relative_to(root).as_posix()).startswith(NOT_CORE))
    sources = ((root / name).read_bytes().replace(b"\r\n", b"\n") for name in names)
    lines = (f"{hashlib.sha256(source).hexdigest()}  {name}\n" for name, source in zip(names, sources, strict=True))
    return hashlib.sha256("".join(lines).encode()).hexdigest()


class VersionRow(Row):
    version: str
    checksum: str
    """SHA-256 of the metrologically significant code."""
    archive_format: str


def version() -> VersionRow:
    return VersionRow(version=aiskv.__version__, checksum=checksum(), archive_format=FORMATS[-1])
