"""Each source's substances for a year, measured or calculated, in one form."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from aiskv.calculated.names import Names
from aiskv.calculated.register import Register
from aiskv.calculated.source_year import SourceYear
from aiskv.i18n import message
from aiskv.inventory.rows import MEASURED, FigureRow, InventoryRow, Notice, with_russian
from aiskv.queries.queries import Queries
from aiskv.record.totals import total_rows
from aiskv.substances import IN_THE_STACK


def named(names: Names, substance: str) -> dict[str, Any]:
    """The fields of `rows.Named`."""
    return {"substance": substance, "code": names.code(substance), **with_russian(title=names.title(substance))}


def measured_rows(queries: Queries, register: Register, year: int) -> Iterator[InventoryRow]:
    """The measured sources' rows, without the stack's NO and NO2. NOx is kept for the caller to set apart."""
    span = queries.period(year)
    with queries.archive.read(queries.site) as reader:
        found = [
            (coverage.plant_file.plant.sources.get(coverage.name), total)
            for coverage in queries.coverages(reader)
            for series, total in total_rows(reader, coverage, span, None)
            if series.meets(*span) and (total.substance == "NOx" or total.substance not in IN_THE_STACK)
        ]
    for source, total in found:
        name = register.names.name(total.code if total.code and total.substance != "NOx" else total.substance)
        yield InventoryRow(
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


def notices(calculated: Mapping[str, SourceYear]) -> Iterator[Notice]:
    for source_id, source in calculated.items():
        unknown_rate = any(emission.max_g_s is None for emission in source.result.emissions)
        for text in (*source.result.cautions, *[message("inventory.unknown_rate")] * unknown_rate):
            yield Notice(source=source_id, **with_russian(message=text))
