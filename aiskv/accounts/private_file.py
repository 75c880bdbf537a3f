"""A small JSON file that only its owner can read, and that several processes change."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from aiskv.atomic_file import whole_file
from aiskv.errors import AiskvError
from aiskv.i18n import message

LARGEST_BYTES = 16 * 2**20
_WAIT_S = 5

M = TypeVar("M", bound=BaseModel)


class UnusableFileError(AiskvError):
    """The file is there, but what it says is not known; or it cannot be written."""


class PrivateFile(Generic[M]):
    """Reads, locks and replaces a file that holds one model."""

    def __init__(self, path: Path, model: type[M]) -> None:
        self.path, self._model = path, model
        self._parsed: tuple[bytes, M] | None = None

    def read(self) -> M | None:
        """What the file holds at this moment, or None if there is none. The result is shared: change a copy."""
        try:
            with self.path.open("rb") as file:
                raw = file.read(min(os.fstat(file.fileno()).st_size, LARGEST_BYTES) + 1)
        except OSError as error:
            if isinstance(error, FileNotFoundError) and not self._behind_broken_link():
                return None
            raise UnusableFileError(message("accounts.file_unreadable", path=self.path, error=error)) from None
        # Times and sizes of files can repeat, so the bytes themselves tell whether it has changed.
        if (parsed := self._parsed) is None or parsed[0] != raw:
            try:
                self._parsed = parsed = raw, self._model.model_validate_json(raw)
            except ValidationError:
                raise UnusableFileError(message("accounts.file_damaged", path=self.path)) from None
        return parsed[1]

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold this from the reading to the writing of a change."""
        lock = self.path.with_name(f".{self.path.name}.lock")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(lock, timeout=_WAIT_S, mode=0o600):
                self._hand_over(lock)
                yield
        except Timeout:
            raise UnusableFileError(message("accounts.file_busy", path=self.path)) from None
        except OSError as error:
            raise UnusableFileError(message("accounts.file_unwritable", path=self.path, error=error)) from None

    def write(self, content: M) -> None:
        """A reader, and a crash, find either the old file or the new one."""
        with whole_file(self.path.resolve(), private=True) as partial:
            partial.write_bytes(content.model_dump_json(indent=1).encode())
            self._hand_over(partial)

    def _hand_over(self, new: Path) -> None:
        """A file that root makes would shut out the daemon, which runs as the owner of the old file or the folder."""
        if os.name == "posix" and os.geteuid() == 0:
            owner = (self.path if self.path.exists() else self.path.parent).stat()
            os.chown(new, owner.st_uid, owner.st_gid, follow_symlinks=False)

    def _behind_broken_link(self) -> bool:
        return any(path.is_symlink() and not path.exists() for path in (self.path, *self.path.parents))
