"""The pens of a chart, and the named sets of them that a site's users share. Sets are no part of the record."""

import json
from typing import NamedTuple, cast, get_args

from sqlalchemy import Connection, delete, insert, select

from aiskv.calc.timeline import to_datetime
from aiskv.errors import InputError, NotFoundError
from aiskv.i18n import message
from aiskv.queries.queries import Queries
from aiskv.queries.trend import check_subject, trend_choices
from aiskv.queries.trend_frames import Quantity, Subject
from aiskv.record.rows import Row, Time
from aiskv.storage.schema import trend_sets

MOST_PENS = 6
MOST_SETS = 100
LONGEST_NAME = 60


class Pen(NamedTuple):
    """One line of a chart."""

    source: str
    subject: Subject

    @classmethod
    def parse(cls, text: str) -> "Pen":
        """Reads `source/quantity`, or `source/quantity/name`."""
        source, _, rest = text.partition("/")
        quantity, _, name = rest.partition("/")
        if not text.isprintable() or quantity not in get_args(Quantity):
            raise InputError(message("trends.not_a_pen", pen=text[:100], quantities=get_args(Quantity)))
        return cls(source, Subject(cast(Quantity, quantity), name or None))


class TrendSet(Row):
    name: str
    pens: list[str]
    span_s: int
    saved: Time
    saved_by: str


def saved_sets(queries: Queries) -> list[TrendSet]:
    """The site's saved sets of pens.

    In the order of their names. A set keeps a pen whose source or channel has since gone.
    """
    with queries.archive.reading() as connection:
        rows = connection.execute(select(trend_sets).filter_by(site=queries.site)).all()
    return [
        TrendSet(
            name=row.name,
            pens=json.loads(row.pens),
            span_s=row.span_s,
            saved=to_datetime(row.saved_ms, queries.zone),
            saved_by=row.author,
        )
        for row in sorted(rows, key=lambda row: row.name.casefold())
    ]


def save_set(queries: Queries, name: str, pens: list[str], span_s: int, author: str, *, replace: bool) -> None:
    name = _checked(name)
    for pen in map(Pen.parse, pens):
        check_subject(trend_choices(queries, pen.source), pen.subject, span_s)
    with queries.archive.changing(queries.site) as connection:
        names = set(connection.scalars(select(trend_sets.c.name).filter_by(site=queries.site)))
        if name in names and not replace:
            raise InputError(message("trends.name_taken", name=name))
        if len(names - {name}) >= MOST_SETS:
            raise InputError(message("trends.too_many_sets", most=MOST_SETS))
        _delete(connection, queries.site, name)
        values = {"pens": json.dumps(list(dict.fromkeys(pens))), "span_s": span_s, "author": author}
        saved_ms = queries.clock.now_ms() // 1000 * 1000
        connection.execute(insert(trend_sets).values(site=queries.site, name=name, saved_ms=saved_ms, **values))


def remove_set(queries: Queries, name: str) -> None:
    name = _checked(name)
    with queries.archive.changing(queries.site) as connection:
        if not _delete(connection, queries.site, name):
            raise NotFoundError(message("trends.no_set", name=name))


def _checked(name: str) -> str:
    name = " ".join(name.split())
    if not (0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(message("trends.bad_name", most=LONGEST_NAME))
    return name


def _delete(connection: Connection, site: str, name: str) -> bool:
    return bool(connection.execute(delete(trend_sets).filter_by(site=site, name=name)).rowcount)
