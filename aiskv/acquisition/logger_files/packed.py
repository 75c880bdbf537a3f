"""Unpacks a zip or gzip archive of logger files, one file at a time."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import SEEK_END, BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from aiskv.acquisition.logger_files import limits
from aiskv.acquisition.logger_files.cell_text import shown
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.i18n import join, message

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b\x08"

_OFFICE_PARTS = {"[Content_Types].xml", "mimetype"}
_LITTER = ("__MACOSX", "Thumbs.db", "desktop.ini", ".DS_Store")


def is_packed(path: Path, start: bytes) -> bool:
    """Whether this is an archive. A workbook is a zip file too, but is none."""
    if not start.startswith(ZIP):
        return start.startswith(GZIP)
    with suppress(Refusal), _unless_damaged(), zipfile.ZipFile(path) as archive:
        return _OFFICE_PARTS.isdisjoint(archive.namelist())
    return False


def unpacked(path: Path, name: str, start: bytes, folder: Path | None) -> Iterator[tuple[Path, str, int]]:
    """Each file, its name in messages, and how many there are. A file lasts until the next is asked for."""
    with TemporaryDirectory(dir=folder, prefix="import-") as temporary:
        target = Path(temporary) / "file"
        if start.startswith(GZIP):
            with path.open("rb") as raw:
                # The stated size wraps at 4 GB, so it only gives the quick refusal. `_copy` counts.
                raw.seek(-min(4, len(start)), SEEK_END)
                stated = int.from_bytes(raw.read(), "little")
            with gzip.open(path) as file:
                _check_size(stated if stated < 1100 * path.stat().st_size else 0)
                _copy(file, target)
            yield target, name, 1
            return
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if entry.file_size and not _is_litter(entry.filename)]
            if not 0 < len(entries) <= limits.PACKED_FILES:
                raise Refusal(message("logger.packed_count", files=len(entries), limit=limits.PACKED_FILES))
            _check_size(sum(entry.file_size for entry in entries))
            for entry in sorted(entries, key=lambda entry: entry.filename):
                with _unless_damaged():
                    member = archive.open(entry)
                with member:
                    _copy(member, target)
                yield target, join("/", [name, shown(_name_of(entry), 100)]), len(entries)


def _is_litter(name: str) -> bool:
    return any(part in _LITTER for part in name.split("/"))


def _name_of(entry: zipfile.ZipInfo) -> str:
    """Russian Windows writes names in CP866, and does not say so."""
    return entry.filename if entry.flag_bits & 0x800 else entry.filename.encode("cp437", "replace").decode("cp866")


def _copy(file: IO[bytes] | BufferedIOBase, target: Path) -> None:
    with target.open("wb") as copy:
        while True:
            with _unless_damaged():
                data = file.read(limits.MB)
            if not data:
                return
            copy.write(data)
            _check_size(copy.tell())


def _check_size(size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise Refusal(message("logger.packed_too_large", limit=limits.UNPACKED_BYTES // limits.MB))


@contextmanager
def _unless_damaged() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError) as error:
        raise Refusal(message("logger.packed_damaged", error=shown(str(error), 80))) from None
