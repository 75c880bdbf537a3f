"""The journal: the frames and events that are not archived yet, durable on the local disk.

One thread appends. Another reads the intervals that have ended, archives them, and only then drops them.
"""

import hashlib
import json
import os
import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from aiskv.atomic_file import sync_folder, write_whole
from aiskv.errors import AiskvError
from aiskv.i18n import message
from aiskv.storage.segment import Layout
from aiskv.storage.stored import Event
from aiskv.text import Text

Span = tuple[int, int]

_SEGMENT_NAME = re.compile(r"(-?\d+)_(-?\d+)_(\d+)\.frames")


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._segments: dict[Span, list[Path]] = {}
        self._open: tuple[Span, Path, FileIO] | None = None
        self._layout: Layout | None = None
        self._serial, self._event_files = 0, count()
        self._guard = FileLock(folder / "lock", thread_local=False)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._guard.acquire(timeout=0)
        except Timeout:
            raise AiskvError(message("storage.journal_in_use", folder=folder)) from None
        except OSError as error:
            raise AiskvError(message("storage.journal_unusable", folder=folder, error=error)) from None
        found = [(name, path) for path in folder.iterdir() if (name := _SEGMENT_NAME.fullmatch(path.name))]
        for name, path in sorted(found, key=lambda pair: int(pair[0][3])):
            self._segments.setdefault((int(name[1]), int(name[2])), []).append(path)
            self._serial = int(name[3])

    def close(self) -> None:
        self.seal()
        self._guard.release()

    def append(self, span: Span, layout: Layout, plant_text: str, records: Sequence[bytes]) -> None:
        """Put records of one interval on the disk. Raises OSError, and then none of them is there."""
        if self._open is None or self._open[0] != span or layout is not self._layout:
            self.seal()
            self._layout = layout
            self._begin(span, layout, plant_text)
        assert self._open
        _, path, file = self._open
        size = file.tell()
        try:
            _write(file, b"".join([b"" if size else layout.header(), *records]))
            if not size:
                sync_folder(self.folder)
        except OSError:
            with suppress(OSError):
                file.truncate(size)
            if not size:
                self.drop(span, [path])
            self.seal()
            raise

    def seal(self) -> None:
        """End the open segment. A file is never appended to again, so nothing follows a torn record."""
        with self._lock:
            was, self._open = self._open, None
        if was:
            with suppress(OSError):
                was[2].close()

    def ended(self, now_ms: int) -> list[Span]:
        """The intervals that are over and no longer written to, oldest first."""
        with self._lock:
            writing = self._open[0] if self._open else None
            return sorted(span for span in self._segments if span[1] <= now_ms and span != writing)

    def segments(self, span: Span) -> list[Path]:
        """An interval's sealed files, in the order in which they were written."""
        with self._lock:
            return [path for path in self._segments.get(span, []) if not self._open or path != self._open[1]]

    def drop(self, span: Span, paths: Sequence[Path]) -> None:
        for path in paths:
            # A file that stays is archived again after a restart, which changes nothing.
            with suppress(OSError):
                path.unlink()
        with self._lock:
            if left := [path for path in self._segments.pop(span, []) if path not in paths]:
                self._segments[span] = left

    def plant_text(self, digest: str) -> str | None:
        """The plant file under which a segment was written, if its copy is sound."""
        try:
            data = (self.folder / f"{digest}.toml").read_bytes()
        except OSError:
            return None
        return data.decode() if hashlib.sha256(data).hexdigest() == digest else None

    def keep_events(self, events: Sequence[Event]) -> Path:
        """Put events on the disk together, in one file. Raises OSError."""
        rows = [vars(event) | {"message": [event.message.en, event.message.ru]} for event in events]
        name = f"{max(event.time_ms for event in events)}-{next(self._event_files):09}-{os.urandom(6).hex()}.event"
        write_whole(self.folder / name, json.dumps(rows).encode())
        return self.folder / name

    def drop_events(self, path: Path) -> None:
        with suppress(OSError):
            path.unlink()

    def kept_events(self) -> dict[Path, list[Event]]:
        """The events of each file, oldest first."""
        kept = {}
        for path in sorted(self.folder.glob("*.event")):
            with suppress(OSError, KeyError, ValueError, TypeError):
                rows = json.loads(path.read_bytes())
                # Release 0.1.0 had a file for each event.
                rows = rows if isinstance(rows, list) else [rows]
                kept[path] = [Event(**row | {"message": Text(*row["message"])}) for row in rows]
        return kept

    def _begin(self, span: Span, layout: Layout, plant_text: str) -> None:
        if self.plant_text(layout.digest) is None:
            write_whole(self.folder / f"{layout.digest}.toml", plant_text.encode())
        self._serial += 1
        path = self.folder / f"{span[0]}_{span[1]}_{self._serial}.frames"
        file = FileIO(path, "x")
        with self._lock:
            self._open = span, path, file
            self._segments.setdefault(span, []).append(path)


def _write(file: FileIO, data: bytes) -> None:
    left = memoryview(data)
    while left:
        left = left[file.write(left) :]
    os.fsync(file.fileno())
