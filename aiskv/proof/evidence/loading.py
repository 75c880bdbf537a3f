"""Loads a package's rows into a scratch archive, so that the archive's own checks can run on them."""

import json
import math
import re
import struct
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import IO, Any

import zstandard
from sqlalchemy import Connection, Table, exc

from aiskv.calc.timeline import DAY_MS, HOUR_MS, Grid, to_ms
from aiskv.i18n import message
from aiskv.proof.evidence.manifest import FRAMES, Manifest
from aiskv.proof.evidence.package import BadPackageError, Package
from aiskv.storage import schema
from aiskv.storage.statements import insert_rows

LONGEST_LINE_BYTES = 16 * 1024
LARGEST_BLOCK_BYTES = 128 * 2**20
"""Unpacked."""
MOST_FRAMES = 3_600_000
"""In a block: an hour of milliseconds."""
MOST_ROWS = {
    schema.sources: 2000,
    schema.settings: 1000,
    schema.changes: 20_000_000,
    schema.marks: 20_000,
    schema.purges: 1_000_000,
    schema.intervals: 100_000_000,
    schema.blocks: 20_000_000,
}
_LATEST_MS = 120_000 * DAY_MS


def load(package: Package, listing: Manifest, connection: Connection) -> None:
    grids: dict[str, Grid] = {}
    for table in MOST_ROWS:
        name = f"record/{table.name}.jsonl"
        with package.open(name) as lines, package.open(FRAMES) as frames:
            rows = _Rows(package, listing, table, grids, frames).of(name, lines)
            while batch := list(islice(rows, 1 if table in (schema.blocks, schema.settings) else 500)):
                try:
                    insert_rows(connection, table, batch)
                except exc.IntegrityError:
                    raise BadPackageError(name, message("evidence.row_twice")) from None


class _Rows:
    """Turns one file's lines into rows of a table, and refuses any that aiskv could not have written."""

    def __init__(self, package: Package, listing: Manifest, table: Table, grids: dict[str, Grid], frames: IO[bytes]):
        self._package, self._listing, self._table, self._grids, self._frames = package, listing, table, grids, frames
        self._columns = {column.name: (column.type.python_type, column.nullable) for column in table.columns}

    def of(self, name: str, lines: IO[bytes]) -> Iterator[dict[str, Any]]:
        for number, line in enumerate(iter(lambda: lines.readline(LONGEST_LINE_BYTES), b""), 1):
            if number > MOST_ROWS[self._table] or not line.endswith(b"\n"):
                raise BadPackageError(name, message("evidence.too_long"))
            try:
                row = self._row(json.loads(line))
            except (
                ValueError,
                TypeError,
                LookupError,
                AttributeError,
                RecursionError,
                struct.error,
                zstandard.ZstdError,
            ):
                raise BadPackageError(name, message("evidence.bad_row", line=number)) from None
            yield row

    def _row(self, fields: dict[str, Any]) -> dict[str, Any]:
        table = self._table
        fields |= {"site": self._listing.site, "hash": b""}
        if table is schema.blocks:
            fields |= {"digest": bytes.fromhex(fields["digest"]), "payload": self._payload(fields.pop("bytes", None))}
        elif table is schema.settings:
            fields["text"] = self._package.read(f"settings/{fields['version']:d}.toml").decode()
        _require(fields.keys() <= self._columns.keys())
        row: dict[str, Any] = {name: fields.get(name) for name in self._columns}
        for name, (kind, nullable) in self._columns.items():
            _require(nullable if row[name] is None else _fits(name, row[name], kind))
        # With no chain, these alone keep a revision from passing for a first result.
        _require(row.get("change", 0) < row["seq"] and row.get("revision", 1) >= 1)
        if table is schema.sources:
            _require(re.fullmatch(r"\w[\w.-]{0,63}", row["source"]) and self._listing.source in (None, row["source"]))
            _require(10_000 <= row["interval_ms"] <= HOUR_MS and abs(row["offset_ms"]) < HOUR_MS)
            self._grids[row["source"]] = Grid(row["interval_ms"], row["offset_ms"])
        elif table in (schema.blocks, schema.intervals):
            grid, start_ms = self._grids[row["source"]], row["start_ms"]
            _require((start_ms, row["end_ms"]) == (grid.floor(start_ms), start_ms + grid.interval_ms))
            _require(start_ms < to_ms(self._listing.made) + HOUR_MS)
        return row

    def _payload(self, length: int | None) -> bytes | None:
        if length is None:
            return None
        _require(0 <= length <= LARGEST_BLOCK_BYTES)
        payload = self._frames.read(length)
        try:
            size = zstandard.frame_content_size(payload[1:])
            with zstandard.ZstdDecompressor().stream_reader(payload[1:]) as body:
                (header_bytes,) = struct.unpack("<I", body.read(4))
                header: Mapping[str, Any] = json.loads(body.read(min(header_bytes, 2**20)))
        except (zstandard.ZstdError, struct.error, json.JSONDecodeError):
            # A block that was damaged in the archive. Nothing is made of it, and the checks name it.
            return b""
        _require(0 <= size <= LARGEST_BLOCK_BYTES and 0 <= header["frames"] <= MOST_FRAMES)
        _require(len(header["channels"]) * header["frames"] <= size)
        return payload


def _fits(name: str, value: object, kind: type) -> bool:
    if type(value) is not kind:
        return False
    if isinstance(value, str):
        return b"\0" not in value.encode()
    if isinstance(value, int):
        return abs(value) < (_LATEST_MS if name.endswith("_ms") else 2**62)
    return not isinstance(value, float) or math.isfinite(value)


def _require(holds: object) -> None:
    if not holds:
        raise ValueError
