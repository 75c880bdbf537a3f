"""The identity of the software that makes the numbers."""

import hashlib
from functools import cache
from pathlib import Path

import aiskv
from aiskv.record.rows import Row
from aiskv.storage.schema import FORMATS

SIGNIFICANT = ("acquisition", "calc", "plant", "record", "storage")
"""The packages between an instrument and a stored or summed result."""


@cache
def checksum() -> str:
    """SHA-256 of the list that `sha256sum` prints for their source files, with Unix line ends."""
    root = Path(aiskv.__file__).parent
    names = sorted(path.relative_to(root).as_posix() for name in SIGNIFICANT for path in (root / name).rglob("*.py"))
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
