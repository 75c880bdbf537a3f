"""The hash chain: each row of a site is numbered, and hashed together with the hash of the row before."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import repeat
from typing import Any, NamedTuple

import msgpack
from sqlalchemy import Connection, Table, select, update
from sqlalchemy.dialects import postgresql, sqlite

from aiskv.storage.schema import UNHASHED, metadata, sites
from aiskv.storage.statements import insert_rows, insert_values


class Head(NamedTuple):
    """The last link of a site's chain."""

    seq: int
    hash: bytes

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash.hex()}"


START = Head(0, bytes(32))


def link(previous: bytes, table: str, row: Mapping[str, Any]) -> bytes:
    """NULL columns are left out, so that a later format can add one without breaking old links."""
    content = {name: value for name in _hashed(table) if (value := row.get(name)) is not None}
    return hashlib.sha256(previous + msgpack.packb([table, content])).digest()


def _contents(table: str, columns: Mapping[str, Sequence[Any]], count: int) -> Iterator[bytes]:
    """What `link` packs for each row. A map is packed as its keys and values in a list are, but for its header."""
    parts: list[Any] = []
    nulls: list[tuple[int, Sequence[Any]]] = []
    for name in _hashed(table):
        column = columns.get(name, ())
        if (absent := 0 if all(column) else column.count(None)) < len(column):
            nulls += [(len(parts), column)] * bool(absent)
            parts += repeat(name, count), column
    rows = list(zip(*parts, strict=True))
    for place, column in reversed(nulls):
        rows = [
            row[:place] + row[place + 2 :] if value is None else row for row, value in zip(rows, column, strict=True)
        ]
    pack = msgpack.Packer().pack
    for row in rows:
        header, skipped = _map_header(table, len(row))
        yield header + pack(row)[skipped:]


@cache
def _map_header(table: str, items: int) -> tuple[bytes, int]:
    """What comes before a row's keys and values, and the length of the list's header that it replaces."""
    packer = msgpack.Packer()
    header = packer.pack_array_header(2) + packer.pack(table) + packer.pack_map_header(items // 2)
    return header, len(packer.pack_array_header(items))


@cache
def _hashed(table: str) -> list[str]:
    return sorted(set(metadata.tables[table].columns.keys()) - set(UNHASHED))


@cache
def _floats(table: Table) -> list[str]:
    return [column.name for column in table.columns if column.type.python_type is float]


def _as_stored(floats: Sequence[float | None]) -> Sequence[float | None]:
    """A hash must be of what will be read back, and SQLite does not keep the sign of a zero."""
    return [None if value is None else value + 0.0 for value in floats]


def read_head(connection: Connection, site: str, *, lock: bool = False) -> Head | None:
    query = select(sites.c.seq, sites.c.hash).where(sites.c.site == site)
    row = connection.execute(query.with_for_update() if lock else query).first()
    return Head(*row) if row else None


class Chain:
    """Holds the site's lock from its making to the end of the transaction."""

    def __init__(self, connection: Connection, site: str) -> None:
        self._connection, self._site = connection, site
        if (head := read_head(connection, site, lock=True)) is None:
            dialect = sqlite if connection.dialect.name == "sqlite" else postgresql
            connection.execute(dialect.insert(sites).values(site=site, **START._asdict()).on_conflict_do_nothing())
            head = read_head(connection, site, lock=True)
        assert head
        self.head = self._saved = head

    def append(self, table: Table, rows: Sequence[Mapping[str, Any]]) -> int:
        """Write rows as the next links. The first row names the columns. Returns the number of the last."""
        (seq, previous), links = self.head, []
        for row in rows:
            own = {name: row[name] for name in rows[0]} | {"site": self._site, "seq": (seq := seq + 1)}
            own |= {name: _as_stored([own[name]])[0] for name in _floats(table)}
            own["hash"] = previous = link(previous, table.name, own)
            links.append(own)
        insert_rows(self._connection, table, links)
        self.head = Head(seq, previous)
        return seq

    def append_columns(self, table: Table, given: Mapping[str, Sequence[Any]]) -> int:
        """The same by column, quicker for many rows. Its hashes must be those of `link`, by which they are verified."""
        (seq, previous), count = self.head, len(next(iter(given.values()), ()))
        if not count:
            return seq
        columns = {**given, "site": [self._site] * count, "seq": range(seq + 1, seq + 1 + count)}
        for name in _floats(table):
            columns[name] = columns[name] if all(columns[name]) else _as_stored(columns[name])
        hashes = []
        for content in _contents(table.name, columns, count):
            previous = hashlib.sha256(previous + content).digest()
            hashes.append(previous)
        columns["hash"] = hashes
        insert_values(self._connection, table, list(columns), list(zip(*columns.values(), strict=True)))
        self.head = Head(seq + count, previous)
        return self.head.seq

    def save_head(self) -> bool:
        """False if nothing was written."""
        if self.head == self._saved:
            return False
        self._connection.execute(update(sites).where(sites.c.site == self._site).values(self.head._asdict()))
        return True
