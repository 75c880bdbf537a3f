"""Opens a package that anyone may have made, within limits. Nothing in it is unpacked under its own name."""

import hashlib
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pydantic import ValidationError

from aiskv.errors import AiskvError, InputError
from aiskv.i18n import message
from aiskv.proof.evidence import manifest
from aiskv.proof.evidence.manifest import MANIFEST, SIGNATURE, Listed, Manifest
from aiskv.proof.signatures import Signature
from aiskv.storage.audit import Finding
from aiskv.text import Text

MOST_RATIO = 200
"""Of the unpacked size to the package's, beyond the first 16 MB."""
_LARGEST_READ_BYTES = 2 * 2**20
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


class BadPackageError(AiskvError):
    """The package cannot be checked any further."""

    def __init__(self, name: str, problem: Text) -> None:
        self.finding = Finding(place_of(name), problem)
        super().__init__(message("cli.finding", place=self.finding.place, problem=problem))


class Package:
    """A zip file whose names and sizes are within the limits."""

    def __init__(self, archive: zipfile.ZipFile, size: int) -> None:
        self._zip, self._documents = archive, 0
        entries = archive.infolist()
        if len(entries) > manifest.MOST_FILES:
            raise BadPackageError("", message("evidence.too_many_files", most=manifest.MOST_FILES))
        self.unpacked_bytes = sum(entry.file_size for entry in entries)
        if self.unpacked_bytes > min(manifest.LARGEST_BYTES, MOST_RATIO * size + 16 * 2**20):
            raise BadPackageError("", message("evidence.bomb", gb=manifest.LARGEST_BYTES // 2**30, ratio=MOST_RATIO))
        # A package that was unpacked and packed again has entries for its folders.
        folders = {f"{entry.filename.partition('/')[0]}/" for entry in entries if not entry.is_dir()}
        entries = [entry for entry in entries if entry.file_size or entry.orig_filename not in folders]
        for entry in entries:
            if not re.fullmatch(manifest.NAME, entry.orig_filename) or entry.filename != entry.orig_filename:
                raise BadPackageError(entry.orig_filename, message("evidence.bad_name"))
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or entry.flag_bits & 1:
                raise BadPackageError(entry.filename, message("evidence.bad_method"))
            if entry.external_attr >> 28 == 0o12:
                raise BadPackageError(entry.filename, message("evidence.bad_name"))
        self.names = [entry.filename for entry in entries]
        for name in (name for name, count in Counter(self.names).items() if count > 1):
            raise BadPackageError(name, message("evidence.twice"))

    def signed_manifest(self) -> tuple[Manifest, str]:
        """The manifest, and the fingerprint of the key that signed it."""
        content = self.read(MANIFEST)
        try:
            signature = Signature.model_validate_json(written := self.read(SIGNATURE))
        except ValidationError:
            raise BadPackageError(SIGNATURE, message("evidence.changed")) from None
        # Nothing lists the signature's own file, so it must be exactly as it is written.
        if written != signature.as_file():
            raise BadPackageError(SIGNATURE, message("evidence.changed"))
        if (key := signature.signer(content)) is None:
            raise BadPackageError(MANIFEST, message("evidence.bad_signature"))
        try:
            return Manifest.model_validate_json(content), key
        except ValidationError:
            raise BadPackageError(MANIFEST, message("evidence.unknown_format")) from None

    def differences(self, listing: Manifest) -> Iterator[Finding]:
        for name in sorted({*self.names, *listing.files} - {MANIFEST, SIGNATURE}):
            if name not in listing.files:
                yield Finding(place_of(name), message("evidence.added"))
                continue
            try:
                if self._listed(name) != listing.files[name]:
                    yield Finding(place_of(name), message("evidence.changed"))
            except BadPackageError as error:
                yield error.finding

    def read(self, name: str) -> bytes:
        with self.open(name) as file:
            content = file.read(manifest.LARGEST_DOCUMENT_BYTES + 1)
        self._documents += len(content)
        if len(content) > manifest.LARGEST_DOCUMENT_BYTES or self._documents > manifest.MOST_DOCUMENT_BYTES:
            raise BadPackageError(name, message("evidence.too_long"))
        return content

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        """No more comes out than the entry's stated size."""
        if name not in self.names:
            raise BadPackageError(name, message("evidence.removed"))
        try:
            with self._zip.open(name) as file:
                yield file
        except _UNREADABLE:
            raise BadPackageError(name, message("evidence.damaged")) from None

    def _listed(self, name: str) -> Listed:
        digest, size = hashlib.sha256(), 0
        with self.open(name) as file:
            while chunk := file.read(2**20):
                digest.update(chunk)
                size += len(chunk)
        return Listed(bytes=size, sha256=digest.hexdigest())


class _Bounded(io.BufferedReader):
    """zipfile reads a directory of any stated size at once, before its entries can be counted."""

    opening = True

    def read(self, size: int | None = -1, /) -> bytes:
        if self.opening and (size or 0) > _LARGEST_READ_BYTES:
            raise BadPackageError("", message("evidence.too_many_files", most=manifest.MOST_FILES))
        return super().read(size)


@contextmanager
def opened(path: Path) -> Iterator[Package]:
    if not path.is_file():
        raise InputError(message("evidence.no_file", path=path))
    with _Bounded(io.FileIO(path)) as file:
        try:
            archive = zipfile.ZipFile(file)
        except _UNREADABLE:
            raise BadPackageError("", message("evidence.not_a_zip")) from None
        file.opening = False
        with archive:
            yield Package(archive, path.stat().st_size)


def place_of(name: str) -> Text:
    shown = "".join(character if character.isprintable() else "?" for character in name[:120])
    return message("evidence.file", name=shown) if name else message("evidence.package")
