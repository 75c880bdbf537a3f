"""A measured boiler's tonnes beside those that its fuel gives."""

from collections.abc import Iterator

from aiskv.calculated.assessments.plausibility import FACTORS, plausibility
from aiskv.calculated.methods import boiler
from aiskv.calculated.register import Register
from aiskv.inventory.rows import FuelCheckRow
from aiskv.queries.queries import Queries


def fuel_checks(queries: Queries, register: Register, year: int) -> Iterator[FuelCheckRow]:
    """Each period that touches the year. What the fuel gives none of, as SO2 from gas, has no ratio and no row."""
    for source, stack in register.settings.stacks.items():
        for check in (c for c in stack.fuel_checks or () if c.first_day.year <= year <= c.last_day.year):
            end = f"{check.last_day}T24:00"
            measured = {row.substance: row for row in queries.totals(None, str(check.first_day), end, source=source)}
            factors = FACTORS | {str(name): factor for name, factor in check.factors.items()}
            for name, from_fuel_t, *_ in boiler.calculate(check).emissions:
                if name in factors and name in measured and from_fuel_t > 1e-9:
                    total_t, complete = measured[name].total_t, measured[name].complete and not measured[name].ongoing
                    yield FuelCheckRow(
                        source=source,
                        substance=name,
                        first_day=check.first_day,
                        last_day=check.last_day,
                        measured_t=total_t,
                        from_fuel_t=from_fuel_t,
                        ratio=None if total_t is None else total_t / from_fuel_t,
                        factor=factors[name],
                        complete=complete,
                        verdict=plausibility(total_t, from_fuel_t, factors[name], complete=complete),
                    )
