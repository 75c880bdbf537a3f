"""A checkpoint: a signed statement of a site's head and totals. It is kept in the archive and in files."""

import hashlib
import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, AwareDatetime, Field
from sqlalchemy import delete, insert, select

from aiskv.calc.timeline import to_ms
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.proof.signatures import Document, Signature
from aiskv.record.revisions import Anchor
from aiskv.record.verification import parse_head
from aiskv.storage.archive import Archive
from aiskv.storage.chain import Head
from aiskv.storage.reader import EARLIEST_MS, Reader
from aiskv.storage.schema import checkpoints

LARGEST_BYTES = 16 * 2**20
MOST_COPIES = 100_000
_NAME = re.compile(r"(?P<site>.+)-(?P<time>\d{8}T\d{6})Z-(?P<seq>\d+)-[0-9a-f]{8}(\.stamped)?\.json")


def _plausible(moment: datetime) -> datetime:
    if not 1970 <= moment.year <= 2300:
        raise ValueError("the year is out of range")
    return moment


Moment = Annotated[AwareDatetime, AfterValidator(_plausible)]
HeadText = Annotated[str, Field(pattern=r"^[0-9]{1,18}:[0-9a-f]{64}$")]
Tonnes = dict[str, dict[str, float]]
"""By source and substance. One with no known mass is left out."""


class SignedTotals(Document):
    kind: Literal["year", "day", "lock"]
    start: Moment = Field(alias="from")
    end: Moment = Field(alias="to")
    tonnes: Tonnes

    @property
    def span(self) -> tuple[int, int]:
        return to_ms(self.start), to_ms(self.end)


class Statement(Document):
    format: Literal["aiskv checkpoint 1"]
    site: str = Field(max_length=64)
    time: Moment
    head: HeadText
    until: Moment | None
    """The end of the newest result."""
    totals: list[SignedTotals] = Field(max_length=100)


class Checkpoint(Document):
    statement: str
    """A Statement as JSON. The signature and the time stamp are of its UTF-8 bytes."""
    signature: Signature
    time_stamp: str | None = Field(default=None, max_length=400_000)
    """The reply of an RFC 3161 service, in base64."""

    @classmethod
    def parse(cls, text: object) -> "Checkpoint | None":
        """From a checkpoint's own JSON or from the webhook's message. None if it is neither."""
        try:
            if not isinstance(text, str | bytes) or len(text) > LARGEST_BYTES:
                return None
            fields = json.loads(text)
            found = cls.model_validate(fields.get("checkpoint", fields))
            return found if found.says and found.id else None
        except (ValueError, AttributeError, RecursionError):
            return None

    @cached_property
    def says(self) -> Statement:
        return Statement.model_validate_json(self.statement)

    @cached_property
    def id(self) -> str:
        return hashlib.sha256(self.statement.encode()).hexdigest()

    @property
    def head(self) -> Head:
        return parse_head(self.says.head)

    @property
    def anchor(self) -> Anchor:
        return Anchor(self.head.seq, to_ms(self.says.until) if self.says.until else EARLIEST_MS)

    @property
    def name(self) -> str:
        return f"{self.says.site}-{self.says.time.astimezone(UTC):%Y%m%dT%H%M%S}Z-{self.head.seq}-{self.id[:8]}"

    def as_file(self) -> bytes:
        return self.model_dump_json(indent=1).encode() + b"\n"


class Copy(NamedTuple):
    """A checkpoint's file, by what its name says."""

    seq: int
    time_ms: int
    path: Path


def stored(reader: Reader) -> Iterator[tuple[str, Checkpoint | None]]:
    """The archive's checkpoints, each with its key in the table. None stands for one that cannot be read."""
    c = checkpoints.c
    for key, document in reader.connection.execute(select(c.id, c.document).where(c.site == reader.site)).all():
        yield str(key)[:64], Checkpoint.parse(document)


def store(archive: Archive, checkpoint: Checkpoint) -> None:
    """Adds a checkpoint, or its time stamp. It is outside the chain, so that signing leaves the head as it is."""
    site, c = checkpoint.says.site, checkpoints.c
    with archive.changing(site) as connection:
        connection.execute(delete(checkpoints).where(c.site == site, c.id == checkpoint.id))
        connection.execute(
            insert(checkpoints).values(site=site, id=checkpoint.id, document=checkpoint.model_dump_json())
        )


def copies_in(folder: Path, site: str) -> list[Copy]:
    """A site's checkpoints in a folder, the one that covers most last. No file is opened."""
    named = ((path, _NAME.fullmatch(path.name)) for path in (_json_files(folder) if folder.exists() else ()))
    return sorted(
        Copy(int(name["seq"]), to_ms(datetime.strptime(name["time"] + "Z", "%Y%m%dT%H%M%S%z")), path)
        for path, name in named
        if name and name["site"] == site
    )


def read_folder(folder: Path, site: str) -> Iterator[tuple[str, Checkpoint | None]]:
    """A site's checkpoints under any file names, and None for a file that has a checkpoint's name but is none."""
    for path in _json_files(folder):
        found, name = read_file(path), _NAME.fullmatch(path.name)
        if (name and name["site"] == site) or (found and found.says.site == site):
            yield path.name, found


def read_file(path: Path) -> Checkpoint | None:
    with path.open("rb") as file:
        return Checkpoint.parse(file.read(min(path.stat().st_size, LARGEST_BYTES) + 1))


def _json_files(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.iterdir() if path.suffix == ".json")
    if len(paths) > MOST_COPIES:
        raise AiskvError(message("proof.too_many_copies", folder=folder, most=MOST_COPIES))
    return [path for path in paths if path.is_file()]
