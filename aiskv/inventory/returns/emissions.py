"""What 2-ТП (воздух) counts: each source's tonnes with their group and their gas cleaning, and nitrogen as NO2."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, get_args

from aiskv.calc import formulas
from aiskv.calculated.register import Register
from aiskv.i18n import message
from aiskv.inventory.rows import MEASURED, GroupRow, InventoryRow, with_russian
from aiskv.substances import Group, is_code

NO_AS_NO2 = float(formulas.nox_as_no2(0.0, 1.0))

_EITHER_ORIGIN = (MEASURED, "declared", "laboratory", "dust-sampling")


class Emitted(NamedTuple):
    """One source's substance. 0301 and 0304 each stand for their part of the NOx, so that each has its cleaning."""

    row: InventoryRow
    group: Group
    total_t: float | None
    cleaning_percent: float
    bypass_share: float
    used_percent: float
    organised: bool | None
    origin: str | None

    @property
    def captured_t(self) -> float:
        return (self.total_t or 0.0) * self.cleaning_percent / (100 - self.cleaning_percent)

    @property
    def uncleaned_t(self) -> float:
        return (self.total_t or 0.0) * (self.bypass_share if self.cleaning_percent else 1.0)


def emitted(
    register: Register, with_nox: Sequence[InventoryRow], cleaning: Callable[[InventoryRow], tuple[float, float]]
) -> list[Emitted]:
    """Each source's tonnes as 2-ТП (воздух) counts them.

    NOx as NO2 is taken before transformation, so it is not the sum of 0301 and 0304.
    """
    names, found = register.names, []
    as_no2 = {names.name("NO2"): 1.0, names.name("NO"): NO_AS_NO2}
    nox_t = {row.source: row.total_t for row in with_nox if row.substance == "NOx"}
    oxides_t = dict[str, float]()
    for row in (row for row in with_nox if row.substance in as_no2):
        oxides_t[row.source] = oxides_t.get(row.source, 0.0) + (row.total_t or 0.0) * as_no2[row.substance]
    for row in with_nox:
        if row.substance == "NOx" or not (group := "NOx" if row.substance in as_no2 else names.group(row.substance)):
            continue
        total_t, outlet = row.total_t, register.outlet(row.source)
        if total_t and row.substance in as_no2:
            total_t *= as_no2[row.substance] * (nox_t.get(row.source) or oxides_t[row.source]) / oxides_t[row.source]
        origin = outlet.origin or (
            None if row.method in _EITHER_ORIGIN else "fuel" if row.method == "boiler" else "process"
        )
        used_percent = names.entered(outlet.captured_used_percent, row.substance, nox=True) or 0.0
        found.append(Emitted(row, group, total_t, *cleaning(row), used_percent, _organised(register, row), origin))
    return found


def tonnes(parts: Iterable[Emitted]) -> float | None:
    """The sum of the known tonnes. None if there are sources, and nothing is known of any."""
    every = [part.total_t for part in parts]
    return math.fsum(t for t in every if t is not None) if not every or any(t is not None for t in every) else None


def state(parts: Sequence[Emitted]) -> dict[str, bool]:
    return {"complete": all(p.row.complete for p in parts), "ongoing": any(p.row.ongoing for p in parts)}


def group_rows(every: Sequence[Emitted]) -> Iterator[GroupRow]:
    """Column 7 of section 1 before rounding, which the inventory gives."""
    for group in get_args(Group):
        parts = [part for part in every if part.group == group]
        title = with_russian(title=message(f"inventory.group.{group}"))
        yield GroupRow(group=group, total_t=tonnes(parts), **title | state(parts))


def _organised(register: Register, row: InventoryRow) -> bool | None:
    """By custom, the numbers of unorganised sources begin at 6001."""
    outlet = register.outlet(row.source)
    if outlet.organised is not None:
        return outlet.organised
    if row.method == MEASURED:
        return True
    return int(outlet.number) < 6000 if outlet.number and is_code(outlet.number) else None
