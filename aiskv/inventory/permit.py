"""The year against the permit, for measured sources, calculated ones and the site."""

import math
from collections.abc import Iterator, Sequence

from aiskv.calc import limits
from aiskv.calc.limits import InForce, Limit, Quantity
from aiskv.calc.timeline import to_datetime
from aiskv.calculated.register import Register
from aiskv.inventory.entries import by_substance
from aiskv.inventory.rows import MEASURED, InventoryRow
from aiskv.permit import verdicts
from aiskv.permit.compliance import LimitRow, check_compliance
from aiskv.permit.verdicts import Verdict
from aiskv.queries.queries import Queries

Span = tuple[int, int]


def limit_rows(queries: Queries, register: Register, rows: Sequence[InventoryRow], year: int) -> list[LimitRow]:
    """What a stack has any share in is judged as `aiskv limits` judges it."""
    names, span, site_limits = register.names, queries.period(year), queries.plant_file.site_limits
    judged, calculated = check_compliance(queries, span).limits, [row for row in rows if row.method != MEASURED]
    unmeasured = {name: parts for name, parts in by_substance(rows).items() if all(p.method != MEASURED for p in parts)}
    own = {source: register.limits(source) for source in {row.source for row in calculated}}

    found = [row for row in judged if row.source]
    for part in calculated:
        found += _calculated(register, part.source, own[part.source], part.substance, [part], span)
    for row in (row for row in judged if not row.source and names.name(row.substance) not in unmeasured):
        found.append(row.model_copy(update={"substance": names.name(row.substance)}))
    for key in dict.fromkeys(limit.substance for limit in site_limits):
        if parts := unmeasured.get(names.name(key)):
            found += _calculated(register, None, site_limits, key, parts, span)
    return found


def _calculated(
    register: Register, source: str | None, known: Sequence[Limit], key: str, parts: Sequence[InventoryRow], year: Span
) -> Iterator[LimitRow]:
    """The sources count as all at their highest at once, and their tonnes as spread evenly over the year."""

    def row(quantity: Quantity, span: Span, force: InForce, value: float | None, *, complete: bool) -> LimitRow:
        verdict = verdicts.verdict(value, force.allowed, complete=complete)
        return LimitRow(
            source=source,
            substance=parts[0].substance,
            code=parts[0].code,
            quantity=quantity,
            start=to_datetime(span[0], register.plant.zone),
            end=to_datetime(span[1], register.plant.zone),
            limit=force.allowed,
            **force._asdict(),
            value=value,
            share_percent=None if value is None else 100 * value / force.allowed,
            verdict=verdict,
            above_permitted=value is not None and limits.is_above(value, force.permitted or force.allowed),
            excess_t=(value or 0.0) - force.allowed if quantity == "t_year" and verdict is Verdict.EXCEEDED else 0.0,
            complete=complete,
        )

    rates = [part.max_g_s for part in parts if part.max_g_s is not None]
    for start, end, force in limits.stretches(known, key, "g_s", *year):
        yield row("g_s", (start, end), force, math.fsum(rates) if rates else None, complete=len(rates) == len(parts))
    if allowance := verdicts.allowance(known, key, *year):
        share = sum(end - start for start, end in allowance.spans) / (year[1] - year[0])
        span, total_t = (allowance.spans[0][0], allowance.spans[-1][1]), math.fsum(p.total_t or 0.0 for p in parts)
        yield row("t_year", span, allowance.limit, share * total_t, complete=True)
