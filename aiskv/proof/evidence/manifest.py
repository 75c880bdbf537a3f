"""The signed list of a package's files, and the names and limits that making and checking share."""

from typing import Annotated, Literal

from pydantic import Field

from aiskv.plant.section import Id
from aiskv.proof.checkpoint import HeadText, Moment
from aiskv.proof.signatures import Document

MANIFEST, SIGNATURE = "manifest.json", "signature.json"
FRAMES = "record/frames.bin"

MOST_FILES = 5000
LARGEST_BYTES = 32 * 2**30
"""Of all files, unpacked."""
LARGEST_DOCUMENT_BYTES = 16 * 2**20
"""Of a file that is read whole: the manifest, a plant file or a checkpoint."""
MOST_DOCUMENT_BYTES = 512 * 2**20

NAME = r"^([A-Za-z0-9][A-Za-z0-9_-]{0,30}/)?[A-Za-z0-9][A-Za-z0-9_.-]{0,99}$"
"""One folder deep at most. No name is ever used as a path."""

_Words = Annotated[str, Field(max_length=4000)]


class Listed(Document):
    bytes: int = Field(ge=0)
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")


class Manifest(Document):
    format: Literal["aiskv evidence 1"]
    site: Id
    timezone: str = Field(max_length=64)
    period: str = Field(max_length=10)
    source: Id | None
    """Null if the package has every source."""
    made: Moment
    head: HeadText
    software: str = Field(max_length=64)
    checksum: str = Field(max_length=64)
    findings: list[tuple[_Words, _Words]] = Field(max_length=100)
    """What `verify` found in the archive then, in English and in Russian."""
    files: dict[Annotated[str, Field(pattern=NAME)], Listed] = Field(max_length=MOST_FILES)
