"""One file of the journal: a header, then a record of fixed size for each step, each with a checksum.

The fixed size means that damage to one record hides no other.
"""

import json
import os
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from io import FileIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from aiskv.calc.frames import Frames, Values
from aiskv.i18n import message

_MAGIC = b"AISKVJ1\n"
_PREFIX = struct.Struct("<8sII")
_BYTES_AT_ONCE, _ROWS_AT_ONCE, _COLUMNS_AHEAD = 2**20, 64, 500


class DamagedSegmentError(ValueError):
    pass


@dataclass(frozen=True)
class Layout:
    """What a segment's columns are, and the digest of the plant file under which they were read."""

    site: str
    digest: str
    step_ms: int
    channels: tuple[tuple[str, str], ...]

    def header(self) -> bytes:
        text = json.dumps(asdict(self)).encode()
        return _PREFIX.pack(_MAGIC, len(text), zlib.crc32(text)) + text

    def columns(self) -> dict[str, dict[str, int]]:
        """For each source, the column of each of its channels."""
        columns: dict[str, dict[str, int]] = {}
        for column, (source, channel) in enumerate(self.channels):
            columns.setdefault(source, {})[channel] = column
        return columns


def record(time_ms: int, values: Values, quality: NDArray[np.uint8]) -> bytes:
    body = struct.pack("<q", time_ms) + values.astype("<f8", copy=False).tobytes() + quality.tobytes()
    return body + struct.pack("<I", zlib.crc32(body))


def _strip(file: FileIO, positions: Sequence[int], width: int) -> Values:
    """So many values from each of these places in a file, with a column for each place."""
    found, rows = np.empty((width, len(positions))), np.empty((_ROWS_AT_ONCE, width), "<f8")
    buffers = [[row.data] for row in rows]
    for first in range(0, len(positions), _ROWS_AT_ONCE):
        some = positions[first : first + _ROWS_AT_ONCE]
        for buffer, position in zip(buffers, some, strict=False):
            if os.preadv(file.fileno(), buffer, position) != 8 * width:
                raise OSError(f"{file.name} has become shorter")
        found[:, first : first + len(some)] = rows[: len(some)].T
    return found


class Segment:
    """The sound records of a file. `damaged` counts the others, a torn last one included.

    A large site's file is tens of megabytes, so only the qualities of the columns that are not all good are held.
    """

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            try:
                magic, length, checksum = _PREFIX.unpack(file.read(_PREFIX.size))
            except struct.error:
                raise DamagedSegmentError(message("storage.header_cut")) from None
            size = os.fstat(file.fileno()).st_size
            text = file.read(min(length, size))
        if magic != _MAGIC or zlib.crc32(text) != checksum:
            raise DamagedSegmentError(message("storage.header_damaged"))
        header = json.loads(text)
        self.layout = Layout(**header | {"channels": tuple(map(tuple, header["channels"]))})
        self.sources = self.layout.columns()

        width = (len(self.layout.channels),)
        self._kind = np.dtype([("time", "<i8"), ("values", "<f8", width), ("quality", "u1", width), ("crc", "<u4")])
        self._path, self._offset = path, _PREFIX.size + length
        count, torn = divmod(size - self._offset, self._kind.itemsize)
        self._count = count
        self._sound, times = np.ones(self._count, bool), np.empty(self._count, np.int64)
        self._quality: dict[int, NDArray[np.uint8]] = defaultdict(lambda: np.zeros(count, np.uint8))
        for first, records in self._chunks():
            rows = records.view(np.uint8).reshape(len(records), -1)
            self._sound[first : first + len(records)] = records["crc"] == [zlib.crc32(row[:-4].data) for row in rows]
            times[first : first + len(records)] = records["time"]
            for column in np.flatnonzero(records["quality"].max(axis=0, initial=0)).tolist():
                self._quality[column][first : first + len(records)] = records["quality"][:, column]
        self.damaged = int(np.sum(~self._sound)) + bool(torn)
        self._held: dict[int, tuple[Values, NDArray[np.uint8]]] = {}
        self._times = times[self._sound]
        self._steps = np.full(len(self._times), self.layout.step_ms, np.int64)

    def records(self) -> Iterator[tuple[int, Values, NDArray[np.uint8]]]:
        for records in self._sound_chunks():
            yield from zip(records["time"].tolist(), records["values"], records["quality"], strict=True)

    def frames(self, source: str) -> Frames:
        columns = self.sources[source]
        if not self._held.keys() >= set(columns.values()):
            self._hold(range(len(self.layout.channels))[min(columns.values()) : max(columns.values()) + _COLUMNS_AHEAD])
        return Frames(
            self._times,
            self._steps,
            {name: self._held[column][0] for name, column in columns.items()},
            {name: self._held[column][1] for name, column in columns.items()},
        )

    def _hold(self, columns: range) -> None:
        """Reads just these columns of each sound record."""
        self._held, starts = {}, self._offset + self._kind.itemsize * np.flatnonzero(self._sound)
        with self._path.open("rb", buffering=0) as file:
            values = _strip(file, (starts + 8 + 8 * columns.start).tolist(), len(columns))
        quality = np.zeros(values.shape, np.uint8)
        for column in self._quality.keys() & columns:
            quality[column - columns.start] = self._quality[column][self._sound]
        self._held = dict(zip(columns, zip(values, quality, strict=True), strict=True))

    def _sound_chunks(self) -> Iterator[np.ndarray]:
        for first, records in self._chunks():
            sound = self._sound[first : first + len(records)]
            yield records if sound.all() else records[sound]

    def _chunks(self) -> Iterator[tuple[int, np.ndarray]]:
        at_once = _BYTES_AT_ONCE // self._kind.itemsize + 1
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for first in range(0, self._count, at_once):
                count = min(at_once, self._count - first)
                yield first, np.frombuffer(file.read(count * self._kind.itemsize), self._kind, count)
