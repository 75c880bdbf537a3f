"""When each substance of a source has rows, and under which code. It follows from the rows and their plant files."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, delete, func, select

from aiskv.storage.database import insert_values
from aiskv.storage.reader import Reader
from aiskv.storage.schema import code_spans, intervals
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
    for name, *span in reader.connection.execute(
        _OF_SOURCE if source else _OF_SITE, {"site": reader.site, "source": source}
    ):
        found.setdefault(name, []).append(CodeSpan(*span))
    return found


def runs(reader: Reader, source: str, start_ms: int, end_ms: int) -> Sequence[tuple[str, int, int, int]]:
    """The substance, the start, the end and the version of the plant file of each run of current rows."""
    values = {"site": reader.site, "source": source, "start": start_ms, "end": end_ms}
    return [(row[0], row[1], row[2], row[3]) for row in reader.connection.execute(_RUNS, values)]


def replace(writer: Writer, source: str, start_ms: int, end_ms: int, spans: Iterable[CodeSpan]) -> bool:
    """Put these in the place of what a stretch of time had. Returns whether more changed than their ends."""
    values = {"site": writer.site, "source": source, "start": start_ms, "end": end_ms}
    old = [CodeSpan(*span) for _, *span in writer.connection.execute(_NEAR, values)]
    before = (span._replace(end_ms=min(span.end_ms, start_ms)) for span in old)
    after = (span._replace(start_ms=max(span.start_ms, end_ms)) for span in old)
    new = joined([*before, *spans, *after])
    if set(new) != set(old):
        writer.connection.execute(_DELETE, values)
        rows = [(writer.site, source, *span) for span in new]
        insert_values(writer.connection, code_spans, ("site", "source", *CodeSpan._fields), rows)
    return {span._replace(end_ms=0) for span in new} != {span._replace(end_ms=0) for span in old}


def joined(spans: Iterable[CodeSpan]) -> list[CodeSpan]:
    """The spans in order, without the empty ones, and each as long as it can be."""
    found: list[CodeSpan] = []
    for span in sorted((span for span in spans if span.start_ms < span.end_ms), key=lambda span: span[:2]):
        last = found[-1] if found else None
        if last and (last.substance, last.code, last.end_ms) == (span.substance, span.code, span.start_ms):
            found[-1] = last._replace(end_ms=span.end_ms)
        else:
            found.append(span)
    return found
