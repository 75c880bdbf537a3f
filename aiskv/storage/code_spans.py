"""When each substance of a source has rows, and under which code. It follows from the rows and their plant files."""

from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter
from typing import NamedTuple

from sqlalchemy import bindparam, delete, func, select, update

from aiskv.storage.reader import Reader
from aiskv.storage.schema import code_spans, intervals
from aiskv.storage.statements import insert_values, run
from aiskv.storage.writer import Writer


class CodeSpan(NamedTuple):
    """Consecutive intervals that have a row of one substance with one code."""

    substance: str
    start_ms: int
    end_ms: int
    code: str | None


_c, _i = code_spans.c, intervals.c
_OF_SITE = (
    select(_c.source, *(_c[name] for name in CodeSpan._fields))
    .where(_c.site == bindparam("site"))
    .order_by(_c.source, _c.substance, _c.start_ms)
)
_OF_SOURCE = _OF_SITE.where(_c.source == bindparam("source"))
_TOUCHING = _c.source == bindparam("source"), _c.start_ms <= bindparam("end"), _c.end_ms >= bindparam("start")
_NEAR = _OF_SITE.where(*_TOUCHING)
_DELETE = delete(code_spans).where(_c.site == bindparam("site"), *_TOUCHING)
_LENGTHEN = (
    update(code_spans)
    .where(_c.site == bindparam("of_site"), _c.source == bindparam("of_source"), _c.end_ms == bindparam("start"))
    .values(end_ms=bindparam("end"))
)

# Consecutive rows share the difference between their start and their place in the order.
_place = func.row_number().over(partition_by=(_i.substance, _i.settings_version), order_by=_i.start_ms)
_rows = (
    select(_i.substance, _i.settings_version, _i.start_ms, _i.end_ms)
    .add_columns((_i.start_ms - (_i.end_ms - _i.start_ms) * _place).label("run"))
    .where(_i.site == bindparam("site"), _i.source == bindparam("source"), _i.superseded_by.is_(None))
    .where(_i.start_ms >= bindparam("start"), _i.start_ms < bindparam("end"))
    .subquery()
    .c
)
_RUNS = select(_rows.substance, func.min(_rows.start_ms), func.max(_rows.end_ms), _rows.settings_version).group_by(
    _rows.substance, _rows.settings_version, _rows.run
)


def read(reader: Reader, source: str | None = None) -> dict[str, list[CodeSpan]]:
    """The spans of one source or of all, by source, in order of substance and time."""
    found: dict[str, list[CodeSpan]] = {}
    for row in run(reader.connection, _OF_SOURCE if source else _OF_SITE, {"site": reader.site, "source": source}):
        found.setdefault(row[0], []).append(CodeSpan._make(row[1:]))
    return found


def runs(reader: Reader, source: str, start_ms: int, end_ms: int) -> Sequence[tuple[str, int, int, int]]:
    """The substance, the start, the end and the version of the plant file of each run of current rows."""
    values = {"site": reader.site, "source": source, "start": start_ms, "end": end_ms}
    return [(row[0], row[1], row[2], row[3]) for row in reader.connection.execute(_RUNS, values)]


def replace(writer: Writer, source: str, start_ms: int, end_ms: int, codes: Mapping[str, str | None]) -> bool:
    """Give a stretch of time these substances, with their codes. Returns whether more changed than the spans' ends."""
    values = {"site": writer.site, "source": source, "start": start_ms, "end": end_ms}
    old = [row[1:] for row in run(writer.connection, _NEAR, values)]
    if len(old) == len(codes) and {name: code for name, _, last, code in old if last == start_ms} == codes:
        run(writer.connection, _LENGTHEN, values | {"of_site": writer.site, "of_source": source})
        return False
    before = (CodeSpan(name, first, min(last, start_ms), code) for name, first, last, code in old if first < start_ms)
    after = (CodeSpan(name, max(first, end_ms), last, code) for name, first, last, code in old if last > end_ms)
    new = joined([*before, *(CodeSpan(name, start_ms, end_ms, code) for name, code in codes.items()), *after])
    if set(new) != set(old):
        run(writer.connection, _DELETE, values)
        rows = [(writer.site, source, *span) for span in new]
        insert_values(writer.connection, code_spans, ("site", "source", *CodeSpan._fields), rows)
    was, now = ({(name, first, code) for name, first, _, code in spans} for spans in (old, new))
    return was != now


def joined(spans: Iterable[CodeSpan]) -> list[CodeSpan]:
    """The spans in order, without the empty ones, and each as long as it can be."""
    found: list[CodeSpan] = []
    for span in sorted((span for span in spans if span.start_ms < span.end_ms), key=itemgetter(0, 1)):
        last = found[-1] if found else None
        if last and (last.substance, last.code, last.end_ms) == (span.substance, span.code, span.start_ms):
            found[-1] = CodeSpan(last.substance, last.start_ms, span.end_ms, last.code)
        else:
            found.append(span)
    return found
