"""Every new or revised interval exactly once, for another system.

A site has one writer at a time, so its rows are committed in the order of their numbers in the chain:
none can appear behind a cursor.
"""

import re

from sqlalchemy import select

from aiskv.errors import InputError
from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.queries.rows import IntervalRow
from aiskv.record.rows import Row
from aiskv.storage.reader import Reader
from aiskv.storage.schema import intervals

_BEGINNING = "0"


class FeedPage(Row):
    """One page of the feed."""

    rows: list[IntervalRow]
    """In the order of their writing. All the rows of one revision of an interval are in one page."""
    cursor: str
    """Keep it in the same transaction as the rows, and ask with it next time."""
    more: bool
    """True if more rows are there already."""


def feed(queries: Queries, cursor: str | None, limit: int) -> FeedPage:
    """Up to `limit` rows after the cursor, and the rest of the last one's interval."""
    c, cursor = intervals.c, cursor or _BEGINNING
    with queries.archive.read(queries.site) as reader:
        after = _position(reader, cursor)
        query = select(c.seq, c.hash, c.source, c.start_ms, c.revision).where(c.site == reader.site, c.seq > after)
        links = reader.connection.execute(query.order_by(c.seq).limit(limit)).all()
        if not links:
            return FeedPage(rows=[], cursor=cursor, more=False)
        last = links[-1]
        same = query.where(c.source == last.source, c.start_ms == last.start_ms, c.revision == last.revision)
        last = reader.connection.execute(same.order_by(c.seq.desc()).limit(1)).one()
        sources = [*(link.source for link in links), *[last.source] * (last.seq - links[-1].seq)]
        results = reader.results_between(after, last.seq)
        more = reader.connection.execute(query.where(c.seq > last.seq).limit(1)).first() is not None
    rows = [IntervalRow.of(source, stored, queries.zone) for source, stored in zip(sources, results, strict=True)]
    return FeedPage(rows=rows, cursor=f"{last.seq}.{last.hash[:8].hex()}", more=more)


def _position(reader: Reader, cursor: str) -> int:
    """The hash shows up a cursor from a history that this archive does not have."""
    if cursor == _BEGINNING:
        return 0
    if not (match := re.fullmatch(r"([0-9]{1,15})\.([0-9a-f]{16})", cursor)):
        raise InputError(message("registry.bad_feed_cursor"))
    c = intervals.c
    link = reader.connection.scalar(select(c.hash).where(c.site == reader.site, c.seq == int(match[1])))
    if link is None or link[:8].hex() != match[2]:
        raise InputError(message("registry.foreign_cursor"))
    return int(match[1])
