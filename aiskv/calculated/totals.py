"""What the calculated sources add to a site's totals. The methods are imported only for a site that has any."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from aiskv.calculated.files import has_inventory
from aiskv.calculated.versions import choose, locked_years
from aiskv.errors import InputError
from aiskv.plant import PlantFile
from aiskv.storage.reader import Reader


class CalculatedTotal(NamedTuple):
    """`max_g_s` is the sum of the rates that are known, and `g_s_complete` says whether all are."""

    code: str | None
    total_t: float
    max_g_s: float
    g_s_complete: bool


@dataclass(frozen=True)
class CalculatedTotals:
    """If there is a `problem`, nothing is known of the calculated sources, and every site total is incomplete."""

    by_substance: Mapping[str, CalculatedTotal] = field(default_factory=dict)
    problem: str | None = None
    _name: Callable[[str], str] = str
    have_limits: bool = False
    """Whether any has limits of its own, which only the inventory judges."""
    file: tuple[str, str] | None = None
    """The name and the SHA-256 of the inventory's own file."""

    def of(self, key: str) -> CalculatedTotal | None:
        """By a code, or by a name as a limit has it. "NOx" is all nitrogen as NO2, beside 0301 and 0304."""
        return self.by_substance.get(self._name(key))


def calculated_totals(reader: Reader, plant_file: PlantFile, year: int) -> CalculatedTotals:
    """The whole year's figures, by the version that it is locked at or else by the files. No mistake is raised."""
    if not (has_inventory(plant_file) or year in locked_years(reader)):
        return CalculatedTotals()
    from aiskv.calculated.register import register_of
    from aiskv.calculated.source_year import calculate_sources

    try:
        register = register_of(choose(reader, plant_file, year).files)
        calculated = calculate_sources(register, year)
    except InputError as error:
        return CalculatedTotals(problem=str(error))
    alike: dict[str, list[tuple[float, float | None]]] = {}
    for emission in (e for source in calculated.values() for e in (*source.result.emissions, source.nox) if e):
        alike.setdefault(emission.substance, []).append((emission.total_t, emission.max_g_s))
    totals = {
        name: CalculatedTotal(
            register.names.code(name),
            math.fsum(tonnes for tonnes, _ in parts),
            math.fsum(rate or 0.0 for _, rate in parts),
            all(rate is not None for _, rate in parts),
        )
        for name, parts in alike.items()
    }
    have_limits = any(register.sources[name].common.limits for name in calculated)
    own = ((name, digest) for name, digest in register.digests.items() if name != plant_file.path.name)
    return CalculatedTotals(totals, None, register.names.name, have_limits, next(own, None))
