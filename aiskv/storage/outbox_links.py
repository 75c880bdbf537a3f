"""Ties the registry's outbox to the chain. Its rows change, so each change adds a link with the row's digest."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import msgpack
from sqlalchemy import ColumnElement, Table, exists, func, select

from aiskv.storage.reader import Reader
from aiskv.storage.schema import outbox, outbox_links, uploads
from aiskv.storage.writer import Writer

_NUMBER = {outbox: outbox.c.number, uploads: uploads.c.id}
_links = outbox_links.c


class Key(NamedTuple):
    """A row of `outbox` or `uploads`, as its links name it."""

    subject: str
    source: str
    start_ms: int
    number: int


@contextmanager
def linking(writer: Writer, table: Table, chosen: ColumnElement[bool]) -> Iterator[None]:
    """Adds a link for each chosen row that the block writes. It also holds the digest of the row as it was found."""
    adopt(writer)
    before = dict(_digests(writer, table, chosen))
    yield
    changed = [(key, digest) for key, digest in _digests(writer, table, chosen) if digest != before.get(key)]
    writer.chain.append(outbox_links, [{**k._asdict(), "digest": new, "found": before.get(k)} for k, new in changed])


def adopt(writer: Writer) -> None:
    """Links the rows that format 0001 left outside the chain, as they are now."""
    for table in () if is_linked(writer) else _NUMBER:
        rows = [{**key._asdict(), "digest": digest} for key, digest in _digests(writer, table)]
        writer.chain.append(outbox_links, rows)


def is_linked(reader: Reader) -> bool:
    return reader.connection.scalar(select(_links.seq).where(_links.site == reader.site).limit(1)) is not None


def unlinked(reader: Reader) -> int:
    """How many rows of format 0001 still wait for their links."""
    counts = (select(func.count()).where(table.c.site == reader.site) for table in _NUMBER)
    return 0 if is_linked(reader) else sum(reader.connection.scalar(count) or 0 for count in counts)


def altered(reader: Reader) -> Iterator[tuple[Key, str]]:
    """Each row that is not as its links say, and whether it was "changed", "inserted" or "removed"."""
    if not is_linked(reader):
        return
    keys, own = [_links[name] for name in Key._fields], _links.site == reader.site
    for table, number in _NUMBER.items():
        of_table = _links.subject == table.name
        same = [*(_links[name] == table.c[name] for name in ("site", "source", "start_ms")), _links.number == number]
        last = select(_links.digest).where(of_table, *same).order_by(_links.seq.desc()).limit(1).scalar_subquery()
        for row in _stream(reader, select(table, last.label("linked")).where(table.c.site == reader.site)):
            if row["linked"] != _digest(table, row):
                yield _key(table, row), "changed" if row["linked"] else "inserted"
        gone = select(*keys).where(own, of_table, ~exists().where(*same)).distinct()
        yield from ((Key(**row), "removed") for row in _stream(reader, gone))
    # An edit stays visible after the daemon has written the row again.
    previous = func.lag(_links.digest).over(partition_by=keys, order_by=_links.seq).label("previous")
    steps = select(*keys, _links.found, previous).where(own).subquery().c
    edited = select(*(steps[name] for name in Key._fields)).where(steps.found.is_distinct_from(steps.previous))
    yield from ((Key(**row), "changed") for row in _stream(reader, edited))


def _digests(reader: Reader, table: Table, *chosen: ColumnElement[bool]) -> Iterator[tuple[Key, bytes]]:
    query = select(table).where(table.c.site == reader.site, *chosen).order_by(*table.primary_key)
    return ((_key(table, row), _digest(table, row)) for row in _stream(reader, query))


def _stream(reader: Reader, query: Any) -> Iterator[Mapping[Any, Any]]:
    yield from reader.connection.execute(query.execution_options(yield_per=200)).mappings()


def _key(table: Table, row: Mapping[str, Any]) -> Key:
    return Key(table.name, row["source"], row["start_ms"], row[_NUMBER[table].name])


def _digest(table: Table, row: Mapping[str, Any]) -> bytes:
    content = {name: row[name] for name in sorted(map(str, table.columns.keys())) if row[name] is not None}
    return hashlib.sha256(msgpack.packb(content)).digest()
