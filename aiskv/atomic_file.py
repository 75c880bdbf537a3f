"""Writes a file so that a reader, and a crash, find it either whole or as it was."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def whole_file(path: Path, *, private: bool = False, first_wins: bool = False) -> Iterator[Path]:
    """Gives an empty file to fill, which takes the path's place unless the block fails.

    A `private` file is for its owner alone. With `first_wins`, a file that is there already is kept.
    """
    partial = path.with_name(f".aiskv-{os.urandom(6).hex()}.partial")
    partial.touch(0o600 if private else 0o666, exist_ok=False)
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if first_wins:
            with suppress(FileExistsError):
                os.link(partial, path)
        else:
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync_folder(path.parent)


def write_whole(path: Path, data: bytes, *, private: bool = False, first_wins: bool = False) -> None:
    with whole_file(path, private=private, first_wins=first_wins) as partial:
        partial.write_bytes(data)


def sync_folder(folder: Path) -> None:
    """Puts a folder's list of names on the disk. Windows, some network disks and unreadable folders cannot."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
