"""A package's CSV files. The check writes them again from its rows, so their form is part of the format."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import tzinfo
from itertools import islice
from typing import Any

from sqlalchemy import select

from aiskv.calc.timeline import DAY_MS
from aiskv.i18n.times import show_time
from aiskv.record.revisions import RevisedRow, written
from aiskv.record.rows import Row
from aiskv.storage.reader import Reader
from aiskv.storage.schema import intervals

Span = tuple[int, int]

_c = intervals.c
_RESULTS = (
    *("substance", "status", "flags", "operating_s", "valid_s", "rate_g_s", "mass_g", "measured_g", "substituted_g"),
    *("concentration_mg_m3", "concentration_o2_mg_m3", "flow_m3_h", "temperature_c", "pressure_kpa", "o2_percent"),
    *("moisture_percent", "revision", "settings_version", "change"),
)
_REVISIONS = (
    *("source", "substance", "from", "to", "intervals", "before_t", "after_t", "change_t"),
    *("change", "kind", "time", "author", "reason"),
)


class PackageTotal(Row):
    """The sum of a period's current results. The counts are of intervals; time with no result is in none."""

    source: str
    substance: str
    total_t: float | None
    measured_t: float
    substituted_t: float
    valid: int
    substituted: int
    stopped: int
    missing: int


def csv_files(reader: Reader, sources: Iterable[str], span: Span, zone: tzinfo) -> dict[str, Iterator[bytes]]:
    sources = sorted(sources)
    revised = (row.model_dump(mode="json") for row in revisions(reader, sources, span, zone))
    return {
        "results.csv": _csv(("source", "from", "to", *_RESULTS), _results(reader, sources, span, zone)),
        "totals.csv": _csv(PackageTotal.model_fields, (vars(row).values() for row in totals(reader, sources, span))),
        "revisions.csv": _csv(_REVISIONS, ([row[name] for name in _REVISIONS] for row in revised)),
    }


def revisions(reader: Reader, sources: Iterable[str], span: Span, zone: tzinfo) -> Iterator[RevisedRow]:
    for source in sources:
        yield from written(reader, zone, reader.within(intervals, source, *span, all_revisions=True), _c.revision > 1)


def totals(reader: Reader, sources: Iterable[str], span: Span) -> Iterator[PackageTotal]:
    for source in sources:
        by_substance: dict[str, list[Any]] = {}
        for row in _rows(reader, source, span, ("substance", "status", "mass_g", "measured_g", "substituted_g")):
            by_substance.setdefault(row.substance, []).append(row)
        for substance, rows in sorted(by_substance.items()):
            masses, statuses = [row.mass_g for row in rows if row.mass_g is not None], Counter(r.status for r in rows)
            yield PackageTotal(
                source=source,
                substance=substance,
                total_t=math.fsum(masses) / 1e6 if masses else None,
                measured_t=math.fsum(row.measured_g for row in rows) / 1e6,
                substituted_t=math.fsum(row.substituted_g for row in rows) / 1e6,
                **{status: statuses[status] for status in ("valid", "substituted", "stopped", "missing")},
            )


def _results(reader: Reader, sources: Iterable[str], span: Span, zone: tzinfo) -> Iterator[Iterable[object]]:
    for source in sources:
        for start_ms, end_ms, *rest in _rows(reader, source, span, ("start_ms", "end_ms", *_RESULTS)):
            yield source, show_time(start_ms, zone), show_time(end_ms, zone), *rest


def _rows(reader: Reader, source: str, span: Span, columns: Iterable[str]) -> Iterator[Any]:
    query = select(*(_c[name] for name in columns)).order_by(_c.start_ms, _c.seq)
    for start_ms in range(*span, 7 * DAY_MS):
        part = start_ms, min(span[1], start_ms + 7 * DAY_MS)
        yield from reader.connection.execute(query.where(reader.within(intervals, source, *part))).all()


def _csv(titles: Iterable[str], rows: Iterator[Iterable[object]]) -> Iterator[bytes]:
    lines: list[Iterable[object]] = [titles]
    # Excel takes a file for UTF-8 only by its byte order mark.
    yield "\ufeff".encode()
    while lines:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, line) for line in lines)
        yield text.getvalue().encode()
        lines = list(islice(rows, 1000))


def _cell(value: object) -> object:
    # A spreadsheet would take such text for a formula, also after the separator of another language.
    return re.sub(r"""(^\s*|[;\t]"*)(?=[=+\-@])""", r"\1'", value) if isinstance(value, str) else value
