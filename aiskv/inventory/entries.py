"""Each source's substances for a year, measured or calculated, in one form."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from aiskv.calculated.names import Names
from aiskv.calculated.register import Register
from aiskv.calculated.source_year import SourceYear
from aiskv.i18n import join, message
from aiskv.inventory.rows import MEASURED, FigureRow, InventoryRow, Notice, with_russian
from aiskv.queries.queries import Queries
from aiskv.record.coverage import Coverage, Series
from aiskv.record.spans import Span
from aiskv.record.totals import total_rows
from aiskv.storage.reader import Reader
from aiskv.substances import IN_THE_STACK
from aiskv.text import Text

MOST_LISTED = 12


def named(names: Names, substance: str) -> dict[str, Any]:
    """The fields of `rows.Named`."""
    return {"substance": substance, "code": names.code(substance), **with_russian(title=names.title(substance))}


def measured_rows(queries: Queries, register: Register, year: int) -> list[InventoryRow]:
    """The measured sources' rows, without the stack's NO and NO2. NOx is kept for the caller to set apart."""
    with queries.archive.read(queries.site) as reader:
        return [row for _, _, row in measured_series(queries, reader, register, queries.period(year))]


def measured_series(
    queries: Queries, reader: Reader, register: Register, span: Span
) -> Iterator[tuple[Coverage, Series, InventoryRow]]:
    """Those rows, each with what it was summed from."""
    for coverage in queries.coverages(reader):
        source = coverage.plant_file.plant.sources.get(coverage.name)
        for series, total in total_rows(reader, coverage, span, None):
            if not series.meets(*span) or (total.substance != "NOx" and total.substance in IN_THE_STACK):
                continue
            name = register.names.name(total.code if total.code and total.substance != "NOx" else total.substance)
            row = InventoryRow(
                **named(register.names, name),
                source=total.source,
                source_name=source.name if source else None,
                method=MEASURED,
                total_t=total.total_t,
                max_g_s=0.0 if total.total_t == 0 and total.complete else total.max_g_s,
                missing_h=total.missing_h,
                complete=total.complete and (total.total_t is not None or span[0] <= queries.clock.now_ms()),
                ongoing=total.ongoing,
            )
            yield coverage, series, row


def calculated_rows(register: Register, source_id: str, calculated: SourceYear) -> Iterator[InventoryRow]:
    """A calculated source's rows, NOx among them."""
    source = register.source(source_id)
    for emission in filter(None, (*calculated.result.emissions, calculated.nox)):
        yield InventoryRow(
            **named(register.names, emission.substance),
            source=source_id,
            source_name=source.common.name,
            method=source.method.id,
            total_t=emission.total_t,
            max_g_s=emission.max_g_s,
            missing_h=0.0,
            complete=True,
            ongoing=False,
        )


def figure_rows(register: Register, source_id: str, calculated: SourceYear) -> Iterator[FigureRow]:
    source = register.source(source_id)
    for quantity, step, rating in calculated.result.figures:
        rated = message(f"other_methods.rating.{rating}") if rating else None
        yield FigureRow(
            source=source_id,
            source_name=source.common.name,
            method=source.method.id,
            quantity=quantity,
            value=step.value,
            rating=rated,
            rating_ru=rated.ru if rated else None,
            **with_russian(title=step.name, part=step.part, unit=step.unit) | {"kind": source.method.kind},
        )


def by_substance(rows: Iterable[InventoryRow]) -> dict[str, list[InventoryRow]]:
    """Groups rows by substance, in order of code."""
    found: dict[str, list[InventoryRow]] = {}
    for row in sorted(rows, key=lambda row: (row.code is None, row.code or row.substance)):
        found.setdefault(row.substance, []).append(row)
    return found


def tonnes(rows: Iterable[InventoryRow]) -> float | None:
    known = [row.total_t for row in rows if row.total_t is not None]
    return math.fsum(known) if known else None


def notices(calculated: Mapping[str, SourceYear], *, of_rates: bool = True) -> Iterator[Notice]:
    for source_id, source in calculated.items():
        unknown_rate = of_rates and any(emission.max_g_s is None for emission in source.result.emissions)
        for text in (*source.result.cautions, *[message("inventory.unknown_rate")] * unknown_rate):
            yield Notice(source=source_id, **with_russian(message=text))


def dust_counted_twice(rows: Iterable[InventoryRow]) -> Iterator[Text]:
    """An instrument's PM2.5 is a part of its PM10, and both are a part of its dust."""
    dusts = [row for row in rows if row.method == MEASURED and row.code in ("2902", "0008", "0010") and row.total_t]
    if nested := [row for row in dusts if any(one.source == row.source and one.code != row.code for one in dusts)]:
        yield message("returns.dust_counted_twice", rows=listed_rows(nested))


def notice(text: str) -> Notice:
    """A warning about the whole site."""
    return Notice(source=None, **with_russian(message=text))


def listed(texts: Iterable[str]) -> Text:
    """The first few of some names, for a warning."""
    every = list(dict.fromkeys(texts))
    first = join(", ", every[:MOST_LISTED])
    return message("returns.and_more", listed=first, more=more) if (more := len(every) - MOST_LISTED) > 0 else first


def listed_rows(rows: Iterable[Any]) -> Text:
    """Rows as "boiler (0301, 0330), flare (0337)"."""
    codes = dict[tuple[str, str | None], list[str]]()
    for row in rows:
        codes.setdefault((row.source, row.source_name), []).append(row.code or row.substance)
    return listed(f"{name or source} ({', '.join(own)})" for (source, name), own in codes.items())
